using Reel.Kernels;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>Part <paramref name="Index"/> of <paramref name="Count"/> of the data that <paramref name="Data"/> identifies.</summary>
internal readonly record struct Portion(string Data, int Index = 0, int Count = 1);

/// <summary>A summary with all that is needed to fit it without the data.</summary>
/// <param name="Model">The model, with its starting values.</param>
/// <param name="Method">The map that made the summary.</param>
/// <param name="Grid">The data's grid.</param>
/// <param name="Discretisation">How derivatives were taken.</param>
/// <param name="Split">The summary's columns. A sketch that was read or merged knows their coefficients, but not their features.</param>
/// <param name="Summary">The data.</param>
/// <param name="Portion">Which data.</param>
internal sealed record Sketch(Model Model, Method Method, Grid Grid, Discretisation Discretisation, Split Split, Summary Summary, Portion Portion)
{
    /// <summary>A sketch cannot be re-centred, so its series reach further than a fit's need to.</summary>
    public const int TaylorOrder = 4;

    /// <summary>What errors call it: its file.</summary>
    public string Name { get; init; } = "the sketch";

    /// <summary>By name, the other settings that sketches must share to be merged.</summary>
    public IReadOnlyDictionary<string, string> Settings { get; init; } = new Dictionary<string, string>();

    /// <summary>By scalar, how far the discretisation's error moves it.</summary>
    public double[]? Bias { get; init; }

    /// <summary>For the weak form, its <see cref="WeakSummary.Noise"/>.</summary>
    public Summary? Noise { get; init; }

    public Remarks Remarks { get; init; } = new();

    /// <summary>Summarises part of a problem's data: the part that its job's share covers, which <paramref name="shard"/> names.</summary>
    public static Sketch Compress(Problem problem, (int Index, int Count) shard)
    {
        Method method = ModelFitting.Choose(problem, summarised: true);
        WeakPilot? weak = method == Method.Weak ? WeakFit.Pilot(problem) : null;
        Split split = weak?.Expanded(TaylorOrder) ?? problem.FirstSplit(TaylorOrder);
        ISketcher sketcher = method switch
        {
            Method.Sample => SampleFit.Blind(problem),
            Method.Weak => weak!.Pass(problem.Job),
            Method.Trajectory => throw new ReelException("the trajectory method simulates, and has no summary to keep; use 'reel fit', or give another --method"),
            _ => ModelFitting.Sketcher(method, problem.System, problem.Piloted, problem.Options),
        };
        Summary summary = sketcher.Sketch(split);
        Portion portion = new(problem.Job.Data.Fingerprint(), shard.Index, shard.Count);
        return new(problem.Model, method, problem.Job.Grid, weak?.Discretisation ?? problem.Pilot.Discretisation, split, summary, portion)
        {
            Settings = SettingsOf(method, problem.Options),
            Bias = weak?.Bias ?? problem.Pilot.Bias,
            Noise = (sketcher as WeakPass)?.NoiseOf(summary),
            Remarks = problem.Remarks,
        };
    }

    /// <summary>The options that change what a method's summary means, by the names of their flags.</summary>
    public static Dictionary<string, string> SettingsOf(Method method, FitOptions options)
    {
        Compression map = options.Compression;
        string Number(double? value) => value is null ? "auto" : Spelling.Number(value.Value, 15);
        (string Name, string Value, bool Counts)[] all =
        [
            ("--seed", $"{options.Seed}", method is not (Method.Exact or Method.Weak)),
            ("--ratio", Number(map.Ratio), method is not (Method.Exact or Method.Weak)),
            ("--projection", Spelling.Word(map.Projection), method is Method.Reel or Method.Rapid),
            ("--beta", Number(map.Beta), method is Method.Reel),
            ("--keep", Number(map.Keep), method is Method.Reel),
            ("--lambda", Number(map.Lambda), method is Method.Reel),
            ("--mask", Spelling.Word(map.Mask), method is Method.Reel),
            ("--domain", string.Join(',', map.Domains.Select(entry => $"{entry.Key}={Spelling.Word(entry.Value)}").Order(StringComparer.Ordinal).DefaultIfEmpty("auto")), method is Method.Reel),
            ("--taylor-order", Number(options.TaylorOrder), true),
            ("--taylor-centre", Spelling.Word(options.TaylorCentre), true),
        ];
        return all.Where(setting => setting.Counts).ToDictionary(setting => setting.Name, setting => setting.Value);
    }

    /// <summary>Fits the summary. <paramref name="model"/> is the sketch's own, perhaps with other starting values, or with parameters held.</summary>
    /// <exception cref="ReelException">It changes or learns what was held when the sketch was made, or the fit did not converge.</exception>
    public FitResult Fit(Model model, FitOptions options)
    {
        options.Check();
        long began = System.Diagnostics.Stopwatch.GetTimestamp();
        Scalar[] scalars = model.System.Scalars;
        if (Model.System.Scalars.Zip(scalars).FirstOrDefault(pair => !pair.First.Learned && (pair.Second.Learned || pair.Second.Value != pair.First.Value)).First is Scalar held)
        {
            throw new ReelException($"{Name} was made with {held.Name} held at {Spelling.Number(held.Value, 9)}; to change or learn it, compress again with --free {held.Name}");
        }

        Problem.RequireParameters(model);
        Remarks remarks = new();
        remarks.Include(Remarks);
        Model kept = options.Select ? Selection.Reduce(model, each => Solve(each.System.Scalars, options, new()), remarks) : model;
        FitResult fit = Solve(kept.System.Scalars, options, remarks).Conclude(model, Method, Grid, remarks);
        fit.Elapsed = System.Diagnostics.Stopwatch.GetElapsedTime(began);
        return fit;
    }

    private Estimate Solve(Scalar[] scalars, FitOptions options, Remarks remarks)
    {
        Solver solver = new(options.Optimizer, options.Seed);
        int[] expanded = Solver.Expanded(Split);
        Solution From(Func<int, bool> centred) =>
            solver.Solve(new(Split, Summary, scalars), [.. scalars.Select((scalar, i) => scalar.Learned && centred(i) ? Split.Expansion.Centre[i] : scalar.Value)]);

        // A Taylor series means nothing far from its centre, so its parameters start there; and if that fails, all do.
        Solution solution = From(expanded.Contains);
        if (!Split.IsExact && From(_ => true) is { Converged: true } other && !(solution.Converged && solution.Misfit <= other.Misfit * (1 + 1e-6)))
        {
            solution = other;
        }

        if (Noise is not null)
        {
            return new WeakSolution(solution, Noise, Grid.Rank).Conclude(Discretisation, Bias, remarks);
        }

        Diagnostics.CheckMisfit(solution, remarks);
        bool given = double.TryParse(Settings.GetValueOrDefault("--ratio"), System.Globalization.CultureInfo.InvariantCulture, out double ratio);
        return Estimate.Of(solution, Discretisation, remarks) with { Bias = Bias, Ratio = given ? ratio : null };
    }
}
