using System.Numerics.Tensors;
using Reel.Interop;
using Reel.Kernels;

namespace Reel.Methods.Projections;

/// <summary>
/// How sparse a few sample frames are in each domain: the share of their coefficients that holds 99% of their energy.
/// </summary>
internal sealed class Sparsity : IDisposable
{
    public const double EnergyKept = 0.99;

    // The shares of the spectrum that a split is tried with.
    private static readonly double[] Shares = [0.001, 0.003, 0.01, 0.03, 0.1];

    private readonly FftPlan plan;
    private readonly IReadOnlyList<AlignedBuffer> spectra;
    private readonly AlignedBuffer cells, scratch;
    private readonly EnergyHistogram modes = new();
    private readonly EnergyHistogram values = new();
    private readonly double droppable;

    /// <param name="plan">For one frame at a time.</param>
    /// <param name="frames">Finite values on the plan's grid, each with room for its spectrum, which takes its place.</param>
    public Sparsity(FftPlan plan, IReadOnlyList<AlignedBuffer> frames)
    {
        (this.plan, spectra, cells, scratch) = (plan, frames, new(plan.Cells), new(plan.SpectrumLength));
        droppable = (1 - EnergyKept) * frames.Sum(Include);
        Value = values.Needed(droppable) / Coefficients;
        Frequency = modes.Needed(droppable) / Coefficients;
    }

    public double Value { get; }

    public double Frequency { get; }

    private double Coefficients => Math.Max(1, spectra.Count) * (double)plan.Cells;

    /// <summary>The threshold β that about this share of the modes exceed.</summary>
    public double Beta(double share) => share >= 1 ? 0 : Math.Sqrt(modes.Largest(Math.Max(1, share * Coefficients)).Square);

    /// <summary>
    /// The sparsest split that was tried, counting its modes and its cells. None is tried that must exceed
    /// <paramref name="toBeat"/>.
    /// </summary>
    public (double Beta, double Share) BestSplit(double toBeat = double.PositiveInfinity)
    {
        (double Beta, double Share) best = (0, double.PositiveInfinity);
        foreach (double share in Shares.TakeWhile(share => share < Math.Min(toBeat, best.Share)))
        {
            (double square, double count) = modes.Largest(Math.Max(1, share * Coefficients));
            values.Clear();
            foreach (AlignedBuffer spectrum in spectra)
            {
                Vfdd.ValueField(plan, spectrum.Span, Math.Sqrt(square), scratch.Span, cells.Span);
                values.AddSquares(cells.Span);
            }

            double needed = (count + values.Needed(droppable)) / Coefficients;
            if (needed < best.Share)
            {
                best = (Math.Sqrt(square), needed);
            }
        }

        return best;
    }

    public void Dispose() => Array.ForEach([cells, scratch], buffer => buffer.Dispose());

    /// <returns>The frame's energy.</returns>
    private double Include(AlignedBuffer frame)
    {
        Span<double> spectrum = frame.Span[..plan.SpectrumLength];
        spectrum[..plan.Cells].CopyTo(cells.Span);
        plan.Forward(cells.Span, spectrum);
        values.AddSquares(cells.Span);
        int row = (plan.Shape[^1] / 2) + 1;
        for (int start = 0; start < spectrum.Length; start += 2 * row)
        {
            ReadOnlySpan<double> pairs = spectrum.Slice(start, 2 * row);
            for (int k = 0; k < row; k++)
            {
                double real = pairs[2 * k], imaginary = pairs[(2 * k) + 1];
                modes.Add(((real * real) + (imaginary * imaginary)) / plan.Cells, Vfdd.Multiplicity(plan, k));
            }
        }

        return TensorPrimitives.SumOfSquares<double>(cells.Span);
    }
}
