using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak.Functions;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Studies;

/// <summary>
/// Scores rival models of dense data on the same windows, with the same stencils, weights and replica of the noise. Windows overlap,
/// so their loss is no χ². It is divided by what a meaningless unknown would gain, as Rao and Scott correct the χ² of a survey.
/// </summary>
internal sealed class SharedWindows
{
    /// <summary>About how many cells are read to choose the windows, and to score.</summary>
    private const int PilotCells = 1 << 20, AmpleCells = 1 << 23;

    private const int RowsPerUnknown = 4, FirstSteps = 64, MostPasses = 6;

    private readonly WindowRival[] rivals;
    private readonly Problem problem;
    private FieldNoise noise;

    private SharedWindows(Problem[] problems, FitResult[] fits)
    {
        problems = Prepared(problems);
        problem = problems[0];
        rivals = [.. problems.Zip(fits, (own, fit) => new WindowRival(own, fit, problem.Model.Fields))];

        // Roughness that any model explains is signal.
        NoiseLevel Confirmed(string field, NoiseLevel level) => level with { IsNoisy = fits.All(fit => fit.Noise.ContainsKey(field)) };
        noise = FieldNoise.Of([.. problem.Model.Fields.Zip(problem.Noise, Confirmed)], rivals[0].Job.Data);
    }

    private int Side => problem.Job.Grid.Axes.Max(axis => axis.Count);

    private int LeastSteps => problem.System.Equations.Max(equation => equation.Order);

    /// <summary>Why windows cannot score a problem; null if they can.</summary>
    public static string? Obstacle(IProblem problem) =>
        problem is not Problem dense ? $"no regression can hold {problem.Model.Name}"
        : dense.Job.Data.Points is not null ? "the data lie on no grid"
        : dense.System.Equations.Any(equation => equation.IsConstraint || equation.Observed is not null)
            ? $"{problem.Model.Name} does not give each measured field a rate"
        : null;

    /// <exception cref="ReelException">The models have no rows in common.</exception>
    public static void Check(Problem[] problems)
    {
        string cure = $"compare them by simulation, with {OptionName.Method.Is(Method.Experiment)}";
        static int Order(Problem each, string field) => each.System.Equations[Array.IndexOf(each.System.Fields, field)].Order;
        foreach (Problem other in problems)
        {
            string both = $"{problems[0].Model.Name} and {other.Model.Name}";
            if (other.Model.Fields.FirstOrDefault(field => Order(other, field) != Order(problems[0], field)) is string unlike)
            {
                throw new ReelException($"{both} are of different orders in time for {unlike}, so they share no rows; {cure}");
            }

            if (!other.Job.Discretisation.Boundaries.SequenceEqual(problems[0].Job.Discretisation.Boundaries))
            {
                throw new ReelException($"{both} have different boundaries, so they share no rows; "
                    + $"give both the same with {OptionName.Boundary}, or {cure}");
            }
        }
    }

    /// <exception cref="ReelException">The models leave too few rows in common.</exception>
    public static ModelScore[] Score(Problem[] problems, FitResult[] fits, Diagnostics diagnostics) =>
        new SharedWindows(problems, fits).Score(diagnostics);

    /// <summary>The data with the repairs that any of the fits made.</summary>
    private static Problem[] Prepared(Problem[] problems)
    {
        Problem[] regular = Array.ConvertAll(problems, each => each.Regular());
        problems = regular.All(each => each.Job.Grid.IsEven == regular[0].Job.Grid.IsEven) ? regular : problems;
        bool spoiled = problems[0].Job.Data.HasOneGrid && problems.Any(each => MethodList.Repaired(each) != each);
        return spoiled ? Array.ConvertAll(problems, each => Repairs.Apply(each, new())) : problems;
    }

    private static double[][][] Combine(double[][][] weights, Func<double, int, int, int, double> change) =>
        [.. weights.Select((block, b) => block.Select((rows, e) => rows.Select((weight, row) => change(weight, b, e, row)).ToArray()).ToArray())];

    private ModelScore[] Score(Diagnostics diagnostics)
    {
        (WindowRival leader, RowShape shape) = ChooseRows();
        RowBlock[] blocks = Cut(shape, AmpleCells);
        double[][][] weights = Balanced(leader.Pass(leader.Vector, shape, blocks, noise, null, isRough: false));
        WindowRows[] Passes() => Array.ConvertAll(rivals, rival => rival.Pass(rival.Vector, shape, blocks, noise, weights, isRough: false));
        WindowRows[] all = Passes();

        // A row counts only if every model can be evaluated on it.
        if (all.Any(rows => rows.Count < weights.Sum(block => block.Sum(own => own.Count(weight => weight > 0)))))
        {
            double[][][][] each = Array.ConvertAll(all, rows => rows.Weights);
            weights = Combine(weights, (_, block, field, row) => each.Min(own => own[block][field][row]));
            all = Passes();
        }

        WindowRows closest = all.All(AreEnough) ? all.MinBy(rows => rows.Excess)! : throw TooFewRows();
        (double chance, double independent) = (closest.Chance, closest.Count / Math.Max(1, closest.Overlap));
        diagnostics.Note("comparison", $"all models are scored on the same {closest.Count} windows of up to {(2 * shape.Cells) - 1} cells "
            + $"across and {shape.Steps + 1} frames, with stencils of order {shape.Scheme.SpaceOrder}; "
            + $"they count as {Math.Round(independent)} independent rows");
        if (problem.Cells > 2.0 * AmpleCells)
        {
            diagnostics.Note("sample", $"the scores rest on about {Spelling.Percent(AmpleCells / problem.Cells)} of the data");
        }

        // The noise's loss is known only as well as its level, and the data's and the replica's are each a χ².
        double ofNoise = double.Hypot(NoiseLevel.VarianceError, 2 / Math.Sqrt(independent));
        ModelScore Of(WindowRows first)
        {
            (WindowRows last, double excess, double freedom) =
                Minimise(first, chance, vector => first.Rival.Pass(vector, shape, blocks, noise, weights, isRough: false));
            return new(excess + (closest.NoiseLoss / chance), freedom, Math.Max(Math.E, independent))
            {
                Error = ofNoise * Math.Abs(last.NoiseLoss - closest.NoiseLoss) / chance,
            };
        }

        return Array.ConvertAll(all, Of);
    }

    /// <summary>Gauss–Newton steps from a rival's own fit, with its priors. The excess is in units of <paramref name="chance"/>.</summary>
    private static (WindowRows Last, double Excess, double Freedom) Minimise(
        WindowRows rows, double chance, Func<ParameterVector, WindowRows> pass)
    {
        PriorRow[] Priors(WindowRows at) => new PriorRows(at.Vector.Model.System).At(at.Vector.VariableValues);
        double Excess(WindowRows at) => ((at.Data.Normal.Loss - at.NoiseLoss) / chance) + Priors(at).Sum(row => row.Residual * row.Residual);
        for (int passes = 1; ; passes++)
        {
            (ParameterVector vector, NormalEquations normal) = (rows.Vector, NormalEquations.Sum([rows.Step.Normal]));
            Array.ForEach(Priors(rows), row => normal.Add(row.Residual, Gradients.InUnknowns(vector, row.Slopes), chance));
            ProfileMatrix hessian = ProfileMatrix.Of(normal.Hessian, normal.Size);
            (double[] values, double change, _) =
                new BoundedQuadratic(hessian, normal.Gradient, vector.Values, vector.Bounds).Minimise(tolerance: Identifiability.Null);
            double freedom = Dense.Dot(new Cholesky(hessian, tolerance: Identifiability.Null).Inverse(), rows.Data.Corrected.Hessian);

            // A step of a few error bars needs no check. A second one would give a function more freedom than it has.
            bool isShort = -change / chance < Math.Pow(Significance.Clear, 2) * vector.Count;
            if (isShort || passes == MostPasses || vector.Functions.Length > 0)
            {
                return (rows, Excess(rows) + (change / chance), freedom);
            }

            WindowRows next = pass(vector.With(values));
            if (!(next.IsUsable && next.Count == rows.Count && Excess(next) < Excess(rows)))
            {
                return (rows, Excess(rows), freedom);
            }

            rows = next;
        }
    }

    /// <summary>The rival that explains most under its own scheme, and the rows that determine it best.</summary>
    private (WindowRival Leader, RowShape Shape) ChooseRows()
    {
        WindowRows? Try(WindowRival rival, RowShape shape) =>
            rival.Pass(rival.Vector, shape, Cut(shape, PilotCells), noise, null, isRough: true) is var rows && AreEnough(rows) ? rows : null;
        int cells = WindowWalk.WidthUpTo(Math.Max(2, Side / (noise.Biases ? 9 : 24)));
        int steps = Math.Clamp(problem.Frames - 1, 1, FirstSteps);
        WindowRows?[] first;

        // Holes spoil large windows.
        while ((first = Array.ConvertAll(rivals, rival => Try(rival, new(rival.Scheme, cells, steps)))).Contains(null))
        {
            (cells, steps) = cells > 1 || steps > LeastSteps
                ? (WindowWalk.WidthUpTo(cells - 1), Math.Max(LeastSteps, steps / 2))
                : throw TooFewRows();
        }

        WindowRows best = first.MinBy(rows => rows!.Step.Variance * rows.Count / rows.Data.Normal.Signal)!;
        RowShape start = new(best.Rival.Scheme, cells, steps);
        if (!noise.Biases)
        {
            return (best.Rival, start);
        }

        // A loss clearly below the noise's own shows that a part of the roughness is signal.
        noise = best.Step.Variance < 1 / FieldNoise.Margin ? noise with { Scale = Math.Sqrt(best.Step.Variance) } : noise;
        Dictionary<Posterior, double> chances = [];
        Posterior? Assess(RowShape shape) =>
            Try(best.Rival, shape) is { } rows && chances.TryAdd(rows.Step, rows.Chance) ? rows.Step : null;
        WindowWalk walk = new(Assess, step => (Math.Log(chances[step]) - (step.LogDeterminant / step.Values.Length)) / 2, shape => shape)
        {
            MostCells = Side / 2,
            Steps = (LeastSteps, problem.Frames - 1),
            MayNarrow = Significance.Negligible * best.Step.Variance < 1,
        };
        return (best.Rival, walk.From(start));
    }

    /// <summary>A pass's weights, with less for an equation whose residuals are larger than the others'.</summary>
    private static double[][][] Balanced(WindowRows rows)
    {
        WindowPass pass = rows.Pass;
        double Least(int field) => rows.Data.Noise is null ? Math.Pow(Solution.Perfect, 2) * pass.Signals[field] : pass.Rows[field];
        double[] variances = rows.Rival.Shared([.. pass.Losses.Select((loss, field) => Math.Max(loss, Least(field)) / pass.Rows[field])]);
        double least = variances.Where(variance => variance > 0).DefaultIfEmpty(1).Min();
        return Combine(rows.Weights, (weight, _, field, _) => variances[field] > 0 ? weight * Math.Sqrt(least / variances[field]) : weight);
    }

    private static ReelException TooFewRows() => new("the models leave too few windows in common: the others touch a NaN or an open "
        + $"edge, or fail a 'where'; compare them by simulation, with {OptionName.Method.Is(Method.Experiment)}");

    private bool AreEnough(WindowRows rows) =>
        rows.IsUsable && rows.Count >= RowsPerUnknown * Math.Min(rivals.Max(rival => rival.Vector.Count), rows.Step.DegreesOfFreedom + 1);

    /// <summary>Blocks that the furthest-reading model can use, spread over about so many cells.</summary>
    private RowBlock[] Cut(RowShape shape, double cells)
    {
        RowProgram Widest(int run) => rivals.Select(rival => rival.Residuals(shape.Scheme, run))
            .MinBy(program => (program.Frames.First - program.Frames.Last, program.Columns.Select((_, e) => program.Inside(e).Cells).Min()))!;
        int columns = rivals.Max(rival => rival.Vector.Count);
        RowBlock[] all = [.. problem.Job.Data.Runs.SelectMany((run, number) => RowBlock.Cut(number, run, Widest(number), shape, columns))];
        int wanted = (int)Math.Ceiling(all.Length * Math.Min(1, cells / problem.Cells));
        return [.. Enumerable.Range(0, wanted).Select(k => all[(int)((long)k * all.Length / wanted)])];
    }
}
