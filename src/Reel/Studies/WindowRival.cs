using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak.Functions;
using Reel.Models;
using Reel.Passes;

namespace Reel.Studies;

/// <summary>One of the models that <see cref="SharedWindows"/> compares, with its own fit.</summary>
internal sealed class WindowRival
{
    private readonly Dictionary<(Discretisation, Grid, int), FunctionColumns> columns = [];
    private readonly double[] freedoms;

    /// <param name="problem">Its data.</param>
    /// <param name="fit">What it has learned from them.</param>
    /// <param name="fields">The fields in the order that all rivals share.</param>
    public WindowRival(Problem problem, FitResult fit, IReadOnlyList<string> fields)
    {
        IEnumerable<string> dropped = fit.Parameters.Where(each => each is { Value: 0, StandardError: 0 }).Select(each => each.Name);
        Model model = problem.Model.Set(fit.Model.Values).With(fit.Functions.Values.Select(function => function.Spline));
        Vector = new(problem.Options.Select ? model.Fix(dropped) : model);
        Job = problem.Job.Aside with { Data = KeptFrames.Over(problem.Job.Data), Stage = "comparing the models" };
        Places = [.. model.Fields.Select(name => fields.ToList().IndexOf(name))];
        freedoms = Array.ConvertAll(Vector.Functions, function => fit.Functions[function.Name].Freedom);

        // Only a solver's own steps are one-sided.
        bool oneSided = fit.TimeDifference is TimeDifference.Forward or TimeDifference.Backward;
        Scheme = problem.Job.Discretisation with
        {
            SpaceOrder = fit.SpaceOrder,
            Time = oneSided ? fit.TimeDifference!.Value : TimeDifference.Central6,
        };
    }

    public ParameterVector Vector { get; }

    public Job Job { get; }

    /// <summary>The shared number of each of its fields.</summary>
    public int[] Places { get; }

    /// <summary>The stencils and the steps that its own fit chose.</summary>
    public Discretisation Scheme { get; }

    /// <summary>The program of a run's residuals, which tells how far they read.</summary>
    public RowProgram Residuals(Discretisation scheme, int run) => Columns(Vector, scheme, run).Residuals;

    /// <summary>A pass over some blocks, which may have been cut for another rival.</summary>
    /// <param name="vector">Its values.</param>
    /// <param name="shape">The rows.</param>
    /// <param name="blocks">The data.</param>
    /// <param name="noise">In the shared order.</param>
    /// <param name="weights">As [block][shared field][row]; null for its own.</param>
    /// <param name="isRough">True if the pass serves only to choose settings.</param>
    public WindowRows Pass(ParameterVector vector, RowShape shape, RowBlock[] blocks, FieldNoise noise, double[][][]? weights, bool isRough)
    {
        // A scheme below the finest was chosen because it made the data, and so has no error.
        const int Fine = 6, FewSteps = 3;
        Discretisation scheme = shape.Scheme;
        Discretisation lower = scheme with
        {
            SpaceOrder = scheme.SpaceOrder < Fine ? scheme.SpaceOrder : scheme.SpaceOrder - 2,
            Time = scheme.Time != TimeDifference.Central6 ? scheme.Time
                : shape.Steps > FewSteps ? TimeDifference.Central4
                : shape.Steps > 1 ? TimeDifference.Central2
                : TimeDifference.Forward,
        };
        FieldNoise own = noise with { Levels = Own(noise.Levels), Signals = Own(noise.Signals), Streams = Places };
        WindowPass pass = new(Job, vector, shape, own, run => Columns(vector, scheme, run))
        {
            Rival = lower,
            IsRough = isRough,
            GivenWeights = weights?.Select(Own).ToArray(),
        };
        LinearisedData data = pass.Run([.. blocks.Select(block => block with { Run = Job.Data.Runs[block.Number] })], keepsWeights: true);
        return new(this, vector, pass, data.WithoutNoise());
    }

    /// <summary>What the rivals share, in the order of its own fields.</summary>
    public T[] Own<T>(T[] shared) => Array.ConvertAll(Places, place => shared[place]);

    /// <summary>The reverse of <see cref="Own"/>.</summary>
    public T[] Shared<T>(T[] own) => [.. own.Zip(Places).OrderBy(each => each.Second).Select(each => each.First)];

    /// <summary>
    /// The best step from its values. A function's change is smoothed to the degrees of freedom that its own fit found, so the
    /// function gains from these rows what so many parameters would.
    /// </summary>
    public Posterior Step(LinearisedData data)
    {
        const int MostRounds = 20;
        RoughnessPrior[] priors = [.. Vector.Functions.Select((function, k) => new RoughnessPrior(function.Spline, Vector.First(k)))];
        for (int round = 1; ; round++)
        {
            priors = Array.ConvertAll(priors, prior => prior.Anchored(data.Corrected, 1));
            Posterior step = new(data, new double[Vector.Count], priors, [], scale: 1);
            if (round == MostRounds || step.ByFunction.Zip(freedoms).All(each => Math.Abs(each.First - each.Second) < Significance.Negligible))
            {
                return step;
            }

            // The degrees of freedom fall as about the fourth root of a penalty on curvature.
            priors = [.. priors.Select((prior, k) => prior.Times(Math.Pow(Math.Max(1, step.ByFunction[k]) / Math.Max(1, freedoms[k]), 4)))];
        }
    }

    private FunctionColumns Columns(ParameterVector vector, Discretisation scheme, int run)
    {
        Grid grid = Job.Data.GridOf(Job.Data.Runs[run]);
        var key = (scheme, grid, vector.Model.System.Scalars.Any(scalar => scalar.Per == Per.Run) ? run : 0);
        return vector != Vector ? new(vector, scheme, grid, run)
            : columns.TryGetValue(key, out FunctionColumns? kept) ? kept
            : columns[key] = new(vector, scheme, grid, run);
    }
}

/// <summary>A rival's rows at some values.</summary>
internal sealed record WindowRows(WindowRival Rival, ParameterVector Vector, WindowPass Pass, LinearisedData Data)
{
    public double Count => Data.Normal.Rows;

    /// <summary>The part of the loss that the noise explains. It grows with the coefficients, and would favour small ones.</summary>
    public double NoiseLoss => Data.Noise?.Loss ?? 0;

    public bool IsUsable => Pass.Rows.Min() > 0 && Data.Normal.IsFinite && double.IsFinite(Data.Normal.Loss);

    public Posterior Step => field ??= Rival.Step(Data);

    /// <summary>The loss beyond the noise's, after the step.</summary>
    public double Excess => Data.Normal.Loss - NoiseLoss + Step.Misfit;

    /// <summary>As [block][shared field][row].</summary>
    public double[][][] Weights => [.. Pass.Weights.Select(Rival.Shared)];

    /// <summary>The unknowns that the rows determine.</summary>
    private double Freedom => Math.Max(1, Dense.Dot(Step.Inverse, Data.Corrected.Hessian));

    /// <summary>How many windows say as much as one independent row: what draws of the noise gain for each unknown.</summary>
    public double Overlap => Data.Draws.Average(Step.Effect) / Freedom;

    /// <summary>
    /// What an unknown without meaning would gain, on average: from the noise, or from a misfit that is more than noise, and
    /// from the errors of the stencils and the steps. It is to the loss what 1 is to χ².
    /// </summary>
    public double Chance
    {
        get
        {
            double[] mean = Array.ConvertAll(Data.Corrected.Gradient, score => score / Data.Groups.Count);
            bool isNoise = Data.Noise is not null && Step.Variance < FieldNoise.Margin;
            double ofGroups = isNoise ? 0 : Data.Groups.Sum(score => Step.Effect(Dense.Subtract(score, mean))) / Freedom;
            double chance = Math.Max(Step.Variance * Overlap, ofGroups) + (Data.Biases.Sum(Step.Effect) / Freedom);
            return Math.Max(chance, Solution.Perfect * Solution.Perfect * Data.Normal.Signal);
        }
    }
}
