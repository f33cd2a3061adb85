using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>
/// An experiment with functions, simulated on two meshes. The residuals come from the finer one. Their many derivatives come
/// from the coarser one, since an error in those costs a little precision but no bias. The gap between the two gives the
/// mesh's error.
/// </summary>
internal sealed class TwoMeshLikelihood : ISplineLikelihood
{
    /// <summary>Once it is tuned, the coarser mesh predicts to this share of the data's spread.</summary>
    private const double Faithful = 0.01;

    /// <summary>Antithetic pairs of the noise in measured starts and sides.</summary>
    private const int Pairs = 12;

    private ExperimentProblem problem;
    private SplineSimulator simulator;
    private Resolution[] coarse, fine;

    /// <summary>The last simulation on each of the two meshes.</summary>
    private SplineSimulation? onCoarse, onFine;

    /// <summary>The last linearisation, which the journal may have spared, and the noise that it weighed by.</summary>
    private Lazy<(Comparison Comparison, SimulatedPoint Point)> jacobian = null!;
    private double[]? lastNoise;
    private CallSamples[]? visits;

    /// <summary>What the noise of measured starts and sides does to the predictions of all sets, end to end.</summary>
    private InheritedNoise inherited = InheritedNoise.None;
    private bool inheritedIsFinal;

    private TwoMeshLikelihood(ExperimentProblem problem)
    {
        (this.problem, simulator) = (problem, new(problem));
        coarse = fine = problem.First.Resolutions;
    }

    public bool Simulates => true;

    /// <exception cref="ReelException">The model cannot be simulated, or the fit did not converge.</exception>
    public static ExperimentSolution Solve(ExperimentProblem problem)
    {
        Attempt<ExperimentSolution> first = From(problem, problem.Model);
        if ((first.Value is { } found && !IsDoubtful(found.Residuals)) || OtherStart(problem, first.Value) is not { } other)
        {
            return first.OrThrow();
        }

        double chance = Math.Pow(Significance.Clear, 2);
        if (From(problem, other).Value is { } rival && !(first.Value?.Residuals.Deviance <= rival.Residuals.Deviance + chance))
        {
            problem.Diagnostics.Note("search", "the starting values lead to a poor fit; a wider search found this better one");
            return rival;
        }

        ExperimentSolution stands = first.OrThrow();
        problem.Options.Best?.Offer(problem.Model.System.Scalars, stands.Point.Values[..problem.Model.System.Scalars.Length]);
        return stands;
    }

    public CallSamples[] Survey(ParameterVector vector)
    {
        if (coarse == fine)
        {
            ChooseMeshes(vector);
        }

        return visits = (vector.CallsMove ? null : visits)
            ?? CallSurvey.Of(vector.Functions, simulator.At(vector, fine), vector.VariableValues, problem.Parallelism)
            ?? throw CannotSimulate(vector);
    }

    public void Prepare(ParameterVector vector)
    {
        // A B-spline of the position spans four intervals, and the coarser mesh must have a cell in each.
        RefineWhile(vector, () => coarse.Min(mesh => mesh.Cells.Max()) < vector.Intervals(Uses.Coordinates));

        // Other knots make a slightly other function, which a mesh that barely sufficed may not bear.
        int tries = 2;
        RefineWhile(vector, () => tries-- > 0 && double.IsInfinity(Gap(vector)));
    }

    public bool CanAfford(int unknowns) => problem.CanHoldTangents(_ => unknowns)
        && Seconds(onCoarse!, unknowns) + (1e-10 * unknowns * unknowns * problem.Counts.Sum()) < Budget.SplineSeconds;

    public LinearisedData Linearise(ParameterVector vector)
    {
        problem.Options.Status?.Report(new($"learning functions, {vector.Count} unknowns on a mesh of {fine[0]}", 0, null));
        Residuals residuals = ResidualsAt(vector, 0);
        (SplineSimulation upper, SplineSimulation lower, SplineSimulator frozen) = (OnFine(vector), OnCoarse(vector), simulator);
        NoiseModel model = problem.NoiseModel;
        jacobian = new(() =>
        {
            Trace trace = (lower.Predictions is null ? [upper] : (SplineSimulation[])[lower, upper])
                .Select(frozen.WithDerivatives).FirstOrDefault(each => each.Failure is null) ?? throw CannotSimulate(vector);
            return (frozen.NewComparison(vector), new(trace, vector.VariableValues, model, residuals.Noise, frozen.Until));
        });
        double[][] gap = Errors(lower.Predictions ?? upper.Predictions!, upper.Predictions);
        double[] numbers =
            Linearised(vector, residuals.Noise, [residuals.Errors, gap, .. inherited.Draws.Select(draw => Errors(problem.BySet(draw), null))]);
        double[][] scores = [.. numbers[(1 + (vector.Count * vector.Count))..].Chunk(vector.Count)];
        lastNoise = residuals.Noise;
        NormalEquations normal = new(vector.Count)
        {
            Loss = problem.Loss(residuals.Errors, residuals.Noise),
            Rows = problem.Squares(residuals.Errors).Counts.Sum() - model.Uncounted.Sum(),
            Signal = problem.Signal(residuals.Noise),
        };
        scores[0].CopyTo(normal.Gradient, 0);
        numbers.AsSpan(1, normal.Hessian.Length).CopyTo(normal.Hessian);
        return !normal.Hessian.All(double.IsFinite) || !double.IsFinite(normal.Loss) ? throw CannotSimulate(vector) : new(normal)
        {
            Loss = LossWith(problem, simulator, fine, inherited, residuals.Noise),
            IsIndependent = true,
            Threads = problem.Parallelism.Threads,
            LeastVariance = problem.Known.All(known => known is null) ? 0 : 1,
            Draws = scores[2..],

            // At second order, halving the cells leaves a third of the gap.
            Biases = [Array.ConvertAll(scores[1], score => score / 3)],
        };
    }

    public double[] Horizons(SplineSearch search)
    {
        // A function of time can follow any course, so no beginning of the data says more than the whole.
        bool lost = search.Vector.Intervals(Uses.Uniforms) == 0 && Unexplained(search.Fit) > Residuals.Lost
            && ResidualsAt(search).Correlated.Any();
        return lost ? [.. problem.Horizons(search.Vector.Count)] : [];
    }

    public bool Truncate(double until, ParameterVector vector)
    {
        (simulator, onCoarse, onFine) = (simulator with { Until = until }, null, null);
        return OnFine(vector).Predictions is not null;
    }

    public bool Tune(SplineSearch search)
    {
        Resolution[] before = fine;
        RefineWhile(search.Vector, () => Gap(search.Vector) > Faithful);
        MeasureInheritedNoise(search);
        return fine != before || problem.InheritsNoise;
    }

    public bool Refine(SplineSearch search)
    {
        if (problem.InheritsNoise && !inheritedIsFinal)
        {
            MeasureInheritedNoise(search);
            return inheritedIsFinal = true;
        }

        return MeshShift(search.Fit) >= ParameterSearch.Settled
            && RefineMeshes(search.Vector, IsMatched(search.Fit) ? Budget.PoliteSeconds : Budget.SplineSeconds);
    }

    public bool LeavesPattern(SplineSearch search)
    {
        Residuals left = ResidualsAt(search);
        return left.Correlated.Any(k => Math.Sqrt(left.Patterns[k].Share) * left.Misfits[k] > Tolerances.Slight)
            || left.Noise.Where((_, k) => left.Excess(k) > 1).Any();
    }

    public bool AllowForCorrelation(SplineSearch search)
    {
        // Each of some dozens of trials chooses the smoothness anew. Past so many unknowns, the residuals must do alone.
        const int MostIntegrated = 300;
        (Residuals residuals, RestrictedLikelihood likelihood) = (ResidualsAt(search), RestrictedLikelihood.Of(problem));
        if (search.Vector.Count <= MostIntegrated && residuals.Noise.Where((_, k) => NoiseFit.ShowsNoise(residuals, k)).Any())
        {
            likelihood = likelihood.WithAll(jacobian.Value.Comparison, jacobian.Value.Point, search.Vector.Count) with
            {
                WhiteDeviance = normal => -2 * search.LogEvidence(new(normal) { IsIndependent = true }),
                EvenDeviance = normal => -2 * search.LogEvidence(new(normal) { IsIndependent = true }, locally: false),
            };
        }

        NoiseModel? model = NoiseSearch.With(residuals, likelihood);
        problem = model is null ? problem : problem.Under(model);
        return model is not null;
    }

    private static Attempt<ExperimentSolution> From(ExperimentProblem problem, Model start)
    {
        try
        {
            TwoMeshLikelihood likelihood = new(problem);
            SplineSearch search = new(likelihood, start, problem.Options.Best);

            // Finer knots take adjoints, which know neither local smoothness nor the conventions that hold a null space.
            bool outgrown = search.WantsFinerKnots && !search.Solution.IsLocal && search.NullSpace.Constraints.Count == 0;
            return (outgrown ? likelihood.OnFinerKnots(search, problem) : null) ?? likelihood.Solution(search);
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            return new Rejection(error.Message, error.Failure);
        }
    }

    /// <summary>True if the residuals are more than noise, and more than the mesh leaves of clean data.</summary>
    private static bool IsDoubtful(Residuals left) => left.Misfits.Index().Any(misfit => misfit.Item > Tolerances.Slight
        && (left.Correlated.Contains(misfit.Index) || left.Problem.NoiseModel.Traits[misfit.Index].Lingers
            || left.Excess(misfit.Index) > 1 || misfit.Item * misfit.Item > Residuals.Lost));

    /// <summary>
    /// The model at the parameters of a better minimum; null if none is found. The functions
    /// keep their starts meanwhile, since those that were learned suit only the minimum that they were learned in.
    /// </summary>
    private static Model? OtherStart(ExperimentProblem problem, ExperimentSolution? found)
    {
        Scalar[] scalars = problem.Model.System.Scalars;
        double[] values = found?.Point.Values[..scalars.Length] ?? problem.Model.System.Values;
        double[]? better = new Exploration(problem, problem.First, found?.Residuals.Noise ?? problem.FirstNoise).Improve(values);
        return better is null ? null : problem.Model.Set(
            NormalEquations.Unknowns(scalars).Select(scalar => KeyValuePair.Create(scalars[scalar].Name, better[scalar])));
    }

    private static double Seconds(SplineSimulation plain, int unknowns) => Budget.Seconds(SplineSimulator.DerivativeWork(plain, unknowns));

    /// <summary>The share of the data's variance that a fit leaves.</summary>
    private static double Unexplained(Posterior fit) => fit.Variance * fit.Data.Normal.Rows / fit.Data.Normal.Signal;

    private static bool IsMatched(Posterior fit) => Math.Sqrt(Unexplained(fit)) < Tolerances.Immaterial;

    /// <summary>How far the finer mesh's error moves the values, in error bars.</summary>
    private static double MeshShift(Posterior fit) => fit.Shift(fit.Data.Biases[0]);

    /// <summary>Null if it does not converge. Its noise starts plain, since what coarse knots miss passes for correlation.</summary>
    private ExperimentSolution? OnFinerKnots(SplineSearch search, ExperimentProblem plain)
    {
        try
        {
            return AdjointFit.From(plain, search.Vector, coarse, inherited);
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            return null;
        }
    }

    private ExperimentSolution Solution(SplineSearch search)
    {
        (Residuals residuals, Posterior fit) = (ResidualsAt(search), search.Fit);
        Estimate Conclude(Covariance covariance, Discretisation used)
        {
            ExperimentMethod.TellOfMesh(fine[0], MeshShift(fit) > 1 && !IsMatched(fit), problem.Diagnostics);
            return new SplineEstimate(search.Solution, covariance, problem.Diagnostics).Conclude(residuals.Misfits, used);
        }

        SplineSimulation last = OnFine(search.Vector);
        (Comparison comparison, SimulatedPoint point) = jacobian.Value;
        return new(last.Predictor, last.Trace, residuals, comparison, point, fit.Solve, fit.Covariance, inherited, Conclude);
    }

    /// <summary>The loss under settings that stay as they are now. It keeps its simulation, in case the trial is accepted.</summary>
    private Func<ParameterVector, double> LossWith(
        ExperimentProblem weighed, SplineSimulator frozen, Resolution[] mesh, InheritedNoise bias, double[] noise) =>
        vector => Keep(ref onFine, frozen, vector, mesh).Predictions is { } predicted
            ? weighed.Loss(Unbiased(weighed, predicted, bias, frozen.Until), noise)
            : double.NaN;

    private Residuals ResidualsAt(SplineSearch search) => ResidualsAt(search.Vector, search.Fit.DegreesOfFreedom);

    private Residuals ResidualsAt(ParameterVector vector, double fitted)
    {
        double[][] predicted = OnFine(vector).Predictions ?? throw CannotSimulate(vector);
        return new(problem, Unbiased(problem, predicted, inherited, simulator.Until), vector.Count, fitted);
    }

    /// <summary>The errors of predictions, without the bias that the noise of measured starts and sides gives them.</summary>
    private double[][] Unbiased(ExperimentProblem weighed, double[][] predicted, InheritedNoise noise, double until) =>
        weighed.Errors(noise.Bias is null ? predicted : [.. predicted.Zip(problem.BySet(noise.Bias), Dense.Subtract)], weighed.Measured, until);

    private double[][] Errors(double[][] these, double[][]? those) => problem.Errors(these, those, simulator.Until);

    private ReelException CannotSimulate(ParameterVector vector) => problem.CannotSimulate(
        vector.Functions.All(function => function.Spline.IsConstant) ? "its starting values" : "the values that the fit reached",
        OnFine(vector).Trace.Failure);

    private SplineSimulation OnCoarse(ParameterVector vector) => Calibrating(Keep(ref onCoarse, simulator, vector, coarse));

    private SplineSimulation OnFine(ParameterVector vector) => Calibrating(Keep(ref onFine, simulator, vector, fine));

    private SplineSimulation Calibrating(SplineSimulation done)
    {
        simulator = simulator.CalibratedBy(done);
        return done;
    }

    private static SplineSimulation Keep(ref SplineSimulation? kept, SplineSimulator own, ParameterVector vector, Resolution[] mesh)
    {
        if (kept?.Vector != vector || kept.Predictor.Resolutions != mesh)
        {
            kept = own.Run(vector, own.At(vector, mesh));
        }

        return kept;
    }

    /// <summary>
    /// The work of the last linearisation, JᵀJ, and the score of each of some errors. The journal keeps these, which cost far more
    /// than the simulations between them. The errors are in the key, and so stand for all that they depend on.
    /// </summary>
    private double[] Linearised(ParameterVector vector, double[] noise, double[][][] errors)
    {
        double[] Compute()
        {
            (Comparison comparison, SimulatedPoint point) = jacobian.Value;
            double[] hessian = new double[vector.Count * vector.Count];
            comparison.Linearise(point).Hessian.CopyTo(hessian);
            return [point.Trace.Work, .. hessian, .. comparison.Scores(point, errors).SelectMany(score => score)];
        }

        if (problem.Journal is null)
        {
            return Compute();
        }

        XxHash64 key = new();
        double[] knots = [.. vector.Functions.SelectMany(function => function.Spline.Axes)
            .SelectMany(axis => (double[])[axis.Lower, axis.Upper, axis.Intervals])];
        foreach (double[] facts in errors.SelectMany(sets => sets).Concat([vector.Values, knots, noise, problem.NoiseModel.Facts]))
        {
            key.Append(MemoryMarshal.AsBytes(facts.AsSpan()));
        }

        return problem.Journal.Recall(key.GetCurrentHashAsUInt64(), Compute, problem.Parallelism.Ranks);
    }

    private void ChooseMeshes(ParameterVector vector)
    {
        (Predictor first, Trace trace) =
            MeshRefinement.FirstSolvable(simulator.At(vector, coarse), each => (onCoarse = Calibrating(simulator.Run(vector, each))).Trace);
        coarse = trace.Failure is null ? first.Resolutions : throw CannotSimulate(vector);
        fine = MeshRefinement.Above(first, trace)?.Resolutions ?? [.. coarse];
        RefineWhile(vector, () => Gap(vector) > ParameterSearch.Recognisable, Budget.PoliteSeconds);
    }

    /// <summary>How far the two meshes' predictions differ, as a share of the data's spread; infinite if one fails.</summary>
    private double Gap(ParameterVector vector) => OnCoarse(vector).Predictions is { } rough && OnFine(vector).Predictions is { } predicted
        ? Distance(rough, predicted)
        : double.PositiveInfinity;

    /// <summary>The root mean square of the difference of two predictions, as a share of the data's spread.</summary>
    private double Distance(double[][] these, double[][] those) => Math.Sqrt(
        problem.Squares(Errors(these, those)).Sums.Zip(problem.Spreads, (sum, spread) => sum / (spread * spread)).Sum()
        / problem.Counts.Sum());

    private void RefineWhile(ParameterVector vector, Func<bool> wanted, double seconds = Budget.SplineSeconds)
    {
        while (wanted() && RefineMeshes(vector, seconds))
        {
        }
    }

    /// <summary>Moves both meshes up a level. False if a linearisation would then take more seconds than these, or if that fails.</summary>
    private bool RefineMeshes(ParameterVector vector, double seconds)
    {
        SplineSimulation lower = OnFine(vector);
        double enough = problem.EnoughTolerance(lastNoise ?? problem.FirstNoise);
        if (Seconds(lower, vector.Count) > seconds || MeshRefinement.Above(lower.Predictor, lower.Trace, enough) is not { } above)
        {
            return false;
        }

        if (Keep(ref onFine, simulator, vector, above.Resolutions).Predictions is null && lower.Predictions is not null)
        {
            onFine = lower;
            return false;
        }

        (onCoarse, coarse, fine) = (lower, fine, above.Resolutions);
        return true;
    }

    /// <summary>Tangents by so many unknowns would be dear, so the noise is followed into the predictions alone.</summary>
    private void MeasureInheritedNoise(SplineSearch search)
    {
        if (!problem.InheritsNoise || OnCoarse(search.Vector) is not { Predictions: { } centre } plain)
        {
            return;
        }

        // What neighbouring residuals have in common is misfit, or the start's own noise, and no noise of one sample.
        Residuals left = ResidualsAt(search);
        double[] white = [.. problem.Known.Select((known, k) =>
            known ?? (left.Scatter[k] * Math.Sqrt(Math.Max(0, 1 - left.Patterns[k].Share))))];

        // A replica that strays by more than the data's spread has run away, and says nothing of small errors.
        static double[] Joined(double[][] sets) => [.. sets.SelectMany(set => set)];
        bool IsTame(double[][] predicted) => Distance(predicted, centre) < 1;
        inherited = InheritedNoise.Measure(problem, plain.Predictor, white, Pairs, Joined(centre), (predictor, parallelism) =>
            simulator.Run(search.Vector, predictor, parallelism).Predictions is { } predicted && IsTame(predicted)
                ? Joined(predicted)
                : null);
    }
}
