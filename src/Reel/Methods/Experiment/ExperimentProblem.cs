using Reel.Data;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// Remembers what each simulation of a fit came to. A fit is deterministic, so one that is run again with the journal
/// of an interrupted one passes through the same points without simulating them, to the same answer.
/// </summary>
internal interface IJournal
{
    /// <summary>
    /// The numbers that are stored under a key; else those that <paramref name="compute"/> gives, which are then stored.
    /// </summary>
    double[] Recall(ulong key, Func<double[]> compute);
}

/// <summary>An experiment bound to its data, with the user's options.</summary>
internal sealed class ExperimentProblem
{
    /// <summary>The tangents at all samples are kept at once, and so many doubles are 4 GiB.</summary>
    private const long MostTangents = 1 << 29;

    private ExperimentProblem(BoundExperiment bound, FitOptions options, Diagnostics diagnostics, CancellationToken cancellation)
    {
        (Bound, Options, Diagnostics) = (bound, options, diagnostics);
        Effort = new(options.Threads ?? Environment.ProcessorCount, cancellation);
        First = MeshRefinement.First(bound.Runs, cautious: options.SpaceOrder == 2);
        Unknowns = new(bound, First.Dynamic);
        Known = [.. bound.Observables.Select(each => options.Deviations.TryGetValue(each.Name, out Deviation given) ? given.Value ?? 1 : (double?)null)];
        (Counts, Spreads) = (new double[Known.Length], new double[Known.Length]);
        foreach (SampleSet set in bound.Sets)
        {
            double count = set.Values.Count(value => !double.IsNaN(value));
            double precision = set.Deviations?.Where((_, k) => !double.IsNaN(set.Values[k]))
                .Sum(each => 1 / (each * each)) / Math.Max(1, count) ?? 1;
            Counts[set.Observable] += count;
            Spreads[set.Observable] += precision * MeshRefinement.Spread(set.Values, set.Values);
        }

        Spreads = [.. Spreads.Zip(Counts, (squares, count) => squares > 0 ? Math.Sqrt(squares / count) : 1)];
        CheckSize();
    }

    public BoundExperiment Bound { get; }

    public FitOptions Options { get; }

    public Diagnostics Diagnostics { get; }

    public Effort Effort { get; }

    /// <summary>The coarsest resolution.</summary>
    public Predictor First { get; }

    public Unknowns Unknowns { get; }

    /// <summary>By observable, its known deviation; 1 if each sample has its own, and null if it is to be estimated.</summary>
    public double?[] Known { get; }

    /// <summary>By observable, the samples that count.</summary>
    public double[] Counts { get; }

    /// <summary>
    /// By observable, the root mean square of the data about their mean, over their own deviations if they have any.
    /// </summary>
    public double[] Spreads { get; }

    /// <summary>The samples beyond those that the unknowns use up.</summary>
    public double Freedom => Counts.Sum() - Unknowns.Count;

    public IJournal? Journal { get; set; }

    /// <exception cref="ReelException">The data or the options do not suit the model.</exception>
    public static ExperimentProblem Bind(Model model, DataSource source, FitOptions options, CancellationToken cancellation)
    {
        Diagnostics diagnostics = new();
        options.Check();
        Problem.RequireParameters(model);
        CheckOptions(model, options, diagnostics);
        Dictionary<string, string> arrays = options.Deviations
            .Where(entry => entry.Value.Array is not null).ToDictionary(entry => entry.Key, entry => entry.Value.Array!);
        (model, IReadOnlyList<MeasuredRun> runs) = BoundExperiment.Read(model, source, options.Steady, arrays, diagnostics);
        BoundExperiment.RequireArrays(model, runs);
        string[] observed = [.. model.System.Experiment!.Observables.Select(each => each.Name)];
        foreach ((string name, Deviation deviation) in options.Deviations)
        {
            if (!observed.Contains(name))
            {
                throw new ReelException($"--sigma {name}: the model observes only {Spelling.List(observed)}");
            }

            if (deviation.Array is null && !(deviation.Value > 0 && double.IsFinite(deviation.Value.Value)))
            {
                throw new ReelException($"--sigma {name}={deviation}: a deviation must be positive");
            }
        }

        return new(BoundExperiment.Of(model, runs, options.Boundaries, options.Steady, Purpose.Fit, diagnostics), options, diagnostics, cancellation);
    }

    /// <summary>The squared norm of the data about their mean, weighted as the loss is.</summary>
    public double Signal(double[] noise) => Counts.Select((count, k) => count * Math.Pow(Spreads[k] / noise[k], 2)).Sum();

    public Comparison NewComparison() => new(Bound.Runs, Unknowns, Known.Length);

    private static void CheckOptions(Model model, FitOptions options, Diagnostics diagnostics)
    {
        if (options.Method is not (Method.Auto or Method.Experiment))
        {
            throw new ReelException($"{model.Name} is an experiment, which is fitted by simulation; leave out --method {Spelling.Word(options.Method)}");
        }

        if (options.Select)
        {
            throw new ReelException($"{model.Name} is an experiment, for which --select does not apply; "
                + "a term whose parameter lies within two error bars of 0 can be dropped with --set and --fix");
        }

        IEnumerable<string> given = options.MethodSettings().Except(new FitOptions().MethodSettings()).Select(each => each.Key);
        if (given.Concat(options.SpaceOrder > 2 ? ["--space-order"] : []).ToArray() is { Length: > 0 } unused)
        {
            diagnostics.Note($"{Spelling.List(unused)} {(unused.Length == 1 ? "is" : "are")} unused by an experiment");
        }
    }

    private void CheckSize()
    {
        if (Freedom < (Known.Contains(null) ? 1 : 0))
        {
            throw new ReelException($"{Counts.Sum()} samples are too few for {Unknowns.Count} unknowns"
                + $"{(Freedom == 0 ? " and the noise; state the noise with --sigma, or" : ";")} hold some with --fix");
        }

        long tangents = Bound.Runs.Zip(First.Dynamic, (run, own) =>
            (own.Length + 1L) * run.Samples.Sum(set => (long)set.Values.Length * set.Readings.Length)).Sum();
        if (tangents > MostTangents)
        {
            throw new ReelException($"the samples and their derivatives come to {tangents} numbers, past the limit of {MostTangents}; "
                + "average them with --bin, or take fewer with --slice");
        }
    }
}
