using Reel.Inference;
using Reel.Methods.Differences;
using Reel.Methods.Experiments;
using Reel.Methods.Points;
using Reel.Methods.Projections;
using Reel.Methods.Trajectory;
using Reel.Methods.Weak;
using Reel.Methods.Weak.Functions;

namespace Reel.Methods;

/// <summary>All the methods, and the way from a problem to the one that fits it.</summary>
internal static class MethodList
{
    /// <summary>Those for the parameters of dense data.</summary>
    public static IReadOnlyList<IMethod> All { get; } =
    [
        new ExactMethod(),
        new SampleMethod(),
        new ProjectionMethod(Method.Reel),
        new ProjectionMethod(Method.Rapid),
        new WeakMethod(),
        new TrajectoryMethod(),
    ];

    public static IMethod Of(Method name) => All.First(method => method.Name == name);

    /// <summary>
    /// Repairs the data, and takes the method that was asked for, or else the one of the <paramref name="candidates"/> that
    /// suits them.
    /// </summary>
    /// <exception cref="ReelException">None suits them.</exception>
    public static (IMethod Method, Problem Repaired, List<Plan> Plans) Choose(Problem problem, IEnumerable<IMethod> candidates)
    {
        bool clean = IsClean(problem);
        problem = Repaired(problem);
        (Method name, List<Plan> plans) = (problem.Options.Method, []);
        Attempt<Plan> Make(Plan bestCase)
        {
            Attempt<Plan> plan = Of(bestCase.Method).Plan(problem);
            plans.AddRange(plan.IsRejected ? [] : [plan.Value]);
            return plan;
        }

        if (name == Method.Auto)
        {
            Plan plan = MethodChoice.Among(candidates.Select(method => method.BestCase(problem)), Make).OrThrow();
            problem.Diagnostics.Note("method_choice", $"chose {Spelling.Word(plan.Method)}: {plan.Reason}");
            name = plan.Method;
        }

        NoteUnused(Of(name), problem.Options, problem.Diagnostics);
        if (!clean && !Of(name).AllowsForNoisyInputs)
        {
            CrossChecks.OfNoisyInputs(problem);
        }

        return (Of(name), problem, plans);
    }

    /// <summary>Data that a scheme matches need no repair, and spikes that obey the model are no outliers.</summary>
    public static Problem Repaired(Problem problem)
    {
        // Other stencils alone may change a residual by up to this factor.
        const int Harm = 2;
        double? Left(Problem each) => each.Model.LearnsFunctions
            ? WindowLikelihood.Unexplained(each, keepsScheme: each == problem)
            : DifferencePilot.Of(each).Value?.Solution.Worst;
        Diagnostics done = new();
        Problem repaired = IsClean(problem) ? problem : Repairs.Apply(problem, done);
        if (repaired == problem || Left(repaired) > Harm * Left(problem))
        {
            return problem;
        }

        problem.Diagnostics.Include(done);
        return repaired;
    }

    /// <summary>Chooses a method and fits. The grid is the data's, or an experiment's finest mesh.</summary>
    /// <exception cref="ReelException">The data or the options do not suit the model, or the fit did not converge.</exception>
    public static (Method Method, Grid Grid, Estimate Estimate) Fit(IProblem problem)
    {
        if (problem is ExperimentProblem experiment)
        {
            ExperimentMethod only = new();
            NoteUnused(only, problem.Options, problem.Diagnostics);
            Estimate found = only.Run(experiment);
            return (only.Name, found.Experiment!.Mesh, found);
        }

        Problem dense = (Problem)problem;
        (Method method, Estimate estimate) = dense.Model.LearnsFunctions ? FitFunctions(dense) : FitParameters(Selected(dense));
        return (method, dense.Job.Grid.Box(), estimate);
    }

    /// <summary>Names the options that were given, but that the method does not act on.</summary>
    public static void NoteUnused<TProblem>(IMethod<TProblem> method, FitOptions options, Diagnostics diagnostics)
        where TProblem : IProblem
    {
        if (options.Unused(method.Settings) is { Length: > 0 } unused)
        {
            string names = Spelling.List(unused.Select(option => $"{option}"));
            diagnostics.Note("unused_option", $"{names} {(unused.Length == 1 ? "is" : "are")} unused by {method.Title}");
        }
    }

    /// <summary>The problem without the terms that the data do not support, if the options ask for that.</summary>
    private static Problem Selected(Problem problem)
    {
        // What is doubtful about the full model says nothing of the one that is kept.
        Estimate FitApart(Model model) => FitParameters(problem.With(model, new())).Estimate;
        return problem.Options.Select
            ? problem.With(TermSelection.Reduce(problem.Model, FitApart, problem.Diagnostics), problem.Diagnostics)
            : problem;
    }

    /// <summary>Difference quotients cannot match frames to rounding while a function is unknown.</summary>
    private static bool IsClean(Problem problem) =>
        !problem.Model.LearnsFunctions && DifferencePilot.Of(problem).Value is { MatchesScheme: true };

    /// <summary>
    /// Runs the chosen method; and another too, if its pilot had smaller error bars than that result. The smaller ones win.
    /// </summary>
    private static (IMethod Method, Estimate Estimate) RunBest(Problem problem, IMethod chosen, List<Plan> plans)
    {
        double Width(Func<int, double> error) => NormalEquations.Unknowns(problem.System.Scalars).Sum(i => Math.Log(error(i)));
        double Bars(Estimate each) => Width(new ErrorBars(problem.System, each, new()).StandardError);
        Diagnostics before = problem.Diagnostics.Copy();
        Estimate first = chosen.Run(problem);
        bool IsNarrower(Plan plan) => plan.Opinion is (_, double[] errors) && Width(i => errors[i]) < Bars(first);
        if (plans.Find(plan => plan.Method != chosen.Name && IsNarrower(plan)) is not Plan rival)
        {
            return (chosen, first);
        }

        Diagnostics after = problem.Diagnostics.Copy();
        problem.Diagnostics.Revert(before);
        problem.Diagnostics.Note("method_choice", $"went back to {Spelling.Word(rival.Method)}, which does better here");
        Estimate second = Of(rival.Method).Run(problem);
        if (Bars(second) < Bars(first))
        {
            return (Of(rival.Method), second);
        }

        problem.Diagnostics.Revert(after);
        return (chosen, first);
    }

    private static (Method Method, Estimate Estimate) FitParameters(Problem problem)
    {
        if (RunGroup.AreNeeded(problem))
        {
            return JointFit.Run(problem, FitParameters);
        }

        if (problem.Job.Data.Points is not null)
        {
            PointMethod scattered = PointMethod.Choose(problem);
            return (scattered.Name, scattered.Run());
        }

        (IMethod method, problem, List<Plan> plans) = Choose(problem.Regular(), All);
        (method, Estimate estimate) = RunBest(problem, method, plans);
        CrossChecks.OfDisagreement(problem, method.Name, estimate, plans);
        return (method.Name, WithNoise(estimate, problem));
    }

    /// <summary>All runs share the functions' knots, so they are fitted together whatever their grids.</summary>
    private static (Method Method, Estimate Estimate) FitFunctions(Problem problem)
    {
        FunctionChoice.CheckOptions(problem);
        if (problem.Job.Data.Points is not null)
        {
            return PointLikelihood.Fit(problem);
        }

        problem = problem.Job.Data.HasOneGrid ? Repaired(problem.Regular()) : problem;
        FunctionWindowsMethod windows = new(problem.Options.Method == Method.Exact ? Method.Exact : Method.Weak);
        NoteUnused(windows, problem.Options, problem.Diagnostics);
        CrossChecks.OfNoisyInputs(problem);
        FunctionShotsMethod shots = new(levels => new WindowLikelihood(problem, levels, singleCells: false).Survey);
        (Method method, Estimate estimate) = FunctionChoice.Fit(problem, windows, shots);
        return (method, WithNoise(estimate, problem));
    }

    private static Estimate WithNoise(Estimate estimate, Problem problem)
    {
        NoiseLevel[] levels = estimate.Levels ?? (problem.IsNoiseMeasured ? problem.Noise : []);
        IEnumerable<(string, NoiseLevel)> inputs = problem.IsNoiseMeasured ? problem.System.Inputs.Zip(problem.InputNoise) : [];
        return estimate with { Noisy = [.. problem.System.Fields.Zip(levels).Concat(inputs).Where(each => each.Item2.IsNoisy)] };
    }
}
