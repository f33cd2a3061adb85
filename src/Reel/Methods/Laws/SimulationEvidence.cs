using Reel.Inference;
using Reel.Kernels;
using Reel.Methods.Experiments;
using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Laws;

/// <summary>
/// An experiment, by simulation on two meshes. The residuals come from the finer one. Their many derivatives come from
/// the coarser one, since an error in those costs a little precision but no bias. The gap between the two is the mesh's error.
/// </summary>
internal sealed class SimulationEvidence : IEvidence
{
    /// <summary>
    /// The coarser mesh predicts to this share of the data's spread before the first step, and to the second once
    /// tuned.
    /// </summary>
    private const double Recognisable = 0.05, Faithful = 0.01;

    /// <summary>The finer mesh's error is taken as this share of the gap, as it is at second order.</summary>
    private const double GapShare = 1 / 3.0;

    /// <summary>The meshes are fine enough when that error moves the values by this share of their bands.</summary>
    private const double Settled = 0.25;

    /// <summary>
    /// No mesh is tried on which one linearisation takes a core longer; the fewer seconds once the data are matched to
    /// a share.
    /// </summary>
    private const double MostSeconds = 10, PoliteSeconds = 1, Matched = 1e-3;

    /// <summary>All derivatives are held at once, and so many doubles are 2 GiB.</summary>
    private const double MostSlopes = 1 << 28;

    /// <summary>
    /// Antithetic pairs of the noise in measured starts and sides; and the stretches that correlated residuals are
    /// summed over.
    /// </summary>
    private const int Pairs = 12, Stretches = 24;

    private readonly ExperimentProblem problem;
    private readonly SimulatedRows rows;
    private WeightedSamples samples;
    private Resolution[] coarse, fine;
    private (ParameterVector? Vector, Resolution[]? Mesh, Trace Trace, double[]? Predictions)[] kept =
        new (ParameterVector?, Resolution[]?, Trace, double[]?)[2];
    private double[] residuals = [];
    private double[][] slopes = [], replicas = [], inputErrors = [];
    private double[]? inheritedBias;
    private double redundancy = 1;
    private bool replicated, doubted, unfinished;

    public SimulationEvidence(ExperimentProblem problem)
    {
        (this.problem, rows) = (problem, new(problem.Bound.Runs, problem.Effort));
        samples = new(problem);
        coarse = fine = problem.First.Resolutions;
    }

    public bool Simulates => true;

    /// <summary>The search is given up once its simulations have taken one core so long.</summary>
    public double MostSecondsInAll { get; init; } = double.PositiveInfinity;

    private bool Inherits => problem.Bound.Runs.Any(run => run.Tables.Any(table => table.MeasuredAs is not null));

    /// <summary>
    /// The loss at the model's own values, on the coarsest mesh that bears them within so much work; infinite if none
    /// does.
    /// </summary>
    public static double LossAtStart(ExperimentProblem problem, long mostWork)
    {
        (SimulationEvidence own, ParameterVector vector) = (new(problem), new(problem.Bound.Model));
        (Predictor first, Trace trace) = MeshRefinement.Climb(own.rows.At(vector, own.coarse), each =>
            each.Run(vector.VariableValues, _ => false, problem.Effort, mostWork: mostWork));
        return trace.Failure is not null ? double.PositiveInfinity
            : own.samples.Deviations(SimulatedRows.Predictions(first, trace), own.samples.Measured).Zip(problem.Spreads, (gap, spread) =>
                gap / spread).Sum();
    }

    public bool IsLinear(ParameterVector vector) => false;

    public bool IsLost(ParameterVector vector, Posterior fit)
    {
        // So much of the data's variance, left as a pattern, is more than coarse knots explain.
        const double Lost = 0.1;
        return vector.Intervals(Uses.Uniforms) == 0 && fit.Variance * fit.Data.Normal.Rows > Lost * fit.Data.Normal.Signal
            && Patterns(vector).Any(IsPatterned);
    }

    public bool Shorten(double share, int unknowns)
    {
        const int SamplesPerUnknown = 4;
        double[] times = [.. problem.Bound.Sets.SelectMany(set => set.Times).Distinct().Order()];
        int frames = (int)(share * times.Length);
        rows.Until = frames < times.Length ? times[frames] : double.PositiveInfinity;
        (samples, kept[0].Vector, kept[1].Vector) = (new(problem, rows.Until), null, null);
        return frames > 0 && samples.Counts.Sum() >= SamplesPerUnknown * unknowns;
    }

    public bool CanCompare(ParameterVector vector) => Predict(vector, fine) is not null;

    public Visits[] Visit(ParameterVector vector)
    {
        if (coarse == fine)
        {
            ChooseMeshes(vector);
        }

        return CallSurvey.Of(
            vector.Functions, rows.At(vector, fine), vector.VariableValues, problem.Effort) ?? throw CannotSimulate(vector);
    }

    public void Prepare(ParameterVector vector)
    {
        // A B-spline of the place spans four intervals, and the coarser mesh must have a cell in each.
        while (coarse.Min(mesh => mesh.Cells.Max()) < vector.Intervals(Uses.Coordinates) && Refine(vector, MostSeconds))
        {
        }

        // Other knots make a slightly other function, which a mesh that barely sufficed may not bear.
        for (int tried = 0; tried < 2 && (Predict(vector, coarse) is null || Predict(vector, fine) is null) && Refine(vector, MostSeconds); tried++)
        {
        }
    }

    public double Seconds(int unknowns) => (double)unknowns * samples.Measured.Length > MostSlopes ? double.PositiveInfinity
        : SecondsOf(kept[0].Trace, unknowns) + (1e-10 * unknowns * unknowns * samples.Measured.Length);

    public Information Linearise(ParameterVector vector)
    {
        if (rows.Seconds > MostSecondsInAll)
        {
            throw new ReelException(Failure.NoResult, "its search had not settled in the time allowed; --method trajectory lets it go on");
        }

        problem.Options.Status?.Report(new($"learning functions, {vector.Count} unknowns on a mesh of {fine[0]}", 0, null));
        double[] predicted = Predict(vector, fine) ?? throw CannotSimulate(vector);
        double[]? rough = Predict(vector, coarse);
        slopes = (rough is null ? null : rows.Slopes(vector, coarse)) ?? rows.Slopes(vector, fine) ?? throw CannotSimulate(vector);
        samples.Reweigh(predicted, slopes);
        residuals = samples.Weighted(predicted, samples.Measured, inheritedBias);
        NormalEquations normal = rows.Sum(slopes, residuals);
        (normal.Rows, normal.Signal) = (samples.Counts.Sum(), problem.Signal(samples.Noise));
        return !normal.Hessian.All(double.IsFinite) || !double.IsFinite(normal.Loss) ? throw CannotSimulate(vector) : new(normal)
        {
            IsIndependent = true,
            LeastVariance = problem.Known.All(known => known is null) ? 0 : 1,
            Redundancy = redundancy,
            Draws = [.. replicas.Select(change => Score(samples.Weighted(change)))],
            Biases =
            [
                Array.ConvertAll(Score(samples.Weighted(rough ?? predicted, predicted)), score => GapShare * score),
                .. inputErrors.Select(change => Score(samples.Weighted(change))),
            ],
            Groups = doubted ? [.. Enumerable.Range(0, Stretches).Select(ScoreOfStretch)] : [],
        };
    }

    public double Loss(ParameterVector vector) =>
        Predict(vector, fine) is { } predicted
            && samples.Weighted(predicted, samples.Measured, inheritedBias) is var left ? Lines.Dot(left, left) : double.NaN;

    public bool Tune(ParameterVector vector, Posterior fit, Judge judge)
    {
        Resolution[] before = fine;
        while (Gap(vector) > Faithful && Refine(vector, MostSeconds))
        {
        }

        Replicate(vector, fit);
        return fine != before || Inherits;
    }

    public bool Sharpen(ParameterVector vector, Posterior fit, Judge judge)
    {
        if (Inherits && !replicated)
        {
            Replicate(vector, fit);
            return replicated = true;
        }

        bool matched = fit.Variance * fit.Data.Normal.Rows < Matched * Matched * fit.Data.Normal.Signal;
        if (fit.Shift(fit.Data.Biases[0]) < Settled)
        {
            return unfinished = false;
        }

        bool refined = Refine(vector, matched ? PoliteSeconds : MostSeconds);
        unfinished = !refined && !matched && fit.Shift(fit.Data.Biases[0]) > 1;
        return refined;
    }

    public bool Doubt(ParameterVector vector, Posterior fit)
    {
        // Neighbours that share s of their variance, as in a first-order process, count as (1 + s)/(1 − s) for one.
        const double MostShared = 0.95;
        double shared =
            Patterns(vector).Where(IsPatterned).Select(pattern => Math.Min(pattern.Share, MostShared)).DefaultIfEmpty().Max();
        (doubted, redundancy) = (shared > 0, (1 + shared) / (1 - shared));
        inputErrors = InputErrors(vector);
        return doubted || inputErrors.Length > 0;
    }

    public Circumstances Conclude(ParameterVector vector, Posterior fit, Diagnostics diagnostics)
    {
        // A pattern below this share of the data's spread widens the bands, but is no sign of a wrong model.
        const double Slight = 2e-3, Understated = 1.5;
        string[] names = Array.ConvertAll(problem.Bound.Observables, observable => observable.Name);
        double[] scatter = samples.Scatter(Predict(vector, fine) ?? throw CannotSimulate(vector), fit.Freedom);
        foreach ((int k, ResidualPattern pattern) in Patterns(vector).Index())
        {
            double share = Math.Sqrt(Math.Min(1, pattern.Share)) * scatter[k] / problem.Spreads[k];
            if (IsPatterned(pattern) && share > Slight)
            {
                diagnostics.Warn(
                    $"the model leaves a pattern of {Spelling.Percent(share)} of {names[k]} unexplained, so the functions may be "
                    + "further off than their bands: a term, an argument, a side or the start is wrong, or the noise is correlated");
            }

            if (scatter[k] / problem.Known[k] is > Understated and double excess)
            {
                diagnostics.Warn(
                    $"the residuals of {names[k]} are {Spelling.Number(excess, 2)} times the deviation that --sigma states, "
                    + "and the bands are widened to match: the model does not explain the data, or the deviation is too small");
            }
        }

        if (Inherits && replicas.Length == 0)
        {
            diagnostics.Warn("the bands leave out the noise of the starts and sides that are taken from the data; state those with 'init' and 'at'");
        }

        if (unfinished)
        {
            diagnostics.Warn(
                $"the functions still move at the finest mesh that could be afforded, {fine[0]}, and the bands allow for that "
                + "only roughly: the solution has finer features than that, or the model is ill-posed");
        }
        else
        {
            diagnostics.Note($"refined the mesh to {fine[0]} cells, and the bands allow for the error that it leaves");
        }

        (Grid grid, int order) = rows.At(vector, fine).Mesh;
        Dictionary<string, double> shares = names.Zip(scatter.Zip(problem.Spreads, (own, spread) => own / spread)).ToDictionary();
        long counted = (long)samples.Counts.Sum();
        return new(Method.Experiment, grid, new(order, TimeDifference.Central2, problem.Bound.Boundaries), shares, counted,
            samples.Measured.Length - counted)
        {
            Noise = names.Zip(scatter).ToDictionary(),
            Steady = problem.Options.Steady,
        };
    }

    /// <summary>A sheet of four tangents costs about what the solution does, and its B-splines as much again.</summary>
    private static double SecondsOf(Trace trace, int unknowns) => 2.0 * trace.Work * Lanes.Sheets(unknowns) / MeshRefinement.WorkPerSecond;

    /// <summary>The noise of a measured start lingers in the residuals, with at most as much variance as their own.</summary>
    private bool IsPatterned(ResidualPattern pattern) =>
        pattern.Significance > ResidualPattern.Sure && !(Inherits && pattern.Share < 0.6);

    /// <summary>The change of the predictions that <see cref="CoarseInputs"/> make, if any.</summary>
    private double[][] InputErrors(ParameterVector vector)
    {
        if (CoarseInputs.Restored(rows.At(vector, fine)) is not { } restored || Predict(vector, fine) is not { } predicted)
        {
            return [];
        }

        Trace trace = rows.Run(restored, vector);
        if (trace.Failure is not null)
        {
            CoarseInputs.WarnOfFailure(problem.Diagnostics);
            return [];
        }

        return [[.. SimulatedRows.Predictions(restored, trace).Zip(predicted, (after, before) => after - before)]];
    }

    private ReelException CannotSimulate(ParameterVector vector)
    {
        string cause =
            rows.Run(rows.At(vector, fine), vector).Failure ?? "what is observed, or its derivative, is not a finite number";
        string from = vector.Functions.All(function => function.Spline.IsConstant) ? "its starting values" : "the values that the fit reached";
        return new(Failure.NoResult,
            $"{vector.Model.Name} cannot be simulated from {from}: {cause}; try other starts with --set, or give bounds");
    }

    /// <summary>Null if the simulation fails. The last one on each of the two meshes is kept.</summary>
    private double[]? Predict(ParameterVector vector, Resolution[] mesh)
    {
        int slot = mesh == coarse ? 0 : 1;
        if (kept[slot].Vector != vector || kept[slot].Mesh != mesh)
        {
            Predictor predictor = rows.At(vector, mesh);
            Trace trace = rows.Run(predictor, vector);
            kept[slot] = (vector, mesh, trace, trace.Failure is null ? SimulatedRows.Predictions(predictor, trace) : null);
        }

        return kept[slot].Predictions;
    }

    private void ChooseMeshes(ParameterVector vector)
    {
        (Predictor first, Trace trace) = MeshRefinement.Climb(rows.At(vector, coarse), each => rows.Run(each, vector));
        coarse = trace.Failure is null ? first.Resolutions : throw CannotSimulate(vector);
        fine = MeshRefinement.Above(first, trace)?.Resolutions ?? [.. coarse];
        while (Gap(vector) > Recognisable && Refine(vector, PoliteSeconds))
        {
        }
    }

    /// <summary>How far the two meshes' predictions differ, as a share of the data's spread; infinite if one fails.</summary>
    private double Gap(ParameterVector vector)
    {
        if (Predict(vector, coarse) is not { } rough || Predict(vector, fine) is not { } predicted)
        {
            return double.PositiveInfinity;
        }

        double[] gaps = samples.Deviations(rough, predicted);
        return Math.Sqrt(
            gaps.Select((gap, k) => samples.Counts[k] * Math.Pow(gap / problem.Spreads[k], 2)).Sum() / samples.Counts.Sum());
    }

    /// <summary>Moves both meshes up a rung. False if that would cost more seconds than these, or fails.</summary>
    private bool Refine(ParameterVector vector, double seconds)
    {
        // An error of the steps that is this far below the noise of the samples' mean cannot move the values.
        const double Negligible = 0.1;
        Predict(vector, fine);
        Trace trace = kept[1].Trace;
        double enough = Negligible / Math.Sqrt(problem.Signal(samples.Noise));
        if (SecondsOf(trace, vector.Count) > seconds || MeshRefinement.Above(rows.At(vector, fine), trace, enough) is not { } above)
        {
            return false;
        }

        (var before, Resolution[] lower) = (kept[1], fine);
        if (Predict(vector, above.Resolutions) is null && before.Predictions is not null)
        {
            kept[1] = before;
            return false;
        }

        (kept[0], coarse, fine) = (before, lower, above.Resolutions);
        return true;
    }

    private double[] Score(double[] errors) => Array.ConvertAll(slopes, column => Lines.Dot(column, errors));

    private double[] ScoreOfStretch(int stretch) =>
        Array.ConvertAll(slopes, column => samples.DotInStretch(column, residuals, stretch, Stretches));

    /// <summary>By observable.</summary>
    private ResidualPattern[] Patterns(ParameterVector vector) => samples.Patterns(
        Predict(vector, fine) is { } predicted ? samples.Weighted(predicted, samples.Measured, inheritedBias) : residuals);

    /// <summary>
    /// Adds as much noise again to the starts and sides that are taken from the data, in antithetic pairs. The half
    /// differences of a pair's predictions are draws of that noise's effect, and their mean is its bias.
    /// </summary>
    private void Replicate(ParameterVector vector, Posterior fit)
    {
        if (!Inherits || Predict(vector, coarse) is not { } centre)
        {
            return;
        }

        Predictor plain = rows.At(vector, coarse);

        // What neighbouring residuals have in common is misfit, or the start's own noise, and no noise of one sample.
        IEnumerable<double> white = samples.Scatter(Predict(vector, fine) ?? centre, fit.Freedom)
            .Zip(Patterns(vector), (scatter, pattern) => scatter * Math.Sqrt(Math.Max(0, 1 - pattern.Share)));
        double[] deviations = [.. white.Select((own, k) => problem.Known[k] ?? own)];
        double[]?[] found = new double[2 * Pairs][];
        WorkerPool.For(found.Length, problem.Effort.Threads, (_, replica) =>
        {
            RunModel[] runs = [.. plain.Runs.Select((run, number) =>
                InheritedNoise.Disturbed(run, deviations, problem.Options.Seed, number, replica))];
            Predictor predictor = new(runs, coarse) { Ranges = plain.Ranges };
            Trace trace = predictor.Run(vector.VariableValues, _ =>
                false, problem.Effort.Shared(found.Length), mostWork: 100 * kept[0].Trace.Work);
            found[replica] = trace.Failure is null ? SimulatedRows.Predictions(predictor, trace) : null;
        });

        // A replica that strays by more than the data's spread has run away, and says nothing of small errors.
        bool IsTame(double[]? predicted) =>
            predicted is not null && samples.Deviations(predicted, centre).Zip(problem.Spreads).All(each => each.First < each.Second);
        double[][][] pairs = [.. found.Chunk(2).Where(pair => pair.All(IsTame))!];
        pairs = 2 * pairs.Length < Pairs ? [] : pairs;
        replicas = [.. pairs.Select(pair => pair[0].Zip(pair[1], (up, down) => (up - down) / 2).ToArray())];
        inheritedBias =
            pairs.Length == 0 ? null : [.. centre.Select((own, k) => pairs.Average(pair => (pair[0][k] + pair[1][k]) / 2) - own)];
    }
}
