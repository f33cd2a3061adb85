using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Weak;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Laws;

/// <summary>
/// Dense data, through windows in space and modes in time. Until the last knots, large data are read only in part.
/// </summary>
internal sealed class WindowEvidence : IEvidence
{
    /// <summary>The rough fits read about so many cells, and the survey of the arguments about so many.</summary>
    private const double PilotCells = 1 << 20, SurveyCells = 1 << 22;

    /// <summary>
    /// Unless a method is asked for, the last fit reads about so many cells: at 2% noise, they give a law to about 0.05%.
    /// </summary>
    private const double AmpleCells = 1 << 23;

    /// <summary>With fewer rows for each unknown, a wrong model could pass unnoticed.</summary>
    private const int RowsPerUnknown = 4;

    /// <summary>A loss this many times the noise's own is more than chance, and than the error of the noise's level.</summary>
    private const double BeyondNoise = 1.5;

    /// <summary>
    /// The scheme of a simple solver is taken only if it leaves less than this share of the loss; the second, on coarse
    /// knots.
    /// </summary>
    private const double SolverGain = 0.7, EarlySolverGain = 0.3;

    /// <summary>
    /// Narrow windows hide a misfit in their noise. So they are not tried while the loss is this many times the noise's
    /// own.
    /// </summary>
    private const double MostlyMisfit = 10;

    /// <summary>A loss below this share of the noise's own shows that a part of the roughness is signal.</summary>
    private const double BelowNoise = 0.7;

    private readonly Problem problem;
    private readonly Job job;
    private readonly Discretisation finest;
    private readonly bool exact;
    private readonly RowShape firstShape;
    private FieldNoise noise;
    private RowShape shape;
    private (WindowPass Pass, List<RowBlock> Blocks, RowShape Shape) last;
    private Visits[]? visits;
    private bool tuned, schemed, windowed, focused, whole, partial;

    public WindowEvidence(Problem problem, NoiseLevel[] levels)
    {
        (this.problem, exact) = (problem, problem.Options.Method == Method.Exact);
        job = problem.Job.Aside with { Data = KeptFrames.Over(problem.Job.Data), Stage = "learning functions" };
        noise = FieldNoise.Of(levels, job.Data);
        finest = FinestScheme();

        // Middling windows, and blocks that see the fields change. Under noise, too wide a start only costs some precision.
        const int FirstSteps = 64;
        int cells = Math.Max(2, Side / (noise.Biases ? 9 : job.Grid.Rank == 1 ? 24 : 16));
        shape = firstShape = exact ? new(finest, 1, Math.Min(problem.Frames, TimeModes.Most))
            : new(finest, WindowWalk.WidthUpTo(cells), Math.Clamp(problem.Frames - 1, 1, FirstSteps));
    }

    public bool Simulates => false;

    private double CellsRead =>
        Math.Min(problem.Cells, !whole ? PilotCells : problem.Options.Method == Method.Auto ? AmpleCells : problem.Cells);

    private int Side => job.Grid.Axes.Max(axis => axis.Count);

    private int LeastSteps => problem.System.Equations.Max(equation => equation.Order);

    public bool IsLinear(ParameterVector vector)
    {
        Func<Expr, Expr> vary = vector.Varying([.. Enumerable.Range(0, vector.Count)]);
        HashSet<int> variables = [.. Enumerable.Range(0, vector.Count).Select(vector.Variable)];
        return Models.Linearisation.IsAffine(vector.Model.System.Fitted.Select(vary), leaf => leaf.Op == Op.Scalar && variables.Contains(leaf.Index));
    }

    public Visits[] Visit(ParameterVector vector)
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
        if (last.Pass is null && noise.Biases && !exact)
        {
            double NoiseShare(RowShape trial) => Pass(vector, trial) is var found && HasEnoughRows(vector) ? found.NoiseShare() : 1;
            shape = WindowWalk.ClearOfNoise(shape, own => Resolving(vector, WindowWalk.Wider(own, Side / 2)), NoiseShare);
        }
    }

    public double Seconds(int unknowns)
    {
        const double PassesOfColumns = 3;
        return PassesOfColumns * unknowns * CellsRead * Plan.SecondsPerCell / 2;
    }

    /// <summary>Windows that holes, or the unknowns, leave too few of are made smaller.</summary>
    public Information Linearise(ParameterVector vector)
    {
        while (true)
        {
            Information found = Pass(vector, shape);
            RowShape smaller = shape with { Cells = WindowWalk.WidthUpTo(shape.Cells - 1), Steps = Math.Max(LeastSteps, shape.Steps / 2) };
            if (HasEnoughRows(vector) || (smaller == shape && last.Pass.Rows.Sum() > vector.Count) || WouldSwamp(vector, smaller))
            {
                return found.Normal.Hessian.All(double.IsFinite) && double.IsFinite(found.Normal.Loss)
                    ? found
                    : throw new ReelException(
                    Failure.NoResult, "the model's terms overflow on these data; check the starting values and the units");
            }

            shape = smaller != shape ? smaller : throw new ReelException($"the data leave {last.Pass.Rows.Sum()} rows for {vector.Count} unknowns: "
                + "the others touch a NaN or an open edge, fail 'where', or make the right-hand side undefined; use --method trajectory");
        }
    }

    public double Loss(ParameterVector vector)
    {
        // The weights of all the data are not kept. By then the values are close, and steps need no check.
        return whole
            ? 0
            : new WindowPass(job, vector, last.Shape, noise, ColumnsOf(vector, last.Shape)).Loss(last.Blocks, last.Pass.Weights);
    }

    public bool Tune(ParameterVector vector, Posterior fit, Judge judge)
    {
        RowShape before = shape;
        if (IsBeyondNoise(fit))
        {
            ChooseScheme(vector, judge, fit, EarlySolverGain);
        }

        // Otherwise the windows would be chosen to hide what the coarse knots leave, so they wait for the last ones.
        if (IsMostlyNoise(fit))
        {
            ChooseWindows(vector, judge, fit);
        }

        tuned = true;
        return shape != before;
    }

    public bool Sharpen(ParameterVector vector, Posterior fit, Judge judge)
    {
        (RowShape before, var kept) = (shape, last);
        if (!schemed && !fit.IsExact && shape.Scheme == finest && IsBeyondNoise(fit))
        {
            schemed = true;
            ChooseScheme(vector, judge, fit, SolverGain);
        }

        if (!windowed && shape == before && !fit.IsExact)
        {
            ChooseWindows(vector, judge, fit);
        }

        if (!focused && shape == before && noise.Biases && !exact && Blur.Changes(problem.System))
        {
            shape = shape with { Blur = FindBlur(vector, judge) };
            (focused, windowed) = (true, windowed && shape == before);
        }

        last = kept;
        if (shape != before)
        {
            return true;
        }

        if (noise.Biases && fit.Variance < BelowNoise)
        {
            noise = noise with { Scale = noise.Scale * Math.Sqrt(fit.Variance) };
            return true;
        }

        bool changes = partial && !whole;
        whole |= partial;
        return changes;
    }

    public bool Doubt(ParameterVector vector, Posterior fit) => false;

    public Circumstances Conclude(ParameterVector vector, Posterior fit, Diagnostics diagnostics)
    {
        // Leaving more of a rate unexplained gives errors that no band shows.
        const double LargeResidual = 0.02;
        (WindowPass pass, EquationSystem system) = (last.Pass, problem.System);
        diagnostics.Note($"a row is a window of up to {(2 * shape.Cells) - 1} cells across, and one of the slowest waves over up to {shape.Steps + 1} frames");
        if (shape.Blur > 0)
        {
            diagnostics.Note(Blur.Note(Math.Sqrt(shape.Blur)));
        }

        double shrinkage = Math.Min(1, fit.Variance * pass.Rows.Sum() / pass.Losses.Sum());
        foreach (Equation equation in system.Equations)
        {
            double beyond = (shrinkage * pass.Losses[equation.Field]) - (BeyondNoise * pass.Rows[equation.Field]);
            if (pass.Rows[equation.Field] == 0)
            {
                diagnostics.Warn($"the equation of {system.Fields[equation.Field]} has no usable row");
            }
            else if (Math.Sqrt(beyond / pass.Signals[equation.Field]) is > LargeResidual and double share)
            {
                diagnostics.Warn($"the model leaves {Spelling.Percent(share)} of {new Printer(system).Print(equation.Left)} unexplained beyond the "
                    + "noise, so the functions may be further off than their bands: a term or an argument is missing, the boundaries "
                    + "are wrong, or the frames are far apart (use --method trajectory)");
            }
        }

        if (whole && CellsRead < problem.Cells)
        {
            diagnostics.Note($"read about {Spelling.Percent(CellsRead / problem.Cells)} of the data, with more of the early frames; --method weak reads all");
        }

        if (exact && noise.Biases)
        {
            diagnostics.Warn("the data are noisy, which single cells magnify and the bands do not allow for; use --method weak");
        }

        if (pass.Dropped > 0)
        {
            diagnostics.Note($"{pass.Dropped} of {pass.Dropped + (long)pass.Rows.Sum()} rows touch a NaN or fail 'where', and are left out");
        }

        IEnumerable<double> shares = pass.Losses.Zip(pass.Signals, (loss, signal) => Math.Sqrt(shrinkage * loss / signal));
        return new(exact ? Method.Exact : Method.Weak, job.Grid, shape.Scheme, system.Fields.Zip(shares).ToDictionary(), (long)pass.Rows.Sum(), pass.Dropped)
        {
            Noisy = [.. system.Fields.Zip(noise.Levels).Where(field => noise.IsReal(field.Second) && noise.Scale > BelowNoise)],
        };
    }

    /// <summary>True if the last pass has rows, and other windows would fill a right-hand side that is roughly known with noise.</summary>
    private bool WouldSwamp(ParameterVector vector, RowShape other)
    {
        var kept = last;
        bool swamps = tuned && kept.Pass.Rows.Min() > 0 && Pass(vector, other).NoiseShareAlong(vector.Values) > NoiseModes.Tolerable;
        last = kept;
        return swamps;
    }

    private bool IsMostlyNoise(Posterior fit) => noise.Biases && fit.Variance < MostlyMisfit;

    private bool IsBeyondNoise(Posterior fit) => !noise.Biases || fit.Variance > BeyondNoise;

    private bool HasEnoughRows(ParameterVector vector) => last.Pass.Rows.Min() > 0
        && last.Pass.Rows.Sum() >= RowsPerUnknown * vector.Count;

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
        bool Fits(Discretisation scheme) => (job.Grid.Rank == 1 || scheme.SpaceOrder <= 6)
            && Attempt.WithinLimits<LawColumns>(() => new LawColumns(new(problem.Model), scheme, job.Grid, 0)).Value?.Residuals is { } rows
            && rows.Columns.Select((_, equation) => rows.Inside(equation).Cells).Min() >= GoodPart * job.Grid.Cells;
        return schemes.Reverse().FirstOrDefault(Fits, schemes[0]);
    }

    private void ChooseWindows(ParameterVector vector, Judge judge, Posterior fit)
    {
        Posterior? Assess(RowShape trial)
        {
            Information found = Pass(vector, trial);
            return HasEnoughRows(vector) ? judge.Assess(found with { LeastVariance = noise.Biases ? 1 : 0 }) : null;
        }

        WindowWalk walk = new(Assess, judge.Vagueness, wanted => Resolving(vector, wanted))
        {
            MostCells = Side / 2,
            Steps = (LeastSteps, problem.Frames - 1),
            MayNarrow = IsMostlyNoise(fit),
        };
        (shape, windowed) = (exact ? shape : walk.From(shape), true);
    }

    /// <summary>A blur's term has two more derivatives than the model, so it is sought in windows no narrower than the first.</summary>
    private double FindBlur(ParameterVector vector, Judge judge)
    {
        RowShape wide = Resolving(vector, shape.Cells < firstShape.Cells ? firstShape with { Scheme = shape.Scheme } : shape);
        Posterior? With(double blur) =>
            Attempt.WithinLimits<Posterior>(() => judge.Assess(Pass(vector, wide with { Blur = blur }, isRough: true))).Value;
        return BlurSearch.Variance(With, shape.Scheme.Boundaries.Any(kind => kind is not (Boundary.Periodic or Boundary.NoFlux)));
    }

    /// <summary>Nature is continuous, so the finest scheme stands unless that of a simple solver fits clearly better.</summary>
    private void ChooseScheme(ParameterVector vector, Judge judge, Posterior fit, double gain)
    {
        // Each scheme has its own weights, so its loss must be smaller beside both the noise and the signal.
        static double Share(Posterior each) => each.Variance * each.Data.Normal.Rows / each.Data.Normal.Signal;
        void Try(Discretisation scheme)
        {
            Posterior own = scheme == shape.Scheme ? fit : judge.Assess(Pass(vector, shape with { Scheme = scheme }));
            bool better = own.Variance < gain * fit.Variance && Share(own) < gain * Share(fit);
            (shape, fit) = better ? (shape with { Scheme = scheme }, own) : (shape, fit);
        }

        TimeDifference forward = problem.Options.TimeDifference is null ? TimeDifference.Forward : finest.Time;
        foreach (int order in problem.SpaceOrders.Take(2).Where(order => order < finest.SpaceOrder))
        {
            Try(finest with { SpaceOrder = order });
        }

        Try(shape.Scheme with { Time = forward });
        Try(finest with { SpaceOrder = problem.SpaceOrders[0], Time = forward });
    }

    /// <summary>
    /// Windows no wider, and blocks no longer, than the knots of a function of place or of time can be seen through.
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

    /// <summary>By run. Runs share their programs unless a parameter has a value for each.</summary>
    private Func<int, LawColumns> ColumnsOf(ParameterVector vector, RowShape rows)
    {
        bool apart = vector.Model.System.Scalars.Any(scalar => scalar.Per == Per.Run);
        (Grid? Grid, int Run, LawColumns? Columns) kept = default;
        return run =>
        {
            Grid grid = job.Data.GridOf(job.Data.Runs[run]);
            kept = kept.Grid == grid && (!apart || kept.Run == run) ? kept : (grid, run, new(vector, rows.Scheme, grid, run, rows.Blur));
            return kept.Columns!;
        };
    }

    private Information Pass(ParameterVector vector, RowShape rows, bool isRough = false)
    {
        Func<int, LawColumns> columns = ColumnsOf(vector, rows);
        List<RowBlock> blocks = [.. job.Data.Runs.SelectMany((run, number) => RowBlock.Cut(number, run, columns(number).Residuals, rows, vector.Count))];
        int wanted = (int)Math.Ceiling(blocks.Count * (CellsRead / problem.Cells));
        if (wanted < blocks.Count)
        {
            // Every run counts alike, and its first frames most, where the fields change most.
            IEnumerable<RowBlock> ranked = blocks.Index()
                .OrderBy(each => Hashing.Uniform((ulong)each.Index) * (1 + each.Item.First)).Select(each => each.Item);
            (blocks, partial) = ([.. ranked.Take(wanted).OrderBy(block => block.Number)], true);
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
        Job own = whole ? job with { Progress = problem.Job.Progress } : job;
        last = (new(own, vector, rows, noise, columns) { Rival = rival, IsRough = isRough || !tuned }, blocks, rows);
        return last.Pass.Run(blocks, keepsWeights: !whole) with { NoiseVariance = noise.Biases ? BeyondNoise : 0 };
    }

    /// <summary>
    /// Evaluates the arguments of each call on frames spread over the data, and once more with their noise added again.
    /// </summary>
    private Visits Survey(UnknownFunction function, Func<int, LawColumns> columns)
    {
        int arity = function.Arguments.Length;
        (Visits seen, double[] squares, double count) = (new(arity), new double[arity], 0);
        foreach ((int number, Run run) in job.Data.Runs.Index())
        {
            foreach (RowProgram program in columns(number).Arguments(function))
            {
                (int first, int frames) = (-program.Frames.First, run.Frames + program.Frames.First - program.Frames.Last);
                int size = program.Program.Tiling.Grid.Cells, looks = (int)Math.Min(frames, 2 + (frames * SurveyCells / problem.Cells));
                (double[] cells, double[] shaken, double[] point) =
                    (new double[(1 + arity) * size], new double[(1 + arity) * size], new double[arity]);
                using TileWorker worker = new(program.Program);
                for (int look = 0; look < looks; look++)
                {
                    job.Cancellation.ThrowIfCancellationRequested();
                    int frame = first + (int)((long)look * (frames - 1) / Math.Max(1, looks - 1));
                    program.Prepare(worker, run.Times, frame);
                    RowBlock.Evaluate(worker, [.. run.Sources], frame, program.Program.Tiling, cells);
                    RowBlock.Evaluate(worker, noise.Replica(run, program.Program.Tiling.Grid, 1, 0), frame, program.Program.Tiling, shaken);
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
}
