using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Laws;

/// <summary>The noise of dense data, by field.</summary>
/// <param name="Deviations">Never 0, since rows are weighted by what it does to them.</param>
/// <param name="Biasing">The same where it is independent from cell to cell, so that its bias is known; else 0.</param>
internal sealed record FieldNoise(double[] Deviations, double[] Biasing)
{
    public bool Biases => Biasing.Any(deviation => deviation > 0);
}

/// <summary>
/// One pass over blocks of dense data, which sums their rows into normal equations. What noise does is measured by adding
/// more of it: small draws give the rows' weights and the covariance, and a pair of full size, with both signs, gives
/// the bias of nonlinear terms and the noise's own share of the normal equations.
/// </summary>
internal sealed class WindowPass(Job job, ParameterVector vector, RowShape shape, FieldNoise noise, Func<int, LawColumns> columns)
{
    /// <summary>So many draws give a band to an eighth. Each block has its own noise, so many blocks need fewer each.</summary>
    private const int Draws = 32, FewestDraws = 2;

    /// <summary>A draw has this share of the noise's size, so that the residuals answer linearly.</summary>
    private const double DrawSize = 0.02;

    /// <summary>Residuals that are more than noise are summed in about so many groups, each at least so many windows across.</summary>
    private const int Groups = 32, WindowsPerGroup = 6;

    /// <summary>A lower order's error is several times that of the order in use, so this share of their gap is a fair estimate.</summary>
    private const double RivalShare = 0.5;

    private readonly Equation[] equations = vector.Model.System.Equations;
    private readonly NormalEquations normal = new(vector.Count), added = new(vector.Count);
    private readonly double[][] draws = Vectors(Draws, vector.Count), biases = Vectors(2, vector.Count), groups = Vectors(Groups, vector.Count);

    /// <summary>A scheme of lower order, whose gap shows the discretisation's error; null if a solver's own is matched.</summary>
    public Discretisation? Rival { get; init; }

    /// <summary>By block and equation, each row's weight; 0 for one that touches a hole.</summary>
    public List<double[][]> Weights { get; } = [];

    /// <summary>By equation.</summary>
    public double[] Losses { get; } = new double[vector.Model.Fields.Count];

    public double[] Signals { get; } = new double[vector.Model.Fields.Count];

    public double[] Rows { get; } = new double[vector.Model.Fields.Count];

    public long Dropped { get; private set; }

    /// <param name="blocks">The data.</param>
    /// <param name="keepsWeights">True if <see cref="Loss"/> may be asked for. The weights grow with the blocks.</param>
    public Information Run(IReadOnlyList<RowBlock> blocks, bool keepsWeights)
    {
        long began = System.Diagnostics.Stopwatch.GetTimestamp();
        foreach ((int serial, RowBlock block) in blocks.Index())
        {
            double[][] weights = Add(block, serial, blocks.Count);
            Weights.AddRange(keepsWeights ? [weights] : []);
            job.Report((serial + 1.0) / blocks.Count, began);
        }

        (normal.Loss, normal.Signal, normal.Rows) = (Losses.Sum(), Signals.Sum(), Rows.Sum());
        return new(normal)
        {
            Noise = noise.Biases ? added : null,
            Draws = draws,
            Biases = biases,
            Groups = [.. groups.Where(score => score.Any(entry => entry != 0))],
        };
    }

    /// <summary>The loss with another pass's weights.</summary>
    public double Loss(IReadOnlyList<RowBlock> blocks, List<double[][]> weights) => blocks.Select((block, serial) =>
    {
        Sums sums = new(this, block);
        (double[][] residuals, _) = sums.Unbiased(sums.Residuals, isAffine: false);
        sums.Run();
        return residuals.Zip(weights[serial], (own, scale) => own.Zip(scale, (r, w) => w == 0 ? 0 : r * w * r * w).Sum()).Sum();
    }).Sum();

    private static double[][] Vectors(int count, int length) => [.. Enumerable.Range(0, count).Select(_ => new double[length])];

    private static void Subtract(double[][] rows, double[][] others, double scale)
    {
        foreach ((double[] own, double[] other) in rows.Zip(others))
        {
            TensorPrimitives.Subtract(own, other, own);
            TensorPrimitives.Multiply(own, scale, own);
        }
    }

    private double[][] Add(RowBlock block, int serial, int blocks)
    {
        (Sums sums, LawColumns own) = (new(this, block), columns(block.Number));
        FrameSource[] plain = [.. block.Run.Sources];
        (double[][] Clean, double[][]? Noise)[] slopes = [.. own.Groups.Select(group => sums.Unbiased(sources => sums.Slopes(group, sources), group.IsAffine))];
        (double[][] residuals, double[][]? shaken) = sums.Unbiased(sums.Residuals, isAffine: false);
        (double[][] centre, double[][] changes) = (sums.Residuals(plain), sums.Balance(own.Residuals, plain, null));
        double[][][] drawn = [.. Enumerable.Range(0, Math.Max(FewestDraws, Draws / blocks)).Select(draw =>
            sums.Residuals(ShakenFrames.Over(block.Run, noise.Deviations, DrawSize, Hashing.Key(job.Seed, serial, draw + 1))))];
        double[][][] rivals = Rival is null ? [] :
            [sums.Balance(own.Balance(Rival.SpaceOrder), plain, shape.Scheme.Time), sums.Balance(own.Residuals, plain, Rival.Time)];
        sums.Run();
        Array.ForEach(drawn, rows => Subtract(rows, centre, 1 / DrawSize));
        Array.ForEach(rivals, rows => Subtract(rows, centre, RivalShare));

        double[][] weights = new double[equations.Length][];
        for (int e = 0; e < equations.Length; e++)
        {
            int[] places = [.. own.Groups.Where(group => group.Equation == e).SelectMany(group => group.Places)];
            var mine = slopes.Where((_, group) => own.Groups[group].Equation == e).ToArray();
            double[][] jacobian = [.. mine.SelectMany(group => group.Clean)], jitter = [.. mine.SelectMany(group => group.Noise ?? [])];
            double[][] random = Array.ConvertAll(drawn, rows => rows[e]), gaps = Array.ConvertAll(rivals, rows => rows[e]);
            weights[e] = Weigh(block.Windows, random, [residuals[e], changes[e], .. shaken?[e..(e + 1)] ?? [], .. random, .. jacobian, .. jitter], gaps);
            int good = weights[e].Count(weight => weight > 0);
            (Rows[e], Dropped) = (Rows[e] + good, Dropped + weights[e].Length - good);
            Losses[e] += Lines.Dot(residuals[e], residuals[e]);
            Signals[e] += Lines.Dot(changes[e], changes[e]);

            double[][] scores = Accumulate(normal, places, jacobian, [residuals[e], .. gaps, .. random]);
            Dense.AddScaled(normal.Gradient, 1, scores[0]);
            Dense.AddScaled(added.Gradient, 1, shaken is null ? new double[vector.Count] : Accumulate(added, places, jitter, [shaken[e]])[0]);
            for (int k = 0; k < gaps.Length; k++)
            {
                Dense.AddScaled(biases[k], 1, scores[1 + k]);
            }

            // A block's draw serves several of the pass's, each time with a sign of its own.
            for (int draw = 0; draw < Draws; draw++)
            {
                double sign = (2.0 * (Hashing.Key(serial, draw) & 1)) - 1;
                Dense.AddScaled(draws[draw], sign, scores[1 + gaps.Length + (draw % random.Length)]);
            }

            AddGroups(block, serial, blocks, places, jacobian, residuals[e]);
        }

        return weights;
    }

    /// <summary>Scales each mode's rows to unit variance, and zeroes those in which any column is not finite.</summary>
    private static double[] Weigh(int windows, double[][] random, double[][] needed, double[][] optional)
    {
        double[] weights = new double[needed[0].Length];
        Array.ForEach(needed, column => TensorPrimitives.Add(weights, column, weights));
        for (int first = 0; first < weights.Length; first += windows)
        {
            int[] good = [.. Enumerable.Range(first, windows).Where(row => double.IsFinite(weights[row]))];
            double variance = random.Sum(draw => good.Sum(row => draw[row] * draw[row])) / (good.Length * random.Length);
            Array.Clear(weights, first, windows);
            Array.ForEach(good, row => weights[row] = variance > 0 ? 1 / Math.Sqrt(variance) : 0);
        }

        int[] holes = [.. Enumerable.Range(0, weights.Length).Where(row => weights[row] == 0)];
        foreach (double[] column in needed)
        {
            TensorPrimitives.Multiply(column, weights, column);
            Array.ForEach(holes, row => column[row] = 0);
        }

        foreach (double[] column in optional)
        {
            for (int row = 0; row < column.Length; row++)
            {
                column[row] = double.IsFinite(column[row]) ? column[row] * weights[row] : 0;
            }
        }

        return weights;
    }

    /// <summary>Adds JᵀJ, and gives Jᵀe for some errors. A stretch of rows meets only the B-splines that reach it.</summary>
    private double[][] Accumulate(NormalEquations sum, int[] places, double[][] jacobian, double[][] errors)
    {
        const int Stretch = 128;
        double[][] scores = Vectors(errors.Length, vector.Count);
        for (int first = 0; first < errors[0].Length; first += Stretch)
        {
            int length = Math.Min(Stretch, errors[0].Length - first);
            int[] active = [.. Enumerable.Range(0, places.Length).Where(k => jacobian[k].AsSpan(first, length).ContainsAnyExcept(0.0))];
            foreach ((int rank, int i) in active.Index())
            {
                ReadOnlySpan<double> column = jacobian[i].AsSpan(first, length);
                foreach (int j in active.AsSpan(0, rank + 1))
                {
                    sum.Hessian[(places[i] * sum.Size) + places[j]] += Lines.Dot(column, jacobian[j].AsSpan(first));
                }

                for (int k = 0; k < errors.Length; k++)
                {
                    scores[k][places[i]] += Lines.Dot(column, errors[k].AsSpan(first));
                }
            }
        }

        for (int i = 0; i < sum.Size; i++)
        {
            for (int j = 0; j < i; j++)
            {
                sum.Hessian[(j * sum.Size) + i] = sum.Hessian[(i * sum.Size) + j];
            }
        }

        return scores;
    }

    /// <summary>The groups are stretches of blocks, or slabs of a block's windows where the blocks are few.</summary>
    private void AddGroups(RowBlock block, int serial, int blocks, int[] places, double[][] jacobian, double[] residuals)
    {
        int across = block.Zone.Size.A > 1 ? block.Zone.Size.A : block.Zone.Size.B > 1 ? block.Zone.Size.B : block.Zone.Size.C;
        int slabs = Math.Max(1, Math.Min(Groups / blocks, across / WindowsPerGroup));
        for (int part = 0; part < slabs * residuals.Length / block.Windows; part++)
        {
            (int mode, int slab) = Math.DivRem(part, slabs);
            int Edge(int number) => (mode * block.Windows) + (int)((long)block.Windows * number / slabs);
            double[] score = groups[(int)((long)serial * Groups / blocks) + slab];
            for (int k = 0; k < places.Length; k++)
            {
                score[places[k]] += Lines.Dot(residuals.AsSpan(Edge(slab)..Edge(slab + 1)), jacobian[k].AsSpan(Edge(slab)));
            }
        }
    }

    /// <summary>Collects the runs of programs over one block. Their rows are empty until <see cref="Run"/>.</summary>
    private sealed class Sums(WindowPass pass, RowBlock block)
    {
        private readonly List<Action> runs = [], afterwards = [];
        private readonly Dictionary<(int, TimeDifference?), double[][]> modes = [];

        public void Run()
        {
            WorkerPool.For(runs.Count, pass.Job.Threads, (_, number) => runs[number]());
            WorkerPool.For(afterwards.Count, pass.Job.Threads, (_, number) => afterwards[number]());
        }

        /// <summary>By equation.</summary>
        public double[][] Residuals(FrameSource[] sources) => Balance(pass.Columns(block.Number).Residuals, sources, pass.Shape.Scheme.Time);

        /// <summary>By equation, its field's change, less its right-hand side's integral if there is a scheme for that.</summary>
        public double[][] Balance(RowProgram program, FrameSource[] sources, TimeDifference? scheme)
        {
            double[][] rows = Array.ConvertAll(pass.equations, equation => new double[Modes(equation.Field, null).Length * block.Windows]);
            Queue(program, sources,
            [
                .. rows.Select((own, e) => (2 * e, Modes(e, null), own)),
                .. rows.Take(scheme is null ? 0 : rows.Length).Select((own, e) => ((2 * e) + 1, Modes(e, scheme), own)),
            ]);
            return rows;
        }

        public double[][] Slopes(ColumnGroup group, FrameSource[] sources)
        {
            double[][] weights = Modes(group.Equation, pass.Shape.Scheme.Time), rows = Vectors(group.Places.Length, weights.Length * block.Windows);
            Queue(group.Program, sources, [.. rows.Select((own, output) => (output, weights, own))]);
            return rows;
        }

        /// <summary>Rows without the bias that noise gives them, to order σ², and a replica of their noise.</summary>
        public (double[][] Clean, double[][]? Noise) Unbiased(Func<FrameSource[], double[][]> rows, bool isAffine)
        {
            double[][] clean = rows([.. block.Run.Sources]);
            if (!pass.Noise.Biases)
            {
                return (clean, null);
            }

            double[][] Moved(int sign) => rows(ShakenFrames.Over(block.Run, pass.Noise.Biasing, sign, Hashing.Key(pass.Job.Seed, block.Number)));
            (double[][] up, double[][]? down) = (Moved(1), isAffine ? null : Moved(-1));
            afterwards.Add(() =>
            {
                for (int k = 0; k < clean.Length && down is not null; k++)
                {
                    for (int row = 0; row < clean[k].Length; row++)
                    {
                        clean[k][row] = (2 * clean[k][row]) - (0.5 * (up[k][row] + down[k][row]));
                    }
                }

                Subtract(up, down ?? clean, down is null ? 1 : 0.5);
            });
            return (clean, up);
        }

        private void Queue(RowProgram program, FrameSource[] sources, (int, double[][], double[])[] sums) =>
            runs.Add(() => block.Add(program, sources, sums, pass.Job.Cancellation));

        /// <summary>The weights of an equation's field, or with a scheme, those of minus its right-hand side.</summary>
        private double[][] Modes(int equation, TimeDifference? scheme)
        {
            int order = pass.equations[equation].Order;
            if (!modes.TryGetValue((order, scheme), out double[][]? weights))
            {
                modes[(order, scheme)] = weights = scheme is null
                    ? TimeModes.OfField(block.Times, order)
                    : Array.ConvertAll(TimeModes.OfRightSide(block.Times, order, scheme.Value), row => Array.ConvertAll(row, weight => -weight));
            }

            return weights;
        }
    }

    private Job Job => job;

    private RowShape Shape => shape;

    private FieldNoise Noise => noise;

    private Func<int, LawColumns> Columns => columns;
}
