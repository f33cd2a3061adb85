using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// Integrates a unit's sums in space against the windows in time, and measures the noise of the result. Noise is taken to be independent
/// from frame to frame, and nothing else: a high difference in time then shows each frame's own, whatever its size and pattern in space.
/// </summary>
internal sealed class WeakWorker(WeakColumns columns, WindowPlan plan, double[] phi, long seed, Func<WindowUnit, double[]> project) : IUnitWorker<WindowUnit>
{
    private const int RoughPoints = 7;

    /// <summary>Longer stretches of lost frames are not bridged.</summary>
    private const int MostLost = 3;

    /// <summary>With fewer frames than this, slabs of at least so many windows across count as separate draws of the noise.</summary>
    private const int EnoughDraws = 96, SlabWindows = 10;

    private readonly int equations = columns.Rows.Columns.Length;
    private int windows;
    private int frameLength;

    public void Add(WindowUnit unit, Summary part)
    {
        (windows, frameLength) = ((int)unit.Zone.Cells, columns.Count * (int)unit.Zone.Cells);
        double[] sums = project(unit);
        int[] frames = Present(unit.Episode, ref sums);
        if (frames.Length < 2)
        {
            return;
        }

        double[] times = Array.ConvertAll(frames, frame => unit.Episode.Run.Times[frame]), noise = Roughness(times, sums), residuals = Residuals(noise, frames.Length);
        int across = unit.Zone.Size.A > 1 ? unit.Zone.Size.A : unit.Zone.Size.B > 1 ? unit.Zone.Size.B : unit.Zone.Size.C;
        int slabs = Math.Max(1, Math.Min(across / SlabWindows, EnoughDraws / frames.Length));
        (double[] row, double[] replica, double[] scores) = (new double[frameLength], new double[frameLength], new double[frames.Length * slabs * columns.Count]);
        TimeWindows integrals = new(times, columns.Rows.Discretisation);
        foreach ((int index, (int from, int to)) in unit.Spans.Index())
        {
            (int first, int last) = (Array.BinarySearch(frames, from), Array.BinarySearch(frames, to));
            (first, last) = (first < 0 ? ~first : first, last < 0 ? ~last - 1 : last);
            if (last > first && integrals.Between(first, last, plan.Shape.TimePower, columns.Derivatives.Max()) is { Frames: > 0 } window)
            {
                Integrate(window, sums, row);
                Integrate(Scrambled(window, unit.Serial + index), noise, replica);
                AddGrams(unit, unit.Serial + index, (times[first] + times[last]) / 2, row, replica, part);
                AddScores(window, row, residuals, slabs, scores);
            }
        }

        int place = (Summary.MostBlocks + 1) * equations;
        part.Rows(0, place) += frames.Length * slabs;
        for (int at = 0; at < scores.Length; at++)
        {
            Lines.AddCombination(part.Gram(0, place).Slice(at % columns.Count * columns.Count, columns.Count), [scores[at]], scores.AsSpan(at - (at % columns.Count)), 0);
        }
    }

    public void Dispose()
    {
    }

    /// <summary>Random signs make a window's integral of the roughness as large as its integral of the noise.</summary>
    private TimeWindow Scrambled(TimeWindow window, int serial)
    {
        double[][] weights = Array.ConvertAll(window.Weights, each => (double[])[.. each]);
        for (int frame = 0; frame < window.Frames; frame++)
        {
            double sign = (2.0 * (Hashing.Key(serial, frame, seed) & 1)) - 1;
            Array.ForEach(weights, each => each[frame] *= sign);
        }

        return window with { Weights = weights };
    }

    private static bool IsLost(Run run, int frame, int cells) =>
        run.Sources.Any(source => DataHash.Pieces(source, frame, cells).All(piece => piece.All(double.IsNaN)));

    /// <summary>The frames that are not lost, to which it cuts the sums down. The polynomials then span the gap as any uneven step.</summary>
    private int[] Present(Episode episode, ref double[] sums)
    {
        double[] all = sums;
        bool[] lost = [.. Enumerable.Range(0, episode.Frames).Select(frame => TimeWindows.Interpolates(columns.Rows.Discretisation) && Enumerable.Range(0, equations).Any(
            equation => !new ArraySegment<double>(all, (frame * frameLength) + ((columns.Rows.First(equation) + columns.Rows.Columns[equation] - 1) * windows), windows).Any(double.IsFinite))
            && IsLost(episode.Run, episode.First + frame, columns.Rows.Program.Tiling.Grid.Cells))];
        int Stretch(int frame) => lost.Skip(frame).TakeWhile(each => each).Count() + lost.Take(frame).Reverse().TakeWhile(each => each).Count();
        int[] kept = [.. Enumerable.Range(0, episode.Frames).Where(frame => !lost[frame] || Stretch(frame) > MostLost)];
        sums = kept.Length == episode.Frames ? all : [.. kept.SelectMany(frame => new ArraySegment<double>(all, frame * frameLength, frameLength))];
        return Array.ConvertAll(kept, frame => episode.First + frame);
    }

    /// <summary>A stand-in for each sum's noise, with the same variance and the same correlations within its frame.</summary>
    private double[] Roughness(double[] times, double[] sums)
    {
        (double[] noise, double[] weights) = (new double[sums.Length], new double[Math.Min(RoughPoints, times.Length)]);
        for (int frame = 0; frame < times.Length; frame++)
        {
            int first = Math.Clamp(frame - (weights.Length / 2), 0, times.Length - weights.Length);
            DifferenceWeights.Roughness(times.AsSpan(first, weights.Length), weights);
            for (int column = 0; column < columns.Count; column++)
            {
                Lines.AddCombination(noise.AsSpan((frame * frameLength) + (column * windows), columns.Noisy[column] ? windows : 0), weights, sums.AsSpan((first * frameLength) + (column * windows)), frameLength);
            }
        }

        foreach (ref double value in noise.AsSpan())
        {
            value = double.IsFinite(value) ? value : 0;
        }

        return noise;
    }

    /// <summary>Σ φ·noise, as [frame, equation, time derivative, window].</summary>
    private double[] Residuals(double[] noise, int frames)
    {
        double[] residuals = new double[frames * equations * 3 * windows];
        for (int part = 0; part < equations * 3; part++)
        {
            int first = columns.Rows.First(part / 3);
            double[] weights = [.. Enumerable.Range(first, columns.Rows.Columns[part / 3]).Select(column => columns.Derivatives[column] == part % 3 ? phi[column] : 0)];
            for (int frame = 0; frame < frames && Array.Exists(weights, weight => weight != 0); frame++)
            {
                Lines.AddCombination(residuals.AsSpan(((frame * equations * 3) + part) * windows, windows), weights, noise.AsSpan((frame * frameLength) + (first * windows)), windows);
            }
        }

        return residuals;
    }

    private void Integrate(TimeWindow window, double[] sums, double[] row)
    {
        Array.Clear(row);
        for (int column = 0; column < columns.Count; column++)
        {
            Lines.AddCombination(row.AsSpan(column * windows, windows), window.Weights[columns.Derivatives[column]], sums.AsSpan((window.First * frameLength) + (column * windows)), frameLength);
        }
    }

    /// <summary>The blocks are stretches of time, each cut into slabs along the slowest axis, so that few windows overlap another block's.</summary>
    private void AddGrams(WindowUnit unit, int serial, double time, double[] row, double[] replica, Summary part)
    {
        int place = plan.Counts.A > 1 ? 0 : plan.Counts.B > 1 ? 1 : 2, across = plan.Counts[place], each = windows / unit.Zone.Size[place];
        int periods = Math.Clamp((int)Math.Round(Math.Sqrt((double)Summary.MostBlocks * plan.Periods / across)), 1, Math.Min(plan.Periods, Summary.MostBlocks));
        int slabs = Math.Min(across, Summary.MostBlocks / periods), period = (int)((long)serial * periods / plan.Periods);
        int Edge(int slab) => each * Math.Clamp((int)((long)across * slab / slabs) - unit.Zone.Start[place], 0, unit.Zone.Size[place]);
        for (int equation = 0; equation < equations; equation++)
        {
            for (int slab = 0; slab < slabs; slab++)
            {
                (int from, int to, int target) = (Edge(slab), Edge(slab + 1), (((period * slabs) + slab) * equations) + equation);
                part.Count(0, target, Seal(equation, from, to, row, replica), to - from, time);
                AddGram(equation, from, to, row, part.Gram(0, target));
            }

            AddGram(equation, 0, windows, replica, part.Gram(0, (Summary.MostBlocks * equations) + equation));
        }
    }

    /// <summary>Zeroes the windows that touch a hole, and counts the others.</summary>
    private int Seal(int equation, int from, int to, double[] row, double[] replica)
    {
        (int first, int end, int good) = (columns.Rows.First(equation) * windows, (columns.Rows.First(equation) + columns.Rows.Columns[equation]) * windows, 0);
        for (int window = from; window < to; window++)
        {
            double total = 0;
            for (int at = first + window; at < end; at += windows)
            {
                total += row[at];
            }

            good += double.IsFinite(total) ? 1 : 0;
            for (int at = first + window; at < end && !double.IsFinite(total); at += windows)
            {
                row[at] = replica[at] = 0;
            }
        }

        return good;
    }

    private void AddGram(int equation, int from, int to, double[] row, Span<double> gram)
    {
        (int first, int count) = (columns.Rows.First(equation), columns.Rows.Columns[equation]);
        for (int i = 0; i < count && to > from; i++)
        {
            for (int j = 0; j <= i; j++)
            {
                gram[(j * count) + i] = gram[(i * count) + j] += Lines.Dot(row.AsSpan(((first + i) * windows) + from, to - from), row.AsSpan(((first + j) * windows) + from));
            }
        }
    }

    /// <summary>Adds what each frame's noise does to Aᵀr through this window. The frames' totals are independent, so their squares add up to its covariance.</summary>
    private void AddScores(TimeWindow window, double[] row, double[] residuals, int slabs, double[] scores)
    {
        double[] residual = new double[windows];
        for (int j = 0, frame = window.First; j < window.Frames; j++, frame++)
        {
            for (int equation = 0; equation < equations; equation++)
            {
                Array.Clear(residual);
                Lines.AddCombination(residual, [window.Weights[0][j], window.Weights[1][j], window.Weights[2][j]], residuals.AsSpan(((frame * equations) + equation) * 3 * windows), windows);
                for (int slab = 0, first = columns.Rows.First(equation); slab < slabs; slab++)
                {
                    (int from, int to) = ((int)((long)windows * slab / slabs), (int)((long)windows * (slab + 1) / slabs));
                    for (int column = first; column < first + columns.Rows.Columns[equation]; column++)
                    {
                        scores[(((frame * slabs) + slab) * columns.Count) + column] += Lines.Dot(residual.AsSpan(from..to), row.AsSpan((column * windows) + from));
                    }
                }
            }
        }
    }
}
