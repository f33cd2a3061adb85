using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// Fits an experiment: it converges on the coarsest mesh that shows the solution, and then refines until the values
/// no longer move beside their error bars. If the residuals are not noise, it also looks for a better minimum.
/// </summary>
internal sealed class ExperimentFit : IProgress<double>
{
    /// <summary>The search begins on the first mesh whose predictions are within this share of the next one's.</summary>
    private const double Recognisable = 0.05;

    /// <summary>Predictions below this share of the data have died away, and no mesh would make more of them.</summary>
    private const double Faint = 1e-3;

    /// <summary>A mesh is fine enough when the values move by less than this share of their error bars.</summary>
    private const double Settled = 0.2;

    /// <summary>
    /// And when it changes the predictions by less than this share of the noise, so that the agreement is no accident.
    /// </summary>
    private const double Hidden = 0.5;

    /// <summary>Data without noise would have the mesh refined for ever. Values are taken as exact at this share.</summary>
    private const double Exact = 1e-7;

    /// <summary>
    /// A sweep may take so many seconds, or the fewer once the values are known to the share <see cref="Precise"/>.
    /// </summary>
    private const double MostSeconds = 40, PoliteSeconds = 0.5, Precise = 1e-4;

    /// <summary>Residuals of this share of the data's spread are more than a mesh that shows the solution would leave.</summary>
    private const double LargeMisfit = 0.1;

    private const int MostSteps = 60;

    private readonly ExperimentProblem problem;
    private string stage = "";
    private int iteration;

    private ExperimentFit(ExperimentProblem problem) => this.problem = problem;

    private Effort Effort =>
        problem.Effort with { Progress = problem.Options.Status is null && problem.Options.Progress is null ? null : this };

    /// <exception cref="ReelException">The model cannot be simulated, or the fit did not converge.</exception>
    public static Conclusion Run(ExperimentProblem problem) => new ExperimentFit(problem).Run();

    public void Report(double value)
    {
        problem.Options.Progress?.Report(value);
        problem.Options.Status?.Report(new(stage, value, null));
    }

    private Conclusion Run()
    {
        double[] start = problem.Bound.Model.System.Values;
        double[] noise = [.. problem.Known.Zip(problem.Spreads, (known, spread) => known ?? spread)];
        Predictor coarse = Begin(start, noise);
        Rung? rung = Descend(coarse, start, noise, far: true);
        bool explored = rung is null;

        // No mesh shows the solution of an ill-posed start, so the one that was chosen for it means nothing.
        IEnumerable<double[]?> others = ((Predictor[])[problem.First, coarse]).Distinct()
            .Select(each => Explore(each, start, noise));
        if (rung is null && others.FirstOrDefault(values => values is not null) is { } other)
        {
            coarse = Begin(other, noise);
            rung = Descend(coarse, other, noise, far: true);
        }

        if (rung is null)
        {
            string cause = coarse.Run(start, _ => false, Effort).Failure
                ?? "what is observed, or its derivative, is not a finite number";
            throw new ReelException(Failure.NoResult, $"{problem.Bound.Model.Name} cannot be simulated from its starting values: {cause}; try others with --set");
        }

        Refinement refinement = new(problem, rung);
        while (true)
        {
            Rung below = refinement.Last;
            Rung? above = CanAfford(refinement) ? Refine(below) : null;
            if (above is not null)
            {
                refinement.Add(above);
            }

            bool resolved = above is null || refinement.Gap < Hidden;
            bool settled = (resolved && refinement.IsWithin(Settled, Exact)) || refinement.IsWithin(0, Exact);

            // A small misfit may still be the mesh's, so it waits for the last rung.
            bool due = settled || above is null || Misfits(refinement.Last).Max() > LargeMisfit;
            if (resolved && due && !explored && IsDoubtful(refinement.Last))
            {
                explored = true;
                Predictor searched = below.Trace.Work < 0.02 * MeshRefinement.WorkPerSecond ? below.Predictor : coarse;
                if (Explore(searched, refinement.Last.Values, refinement.Last.Noise) is { } better
                    && Descend(refinement.Last.Predictor, better, refinement.Last.Noise, far: true) is { } rival
                    && rival.Deviance < refinement.Last.Deviance)
                {
                    problem.Diagnostics.Note("the starting values lead to a poor fit; a wider search found this better one");
                    refinement = new(problem, rival);
                    continue;
                }
            }

            if (above is null || (settled && !MayBeBlind(above)))
            {
                return new(problem, refinement, finished: above is not null);
            }

            if (CanAfford(refinement) && MeshRefinement.Regraded(above.Predictor, above.Trace) is { } graded
                && Descend(graded, above.Values, above.Noise, far: !resolved) is { } afresh)
            {
                refinement = new(problem, afresh);
            }
        }
    }

    /// <summary>The coarsest resolution that shows the solution at the starting values.</summary>
    private Predictor Begin(double[] start, double[] noise)
    {
        stage = "choosing a mesh";
        (Predictor predictor, Trace trace) = Climb(problem.First, start);
        if (trace.Failure is not null)
        {
            return predictor;
        }

        // An amplitude may start at 0, or a thousand times too large.
        ProjectedObjective projecting = new(problem, predictor, noise) { Effort = Effort, Screening = true };
        if (problem.Unknowns.IsLinear.Contains(true)
            && predictor.Run(projecting.Project(start), _ => false, Effort) is { Failure: null } projected)
        {
            trace = projected;
        }

        predictor.Ranges = trace.Ranges;
        SampleSet[] sets = [.. problem.Bound.Sets];
        for (double[][] predictions = predictor.Predictions(trace); trace.Work < 0.1 * PoliteSeconds * MeshRefinement.WorkPerSecond;)
        {
            if (MeshRefinement.Above(predictor, trace, enough: 1) is not { } above
                || Climb(above, trace.Values) is not (Predictor finer, { Failure: null } next))
            {
                break;
            }

            double[][] better = finer.Predictions(next);
            double Weighted(Func<int, double> sum) =>
                sets.Select((set, k) => sum(k) / Math.Pow(problem.Spreads[set.Observable], 2)).Sum();
            double gap = Weighted(k => MeshRefinement.Distance(predictions[k], better[k], sets[k].Values));
            double shown = Math.Max(Weighted(k => MeshRefinement.Spread(better[k], sets[k].Values)), Faint * Faint * problem.Counts.Sum());
            if (!(gap > Recognisable * Recognisable * shown))
            {
                break;
            }

            (predictor, trace) = MeshRefinement.Regrade(finer, next, each => Simulate(each, next.Values));
            predictions = predictor == finer ? better : predictor.Predictions(trace);
        }

        return predictor;
    }

    private (Predictor Rung, Trace Trace) Climb(Predictor from, double[] values) =>
        MeshRefinement.Climb(from, each => Simulate(each, values));

    private Trace Simulate(Predictor predictor, double[] values) =>
        predictor.Run(values, _ => false, Effort, mostWork: (long)(MostSeconds * MeshRefinement.WorkPerSecond));

    private double[]? Explore(Predictor predictor, double[] values, double[] noise)
    {
        stage = "trying other starting values";
        Report(0);
        return new Exploration(problem, predictor, noise).Improve(values);
    }

    /// <summary>The best fit at one resolution. With several arrays, their weights and the values settle by turns.</summary>
    private Rung? Descend(Predictor predictor, double[] start, double[] noise, bool far)
    {
        const int MostRounds = 6;
        const double SameWeights = 1.2;
        (Rung? rung, Trace? known) = (null, null);
        for (int round = 0; round < MostRounds; round++)
        {
            double signal = problem.Signal(noise);
            ProjectedObjective objective = new(problem, predictor, noise, known)
            {
                Effort = Effort,
                MostWork = (long)(10 * MostSeconds * MeshRefinement.WorkPerSecond),
                Listener = loss =>
                    stage = $"mesh {predictor.Resolutions[0]}, iteration {++iteration}, loss {Spelling.Number(loss / signal, 4)}",
            };

            // The search ends within about one error bar, from where one linear step is as good as exact.
            if (objective.Descend(start, 1 / Math.Max(problem.Freedom, 100), MostSteps, far && round == 0) is not { } minimum)
            {
                return rung;
            }

            rung = new(problem, predictor, known = objective.Simulate(minimum.Values), minimum.Values, noise) { Converged = minimum.Converged };
            double[] changes = [.. rung.Noise.Zip(noise, (now, before) => now / before)];
            if (changes.Max() < SameWeights * changes.Min())
            {
                break;
            }

            (start, noise) = (minimum.Values, rung.Noise);
        }

        return rung;
    }

    private static bool CanAfford(Refinement refinement)
    {
        const double CostOfRung = 4;
        double seconds = CostOfRung * refinement.Last.Trace.Work / MeshRefinement.WorkPerSecond;
        bool noiseless = refinement.Count > 2 && refinement.IsWithin(0, Precise);
        return refinement.Count == 1 || seconds < (noiseless ? PoliteSeconds : MostSeconds);
    }

    private Rung? Refine(Rung below)
    {
        // An error of the steps that is this far below the noise of the samples' mean cannot move the values.
        const double Negligible = 0.1;
        double enough = Negligible / Math.Sqrt(problem.Signal(below.Scatter));
        if (MeshRefinement.Above(below.Predictor, below.Trace, enough) is not { } finer)
        {
            return null;
        }

        Rung? On(Predictor? predictor) => predictor is null ? null
            : Descend(predictor, below.Values, below.Noise, far: false) ?? Descend(predictor, below.Point, below.Noise, far: false);
        return On(finer) ?? On(MeshRefinement.Cautious(finer));
    }

    /// <summary>
    /// Two coarse meshes may both miss a narrow start or source, and then agree. So before a large misfit is laid to
    /// the model, the mesh is refined for as long as that costs next to nothing.
    /// </summary>
    private bool MayBeBlind(Rung rung)
    {
        const double Seconds = 0.005;
        return HasPattern(rung, ResidualPattern.Sure, LargeMisfit) && rung.Trace.Work < Seconds * MeshRefinement.WorkPerSecond;
    }

    private bool HasPattern(Rung rung, double significance, double misfit) =>
        rung.Patterns.Zip(Misfits(rung)).Any(each => each.First.Significance > significance && each.Second > misfit);

    /// <summary>By observable, the residuals as a share of the data's spread.</summary>
    private IEnumerable<double> Misfits(Rung rung) => rung.Scatter.Zip(problem.Spreads, (scatter, spread) => scatter / spread);

    /// <summary>True unless the residuals are plainly noise, and the fit plainly rests on all its parameters.</summary>
    private bool IsDoubtful(Rung rung)
    {
        // Fewer samples cannot show a pattern, and a fit that leaves half of the spread may have found nothing.
        const double FewSamples = 40, LargeShare = 0.5;
        bool Loose(int scalar, int place) => !problem.Unknowns.IsLinear[scalar]
            && !(Math.Sqrt(rung.Covariance[place][place]) < Math.Abs(rung.Values[scalar]));

        // A fit that leaves next to nothing has the mesh's error as its pattern.
        return !rung.Converged
            || problem.Freedom < FewSamples
            || rung.Factors.Dependent.Length > 0
            || HasPattern(rung, ResidualPattern.Suspect, Precise)
            || rung.Scatter.Where((scatter, k) => scatter > LargeShare * problem.Spreads[k] || scatter > 1.5 * rung.Noise[k]).Any()
            || problem.Unknowns.Scalars.Where(Loose).Any();
    }
}
