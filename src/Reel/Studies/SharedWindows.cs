using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak.Functions;

namespace Reel.Studies;

/// <summary>Scores rival models of data on a grid, with the same windows, stencils, weights and replica of the noise.</summary>
internal sealed class SharedWindows
{
    /// <summary>About how many cells are read to choose the windows, and to score.</summary>
    private const int PilotCells = 1 << 20, AmpleCells = 1 << 23;

    private const int FirstSteps = 64;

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

    /// <summary>The steps in a block. An equation without time takes each frame alone.</summary>
    private (int Least, int Most) Steps => problem.System.IsTimeless
        ? (0, 0)
        : (Math.Max(1, problem.System.Equations.Max(equation => equation.Order)), Math.Max(1, problem.Frames - 1));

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
        [.. weights.Select((block, b) =>
            block.Select((rows, e) => rows.Select((weight, row) => change(weight, b, e, row)).ToArray()).ToArray())];

    private ModelScore[] Score(Diagnostics diagnostics)
    {
        (WindowRival leader, RowShape shape) = ChooseRows();
        RowBlock[] blocks = Cut(shape, AmpleCells);
        double[][][] weights = Balanced(leader.Pass(leader.Vector, shape, blocks, noise, null, isRough: false));
        WindowRows Pass(int number, ParameterVector vector) => rivals[number].Pass(vector, shape, blocks, noise, weights, isRough: false);
        WindowRows[] Passes() => [.. rivals.Select((rival, number) => Pass(number, rival.Vector))];
        WindowRows[] all = Passes();

        // A row counts only if every model can be evaluated on it.
        if (all.Any(rows => rows.Count < weights.Sum(block => block.Sum(own => own.Count(weight => weight > 0)))))
        {
            double[][][][] each = Array.ConvertAll(all, rows => rows.Weights);
            weights = Combine(weights, (_, block, field, row) => each.Min(own => own[block][field][row]));
            all = Passes();
        }

        if (problem.Cells > 2.0 * AmpleCells)
        {
            diagnostics.Note("sample", $"the scores rest on about {Spelling.Percent(AmpleCells / problem.Cells)} of the data");
        }

        string kind = $"windows of up to {(2 * shape.Cells) - 1} cells across and {Spelling.Count(shape.Steps + 1, "frame")}, "
            + $"with stencils of order {shape.Scheme.SpaceOrder}";
        return all.All(rows => rows.AreEnough) ? RegressionScores.Of(all, Pass, kind, diagnostics) : throw TooFewRows();
    }

    /// <summary>The rival that explains most under its own scheme, and the rows that determine it best.</summary>
    private (WindowRival Leader, RowShape Shape) ChooseRows()
    {
        WindowRows? Try(WindowRival rival, RowShape shape) =>
            rival.Pass(rival.Vector, shape, Cut(shape, PilotCells), noise, null, isRough: true) is { AreEnough: true } rows ? rows : null;
        int cells = WindowWalk.WidthUpTo(Math.Max(2, Side / (noise.Biases ? 9 : 24)));
        int steps = Math.Min(Steps.Most, FirstSteps);
        WindowRows?[] first;

        // Holes spoil large windows.
        while ((first = Array.ConvertAll(rivals, rival => Try(rival, new(rival.Scheme, cells, steps)))).Contains(null))
        {
            (cells, steps) = cells > 1 || steps > Steps.Least
                ? (WindowWalk.WidthUpTo(cells - 1), Math.Max(Steps.Least, steps / 2))
                : throw TooFewRows();
        }

        WindowRows best = first.MinBy(rows => rows!.Unexplained)!;
        RowShape start = new(best.Owner.Scheme, cells, steps);

        // Nature is continuous, so fine stencils stand unless a simple solver's are clearly better.
        RowShape fine = start with { Scheme = start.Scheme with { SpaceOrder = WindowRival.FineOrder } };
        if (start.Scheme.SpaceOrder < WindowRival.FineOrder && problem.Options.SpaceOrder is null
            && Try(best.Owner, fine) is { } finer && finer.Unexplained < FieldNoise.Margin * best.Unexplained)
        {
            (best, start) = (finer, fine);
        }

        if (!noise.Biases)
        {
            return (best.Owner, start);
        }

        // A loss clearly below the noise's own shows that a part of the roughness is signal.
        noise = best.Step.Variance < 1 / FieldNoise.Margin ? noise with { Scale = Math.Sqrt(best.Step.Variance) } : noise;
        Dictionary<Posterior, double> chances = [];
        Posterior? Assess(RowShape shape) =>
            Try(best.Owner, shape) is { } rows && first.All(own => rows.Count >= own!.Needed)
            && chances.TryAdd(rows.Step, rows.Chance + (rows.Absorbed / rows.Freedom))
                ? rows.Step
                : null;
        WindowWalk walk = new(Assess, step => (Math.Log(chances[step]) - (step.LogDeterminant / step.Values.Length)) / 2, shape => shape)
        {
            MostCells = Side / 2,
            Steps = Steps,
            MayNarrow = Significance.Negligible * best.Step.Variance < 1,
        };
        return (best.Owner, walk.From(start));
    }

    /// <summary>A pass's weights, with less for an equation whose residuals are larger than the others'.</summary>
    private static double[][][] Balanced(WindowRows rows)
    {
        WindowPass pass = rows.Pass;
        double Least(int field) => rows.Data.Noise is null ? Math.Pow(Solution.Perfect, 2) * pass.Signals[field] : pass.Rows[field];
        double[] variances = rows.Owner.Shared([.. pass.Losses.Select((loss, field) => Math.Max(loss, Least(field)) / pass.Rows[field])]);
        double least = variances.Where(variance => variance > 0).DefaultIfEmpty(1).Min();
        return Combine(rows.Weights, (weight, _, field, _) => variances[field] > 0 ? weight * Math.Sqrt(least / variances[field]) : weight);
    }

    private static ReelException TooFewRows() => new("the models leave too few windows in common: the others touch a NaN or an open "
        + $"edge, or fail a 'where'; compare them by simulation, with {OptionName.Method.Is(Method.Experiment)}");

    /// <summary>Blocks that the furthest-reading model can use, spread over about so many cells.</summary>
    private RowBlock[] Cut(RowShape shape, double cells)
    {
        static (int, long) Room(RowProgram program) =>
            (program.Frames.First - program.Frames.Last, program.Columns.Select((_, equation) => program.Inside(equation).Cells).Min());
        RowProgram Widest(int run) => rivals.Select(rival => rival.Residuals(shape.Scheme, run)).MinBy(Room)!;
        int columns = rivals.Max(rival => rival.Vector.Count);
        RowBlock[] all = [.. problem.Job.Data.Runs.SelectMany((run, number) => RowBlock.Cut(number, run, Widest(number), shape, columns))];
        int wanted = (int)Math.Ceiling(all.Length * Math.Min(1, cells / problem.Cells));
        return [.. Enumerable.Range(0, wanted).Select(k => all[(int)((long)k * all.Length / wanted)])];
    }
}
