using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// One pass over blocks of dense data, which sums their rows into normal equations. What noise does is measured by adding
/// more of it: small draws give the rows' weights and the covariance, and a pair of full size, with both signs, gives
/// the bias of nonlinear terms and the noise's own share of the normal equations.
/// </summary>
internal sealed class WindowPass(
    Job job, ParameterVector vector, RowShape shape, FieldNoise noise, Func<int, FunctionColumns> columns)
{
    /// <summary>So many draws give a band to an eighth. Each block has its own noise, so many blocks need fewer each.</summary>
    private const int Draws = 32, RoughDraws = 8, FewestDraws = 2;

    /// <summary>A draw has this share of the noise's size, so that the residuals answer linearly.</summary>
    private const double DrawSize = 0.02;

    /// <summary>
    /// Residuals that are more than noise are summed in about so many groups, each at least so many windows across.
    /// </summary>
    private const int Groups = 32, WindowsPerGroup = 6;

    /// <summary>
    /// A lower order's error is several times that of the order in use, so this share of their gap is a fair estimate.
    /// It also covers the doubt in a blur's width, and the second order of its effect.
    /// </summary>
    private const double RivalShare = 0.5;

    private readonly Equation[] equations = vector.Model.System.Equations;
    private readonly NormalEquations normal = new(vector.Count), added = new(vector.Count);
    private readonly double[][] draws = Vectors(Draws, vector.Count), biases = Vectors(4, vector.Count);
    private readonly double[][] groups = Vectors(Groups, vector.Count);

    /// <summary>
    /// A scheme of lower order, whose gap shows the discretisation's error; the same if a solver's own is matched.
    /// </summary>
    public Discretisation Rival { get; init; } = shape.Scheme;

    /// <summary>True if the errors only serve to compare settings, for which fewer draws do.</summary>
    public bool IsRough { get; init; }

    /// <summary>Another pass's <see cref="Weights"/>, to use in place of its own.</summary>
    public double[][][]? GivenWeights { get; init; }

    /// <summary>The weight of each row, as [block][equation][row]; 0 for one that touches a hole.</summary>
    public List<double[][]> Weights { get; } = [];

    /// <summary>This and the next two have a number for each equation.</summary>
    public double[] Losses { get; } = new double[vector.Model.Fields.Count];

    public double[] Signals { get; } = new double[vector.Model.Fields.Count];

    public double[] Rows { get; } = new double[vector.Model.Fields.Count];

    public long Dropped { get; private set; }

    /// <summary>A fit's score of the error that the integrals over time leave.</summary>
    public static double[] TimeBias(Posterior fit) => fit.Data.Biases[1];

    /// <param name="blocks">The data.</param>
    /// <param name="keepsWeights">True if <see cref="Loss"/> may be asked for. The weights grow with the blocks.</param>
    public LinearisedData Run(IReadOnlyList<RowBlock> blocks, bool keepsWeights)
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
            Biases = [.. biases, Array.ConvertAll(added.Gradient, score => NoiseLevel.VarianceError * score)],
            Groups = [.. groups.Where(score => score.Any(entry => entry != 0))],
        };
    }

    /// <summary>The loss with another pass's weights.</summary>
    public double Loss(IReadOnlyList<RowBlock> blocks, List<double[][]> weights) => blocks.Select((block, serial) =>
    {
        BlockSums sums = SumsOf(block);
        (double[][] residuals, _) = sums.Unbiased(sums.Residuals, isAffine: false);
        sums.Run();
        return residuals.Zip(weights[serial], (own, scale) => own.Zip(scale, (r, w) => w == 0 ? 0 : r * w * r * w).Sum()).Sum();
    }).Sum();

    private static double[][] Vectors(int count, int length) => [.. Enumerable.Range(0, count).Select(_ => new double[length])];

    private BlockSums SumsOf(RowBlock block) => new(job, block, columns(block.Number), shape.Scheme.Time, noise);

    private double[][] Add(RowBlock block, int serial, int blocks)
    {
        (BlockSums sums, FunctionColumns own) = (SumsOf(block), columns(block.Number));
        FrameSource[] plain = sums.Plain;
        (double[][] Clean, double[][]? Noise)[] slopes =
            [.. own.Groups.Select(group => sums.Unbiased(sources => sums.Slopes(group, sources), group.IsAffine))];
        (double[][] residuals, double[][]? shaken) = sums.Unbiased(sums.Residuals, isAffine: false);
        (double[][] centre, double[][] changes) = (sums.Residuals(plain), sums.Balance(own.Residuals, plain, null));
        double[][][] drawn = [.. Enumerable.Range(0, Math.Max(FewestDraws, (IsRough ? RoughDraws : Draws) / blocks)).Select(draw =>
            sums.Residuals(noise.Draw(block.Run, sums.Grid, DrawSize, Hashing.Key(job.Seed, serial, draw + 1))))];
        double[][][] rivals =
        [
            sums.Balance(own.Balance(Rival.SpaceOrder), plain, shape.Scheme.Time),
            sums.Balance(own.Residuals, plain, Rival.Time),
            .. shape.Blur == 0 ? [] : new[] { sums.Balance(own.Sharp(), plain, shape.Scheme.Time) },
        ];
        double[][][] remainder = noise.Biases && !IsRough && own.Groups.Any(group => !group.IsAffine) ? [sums.Remainder()] : [];
        sums.Run();
        Array.ForEach(drawn, rows => BlockSums.Subtract(rows, centre, 1 / DrawSize));
        Array.ForEach(rivals, rows => BlockSums.Subtract(rows, centre, RivalShare));

        double[][] weights = new double[equations.Length][];
        for (int e = 0; e < equations.Length; e++)
        {
            int[] unknowns = [.. own.Groups.Where(group => group.Equation == e).SelectMany(group => group.Unknowns)];
            var mine = slopes.Where((_, group) => own.Groups[group].Equation == e).ToArray();
            double[][] jacobian = [.. mine.SelectMany(group => group.Clean)], jitter = [.. mine.SelectMany(group => group.Noise ?? [])];
            double[][] random = Array.ConvertAll(drawn, rows => rows[e]), gaps = [.. rivals.Concat(remainder).Select(rows => rows[e])];
            double[][] needed = [residuals[e], changes[e], .. shaken?[e..(e + 1)] ?? [], .. random, .. jacobian, .. jitter];
            weights[e] = Weigh(block.Windows, random, needed, gaps, GivenWeights?[serial][e]);
            int good = weights[e].Count(weight => weight > 0);
            (Rows[e], Dropped) = (Rows[e] + good, Dropped + weights[e].Length - good);
            Losses[e] += Lines.Dot(residuals[e], residuals[e]);
            Signals[e] += Lines.Dot(changes[e], changes[e]);

            double[][] scores = Accumulate(normal, unknowns, jacobian, [residuals[e], .. gaps, .. random]);
            Dense.AddScaled(normal.Gradient, 1, scores[0]);
            if (shaken is not null)
            {
                added.Loss += Lines.Dot(shaken[e], shaken[e]);
                Dense.AddScaled(added.Gradient, 1, Accumulate(added, unknowns, jitter, [shaken[e]])[0]);
            }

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

            AddGroups(block, serial, blocks, unknowns, jacobian, residuals[e]);
        }

        return weights;
    }

    /// <summary>Scales each mode's rows to unit variance, and zeroes those in which any column is not finite.</summary>
    private static double[] Weigh(int windows, double[][] random, double[][] needed, double[][] optional, double[]? given)
    {
        double[] weights = new double[needed[0].Length];
        Array.ForEach(needed, column => TensorPrimitives.Add(weights, column, weights));
        for (int first = 0; first < weights.Length; first += windows)
        {
            int[] good = [.. Enumerable.Range(first, windows).Where(row => double.IsFinite(weights[row]))];
            double variance = random.Sum(draw => good.Sum(row => draw[row] * draw[row])) / (good.Length * random.Length);
            Array.Clear(weights, first, windows);
            Array.ForEach(good, row => weights[row] = given?[row] ?? (variance > 0 ? 1 / Math.Sqrt(variance) : 0));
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
    private double[][] Accumulate(NormalEquations sum, int[] unknowns, double[][] jacobian, double[][] errors)
    {
        const int Stretch = 128;
        double[][] scores = Vectors(errors.Length, vector.Count);
        for (int first = 0; first < errors[0].Length; first += Stretch)
        {
            int length = Math.Min(Stretch, errors[0].Length - first);
            int[] active =
                [.. Enumerable.Range(0, unknowns.Length).Where(k => jacobian[k].AsSpan(first, length).ContainsAnyExcept(0.0))];
            foreach ((int rank, int i) in active.Index())
            {
                ReadOnlySpan<double> column = jacobian[i].AsSpan(first, length);
                foreach (int j in active.AsSpan(0, rank + 1))
                {
                    sum.Hessian[(unknowns[i] * sum.Size) + unknowns[j]] += Lines.Dot(column, jacobian[j].AsSpan(first));
                }

                for (int k = 0; k < errors.Length; k++)
                {
                    scores[k][unknowns[i]] += Lines.Dot(column, errors[k].AsSpan(first));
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
    private void AddGroups(RowBlock block, int serial, int blocks, int[] unknowns, double[][] jacobian, double[] residuals)
    {
        int across = block.Zone.Size.A > 1 ? block.Zone.Size.A : block.Zone.Size.B > 1 ? block.Zone.Size.B : block.Zone.Size.C;
        int slabs = Math.Max(1, Math.Min(Groups / blocks, across / WindowsPerGroup));
        for (int part = 0; part < slabs * residuals.Length / block.Windows; part++)
        {
            (int mode, int slab) = Math.DivRem(part, slabs);
            int Edge(int number) => (mode * block.Windows) + (int)((long)block.Windows * number / slabs);
            double[] score = groups[(int)((long)serial * Groups / blocks) + slab];
            for (int k = 0; k < unknowns.Length; k++)
            {
                score[unknowns[k]] += Lines.Dot(residuals.AsSpan(Edge(slab)..Edge(slab + 1)), jacobian[k].AsSpan(Edge(slab)));
            }
        }
    }
}
