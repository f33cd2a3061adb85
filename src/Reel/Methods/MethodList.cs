using Reel.Inference;
using Reel.Methods.Differences;
using Reel.Methods.Projections;
using Reel.Methods.Trajectory;
using Reel.Methods.Weak;

namespace Reel.Methods;

/// <summary>All the methods, and the way from a problem to the one that fits it.</summary>
internal static class MethodList
{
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
            problem.Diagnostics.Note($"chose {Spelling.Word(plan.Method)}: {plan.Reason}");
            name = plan.Method;
        }

        NoteUnused(Of(name), problem.Options, problem.Diagnostics);
        if (!clean && !Of(name).AllowsForNoisyInputs)
        {
            Doubts.OfNoisyInputs(problem);
        }

        return (Of(name), problem, plans);
    }

    /// <summary>Data that a scheme matches need no repair, and spikes that obey the model are no outliers.</summary>
    public static Problem Repaired(Problem problem)
    {
        // Other stencils alone may change a residual by up to this factor.
        const double Harm = 2;
        static double? Left(Problem each) => DifferencePilot.Of(each).Value?.Solution.Worst;
        Diagnostics done = new();
        Problem repaired = IsClean(problem) ? problem : Repairs.Apply(problem, done);
        if (Left(repaired) > Harm * Left(problem))
        {
            return problem;
        }

        problem.Diagnostics.Include(done);
        return repaired;
    }

    /// <summary>Chooses, fits, and drops the unsupported terms if the options ask for that.</summary>
    public static (Method Method, Estimate Estimate) Fit(Problem problem)
    {
        if (problem.Options.Select)
        {
            // What is doubtful about the full model says nothing of the one that is kept.
            Estimate FitApart(Model model) => FitAllTerms(problem.With(model, new())).Estimate;
            problem = problem.With(Selection.Reduce(problem.Model, FitApart, problem.Diagnostics), problem.Diagnostics);
        }

        return FitAllTerms(problem);
    }

    /// <summary>Names the options that were given, but that the method does not act on.</summary>
    public static void NoteUnused(IMethod method, FitOptions options, Diagnostics diagnostics)
    {
        IEnumerable<string> given = options.MethodSettings().Except(new FitOptions().MethodSettings()).Select(each => each.Key);
        if (given.Except(method.Settings).ToArray() is { Length: > 0 } unused)
        {
            string verb = unused.Length == 1 ? "is" : "are";
            diagnostics.Note($"{Spelling.List(unused)} {verb} unused by the method {Spelling.Word(method.Name)}");
        }
    }

    private static bool IsClean(Problem problem) => DifferencePilot.Of(problem).Value is { IsConvincing: true };

    /// <summary>
    /// Runs the chosen method; and another too, if its pilot had smaller error bars than that result. The smaller ones win.
    /// </summary>
    private static (IMethod Method, Estimate Estimate) RunBest(Problem problem, IMethod chosen, List<Plan> plans)
    {
        double Width(Func<int, double> error) => NormalEquations.Unknowns(problem.System.Scalars).Sum(i => Math.Log(error(i)));
        double Bars(Estimate each) => Width(new ErrorBars(problem.System, each, new()).StandardError);
        Diagnostics before = problem.Diagnostics.Copy();
        Estimate first = chosen.Run(problem);
        if (plans.Find(plan => plan.Method != chosen.Name && plan.Opinion is (_, double[] errors) && Width(i => errors[i]) < Bars(first)) is not Plan rival)
        {
            return (chosen, first);
        }

        Diagnostics after = problem.Diagnostics.Copy();
        problem.Diagnostics.Revert(before);
        problem.Diagnostics.Note($"went back to {Spelling.Word(rival.Method)}, which does better here");
        Estimate second = Of(rival.Method).Run(problem);
        if (Bars(second) < Bars(first))
        {
            return (Of(rival.Method), second);
        }

        problem.Diagnostics.Revert(after);
        return (chosen, first);
    }

    private static (Method Method, Estimate Estimate) FitAllTerms(Problem problem)
    {
        if (RunGroup.AreNeeded(problem))
        {
            return JointFit.Run(problem, FitAllTerms);
        }

        (IMethod method, problem, List<Plan> plans) = Choose(problem.Regular(), All);
        (method, Estimate estimate) = RunBest(problem, method, plans);
        Doubts.OfDisagreement(problem, method.Name, estimate, plans);
        NoiseLevel[] levels = estimate.Levels ?? (problem.IsNoiseMeasured ? problem.Noise : []);
        IEnumerable<(string, NoiseLevel)> inputs = problem.IsNoiseMeasured ? problem.System.Inputs.Zip(problem.InputNoise) : [];
        return (method.Name, estimate with { Noisy = [.. problem.System.Fields.Zip(levels).Concat(inputs).Where(each => each.Item2.IsNoisy)] });
    }
}
