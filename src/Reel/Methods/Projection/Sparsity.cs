using System.Numerics.Tensors;
using Reel.Interop;
using Reel.Kernels;

namespace Reel.Methods.Projections;

/// <summary>
/// How sparse a few sample frames of some signals are in each domain: the share of their coefficients that holds 99% of their energy.
/// </summary>
internal sealed class Sparsity : IDisposable
{
    public const double EnergyKept = 0.99;

    // The shares of the spectrum that a split is tried with.
    private static readonly double[] Shares = [0.001, 0.003, 0.01, 0.03, 0.1];

    private readonly FftPlan plan;
    private readonly AlignedBuffer[][] spectra;
    private readonly Workspace?[] workspaces;
    private readonly EnergyHistogram[] modes, values;
    private readonly double[] droppable;

    /// <param name="plan">For one frame at a time.</param>
    /// <param name="frames">
    /// As [signal, frame]: finite values on the plan's grid, each with room for its spectrum, which takes its place. It owns them.
    /// </param>
    /// <param name="threads">They share the transforms.</param>
    public Sparsity(FftPlan plan, AlignedBuffer[][] frames, int threads)
    {
        (this.plan, spectra, workspaces) = (plan, frames, new Workspace?[Math.Min(threads, frames.Sum(each => each.Length))]);
        (modes, values) = ([.. frames.Select(_ => new EnergyHistogram())], [.. frames.Select(_ => new EnergyHistogram())]);
        double[][] energies = [.. frames.Select(each => new double[each.Length])];
        ForEachFrame([.. frames.Select((_, signal) => signal)], (signal, frame, workspace) =>
            energies[signal][frame] = Include(signal, frames[signal][frame].Span[..plan.SpectrumLength], workspace));
        droppable = Array.ConvertAll(energies, each => (1 - EnergyKept) * each.Sum());
    }

    public double Value(int signal) => values[signal].Needed(droppable[signal]) / Coefficients(signal);

    public double Frequency(int signal) => modes[signal].Needed(droppable[signal]) / Coefficients(signal);

    /// <summary>The threshold β that about this share of a signal's modes exceed.</summary>
    public double Beta(int signal, double share) => share >= 1 ? 0 : Math.Sqrt(Strongest(signal, share).Square);

    /// <summary>
    /// Each signal's sparsest split that was tried, counting its modes and its cells. None is tried that must exceed the signal's
    /// share <paramref name="toBeat"/>.
    /// </summary>
    public (double Beta, double Share)[] BestSplits(double[] toBeat)
    {
        (int Signal, double Beta, double Modes, EnergyHistogram Cells)[] splits =
        [
            .. from signal in Enumerable.Range(0, spectra.Length)
               from share in Shares.Where(share => share < toBeat[signal])
               let strong = Strongest(signal, share)
               select (signal, Math.Sqrt(strong.Square), strong.Count, new EnergyHistogram()),
        ];
        ForEachFrame([.. splits.Select(split => split.Signal)], (split, frame, workspace) =>
        {
            (int signal, double beta, _, EnergyHistogram rest) = splits[split];
            Vfdd.ValueField(plan, spectra[signal][frame].Span, beta, workspace.Spectrum.Span, workspace.Cells.Span);
            workspace.AddCellsTo(rest);
        });
        return [.. spectra.Select((_, signal) => splits.Where(split => split.Signal == signal)
            .Select(split => (split.Beta, Share: (split.Modes + split.Cells.Needed(droppable[signal])) / Coefficients(signal)))
            .DefaultIfEmpty((Beta: 0, Share: double.PositiveInfinity))
            .MinBy(split => split.Share))];
    }

    public void Dispose()
    {
        AlignedBuffer[] buffers =
        [
            .. spectra.SelectMany(frames => frames),
            .. workspaces.OfType<Workspace>().SelectMany(each => new[] { each.Cells, each.Spectrum }),
        ];
        WorkerPool.For(buffers.Length, workspaces.Length, (_, buffer) => buffers[^(buffer + 1)].Dispose());
    }

    private double Coefficients(int signal) => Math.Max(1, spectra[signal].Length) * (double)plan.Cells;

    private (double Square, double Count) Strongest(int signal, double share) =>
        modes[signal].Largest(Math.Max(1, share * Coefficients(signal)));

    /// <summary>Calls body(place in the list, frame, workspace) for each frame of the listed signals, in parallel.</summary>
    private void ForEachFrame(int[] signals, Action<int, int, Workspace> body)
    {
        (int Place, int Frame)[] items = [.. signals.SelectMany((signal, place) => spectra[signal].Select((_, frame) => (place, frame)))];
        WorkerPool.For(items.Length, workspaces.Length, (thread, item) =>
            body(items[item].Place, items[item].Frame, workspaces[thread] ??= new(new(plan.Cells), new(plan.SpectrumLength))));
    }

    /// <returns>The frame's energy.</returns>
    private double Include(int signal, Span<double> spectrum, Workspace workspace)
    {
        spectrum[..plan.Cells].CopyTo(workspace.Cells.Span);
        plan.Forward(workspace.Cells.Span, spectrum);
        workspace.AddCellsTo(values[signal]);
        int row = (plan.Shape[^1] / 2) + 1;
        for (int start = 0; start < spectrum.Length; start += 2 * row)
        {
            ReadOnlySpan<double> pairs = spectrum.Slice(start, 2 * row);
            for (int k = 0; k < row; k++)
            {
                double real = pairs[2 * k], imaginary = pairs[(2 * k) + 1];
                workspace.Counts.Add(((real * real) + (imaginary * imaginary)) / plan.Cells, Vfdd.Multiplicity(plan, k));
            }
        }

        modes[signal].Absorb(workspace.Counts);
        return TensorPrimitives.SumOfSquares<double>(workspace.Cells.Span);
    }

    /// <summary>One thread's memory.</summary>
    private sealed record Workspace(AlignedBuffer Cells, AlignedBuffer Spectrum)
    {
        public EnergyHistogram Counts { get; } = new();

        public void AddCellsTo(EnergyHistogram total)
        {
            Counts.AddSquares(Cells.Span);
            total.Absorb(Counts);
        }
    }
}
