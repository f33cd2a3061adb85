using Reel.Data;
using Reel.Kernels;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>
/// A field's noise, from sixth differences along each axis: they cancel a smooth signal, and leave independent noise at its own size.
/// </summary>
/// <param name="Deviation">The noise's standard deviation: the least that any axis shows, since the signal can only add to it.</param>
/// <param name="Spread">The standard deviation of the field itself.</param>
/// <param name="IsWhite">True if time and space show the same level, as a rough signal would hardly do.</param>
internal readonly record struct NoiseLevel(double Deviation, double Spread, bool IsWhite)
{
    private const int Points = 7;

    /// <summary>Levels within the first factor of the least differ by chance, and within the second still pass for white noise.</summary>
    private const double Chance = 1.06, Alike = 1.5;

    /// <summary>The noise as a share of the field's spread.</summary>
    public double Share => Spread > 0 ? Deviation / Spread : 0;

    /// <summary>The noise as a share of the change from frame to frame: about what it adds to a difference quotient.</summary>
    public double Jitter { get; init; }

    /// <summary>The second difference in time over the first, both without their noise: about ω·Δt. It is 0 where noise hides it.</summary>
    public double Bend { get; init; }

    /// <summary>True if frames are far apart: the change from one to the next itself changes by over half.</summary>
    public bool IsSharplyBent => Bend > 0.6;

    /// <summary>Looks at a few lines, in a few bursts of consecutive frames.</summary>
    public static NoiseLevel Of(Recording data, int field)
    {
        const int Cells = 6000, MostBursts = 12;
        int reach = Math.Min(Points, data.Runs.Max(run => run.Frames));
        Schedule schedule = new(data, (0, reach - 1));
        Triple size = Triple.Size(data.Grid);
        int bursts = (int)Math.Clamp(Math.Min(schedule.Frames, Math.Max(3, Cells / data.Grid.Cells)), 1, MostBursts);
        int length = Math.Min(size.C, Math.Max(8 * Points, Cells / bursts)), lines = Math.Clamp(Cells / bursts / length, 1, size.A * size.B);
        using FrameCache cache = new(data.Grid.Cells, Points);
        (Tally[] axes, Tally values) = ([new(), new(), new(), new(), new(), new()], new());
        (double[] block, double[] rough, double[] even, double[] inTime) = (new double[Points * length], new double[length], new double[Points], new double[reach]);
        DifferenceWeights.Roughness([0, 1, 2, 3, 4, 5, 6], even);
        void Add(int axis, double[] weights, int count, int stride)
        {
            Array.Clear(rough);
            Lines.AddCombination(rough.AsSpan(0, count), weights, block, stride);
            axes[axis].Add(rough.AsSpan(0, count));
        }

        for (int burst = 0; burst < bursts; burst++)
        {
            (Run run, int frame) = schedule[(long)((burst + 0.5) * schedule.Frames / bursts)];
            FrameSource source = cache.Over(run.Sources[field]);
            DifferenceWeights.Roughness(run.Times.AsSpan(frame, reach), inTime);
            for (int taken = 0; taken < lines; taken++)
            {
                double phase = Hashing.Uniform(Hashing.Key(burst, taken));
                int line = (int)((taken + phase) * size.A * size.B / lines), start = (line * size.C) + (int)(phase * (size.C - length));
                for (int j = 0; j < reach; j++)
                {
                    source.Read(frame + j, start, block.AsSpan(j * length, length));
                }

                values.Add(block.AsSpan(0, length));
                Add(3, inTime, reach > 2 ? length : 0, length);
                Add(4, [-1, 1], length, length);
                for (int j = 0; j + 2 < reach; j++)
                {
                    // The change in the slope, times the step.
                    double ratio = (run.Times[frame + j + 2] - run.Times[frame + j + 1]) / (run.Times[frame + j + 1] - run.Times[frame + j]);
                    Add(5, [.. new double[j], 2 * ratio / (1 + ratio), -2, 2 / (1 + ratio)], length, length);
                    Add(4, [.. new double[j + 1], -1, 1], length, length);
                }

                Add(2, even, Math.Max(0, length - Points + 1), 1);
                foreach ((int place, int at, int stride) in (ReadOnlySpan<(int, int, int)>)[(0, line / size.B, size.B * size.C), (1, line % size.B, size.C)])
                {
                    for (int j = 0; j < Points && at + Points <= size[place]; j++)
                    {
                        source.Read(frame, start + (j * stride), block.AsSpan(j * length, length));
                    }

                    Add(place, even, at + Points <= size[place] ? length : 0, length);
                }
            }
        }

        double[] levels = Array.ConvertAll(axes[..4], axis => axis.Level());
        double least = levels.Min();
        if (!double.IsFinite(least))
        {
            return default;
        }

        double noise = Math.Sqrt(levels.Where(level => level <= Chance * least).Average(level => level * level)), change = axes[4].Size(), bend = axes[5].Size();
        return new(noise, values.Deviation(), least > 0 && Math.Max(reach > 2 ? levels[3] : least, levels[..3].Min()) <= Alike * least)
        {
            Jitter = change > 0 ? noise / change : 0,
            Bend = change > 2.5 * noise && bend > 3.2 * noise ? Math.Sqrt(((bend * bend) - (6 * noise * noise)) / ((change * change) - (2 * noise * noise))) : 0,
        };
    }

    private sealed class Tally
    {
        /// <summary>Values beyond so many deviations are fronts or outliers, not noise.</summary>
        private const double Outlying = 6;

        private readonly List<double> values = [];

        public void Add(ReadOnlySpan<double> more) => values.AddRange(more);

        public double Deviation()
        {
            double first = values.Find(double.IsFinite), sum = 0, squares = 0, count = 0;
            foreach (double value in values)
            {
                (sum, squares, count) = double.IsFinite(value) ? (sum + value - first, squares + ((value - first) * (value - first)), count + 1) : (sum, squares, count);
            }

            return Math.Sqrt(Math.Max(0, (squares / count) - Math.Pow(sum / count, 2)));
        }

        /// <summary>The root mean square.</summary>
        public double Size() => Math.Sqrt(values.Where(double.IsFinite).DefaultIfEmpty().Average(value => value * value));

        /// <summary>The root mean square without the outliers; infinite if there are no values.</summary>
        public double Level()
        {
            double level = double.PositiveInfinity;
            for (int round = 0; round < 8; round++)
            {
                (double squares, int count, double limit) = (0, 0, Outlying * level);
                foreach (double value in values)
                {
                    (squares, count) = Math.Abs(value) < limit ? (squares + (value * value), count + 1) : (squares, count);
                }

                (double before, level) = (level, count > 0 ? Math.Sqrt(squares / count) : level);
                if (!(level < 0.99 * before))
                {
                    break;
                }
            }

            return level;
        }
    }
}
