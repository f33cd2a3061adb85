namespace Reel.Simulation.Experiments;

/// <summary>What one pass through a run is to do.</summary>
/// <param name="Values">By scalar.</param>
/// <param name="Directions">The scalars whose tangents are carried.</param>
/// <param name="Readings">By sample set, where the results go.</param>
internal sealed record SolveRequest(double[] Values, int[] Directions, Readings[] Readings)
{
    /// <summary>The column of the first direction. Only the sweep that has column 1 writes the values.</summary>
    public int FirstColumn { get; init; } = 1;

    /// <summary>Later samples are not read.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    /// <summary>By state, its range in an earlier sweep.</summary>
    public double[]? Ranges { get; init; }

    /// <summary>The sweep gives up after so much <see cref="DiscreteSystem.Work"/>.</summary>
    public long MostWork { get; init; } = long.MaxValue;

    public int Threads { get; init; } = 1;

    /// <summary>Hears the finished fraction.</summary>
    public IProgress<double>? Progress { get; init; }

    public CancellationToken Cancellation { get; init; }
}

/// <summary>How a sweep went.</summary>
/// <param name="Failure">Why it stopped early, as a clause; null if it did not.</param>
/// <param name="Ranges">By state, its range over the body and the run.</param>
/// <param name="Roughness">By axis and node, the largest square of the solution's fourth difference, as a share of the ranges.</param>
/// <param name="Work">See <see cref="DiscreteSystem.Work"/>.</param>
/// <param name="Steps">The steps that were accepted.</param>
internal sealed record SolveOutcome(string? Failure, double[] Ranges, double[][] Roughness, long Work, int Steps);

/// <summary>Simulates one run on one mesh, with its tangents, and reads the samples on the way. Not thread-safe.</summary>
internal sealed class ForwardSolve
{
    /// <summary>
    /// A step grows at most by this factor and shrinks at most by its square, and aims a little under its tolerance.
    /// </summary>
    private const double MostGrowth = 4, Safety = 0.9;

    /// <summary>The run has at least so many steps, so that a source which moves is not missed.</summary>
    private const int FewestSteps = 12;

    /// <summary>An error made long before the next sample has time to die away, so it may be larger by up to this factor.</summary>
    private const double MostLenience = 300;

    /// <summary>
    /// About the evaluations that cost as much as an implicit run, and as each of its restarts, on two or three axes.
    /// </summary>
    private const double ImplicitRun = 6000, ImplicitRestart = 150;

    /// <summary>A state with a wider range has blown up. The squares of its errors would soon overflow.</summary>
    private const double Largest = 1e100;

    /// <summary>The solution's roughness is measured so many times, evenly over the frames and the duration together.</summary>
    private const int RoughnessChecks = 8;

    private readonly RunModel model;
    private readonly Resolution resolution;
    private readonly DiscreteSystem system;
    private readonly GridProgram start;
    private readonly GridArray[] starts;
    private readonly Recorder[] recorders;
    private readonly Timeline timeline;
    private readonly (double Time, int Set, int Frame)[] frames;
    private readonly List<Quad[]> vectors = [];
    private readonly double[] weights = new double[8];
    private IShiftedSolver? solver;
    private int vectorsUsed, nextFrame;
    private SolveRequest request = null!;
    private int[] columns = [];
    private double[][] roughness = [];

    public ForwardSolve(RunModel model, Resolution resolution)
    {
        (this.model, this.resolution) = (model, resolution);
        system = new(model, model.Mesh(resolution));
        Discretiser discretiser = new(model, system.Mesh);
        starts = discretiser.Emit(
            [.. model.Starts.Select(each => discretiser.Lower(system.SmoothStart(each), Location.Nodes))], Location.Nodes);
        start = discretiser.Program;
        recorders = [.. model.Samples.Select(set => new Recorder(set, system))];
        timeline = new(model, system.Drivers);
        frames = [.. model.Samples.SelectMany((set, number) => set.Times.Select((time, frame) => (time, number, frame)))];
        if (model.Samples.Length > 1)
        {
            Array.Sort(frames);
        }
    }

    private IShiftedSolver Solver => solver ??= system.Mesh.Length == 1
        ? new BandSolver(system)
        : new KrylovSolver(system, 1e-3, 60);

    public SolveOutcome Run(SolveRequest request)
    {
        (this.request, vectorsUsed, nextFrame) = (request, 0, 0);
        roughness = Array.ConvertAll(system.Mesh, axis => new double[axis.Nodes.Length]);
        Quad[] state = Begin();
        ErrorScale scale = new(system, resolution.Tolerance, request.Ranges);
        scale.Include(state, accepted: true);
        int steps = 0;
        int undefined = Array.FindIndex(state, 0, system.Size, point => !double.IsFinite(point[0]));
        string? failure = undefined >= 0 ? $"'init {model.StateNames[undefined / system.Points]}' is not a finite number everywhere"
            : model.Steady ? Settle(state, scale)
            : March(state, scale, ref steps);
        return new(failure, scale.Ranges, roughness, system.Work, steps);
    }

    /// <summary>A vector of all sheets, with any content. They are kept from one sweep to the next.</summary>
    private Quad[] Allocate()
    {
        int length = system.Sheets * system.Size;
        if (vectors.Count > 0 && vectors[0].Length != length)
        {
            vectors.Clear();
        }

        if (vectorsUsed == vectors.Count)
        {
            vectors.Add(new Quad[length]);
        }

        return vectors[vectorsUsed++];
    }

    private Quad[] Begin()
    {
        int sheets = Lanes.Sheets(request.Directions.Length);
        Quad[][] seeds = [.. Enumerable.Range(0, sheets).Select(_ => new Quad[request.Values.Length])];
        columns = [.. Enumerable.Repeat(-1, sheets * Lanes.Count)];
        columns[0] = request.FirstColumn == 1 ? 0 : -1;
        for (int lane = 1; lane <= request.Directions.Length; lane++)
        {
            seeds[lane / Lanes.Count][request.Directions[lane - 1]] = Lanes.Unit(lane % Lanes.Count);
            columns[lane] = request.FirstColumn + lane - 1;
        }

        system.Threads = request.Threads;
        system.Prepare(request.Values, seeds);
        Array.ForEach(recorders, recorder => recorder.Prepare(request.Values));
        start.Prepare(request.Values);
        start.MoveTo(model.StartTime);
        Quad[] state = Allocate();
        for (int sheet = 0; sheet < sheets; sheet++)
        {
            for (int k = 0; k < starts.Length; k++)
            {
                starts[k].Point(state, (sheet * system.Size) + (k * system.Points));
            }

            start.Run(state, 0, seeds[sheet], sheet == 0, request.Threads);
        }

        return state;
    }

    private string? Settle(Quad[] state, ErrorScale scale)
    {
        // A band's factors are sure, but their cost grows with the square of the points. On two axes the iteration
        // is slow too, and wins only past about 90² points.
        const double CheapBand = 3e7, CheapOnPlane = 1e9, DearBand = 3e10, MostEntries = 1 << 27;
        BandSolver band = solver as BandSolver ?? new(system);
        bool cheap = band.Operations < (system.Mesh.Length == 2 ? CheapOnPlane : CheapBand);
        solver ??= system.Mesh.Length == 1 || cheap ? band : new KrylovSolver(system, 1e-5, 1000);
        Relaxation relaxation = new(system, scale, Allocate);
        bool settled = relaxation.Settle(state, solver, request.Cancellation);
        if (!settled && solver != band && band.Operations < DearBand && band.Entries < MostEntries)
        {
            settled = relaxation.Settle(state, band, request.Cancellation);
        }

        scale.Include(state, accepted: true);
        Measure(state, scale);
        Read(double.PositiveInfinity, [state], state, (_, own) => own[0] = 1);
        return settled ? null : "no steady state is found";
    }

    private string? March(Quad[] state, ErrorScale scale, ref int steps)
    {
        (double time, double end) = (model.StartTime, Math.Min(model.EndTime, request.Until));
        double duration = end - time;
        double margin = (1e-12 * duration) + (4e-16 * Math.Abs(end));
        Quad[] dense = Allocate();
        Read(time + margin, [state], state, (_, own) => own[0] = 1);
        if (duration <= margin)
        {
            return null;
        }

        Landmark[] marks = timeline.For(request.Values);
        double mostExplicit = ImplicitRun + (ImplicitRestart * marks.Count(mark => mark.Width == 0 && mark.Time < end));
        IIntegrator integrator = Choose(state, scale, duration, mostExplicit);
        (double wanted, double lastKink, double length) = (0.01 * Math.Min(frames[nextFrame].Time - time, duration), time, 0);
        (int mark, int failures, int checks, int firstFrame) = (0, 0, 0, nextFrame);
        Action<double, double[]> interpolate = (at, own) => integrator.Interpolate(Math.Min(1, (at - time) / length), own);
        while (time < end - margin)
        {
            request.Cancellation.ThrowIfCancellationRequested();
            bool blown = wanted < margin || scale.Scales.AsSpan().ContainsAnyExceptInRange(0, Largest);
            if (blown || system.Work > request.MostWork)
            {
                return $"the solution {(blown ? "blows up or is undefined" : "needs ever shorter steps")} near t = {Spelling.Number(time)}";
            }

            if (integrator is DormandPrince && 6.0 * steps > 2 * mostExplicit && integrator.Adjust(duration) < 2 * wanted)
            {
                integrator = new Radau(system, scale, integrator.Terms[0], Solver, Allocate);
            }

            for (; mark < marks.Length && marks[mark].Time <= time + margin; mark++)
            {
            }

            double sample = nextFrame < frames.Length ? Math.Min(frames[nextFrame].Time, end) : end;
            length = integrator.Adjust(Math.Min(wanted, duration / Math.Max(FewestSteps, model.FewestSteps)));
            (double stop, bool kink) = NextStop(marks.AsSpan(mark), time, length, end);
            if (!integrator.CanInterpolate(Math.Min(length, stop - time)) && sample < stop - margin)
            {
                (stop, kink) = (sample, false);
            }

            bool lands = time + (1.05 * length) >= stop;
            length = lands ? stop - time : Math.Min(length, 0.5 * (stop - time));
            double lenience = Math.Clamp((sample - lastKink) / (time + length - lastKink), 1, MostLenience);
            double error =
                integrator.Try(new(time, length, resolution.Tolerance * lenience, sample < time + length - margin, margin));
            double factor = double.IsNaN(error) ? 1 / 3.0 : Safety * Math.Pow(error, -1.0 / integrator.Order);
            if (!(error <= 1))
            {
                wanted = length * Math.Max(factor, 1 / (MostGrowth * MostGrowth));
                if (++failures == 3 && time == lastKink && double.IsNaN(error) && !system.IsAffine && model.Rows.Length > 0)
                {
                    // No step is short enough for a nonlinear side that the state is far from obeying.
                    new Relaxation(system, scale, Allocate).Reconcile(integrator.Terms[0], time + margin, Solver);
                    integrator = new Radau(system, scale, integrator.Terms[0], Solver, Allocate);
                }

                continue;
            }

            Read(time + length + margin, integrator.Terms, dense, interpolate);
            integrator.Accept(lands && kink);
            scale.Include(integrator.Terms[0], accepted: true);
            time = lands ? stop : time + length;
            lastKink = lands && kink ? time : lastKink;
            wanted = Math.Min(length * factor, failures > 0 ? length : Math.Max(wanted, MostGrowth * length));
            (failures, steps) = (0, steps + 1);

            // A start may be rough on any mesh, so the first check waits for a sample or for some time.
            double done = (time - model.StartTime) / duration;
            double read = (double)(nextFrame - firstFrame) / frames.Length;
            int due = (int)(0.5 * RoughnessChecks * done) + (int)Math.Ceiling(0.5 * RoughnessChecks * read);
            if (due > checks)
            {
                checks = due;
                Measure(integrator.Terms[0], scale);
            }

            request.Progress?.Report(done);
        }

        return null;
    }

    /// <summary>The first kink, or the first pulse that a step of this length could miss.</summary>
    private static (double Time, bool Kink) NextStop(ReadOnlySpan<Landmark> marks, double time, double length, double end)
    {
        foreach (Landmark mark in marks)
        {
            if (mark.Time >= Math.Min(end, time + (2 * length)))
            {
                break;
            }

            if (mark.Width < length)
            {
                return (mark.Time, mark.Width == 0);
            }
        }

        return (end, false);
    }

    private IIntegrator Choose(Quad[] state, ErrorScale scale, double duration, double mostExplicit)
    {
        if (system.Mesh.Length > 1 && !system.Mass.Contains(0))
        {
            SpectralRadius spectrum = new(system);
            system.Evaluate(model.StartTime, state, Allocate(), 1);
            spectrum.Refine(4);
            if (DormandPrince.Evaluations(spectrum.Value, duration) < mostExplicit)
            {
                return new DormandPrince(system, scale, state, spectrum, Allocate);
            }
        }

        return new Radau(system, scale, state, Solver, Allocate);
    }

    /// <summary>
    /// Reads the frames up to a time from the state Σ weights·terms, where weigh(time, weights) gives the weights.
    /// </summary>
    private void Read(double until, Quad[][] terms, Quad[] dense, Action<double, double[]> weigh)
    {
        for (double formed = double.NaN; nextFrame < frames.Length && frames[nextFrame].Time <= until; nextFrame++)
        {
            (double time, int set, int frame) = frames[nextFrame];
            weigh(time, weights);
            if (!recorders[set].NeedsState)
            {
                recorders[set].Record(frame, weights, terms, request.Readings[set], columns);
                continue;
            }

            if (time != formed)
            {
                Lanes.Combine(dense, weights, terms, terms.Length, request.Threads);
                formed = time;
            }

            recorders[set].Record(frame, dense, request.Readings[set], columns);
        }
    }

    /// <summary>Takes the fourth differences of the solution along each axis, which tell where more cells are needed.</summary>
    private void Measure(Quad[] state, ErrorScale scale)
    {
        for (int axis = 0; axis < roughness.Length; axis++)
        {
            (int count, int inner) = (system.Mesh[axis].Nodes.Length, starts[0].Around(axis).Inner);
            double[] sums = new double[count];
            for (int line = 0; line < system.Size; line += count * inner)
            {
                // The outermost nodes may be walls, which are spaced differently.
                double size = scale.Scales[line / system.Points];
                for (int at = line + (3 * inner); at < line + ((count - 3) * inner); at++)
                {
                    Quad outer = state[at - (2 * inner)] + state[at + (2 * inner)];
                    double difference = (outer - (4 * (state[at - inner] + state[at + inner])) + (6 * state[at]))[0] / size;
                    sums[(at - line) / inner] += difference * difference;
                }
            }

            for (int node = 0; node < count; node++)
            {
                roughness[axis][node] = Math.Max(roughness[axis][node], sums[Math.Clamp(node, 3, count - 4)] / system.Size);
            }
        }
    }
}
