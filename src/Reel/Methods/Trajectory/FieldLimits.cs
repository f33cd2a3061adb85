using Reel.Data;
using Reel.Inference;
using Reel.Models;
using Reel.Systems;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The sums of fields that must keep their sign, such as u and 1 − u in log(u/(1 − u)): the factors of a logarithm, a
/// root, a divisor or a mobility. Noise takes measured frames across these limits, where no simulation can start.
/// </summary>
internal sealed class FieldLimits
{
    /// <summary>A correction is taken whole while it leaves this share of the distance to a limit.</summary>
    private const double Bend = 0.5;

    private readonly Limit[] limits;
    private readonly int cells;

    /// <summary><paramref name="deviations"/> are those of each field's noise.</summary>
    public FieldLimits(Dynamics dynamics, Run run, int cells, double[] deviations)
    {
        this.cells = cells;
        Func<Expr, Expr> hold = Algebra.Assigner(dynamics.System.Values, index => !dynamics.System.Scalars[index].Learned);
        IEnumerable<Expr> signed =
            Expr.Nodes(dynamics.Derivatives().Select(hold)).SelectMany(Signed).SelectMany(Factors).Distinct();
        limits = [.. signed.Select(sum => Limit.Of(sum, deviations)).OfType<Limit>().Select(limit => Oriented(limit, run)).OfType<Limit>()];
    }

    /// <summary>Moves the fields of a frame just inside the limits.</summary>
    public void Clamp(Span<double> fields)
    {
        foreach (Limit limit in limits)
        {
            for (int cell = 0; cell < cells; cell++)
            {
                double lack = (Significance.Negligible * limit.Deviation) - limit.Constant - limit.Sum(fields, cell, cells);
                if (lack > 0)
                {
                    limit.Raise(fields, cell, cells, lack);
                }
            }
        }
    }

    /// <summary>
    /// Shortens a correction of a state so that it nears a limit along a hyperbola and never gets there. Small corrections
    /// stay as they are. Both arrays hold tangents, each of <paramref name="length"/> values.
    /// </summary>
    public void Restrain(double[] state, double[] correction, int length)
    {
        foreach (Limit limit in limits)
        {
            for (int cell = 0; cell < cells; cell++)
            {
                double room = limit.Constant + limit.Sum(state, cell, cells);
                double wanted = room + limit.Sum(correction, cell, cells);
                if (!(wanted < Bend * room && room > 0))
                {
                    continue;
                }

                // With b = Bend·room, the distance becomes b²/(2b − wanted), which joins with the same value and slope.
                double ratio = Bend * room / ((2 * Bend * room) - wanted);
                limit.Raise(correction, cell, cells, (ratio * Bend * room) - wanted);
                for (int at = length + cell; at < state.Length; at += length)
                {
                    double roomSlope = limit.Sum(state, at, cells);
                    double wantedSlope = roomSlope + limit.Sum(correction, at, cells);
                    double slope = (2 * ratio * (1 - ratio) * Bend * roomSlope) + (ratio * ratio * wantedSlope);
                    limit.Raise(correction, at, cells, slope - wantedSlope);
                }
            }
        }
    }

    /// <summary>
    /// The expressions whose sign a node relies on. Under a Laplacian, u² diffuses backwards where u is negative.
    /// </summary>
    private static IEnumerable<Expr> Signed(Expr node) => node switch
    {
        { Op: Op.Call, Function: Function.Log or Function.Pow } or { Op: Op.Flux } => [node.Args[0]],
        { Op: Op.Product } => node.Args.Where((_, i) => node.Weights[i] < 0 || !double.IsInteger(node.Weights[i])),
        { Op: Op.Laplacian or Op.Derivative, Value: 0 or 2, Args: [{ Op: Op.Product } power] } => [power],
        _ => [],
    };

    private static IEnumerable<Expr> Factors(Expr e) =>
        Algebra.Factor(e).Core is { Op: Op.Product } product ? product.Args.SelectMany(Factors) : [Algebra.Factor(e).Core];

    /// <summary>The limit with the sign that the data give it; null if they take both signs.</summary>
    private Limit? Oriented(Limit limit, Run run)
    {
        (double least, double most) = (double.PositiveInfinity, double.NegativeInfinity);
        double[] fields = new double[limit.Weights.Length * cells];
        foreach (int frame in (int[])[0, run.Frames / 2, run.Frames - 1])
        {
            for (int field = 0; field < limit.Weights.Length; field++)
            {
                run.Sources[field].Read(frame, 0, fields.AsSpan(field * cells, cells));
            }

            for (int cell = 0; cell < cells; cell++)
            {
                double value = limit.Constant + limit.Sum(fields, cell, cells);
                (least, most) = (double.MinNumber(least, value), double.MaxNumber(most, value));
            }
        }

        // Frames that lie further outside a limit than noise can take them show that it is none.
        if (Math.Min(most, -least) > Significance.ClearAmong(3.0 * cells) * limit.Deviation)
        {
            return null;
        }

        return most > -least
            ? limit
            : limit with { Constant = -limit.Constant, Weights = Array.ConvertAll(limit.Weights, w => -w) };
    }

    /// <summary>Constant + Σ weight·field stays positive. Its noise has the given deviation.</summary>
    private sealed record Limit(double Constant, double[] Weights, double[] Variances, double Deviation)
    {
        /// <summary>Null unless the expression is a sum of noisy fields.</summary>
        public static Limit? Of(Expr sum, double[] deviations)
        {
            (Expr[] terms, double[] factors, double constant) = sum.Op == Op.Sum
                ? (sum.Args, sum.Weights, sum.Value)
                : ([sum], [1], 0);
            if (!terms.All(term => term.Op == Op.Array && term.Index < deviations.Length))
            {
                return null;
            }

            double[] weights = [.. deviations.Select((_, field) => factors.Where((_, i) => terms[i].Index == field).Sum())];
            double[] variances = Array.ConvertAll(deviations, deviation => deviation * deviation);
            double variance = weights.Zip(variances, (weight, each) => weight * weight * each).Sum();
            return variance > 0 ? new(constant, weights, variances, Math.Sqrt(variance)) : null;
        }

        public double Sum(ReadOnlySpan<double> fields, int at, int cells)
        {
            double sum = 0;
            for (int field = 0; field < Weights.Length; field++)
            {
                sum += Weights[field] == 0 ? 0 : Weights[field] * fields[at + (field * cells)];
            }

            return sum;
        }

        /// <summary>Raises the sum by the likeliest change of the fields.</summary>
        public void Raise(Span<double> fields, int at, int cells, double amount)
        {
            for (int field = 0; field < Weights.Length; field++)
            {
                fields[at + (field * cells)] += amount * Weights[field] * Variances[field] / (Deviation * Deviation);
            }
        }
    }
}
