using Reel.Models;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Inference;

/// <summary>
/// The loss Σₑ ωₑ·‖Wₑφₑ(θ) − yₑ‖²/‖yₑ‖² from a summary, where y is the observed rate. It is evaluated as ‖R·(φ, −1)‖²
/// with the Gram matrix's root R, which stays smooth and positive down to rounding. Not thread-safe.
/// </summary>
internal sealed class SummaryObjective : IObjective
{
    private readonly Tape tape;
    private readonly PivotedCholesky[] roots;

    /// <summary>‖y‖² of each equation.</summary>
    private readonly double[] signals;

    /// <summary>The first column of each equation, among those of all.</summary>
    private readonly int[] starts;
    private readonly int size;

    /// <summary>Each equation's φ and then −1, one equation after another; and their derivatives.</summary>
    private readonly double[] phi, slopes;

    private SummaryObjective(Split split, Summary summary, Summary total, Scalar[] scalars)
    {
        (Split, Summary, Scalars, Total) = (split, summary, scalars, total);
        int[] unknowns = NormalEquations.Unknowns(scalars), columns = summary.Columns;
        Expr[] coefficients =
            [.. split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient).Append(-1))];
        tape = new(coefficients, unknowns);
        (size, starts) = (unknowns.Length, [.. Equations.Select(equation => columns[..equation].Sum())]);
        (phi, slopes) = (new double[columns.Sum()], new double[columns.Sum() * size]);
        roots = [.. Equations.Select(equation => new PivotedCholesky(Total.Gram(0, equation), columns[equation], 1e-16))];
        signals = [.. Equations.Select(equation => Total.Gram(0, equation)[^1])];
        tape.Evaluate(split.System.Values, phi);
        foreach (int still in Equations.Where(equation => signals[equation] == 0))
        {
            // A field that never changes is measured against its terms at the starting values.
            double terms = Enumerable.Range(0, columns[still])
                .Sum(i => Math.Pow(Phi(still)[i], 2) * Total.Gram(0, still)[(i * columns[still]) + i]);
            signals[still] = terms > 0 && double.IsFinite(terms) ? terms : 1;
        }

        Weights = [.. Equations.Select(_ => 1.0)];
    }

    private SummaryObjective(SummaryObjective like, Summary summary)
    {
        (Split, Summary, Scalars, Total, Weights) = (like.Split, summary, like.Scalars, summary.Total(), like.Weights);
        (tape, signals, starts, size, phi, slopes) =
            (like.tape.Copy(), like.signals, like.starts, like.size, [.. like.phi], [.. like.slopes]);
        roots = [.. Equations.Select(equation => new PivotedCholesky(Total.Gram(0, equation), summary.Columns[equation], 1e-16))];
    }

    public Split Split { get; }

    public Summary Summary { get; }

    /// <summary>The sum of the summary's blocks.</summary>
    public Summary Total { get; }

    public Scalar[] Scalars { get; }

    /// <summary>What made the summary, if it has Taylor series that may need another centre.</summary>
    public ISketcher? Sketcher { get; private init; }

    /// <summary>The weight ω of each equation.</summary>
    public double[] Weights { get; set; }

    public IEnumerable<int> Equations => Enumerable.Range(0, Split.Equations.Length);

    /// <summary>Learns those of the split's parameters that <paramref name="scalars"/> call learned.</summary>
    public static Attempt<SummaryObjective> Of(Split split, Summary summary, Scalar[] scalars, ISketcher? sketcher = null)
    {
        Summary total = summary.Total();
        if (total.RowsByEquation().Sum() == 0)
        {
            bool dropped = Enumerable.Range(0, total.Columns.Length).Any(equation => total.Dropped(0, equation) > 0);
            return new Rejection("the data leave no row to fit: " + (dropped
                ? "every one touches a NaN, fails 'where', or makes the model's right-hand side undefined"
                : $"the grid is too small for the stencils; lower {OptionName.SpaceOrder}, or give a {OptionName.Boundary}"));
        }

        return total.Values.All(double.IsFinite)
            ? new SummaryObjective(split, summary, total, scalars) { Sketcher = split.IsExact ? null : sketcher }
            : new Rejection("the model's terms overflow on these data; check the starting values and the units", Failure.NoResult);
    }

    /// <summary>Makes a pass over the data first.</summary>
    public static Attempt<SummaryObjective> Of(Split split, ISketcher sketcher) =>
        Attempt.WithinLimits(() => Of(split, sketcher.Sketch(split), split.System.Scalars, sketcher));

    /// <summary>
    /// The same loss, with the same scales and weights, for other Gram matrices of these columns. Another thread may use
    /// it.
    /// </summary>
    public SummaryObjective WithSummary(Summary other) => new(this, other);

    /// <summary>
    /// What a unit of each column's score, its product with the residual, adds to Jᵀr; through all equations.
    /// </summary>
    public double[][] ScoreWeights(double[] values)
    {
        Differentiate(values);
        return [.. Equations.SelectMany(equation => Enumerable.Range(starts[equation], Summary.Columns[equation])
            .Select(column => Array.ConvertAll(
                slopes[(column * size)..((column + 1) * size)], slope => slope * Weights[equation] / signals[equation])))];
    }

    /// <summary>The relative residual ‖Wφ − y‖/‖y‖ of each equation.</summary>
    public double[] Residuals(double[] values)
    {
        tape.Evaluate(values, phi);
        return [.. Equations.Select(equation =>
            Math.Sqrt(roots[equation].Rows.Sum(row => Math.Pow(Dense.Dot(row, Phi(equation)), 2)) / signals[equation]))];
    }

    /// <summary>
    /// The share of each equation's ‖y‖² that is signal: what its features explain with any coefficients at all. It owes nothing to
    /// the parameters, so it tells an equation that holds only noise from one that they do not fit yet.
    /// </summary>
    public double[] SignalShares() => [.. Equations.Select(equation =>
    {
        int features = Summary.Columns[equation] - 1;
        double[] gram = Total.Gram(0, equation).ToArray(), overlaps = gram[^(features + 1)..^1];
        PivotedCholesky root = new(Dense.Part(gram, features + 1, [.. Enumerable.Range(0, features)]), features);
        return gram[^1] > 0 ? Math.Clamp(Dense.Dot(overlaps, root.Solve(overlaps)) / gram[^1], Tolerances.Immaterial, 1) : 1;
    })];

    public double Loss(double[] values) =>
        Residuals(values).Zip(Weights, (residual, weight) => weight * residual * residual).Sum();

    public NormalEquations Linearise(double[] values)
    {
        Differentiate(values);
        NormalEquations normal = new(size);
        foreach (int equation in Equations)
        {
            Add(normal, roots[equation], Total, 0, equation);
        }

        return normal;
    }

    /// <summary>The normal equations of one of the summary's blocks, weighted as in the whole.</summary>
    public NormalEquations Linearise(double[] values, int block)
    {
        Differentiate(values);
        NormalEquations normal = new(size);
        foreach (int equation in Equations)
        {
            Add(normal, new PivotedCholesky(Summary.Gram(block, equation), Summary.Columns[equation], 1e-16), Summary, block, equation);
        }

        return normal;
    }

    /// <summary>One block's Jᵀr alone, straight from its Gram matrix.</summary>
    public void Gradient(double[] values, int block, Span<double> gradient)
    {
        Differentiate(values);
        gradient.Clear();
        for (int equation = 0; equation < starts.Length; equation++)
        {
            Span<double> own = Phi(equation), gram = Summary.Gram(block, equation);
            for (int column = 0; column < own.Length; column++)
            {
                double pull = Weights[equation] / signals[equation] * Dense.Dot(own, gram[(column * own.Length)..]);
                Dense.AddScaled(gradient, pull, slopes.AsSpan((starts[equation] + column) * size));
            }
        }
    }

    /// <summary>
    /// The size of what the Taylor series leave out, over that of the rate, in the worst equation. The terms of each degree
    /// are measured on the data, and the next degree is taken to shrink as the last did.
    /// </summary>
    public double Remainder(double[] values)
    {
        tape.Evaluate(values, phi);
        return Equations.Max(equation =>
        {
            Term[] terms = Split.Equations[equation].Terms;
            double Size(int degree)
            {
                double[] ofDegree = [.. terms.Select((term, i) => term.Degree == degree ? Phi(equation)[i] : 0), 0];
                return Math.Sqrt(Math.Max(0, Dense.Quadratic(Total.Gram(0, equation), ofDegree)) / signals[equation]);
            }

            int last = Enumerable.Range(1, Split.Expansion.Order).LastOrDefault(degree => Size(degree) > 0);
            return last == 0 ? 0 : Size(last) * Math.Min(1, Size(last) / Size(last - 1));
        });
    }

    private Span<double> Phi(int equation) => phi.AsSpan(starts[equation], Summary.Columns[equation]);

    private void Differentiate(double[] values)
    {
        tape.Evaluate(values, phi);
        tape.Differentiate(slopes);
    }

    private void Add(NormalEquations normal, PivotedCholesky root, Summary summary, int block, int equation)
    {
        double weight = Weights[equation] / signals[equation];
        double[] row = new double[size];
        foreach (double[] mix in root.Rows)
        {
            Array.Clear(row);
            for (int column = 0; column < mix.Length; column++)
            {
                if (mix[column] != 0)
                {
                    Dense.AddScaled(row, mix[column], slopes.AsSpan((starts[equation] + column) * size));
                }
            }

            normal.Add(Dense.Dot(mix, Phi(equation)), row, weight);
        }

        normal.Signal += weight * summary.Gram(block, equation)[^1];
        normal.Rows += summary.Rows(block, equation);
    }
}
