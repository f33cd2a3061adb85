using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>The sum of the losses of <see cref="PartialFit"/>s, whose least is the fit of all their data together.</summary>
internal sealed class JointObjective : IObjective
{
    /// <summary>No part counts as more than a thousand times as precise as another, which keeps the sum well conditioned.</summary>
    private const double WidestPrecision = 1e6;

    /// <summary>A nonlinear search starts from the shared values of up to so many parts.</summary>
    private const int MostStarts = 4;

    private readonly IReadOnlyList<PartialFit> parts;
    private readonly Scalar[] scalars;
    private readonly int[] unknowns;

    /// <summary>For each part, the number among all unknowns of each of its own.</summary>
    private readonly int[][] columns;

    /// <summary>It sets the parts' weights.</summary>
    public JointObjective(IReadOnlyList<PartialFit> parts, Scalar[] scalars)
    {
        (this.parts, this.scalars, unknowns) = (parts, scalars, NormalEquations.Unknowns(scalars));
        columns = [.. parts.Select(part => part.Learned.Select(index => Array.BinarySearch(unknowns, index)).ToArray())];
        double most = WidestPrecision * parts.Min(part => part.Precision);
        foreach (PartialFit part in parts)
        {
            part.Weight = Math.Min(1, most / part.Precision) / part.Variance;
        }
    }

    public double Loss(double[] values) => parts.Sum(part => part.Weight * part.Loss(values));

    public NormalEquations Linearise(double[] values) => Sum([.. parts.Select(part => part.Linearise(values))]);

    /// <summary>Starts from the parts' own values, with those that they share taken from the most precise ones in turn.</summary>
    public Minimum Minimise(bool linear)
    {
        double[] separate =
            parts.Aggregate(Array.ConvertAll(scalars, scalar => scalar.Value), (values, part) => part.Preferring(values));
        double least = parts.Sum(part => part.Weight * part.Loss(part.Preferring(separate)));

        // The loss is χ², so a step that promises so little moves the values by a hundredth of a standard error.
        LevenbergMarquardt search = new(this, scalars) { Far = !linear, Tolerance = Tolerances.Precise / Math.Max(1, least) };
        int freedom = parts.Sum(part => part.Rank);
        static Minimum Best(List<Minimum> minima) => minima.Where(each => each.Converged).MinBy(each => each.Loss) ?? minima[^1];
        return Best(Multistart.Run(
            parts.OrderByDescending(part => part.Precision).Take(linear ? 1 : MostStarts),
            part => search.Minimise(part.Preferring(separate)),
            minima => Best(minima) is { Converged: true } best && !IsBeyondChance(best.Loss - least, freedom)));
    }

    /// <summary>
    /// The estimate at the best values. Each part's errors are carried through the sum. If the parts disagree by more than those
    /// errors, the error bars grow by Birge's ratio: the root of χ² over its degrees of freedom.
    /// </summary>
    /// <returns>Also that ratio, which is 1 if they agree.</returns>
    public (Estimate Estimate, double Ratio) Conclude(double[] values)
    {
        NormalEquations[] there = [.. parts.Select(part => part.Linearise(values))];
        NormalEquations total = Sum(there);
        PivotedCholesky factors = new(total.Hessian, total.Size);
        double square = parts.Zip(there, (part, normal) => part.Excess(normal) / part.Variance).Sum();
        int freedom = Math.Max(1, parts.Sum(part => part.Rank) - factors.Rows.Count);
        double inflation = IsBeyondChance(square, freedom) ? square / freedom : 1;
        double Total(Func<Estimate, double> of) => parts.Sum(part => of(part.Estimate));
        double Residual(int field) =>
            Math.Sqrt(Total(each => each.Rows * Math.Pow(each.Residuals[field], 2)) / Total(each => each.Rows));
        double[] bias = new double[scalars.Length];
        foreach ((int i, double size) in Carry(there, total, [.. Enumerable.Range(0, total.Size)]).Bias.Index())
        {
            bias[unknowns[i]] = Math.Sqrt(inflation) * size;
        }

        Estimate first = parts[0].Estimate;
        double[] residuals = [.. first.Residuals.Select((_, field) => Residual(field))];
        Estimate joint = new(scalars, values, Blocks(there), residuals, first.Discretisation)
        {
            Rows = Total(each => each.Rows),
            Dropped = Total(each => each.Dropped),
            Remainder = parts.Max(part => part.Estimate.Remainder),
            Bias = bias,
            Objective = this,
            Noisy = [.. parts.SelectMany(part => part.Estimate.Noisy)
                .OrderByDescending(each => each.Level.Share).DistinctBy(each => each.Name)],
            Covariance = free => Array.ConvertAll(Carry(there, total, free).Covariance, entry => inflation * entry),
        };
        return (joint, Math.Sqrt(inflation));
    }

    /// <summary>True if χ² lies clearly above its mean.</summary>
    private static bool IsBeyondChance(double square, int freedom) => square > freedom + (Significance.Clear * Math.Sqrt(2 * freedom));

    private NormalEquations Sum(NormalEquations[] there)
    {
        NormalEquations total = new(unknowns.Length);
        foreach ((int part, NormalEquations normal) in there.Index())
        {
            Add(total, part, normal, 1);
        }

        return total;
    }

    private void Add(NormalEquations sum, int part, NormalEquations normal, double share)
    {
        double weight = share * parts[part].Weight;
        sum.Loss += weight * normal.Loss;
        sum.Signal += weight * normal.Signal;
        sum.Rows += share * normal.Rows;
        foreach ((int i, int row) in columns[part].Index())
        {
            sum.Gradient[row] += weight * normal.Gradient[i];
            foreach ((int j, int column) in columns[part].Index())
            {
                sum.Hessian[(row * sum.Size) + column] += weight * normal.Hessian[(i * normal.Size) + j];
            }
        }
    }

    /// <summary>Each block of a part brings its share of the part's equations, and its own departure from their gradient.</summary>
    private NormalEquations[] Blocks(NormalEquations[] there)
    {
        NormalEquations[] blocks = [.. Enumerable.Range(0, Summary.MostBlocks).Select(_ => new NormalEquations(unknowns.Length))];
        int next = 0;
        foreach ((int part, NormalEquations normal) in there.Index())
        {
            NormalEquations all = NormalEquations.Sum(parts[part].Estimate.Blocks);
            foreach (NormalEquations own in parts[part].Estimate.Blocks.Where(block => block.Rows > 0))
            {
                (NormalEquations block, double share) = (blocks[next++ % blocks.Length], own.Rows / all.Rows);
                Add(block, part, normal, share);
                foreach ((int i, int row) in columns[part].Index())
                {
                    block.Gradient[row] += parts[part].Weight * (own.Gradient[i] - (share * all.Gradient[i]));
                }
            }
        }

        return blocks;
    }

    /// <summary>
    /// An error e in a part's own best values moves the <paramref name="free"/> unknowns by H⁻¹·w·Hₚ·e. Random errors of different
    /// parts are independent, but their biases may all point one way.
    /// </summary>
    private (double[] Covariance, double[] Bias) Carry(NormalEquations[] there, NormalEquations total, int[] free)
    {
        int size = free.Length;
        PivotedCholesky factors = new(Dense.Part(total.Hessian, total.Size, free), size);
        (double[] covariance, double[] bias) = (new double[size * size], new double[size]);
        foreach ((int part, NormalEquations normal) in there.Index())
        {
            double[] Move(int unknown)
            {
                double[] pull = new double[total.Size];
                foreach ((int i, int row) in columns[part].Index())
                {
                    pull[row] = parts[part].Weight * normal.Hessian[(i * normal.Size) + unknown];
                }

                return factors.Solve([.. free.Select(i => pull[i])]);
            }

            PartialFit.Spread spread = parts[part].SpreadAt(normal);
            double[][] moves = Array.ConvertAll(spread.Free, Move);
            for (int i = 0; i < size; i++)
            {
                double[] slopes = Array.ConvertAll(moves, move => move[i]);
                bias[i] += Math.Sqrt(slopes.Zip(spread.Bias, (slope, each) => Math.Pow(slope * each, 2)).Sum());
                foreach ((int j, double[] move) in moves.Index())
                {
                    double scale = Dense.Dot(slopes, spread.Covariance.AsSpan(j * moves.Length));
                    Dense.AddScaled(covariance.AsSpan(i * size, size), scale, move);
                }
            }
        }

        return (covariance, bias);
    }
}
