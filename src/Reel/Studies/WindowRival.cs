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
    /// <summary>Stencils of at least this order stand for the continuum.</summary>
    public const int FineOrder = 6;

    private readonly Dictionary<(Discretisation, Grid, int), FunctionColumns> columns = [];

    /// <param name="problem">Its data.</param>
    /// <param name="fit">What it has learned from them.</param>
    /// <param name="fields">The fields in the order that all rivals share.</param>
    public WindowRival(Problem problem, FitResult fit, IReadOnlyList<string> fields)
    {
        Rival = new(problem, fit);
        Job = problem.Job.Aside with { Data = KeptFrames.Over(problem.Job.Data), Stage = "comparing the models" };
        Places = [.. problem.Model.Fields.Select(name => fields.ToList().IndexOf(name))];
        Scheme = problem.Job.Discretisation with { SpaceOrder = fit.SpaceOrder, Time = Rival.SolverSteps ?? TimeDifference.Central6 };
    }

    public RegressionRival Rival { get; }

    public ParameterVector Vector => Rival.Vector;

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
        const int FewSteps = 3;
        Discretisation scheme = shape.Scheme;
        Discretisation lower = scheme with
        {
            SpaceOrder = scheme.SpaceOrder < FineOrder ? scheme.SpaceOrder : scheme.SpaceOrder - 2,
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

    private FunctionColumns Columns(ParameterVector vector, Discretisation scheme, int run)
    {
        Grid grid = Job.Data.GridOf(Job.Data.Runs[run]);
        (Discretisation, Grid, int) key = (scheme, grid, vector.Model.System.Scalars.Any(scalar => scalar.Per == Per.Run) ? run : 0);
        return vector != Vector ? new(vector, scheme, grid, run)
            : columns.TryGetValue(key, out FunctionColumns? kept) ? kept
            : columns[key] = new(vector, scheme, grid, run);
    }
}

/// <summary>A rival's rows, with the pass that made them.</summary>
internal sealed record WindowRows(WindowRival Owner, ParameterVector Vector, WindowPass Pass, LinearisedData Data)
    : RivalRows(Owner.Rival, Vector, Data)
{
    public override bool AreEnough => Pass.Rows.Min() > 0 && base.AreEnough;

    /// <summary>As [block][shared field][row].</summary>
    public double[][][] Weights => [.. Pass.Weights.Select(Owner.Shared)];
}
