using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using Reel.Passes;
using Reel.Simulation;

namespace Reel.Methods.Weak.Functions;

/// <summary>
/// Dense data, through windows in space and modes in time. Until the last knots, large data are read only in part.
/// </summary>
internal sealed class WindowLikelihood : ISplineLikelihood
{
    /// <summary>
    /// About how many cells are read: to compare two versions of the data, by the rough fits, and by the last fit unless a
    /// method is asked for. At 2% noise, those give a function to about 0.05%.
    /// </summary>
    private const int GlanceCells = 1 << 16, PilotCells = 1 << 20, AmpleCells = 1 << 23;

    /// <summary>With fewer rows for each unknown, a wrong model could pass unnoticed.</summary>
    private const int RowsPerUnknown = 4;

    private readonly Problem problem;
    private readonly Job job;
    private readonly Discretisation finest;
    private readonly bool exact;
    private readonly RowShape firstShape;
    private FieldNoise noise;
    private RowShape shape;
    private CallSamples[]? visits;
    private Stage stage = Stage.Rough;
    private Choices open = Choices.Scheme | Choices.Windows | Choices.Blur;

    /// <summary>The last linearisation.</summary>
    private Rows? last;

    public WindowLikelihood(Problem problem, NoiseLevel[] levels, bool singleCells)
    {
        (this.problem, exact) = (problem, singleCells);
        job = problem.Job.Aside with { Data = KeptFrames.Over(problem.Job.Data), Stage = "learning functions" };
        noise = FieldNoise.Of(levels, job.Data);
        finest = FinestScheme();

        // Middling windows, and blocks that see the fields change. Under noise, too wide a start only costs some precision.
        const int FirstSteps = 64;
        int cells = Math.Max(2, Side / (noise.Biases ? 9 : job.Grid.Rank == 1 ? 24 : 16));
        Discretisation scheme = problem.IfMade<MatchedScheme>()?.Scheme ?? finest;
        int steps = problem.System.IsTimeless ? 0
            : exact ? Math.Min(problem.Frames, TimeModes.Most)
            : Math.Clamp(problem.Frames - 1, 1, FirstSteps);
        shape = firstShape = new(scheme, exact ? 1 : WindowWalk.WidthUpTo(cells), steps);
    }

    /// <summary>How far the fit has come, which sets how much a pass reads and how well it measures its errors.</summary>
    private enum Stage
    {
        Glance,
        Rough,
        Tuned,
        Whole,
    }

    /// <summary>The settings that are chosen by trial, in this order.</summary>
    [Flags]
    private enum Choices
    {
        None = 0,
        Scheme = 1,
        Windows = 2,
        Blur = 4,
    }

    public bool Simulates => false;

    private double CellsRead => Math.Min(problem.Cells, stage switch
    {
        Stage.Glance => GlanceCells,
        Stage.Whole => problem.Options.Method == Method.Auto ? AmpleCells : problem.Cells,
        _ => PilotCells,
    });

    private int Side => job.Grid.Axes.Max(axis => axis.Count);

    /// <summary>The scheme of a simple solver.</summary>
    private Discretisation Simplest => finest with
    {
        SpaceOrder = problem.SpaceOrders[0],
        Time = problem.Options.TimeDifference is null ? TimeDifference.Forward : finest.Time,
    };

    private int LeastSteps => problem.System.Equations.Max(equation => equation.Order);

    /// <summary>
    /// The share of the fields' changes that single cells leave unexplained after one step on coarse knots, under the finest
    /// scheme or that of a simple solver. Null if they have too few rows. It ranks two versions of the same data.
    /// </summary>
    /// <param name="problem">The data.</param>
    /// <param name="keepsScheme">True to have later fits of this problem begin with the better scheme.</param>
    public static double? Unexplained(Problem problem, bool keepsScheme)
    {
        WindowLikelihood cells = new(problem, new NoiseLevel[problem.System.Fields.Length], singleCells: true) { stage = Stage.Glance };
        ParameterVector start = new(problem.Model);
        ParameterVector vector = KnotRefinement.OnLevel(start, KnotRefinement.Tuning, cells.Survey(start));
        double? Left(Discretisation scheme)
        {
            Rows rows = cells.Pass(vector, cells.shape with { Scheme = scheme });
            NormalEquations normal = rows.Data.Normal;
            double explained = Dense.Dot(normal.Gradient, new Cholesky(normal.Hessian, normal.Size).Solve(normal.Gradient));
            return rows.AreEnough ? Math.Sqrt(Math.Max(0, normal.Loss - explained) / normal.Signal) : null;
        }

        (double? finest, double? simplest) = (Left(cells.finest), Left(cells.Simplest));
        if (keepsScheme && simplest < finest)
        {
            problem.Once(() => new MatchedScheme(cells.Simplest));
        }

        return simplest < finest ? simplest : finest ?? simplest;
    }

    public bool IsLinear(ParameterVector vector) => vector.EntersLinearly;

    public CallSamples[] Survey(ParameterVector vector)
    {
        bool moving = vector.Functions.SelectMany(function => function.Calls(vector.Model.System.Fitted)).SelectMany(call => call.Args)
            .Any(argument => argument.Has(Uses.Scalars | Uses.Functions));
        return visits = visits is not null && !moving
            ? visits
            : Array.ConvertAll(vector.Functions, function => Survey(function, ColumnsOf(vector, new(finest, 1, 1))));
    }

    /// <summary>The first windows must already see past the noise, since no step returns from a collapsed fit.</summary>
    public void Prepare(ParameterVector vector)
    {
        shape = Resolving(vector, shape);
        if (last is null && noise.Biases && !exact)
        {
            double NoiseShare(RowShape trial) => Pass(vector, trial) is { AreEnough: true } rows ? rows.Data.NoiseShare() : 1;
            shape = WindowWalk.ClearOfNoise(shape, own => Resolving(vector, WindowWalk.Wider(own, Side / 2)), NoiseShare);
        }
    }

    /// <summary>Each column is computed for the data and for a pair of replicas, and costs half of what a model's columns do.</summary>
    public bool CanAfford(int unknowns) => 3 * unknowns * CellsRead * Plan.SecondsPerCell / 2 < Budget.SplineSeconds;

    /// <summary>Windows that holes, or the unknowns, leave too few of are made smaller.</summary>
    public LinearisedData Linearise(ParameterVector vector)
    {
        while (true)
        {
            last = Pass(vector, shape);
            (NormalEquations normal, double[] counts) = (last.Data.Normal, last.Pass.Rows);
            RowShape smaller = shape with { Cells = WindowWalk.WidthUpTo(shape.Cells - 1), Steps = Math.Max(LeastSteps, shape.Steps / 2) };

            // Once the right-hand side is roughly known, a few rows are better than rows that fill it with noise.
            bool WouldSwamp() => stage > Stage.Rough && counts.Min() > 0
                && Pass(vector, smaller).Data.NoiseShareAlong(vector.Values) > NoiseModes.Tolerable;
            if (last.AreEnough || (smaller == shape && normal.Rows > vector.Count) || WouldSwamp())
            {
                return normal.Hessian.All(double.IsFinite) && double.IsFinite(normal.Loss) ? last.Data : throw new ReelException(
                    Failure.NoResult, "the model's terms overflow on these data; check the starting values and the units");
            }

            shape = smaller != shape ? smaller : throw new ReelException(
                $"the data leave {normal.Rows} rows for {vector.Count} unknowns: the others touch a NaN or an open edge, fail 'where', "
                + $"or make the right-hand side undefined; use {OptionName.Method.Is(Method.Trajectory)}");
        }
    }

    public bool Tune(SplineSearch search)
    {
        // On coarse knots a simple solver's scheme must gain as much as three times over.
        const int Margins = 3;
        RowShape before = shape;
        if (IsBeyondNoise(search.Fit))
        {
            ChooseScheme(search, Math.Pow(FieldNoise.Margin, Margins));
        }

        // Otherwise the windows would be chosen to hide what the coarse knots leave, so they wait for the last ones.
        if (IsMostlyNoise(search.Fit))
        {
            ChooseWindows(search);
        }

        stage = Stage.Tuned;
        return shape != before;
    }

    /// <summary>Makes the open choices until one changes the rows; then corrects the noise's level; then reads all the data.</summary>
    public bool Refine(SplineSearch search)
    {
        (RowShape before, Posterior fit) = (shape, search.Fit);
        if (open.HasFlag(Choices.Scheme) && !fit.IsExact && shape.Scheme == finest && IsBeyondNoise(fit))
        {
            open &= ~Choices.Scheme;
            ChooseScheme(search, FieldNoise.Margin);
        }

        if (open.HasFlag(Choices.Windows) && shape == before && !fit.IsExact)
        {
            ChooseWindows(search);
        }

        if (open.HasFlag(Choices.Blur) && shape == before && noise.Biases && !exact && Blur.Changes(problem.System))
        {
            shape = shape with { Blur = FindBlur(search) };
            open = (open & ~Choices.Blur) | (shape == before ? Choices.None : Choices.Windows);
        }

        if (shape != before)
        {
            return true;
        }

        // A loss clearly below the noise's own shows that a part of the roughness is signal.
        if (noise.Biases && fit.Variance < 1 / FieldNoise.Margin)
        {
            noise = noise with { Scale = noise.Scale * Math.Sqrt(fit.Variance) };
            return true;
        }

        bool readsMore = stage != Stage.Whole && last!.IsSample;
        stage = readsMore ? Stage.Whole : stage;
        return readsMore;
    }

    /// <summary>Once all the data are read, finer knots are too dear to try on a suspicion.</summary>
    public bool LeavesPattern(SplineSearch search) => stage != Stage.Whole
        && (search.Fit.Variance - search.Fit.Data.NoiseVariance) * search.Fit.Data.Normal.Rows
            > Math.Pow(FitChecks.LargeResidual, 2) * search.Fit.Data.Normal.Signal;

    /// <summary>The estimate, with notes of the settings and warnings of what the model leaves unexplained.</summary>
    public Estimate Conclude(SplineSearch search)
    {
        (WindowPass pass, EquationSystem system, Diagnostics diagnostics) = (last!.Pass, problem.System, problem.Diagnostics);
        diagnostics.Note("windows", $"a row is a window of up to {(2 * shape.Cells) - 1} cells across"
            + (shape.Steps == 0 ? "" : $", and one of the slowest waves over up to {shape.Steps + 1} frames"));
        if (shape.Blur > 0)
        {
            diagnostics.Note("blur", Blur.Note(Math.Sqrt(shape.Blur)));
        }

        foreach (string field in system.Fields.Where((_, equation) => pass.Rows[equation] == 0))
        {
            FitChecks.WarnOfNoRows(field, diagnostics);
        }

        // The pass was made before the last step, which has lowered its losses.
        double shrinkage = Math.Min(1, search.Fit.Variance * pass.Rows.Sum() / pass.Losses.Sum());
        double[] Shares(double ofNoise) =>
            [.. pass.Losses.Select((loss, k) => Math.Sqrt(((shrinkage * loss) - (ofNoise * pass.Rows[k])) / pass.Signals[k]))];
        string cause = "a term or an argument is missing, the boundaries are wrong, or the frames are far apart "
            + $"(use {OptionName.Method.Is(Method.Trajectory)})";
        FitChecks.CheckMisfit(system, Shares(FieldNoise.Margin), " beyond the noise", cause, diagnostics);
        if (stage == Stage.Whole && CellsRead < problem.Cells)
        {
            diagnostics.Note("sample", $"read about {Spelling.Percent(CellsRead / problem.Cells)} of the data, "
                + $"with more of the early frames; {OptionName.Method.Is(Method.Weak)} reads all");
        }

        if (exact && noise.Biases)
        {
            diagnostics.Warn("noise",
                $"the data are noisy, which single cells magnify and the bands do not allow for; use {OptionName.Method.Is(Method.Weak)}");
        }

        Covariance covariance = noise.Biases ? search.Fit.Covariance : search.Fit.CovarianceWithoutNoise;
        return new SplineEstimate(search.Solution, covariance, diagnostics).Conclude(Shares(0), shape.Scheme) with
        {
            Rows = pass.Rows.Sum(),
            Dropped = pass.Dropped,
            Levels = [.. noise.Levels.Select(level => level with { IsNoisy = noise.IsReal(level) && noise.Scale > 1 / FieldNoise.Margin })],
        };
    }

    /// <summary>Narrow windows hide a misfit in their noise, so they are tried only while the noise is more than negligible.</summary>
    private bool IsMostlyNoise(Posterior fit) => noise.Biases && Significance.Negligible * fit.Variance < 1;

    private bool IsBeyondNoise(Posterior fit) => !noise.Biases || fit.Variance > FieldNoise.Margin;

    /// <summary>
    /// The highest order that leaves a good part of the grid. Past the sixth, a plane's stencils cost more than they gain.
    /// </summary>
    private Discretisation FinestScheme()
    {
        const double GoodPart = 0.3;
        TimeDifference time = problem.Options.TimeDifference is { } asked and not TimeDifference.Central
            ? asked
            : TimeDifference.Central6;
        Discretisation[] schemes =
            [.. problem.SpaceOrders.Select(order => job.Discretisation with { SpaceOrder = order, Time = time })];
        RowProgram? Program(Discretisation scheme) =>
            Attempt.WithinLimits<RowProgram>(() => new FunctionColumns(new(problem.Model), scheme, job.Grid, 0).Residuals).Value;
        bool Fits(Discretisation scheme) => (job.Grid.Rank == 1 || scheme.SpaceOrder <= 6)
            && Program(scheme) is { } rows
            && rows.Columns.Select((_, equation) => rows.Inside(equation).Cells).Min() >= GoodPart * job.Grid.Cells;
        return schemes.Reverse().FirstOrDefault(Fits, schemes[0]);
    }

    private void ChooseWindows(SplineSearch search)
    {
        Posterior? Assess(RowShape trial) => Pass(search.Vector, trial) is { AreEnough: true } rows
            ? search.Assess(rows.Data with { LeastVariance = noise.Biases ? 1 : 0 })
            : null;
        WindowWalk walk = new(Assess, search.MeanLogError, wanted => Resolving(search.Vector, wanted))
        {
            MostCells = Side / 2,
            Steps = (LeastSteps, problem.Frames - 1),
            MayNarrow = IsMostlyNoise(search.Fit),
        };
        (shape, open) = (exact ? shape : walk.From(shape), open & ~Choices.Windows);
    }

    /// <summary>A blur's term has two more derivatives than the model, so it is sought in windows no narrower than the first.</summary>
    private double FindBlur(SplineSearch search)
    {
        RowShape wide = Resolving(search.Vector, shape.Cells < firstShape.Cells ? firstShape with { Scheme = shape.Scheme } : shape);
        Posterior? With(double blur) =>
            Attempt.WithinLimits<Posterior>(() => search.Assess(Pass(search.Vector, wide with { Blur = blur }, isRough: true).Data)).Value;
        return BlurSearch.Variance(With, shape.Scheme.Boundaries.Any(kind => kind is not (Boundary.Periodic or Boundary.NoFlux)));
    }

    /// <summary>Nature is continuous, so the finest scheme stands unless a simple solver's lowers the loss by a factor.</summary>
    private void ChooseScheme(SplineSearch search, double factor)
    {
        // Each scheme has its own weights, so its loss must be smaller beside both the noise and the signal.
        static double Share(Posterior each) => each.Variance * each.Data.Normal.Rows / each.Data.Normal.Signal;
        Posterior fit = search.Fit;
        void Try(Discretisation scheme)
        {
            Posterior own = scheme == shape.Scheme ? fit : search.Assess(Pass(search.Vector, shape with { Scheme = scheme }).Data);
            bool better = factor * own.Variance < fit.Variance && factor * Share(own) < Share(fit);
            (shape, fit) = better ? (shape with { Scheme = scheme }, own) : (shape, fit);
        }

        foreach (int order in problem.SpaceOrders.Take(2).Where(order => order < finest.SpaceOrder))
        {
            Try(finest with { SpaceOrder = order });
        }

        Try(shape.Scheme with { Time = Simplest.Time });
        Try(Simplest);
    }

    /// <summary>
    /// The nearest windows that are narrow enough, and blocks short enough, to resolve the knots of a function of position or time.
    /// </summary>
    private RowShape Resolving(ParameterVector vector, RowShape wanted)
    {
        // Such windows lie about 1.5 intervals apart. Much narrower ones would hold mostly the noise of the derivatives.
        const int IntervalsPerWindow = 4;
        int Intervals(Uses uses) => 1 + vector.Intervals(uses);
        int cells = WindowWalk.WidthUpTo(IntervalsPerWindow * Side / Intervals(Uses.Coordinates));
        int steps = Math.Max(TimeModes.Most, TimeModes.Most * problem.Frames / (2 * Intervals(Uses.Uniforms)));
        return wanted with { Cells = Math.Min(wanted.Cells, cells), Steps = Math.Min(wanted.Steps, steps) };
    }

    /// <summary>Gives the columns of a run. Runs share their programs unless a parameter has a value for each.</summary>
    private Func<int, FunctionColumns> ColumnsOf(ParameterVector vector, RowShape rows)
    {
        bool apart = vector.Model.System.Scalars.Any(scalar => scalar.Per == Per.Run);
        (Grid? Grid, int Run, FunctionColumns? Columns) kept = default;
        return run =>
        {
            Grid grid = job.Data.GridOf(job.Data.Runs[run]);
            kept = kept.Grid == grid && (!apart || kept.Run == run) ? kept : (grid, run, new(vector, rows.Scheme, grid, run, rows.Blur));
            return kept.Columns!;
        };
    }

    private Rows Pass(ParameterVector vector, RowShape rows, bool isRough = false)
    {
        Func<int, FunctionColumns> columns = ColumnsOf(vector, rows);
        List<RowBlock> blocks =
            [.. job.Data.Runs.SelectMany((run, number) => RowBlock.Cut(number, run, columns(number).Residuals, rows, vector.Count))];
        int wanted = (int)Math.Ceiling(blocks.Count * (CellsRead / problem.Cells));
        bool isSample = wanted < blocks.Count;
        if (isSample)
        {
            // Every run counts alike, and its first frames most, where the fields change most.
            IEnumerable<RowBlock> ranked = blocks.Index()
                .OrderBy(each => Hashing.Uniform((ulong)each.Index) * (1 + each.Item.First)).Select(each => each.Item);
            blocks = [.. ranked.Take(wanted).OrderBy(block => block.Number)];
        }

        // Only the continuum has an error of discretisation; a simple solver's data are matched by its own scheme.
        Discretisation rival = rows.Scheme with
        {
            SpaceOrder = rows.Scheme.SpaceOrder == finest.SpaceOrder ? Math.Max(2, finest.SpaceOrder - 2) : rows.Scheme.SpaceOrder,
            Time = rows.Scheme.Time switch
            {
                TimeDifference.Central6 or TimeDifference.Central8 when Math.Min(rows.Steps, problem.Frames - 1) > 3 =>
                    TimeDifference.Central4,
                TimeDifference.Forward or TimeDifference.Backward => rows.Scheme.Time,
                _ => Math.Min(rows.Steps, problem.Frames - 1) > 1 ? TimeDifference.Central2 : TimeDifference.Forward,
            },
        };

        // The weights of all the data are too many to keep. By then the values are close, and steps need no check.
        (bool whole, FieldNoise drawn) = (stage == Stage.Whole, noise);
        Job own = whole ? job with { Progress = problem.Job.Progress } : job;
        WindowPass pass = new(own, vector, rows, drawn, columns) { Rival = rival, IsRough = isRough || stage <= Stage.Rough };
        LinearisedData data = pass.Run(blocks, keepsWeights: !whole) with
        {
            NoiseVariance = drawn.Biases ? FieldNoise.Margin : 0,
            Loss = whole ? null : other => new WindowPass(job, other, rows, drawn, ColumnsOf(other, rows)).Loss(blocks, pass.Weights),
        };
        return new(pass, data, isSample);
    }

    /// <summary>
    /// Evaluates the arguments of each call on frames spread over the data, and once more with their noise added again.
    /// </summary>
    private CallSamples Survey(ModelFunction function, Func<int, FunctionColumns> columns)
    {
        // A cell costs less here than in a pass, so more are read.
        (int arity, double wanted) = (function.Arguments.Length, 4.0 * (stage == Stage.Glance ? GlanceCells : PilotCells));
        (CallSamples seen, double[] squares, double count) = (new(arity), new double[arity], 0);
        foreach ((int number, Run run) in job.Data.Runs.Index())
        {
            foreach (RowProgram program in columns(number).Arguments(function))
            {
                (int first, int frames) = (-program.Frames.First, run.Frames + program.Frames.First - program.Frames.Last);
                int size = program.Program.Tiling.Grid.Cells, looks = (int)Math.Min(frames, 2 + (frames * wanted / problem.Cells));
                (double[] cells, double[] shaken, double[] point) =
                    (new double[(1 + arity) * size], new double[(1 + arity) * size], new double[arity]);
                using TileWorker worker = new(program.Program);
                for (int look = 0; look < looks; look++)
                {
                    job.Cancellation.ThrowIfCancellationRequested();
                    int frame = first + (int)((long)look * (frames - 1) / Math.Max(1, looks - 1));
                    program.Prepare(worker, run.Times, frame);
                    RowBlock.Evaluate(worker, [.. run.Sources], frame, program.Program.Tiling, cells);
                    FrameSource[] replica = noise.Replica(run, program.Program.Tiling.Grid, 1, 0);
                    RowBlock.Evaluate(worker, replica, frame, program.Program.Tiling, shaken);
                    for (int cell = 0; cell < size; cell++)
                    {
                        for (int k = 0; k < arity; k++)
                        {
                            point[k] = double.IsFinite(cells[cell]) ? cells[((1 + k) * size) + cell] : double.NaN;
                            double change = shaken[((1 + k) * size) + cell] - point[k];
                            squares[k] += double.IsFinite(change) ? change * change : 0;
                        }

                        count += double.IsFinite(point[0]) ? 1 : 0;
                        seen.Add(point);
                    }
                }
            }
        }

        Array.ConvertAll(squares, sum => Math.Sqrt(sum / Math.Max(1, count))).CopyTo(seen.Noise, 0);
        return seen;
    }

    /// <summary>The scheme that single cells match better. Windows would hide its gain on a few spikes among their many rows.</summary>
    private sealed record MatchedScheme(Discretisation Scheme);

    /// <summary>The outcome of a pass, which has read only a sample of the data or all of them.</summary>
    private sealed record Rows(WindowPass Pass, LinearisedData Data, bool IsSample)
    {
        public bool AreEnough => Pass.Rows.Min() > 0 && Data.Normal.Rows >= RowsPerUnknown * Data.Normal.Size;
    }
}
