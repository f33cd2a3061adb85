using Reel.Kernels;
using Reel.Models;

namespace Reel.Fitting;

/// <summary>What a method found, before error bars and identifiability are worked out.</summary>
/// <param name="Scalars">The model's, of which some may have been held since.</param>
/// <param name="Values">One for each scalar.</param>
/// <param name="Blocks">The normal equations at the values, in blocks that are nearly independent.</param>
/// <param name="Residuals">By field, the share of the signal that is left unexplained.</param>
/// <param name="Discretisation">What the method used.</param>
internal sealed record Estimate(Scalar[] Scalars, double[] Values, NormalEquations[] Blocks, double[] Residuals, Discretisation Discretisation)
{
    /// <summary>Rows of all equations.</summary>
    public double Rows { get; init; }

    /// <summary>Rows that touch a hole or fail <c>where</c>.</summary>
    public double Dropped { get; init; }

    /// <summary>The Taylor remainder, as a share of the rates.</summary>
    public double Remainder { get; init; }

    /// <summary>By scalar, an error that no scatter among the blocks shows. It is added to the standard error in quadrature.</summary>
    public double[]? Bias { get; init; }

    /// <summary>The covariance of the given unknowns, with the others held. By default the blocks' jackknife.</summary>
    public Func<int[], double[]>? Covariance { get; init; }

    /// <summary>What noise adds to the normal equations, and the share of that which the blocks still hold.</summary>
    public (NormalEquations Added, double Left)? Noise { get; init; }

    /// <summary>The ratio that was asked for, if any.</summary>
    public double? Ratio { get; init; }

    /// <summary>A split of the model, if one is at hand.</summary>
    public Split? Split { get; init; }

    /// <summary>Also warns of what any method's summary can show: a large remainder, an equation without rows, frames that dominate.</summary>
    /// <exception cref="ReelException">The solution has not converged.</exception>
    public static Estimate Of(Solution solution, Discretisation discretisation, Remarks remarks)
    {
        SummaryObjective objective = solution.Objective;
        Diagnostics.RequireConvergence(solution);
        NormalEquations[] blocks = [.. Enumerable.Range(0, objective.Summary.Blocks).Select(block => objective.Linearise(solution.Values, block))];
        Diagnostics.CheckSummary(solution, blocks, remarks);
        return new(objective.Scalars, solution.Values, blocks, solution.Residuals, discretisation)
        {
            Rows = solution.Rows,
            Dropped = objective.Equations.Sum(equation => objective.Total.Dropped(0, equation)),
            Remainder = solution.Remainder,
            Split = objective.Split,
        };
    }

    /// <summary>The result for the user, with error bars and with what the data cannot determine.</summary>
    public FitResult Conclude(Model model, Method method, Grid grid, Remarks remarks)
    {
        int[] unknowns = NormalEquations.Unknowns(Scalars);
        Identifiability known = new(Split ?? Models.Split.Of(model.System, new Expansion(1, Values, [])), Scalars, Values, NormalEquations.Sum(Blocks));
        known.Findings.ForEach(remarks.Warn);
        Diagnostics.CheckBounds(Scalars, Values, remarks);
        if (Dropped > 0)
        {
            remarks.Note($"{(long)Dropped} of {(long)(Rows + Dropped)} rows touch a NaN or fail 'where', and are left out");
        }

        double[] covariance = Covariance?.Invoke(known.Free) ?? Jackknife.Covariance(Blocks, known.Free, method is Method.Reel or Method.Rapid ? Ratio ?? Sketching.ProjectionSketcher.DefaultRatio : 1);
        int[] listed = NormalEquations.Unknowns(model.System.Scalars);
        int[] places = Array.ConvertAll(listed, index => Array.IndexOf(known.Free, Array.IndexOf(unknowns, index)));
        bool[] sure = Array.ConvertAll(listed, index => !Scalars[index].Learned || known.Determined[Array.IndexOf(unknowns, index)]);
        double Shared(int i, int j) => !sure[i] || !sure[j] ? double.NaN : places[i] < 0 || places[j] < 0 ? 0
            : covariance[(places[i] * known.Free.Length) + places[j]] + (i == j ? Math.Pow(Bias?[listed[i]] ?? 0, 2) : 0);
        double[] errors = [.. listed.Select((_, i) => Math.Sqrt(Shared(i, i))).Select(error => double.IsNaN(error) ? double.PositiveInfinity : error)];
        return new(model.Set(Values), method, grid, Discretisation, remarks)
        {
            Parameters = [.. listed.Select((index, i) => new ParameterEstimate(Scalars[index].Name, Values[index], errors[i], sure[i]))],
            Correlations = [.. listed.SelectMany((_, i) => listed.Select((_, j) => i == j && sure[i] ? 1 : Math.Clamp(Shared(i, j) / (errors[i] * errors[j]), -1, 1)))],
            Residuals = model.Fields.Zip(Residuals).ToDictionary(),
            Rows = (long)Rows,
            DroppedRows = (long)Dropped,
            TaylorRemainder = Remainder,
        };
    }
}
