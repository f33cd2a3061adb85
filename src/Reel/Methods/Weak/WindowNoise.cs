using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// Measures what noise does to the rows: the Gram matrix that it adds, and the covariance of the scores Aᵀr, where A holds
/// the columns and r the residuals. The noise need only be independent along one axis, in time or in space.
/// </summary>
/// <param name="columns">What was summed.</param>
/// <param name="phi">Each column's coefficient, at the best values so far.</param>
/// <param name="replicas">How many replicas stand in for the noise; 0 to use roughness in time.</param>
/// <param name="seed">Decides the random signs.</param>
internal sealed class WindowNoise(WeakColumns columns, double[] phi, int replicas, long seed)
{
    private const int RoughPoints = NoiseLevel.RoughnessOrder + 1;

    /// <summary>With fewer frames than this, slabs of at least so many windows across count as separate draws.</summary>
    private const int EnoughDraws = 96, SlabWindows = 10;

    /// <summary>Neighbouring differences share most of their frames, so this many count as one independent draw.</summary>
    private const double FramesPerDraw = 2.3;

    private readonly int equations = columns.Rows.Columns.Length;

    public int Replicas => replicas;

    /// <summary>
    /// The columns of the part's last equation. It holds the scores' covariance, or a row of scores for each replica.
    /// </summary>
    public int ScoreColumns => Math.Max(columns.Count, replicas);

    private int ScoreEquation => (Summary.MostBlocks + 1) * equations;

    /// <summary>
    /// For noise that is independent from frame to frame: a high difference in time shows each frame's own, whatever its
    /// size and pattern in space. The frames' scores are independent, so their squares add up to the covariance.
    /// </summary>
    public void AddFromRoughness(Extent zone, double[] times, double[] sums, List<WindowRows> all, Summary part)
    {
        int windows = (int)zone.Cells;
        int across = zone.Size.A > 1 ? zone.Size.A : zone.Size.B > 1 ? zone.Size.B : zone.Size.C;
        bool apart = !columns.Split.System.IsNonlocal && !columns.Treatment.Noise.Any(level => level.IsSmoothInSpace);
        int slabs = apart ? Math.Max(1, Math.Min(across / SlabWindows, EnoughDraws / times.Length)) : 1;
        double[] noise = Roughness(times, sums, windows);
        double[] residuals = Residuals(noise, times.Length, windows);
        double[] scores = new double[times.Length * slabs * columns.Count];
        FlipByPlace(zone, times.Length, noise);
        foreach (WindowRows rows in all)
        {
            AddGrams(rows, rows.Integrate(WithRandomSigns(rows), noise), 1, part);
            AddFrameScores(rows, residuals, slabs, scores);
        }

        part.Rows(0, ScoreEquation) += slabs * Math.Max(1, (times.Length - RoughPoints + 1) / FramesPerDraw);
        for (int first = 0; first < scores.Length; first += columns.Count)
        {
            AddSquare(scores.AsSpan(first, columns.Count), 1, part.Gram(0, ScoreEquation));
        }
    }

    /// <summary>
    /// <paramref name="moved"/> is what the replica's noise does to the sums. Its scores add up over all units.
    /// </summary>
    public void AddReplica(int replica, double[] moved, List<WindowRows> all, Summary part)
    {
        Span<double> scores = part.Gram(0, ScoreEquation).Slice(replica * ScoreColumns, columns.Count);
        ZeroHoles(moved);
        foreach (WindowRows rows in all)
        {
            double[] noise = rows.Integrate(rows.Window, moved);
            AddGrams(rows, noise, 1.0 / replicas, part);
            for (int equation = 0; equation < equations; equation++)
            {
                (double[] residual, int first) = (new double[rows.Windows], columns.Rows.First(equation));
                Span<double> coefficients = phi.AsSpan(first, columns.Rows.Columns[equation]);
                Lines.AddCombination(residual, coefficients, noise.AsSpan(first * rows.Windows), rows.Windows);
                AddScores(rows, equation, residual, 0, rows.Windows, scores);
            }
        }
    }

    /// <summary>
    /// Fills a <see cref="WeakSummary.Noise"/> from the pass's sum, which starts with the data's own summary.
    /// </summary>
    public void Finish(Summary sum, Summary noise)
    {
        for (int equation = 0; equation < equations; equation++)
        {
            sum.Gram(0, (Summary.MostBlocks * equations) + equation).CopyTo(noise.Gram(0, equation));
        }

        noise.Rows(0, equations) = replicas > 0 ? replicas : sum.Rows(0, ScoreEquation);
        if (replicas == 0)
        {
            sum.Gram(0, ScoreEquation).CopyTo(noise.Gram(0, equations));
        }

        for (int replica = 0; replica < replicas; replica++)
        {
            Span<double> scores = sum.Gram(0, ScoreEquation).Slice(replica * ScoreColumns, columns.Count);
            AddSquare(scores, 1.0 / replicas, noise.Gram(0, equations));
        }
    }

    private static void AddSquare(ReadOnlySpan<double> scores, double share, Span<double> covariance)
    {
        for (int i = 0; i < scores.Length; i++)
        {
            Lines.AddCombination(covariance.Slice(i * scores.Length, scores.Length), [share * scores[i]], scores, 0);
        }
    }

    private static void ZeroHoles(double[] values)
    {
        foreach (ref double value in values.AsSpan())
        {
            value = double.IsFinite(value) ? value : 0;
        }
    }

    /// <summary>Random signs make a window's integral of the roughness as large as its integral of the noise.</summary>
    private TimeWindow WithRandomSigns(WindowRows rows)
    {
        double Sign(int frame) => (2.0 * (Hashing.Key(rows.Number, frame, seed) & 1)) - 1;
        double[] Signed(double[] weights) => [.. weights.Select((weight, frame) => Sign(frame) * weight)];
        return rows.Window with { Weights = Array.ConvertAll(rows.Window.Weights, Signed) };
    }

    /// <summary>
    /// Gives each window in space its own signs. Neighbouring frames' roughness is strongly correlated, so signs that all of
    /// them shared would leave an error of tens of percent, which no number of windows in space averages out.
    /// </summary>
    private void FlipByPlace(Extent zone, int frames, double[] noise)
    {
        const int Bits = 64;
        int windows = (int)zone.Cells;
        ulong[] places = new ulong[windows];
        for (int window = 0; window < windows; window++)
        {
            (int line, int c) = Math.DivRem(window, zone.Size.C);
            (int a, int b) = Math.DivRem(line, zone.Size.B);
            places[window] = Hashing.Key(zone.Start.A + a, zone.Start.B + b, zone.Start.C + c);
        }

        (ulong[] bits, double[] signs) = ([], new double[windows]);
        for (int frame = 0; frame < frames; frame++)
        {
            bits = frame % Bits == 0 ? Array.ConvertAll(places, place => Hashing.Key((long)place, frame, seed)) : bits;
            for (int window = 0; window < windows; window++)
            {
                signs[window] = (2.0 * ((bits[window] >> (frame % Bits)) & 1)) - 1;
            }

            for (int column = 0; column < columns.Count; column++)
            {
                Span<double> own = noise.AsSpan(((frame * columns.Count) + column) * windows, windows);
                TensorPrimitives.Multiply(own, signs, own);
            }
        }
    }

    private void AddGrams(WindowRows rows, double[] noise, double share, Summary part)
    {
        for (int equation = 0; equation < equations; equation++)
        {
            rows.AddGram(noise, equation, 0, rows.Windows, share, part.Gram(0, (Summary.MostBlocks * equations) + equation));
        }
    }

    /// <summary>A stand-in for each sum's noise, with the same variance and the same correlations within its frame.</summary>
    private double[] Roughness(double[] times, double[] sums, int windows)
    {
        (double[] noise, double[] weights) = (new double[sums.Length], new double[Math.Min(RoughPoints, times.Length)]);
        int length = columns.Count * windows;
        for (int frame = 0; frame < times.Length; frame++)
        {
            int first = Math.Clamp(frame - (weights.Length / 2), 0, times.Length - weights.Length);
            DifferenceWeights.Roughness(times.AsSpan(first, weights.Length), weights);
            for (int column = 0; column < columns.Count; column++)
            {
                Span<double> own = noise.AsSpan((frame * length) + (column * windows), columns.Noisy[column] ? windows : 0);
                Lines.AddCombination(own, weights, sums.AsSpan((first * length) + (column * windows)), length);
            }
        }

        ZeroHoles(noise);
        return noise;
    }

    /// <summary>Σ φ·noise, as [frame, equation, time derivative, window].</summary>
    private double[] Residuals(double[] noise, int frames, int windows)
    {
        double[] residuals = new double[frames * equations * 3 * windows];
        for (int part = 0; part < equations * 3; part++)
        {
            int first = columns.Rows.First(part / 3);
            double[] weights = [.. Enumerable.Range(first, columns.Rows.Columns[part / 3])
                .Select(column => columns.Derivatives[column] == part % 3 ? phi[column] : 0)];
            for (int frame = 0; frame < frames && Array.Exists(weights, weight => weight != 0); frame++)
            {
                Span<double> own = residuals.AsSpan(((frame * equations * 3) + part) * windows, windows);
                Lines.AddCombination(own, weights, noise.AsSpan(((frame * columns.Count) + first) * windows), windows);
            }
        }

        return residuals;
    }

    /// <summary>Adds what each frame's noise does to the scores through these rows, as [frame, slab, column].</summary>
    private void AddFrameScores(WindowRows rows, double[] residuals, int slabs, double[] scores)
    {
        (double[] residual, double[][] weights) = (new double[rows.Windows], rows.Window.Weights);
        for (int j = 0, frame = rows.Window.First; j < rows.Window.Frames; j++, frame++)
        {
            for (int equation = 0; equation < equations; equation++)
            {
                Array.Clear(residual);
                Span<double> own = residuals.AsSpan(((frame * equations) + equation) * 3 * rows.Windows);
                Lines.AddCombination(residual, [weights[0][j], weights[1][j], weights[2][j]], own, rows.Windows);
                for (int slab = 0; slab < slabs; slab++)
                {
                    (int from, int to) = ((int)((long)rows.Windows * slab / slabs), (int)((long)rows.Windows * (slab + 1) / slabs));
                    AddScores(rows, equation, residual, from, to, scores.AsSpan(((frame * slabs) + slab) * columns.Count));
                }
            }
        }
    }

    private void AddScores(WindowRows rows, int equation, double[] residual, int from, int to, Span<double> scores)
    {
        for (int first = columns.Rows.First(equation), column = first; column < first + columns.Rows.Columns[equation]; column++)
        {
            scores[column] += Lines.Dot(residual.AsSpan(from..to), rows.Values.AsSpan((column * rows.Windows) + from));
        }
    }
}
