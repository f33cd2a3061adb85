using Reel.Inference;
using Reel.Kernels;

namespace Reel;

/// <summary>Where the parts of a model that will not split are expanded.</summary>
public enum TaylorCentre
{
    /// <summary>About the current estimate, again and again until the remainder is negligible.</summary>
    Auto,

    /// <summary>Once, about zero, as the paper prints it.</summary>
    Zero,
}

/// <summary>The settings of a fit. Whatever is left unset is chosen from the data.</summary>
public sealed record FitOptions
{
    private const int HighestTaylorOrder = 12;

    private readonly double? ratio;
    private readonly Compression compression = new();

    /// <summary>How the data are reduced.</summary>
    public Method Method { get; init; }

    /// <summary>The share of the data that reel, rapid or sample keeps, in (0, 1]. Short for that of <see cref="Compression"/>.</summary>
    public double? Ratio
    {
        get => Compression.Ratio;
        init => (ratio, compression) = (value, compression with { Ratio = value });
    }

    /// <summary>The settings of reel, rapid and sample. If they name no ratio, <see cref="Ratio"/> stays as it was set.</summary>
    public Compression Compression
    {
        get => compression;
        init => compression = value.Ratio is null && ratio is not null ? value with { Ratio = ratio } : value;
    }

    /// <summary>The highest degree that Taylor series keep. By default the lowest that the remainder allows.</summary>
    public int? TaylorOrder { get; init; }

    /// <summary>Where Taylor series are centred.</summary>
    public TaylorCentre TaylorCentre { get; init; }

    /// <summary>How the loss is minimised.</summary>
    public Optimizer Optimizer { get; init; }

    /// <summary>True to drop the terms that held-out data do not support. Their parameters become 0.</summary>
    public bool Select { get; init; }

    /// <summary>True to estimate and undo each frame's shift, in a dense film whose camera or stage drifts or shakes.</summary>
    public bool Register { get; init; }

    /// <summary>The stencils' order: 2, 4, 6 or 8.</summary>
    public int? SpaceOrder { get; init; }

    /// <summary>How time derivatives are taken.</summary>
    public TimeDifference? TimeDifference { get; init; }

    /// <summary>Unless they are set, what the model says, else what the file says, else open.</summary>
    public Boundaries Boundaries { get; init; }

    /// <summary>True if the data have no time axis, and every time derivative is zero.</summary>
    public bool Steady { get; init; }

    /// <summary>
    /// For an experiment: by observed array, the known deviation of its samples. That of "*" holds for all others; without it,
    /// theirs are estimated.
    /// </summary>
    public IReadOnlyDictionary<string, Deviation> Deviations { get; init; } = new Dictionary<string, Deviation>();

    /// <summary>One for each processor, unless it is set. The result does not depend on it.</summary>
    public int? Threads { get; init; }

    /// <summary>Seeds every random number: projections, samples, restarts and replicas of the noise.</summary>
    public long Seed { get; init; }

    /// <summary>Hears the finished fraction of each pass over the data.</summary>
    public IProgress<double>? Progress { get; init; }

    /// <summary>Hears the stage that the fit is in, with the share that is done and the time that is left.</summary>
    public IProgress<FitStatus>? Status { get; init; }

    /// <summary>Keeps the best values so far, for whoever may interrupt the fit.</summary>
    internal BestValues? Best { get; init; }

    /// <summary>What a user can do where terms cannot be selected.</summary>
    internal static string SelectByHand =>
        $"a term whose parameter lies within two error bars of 0 can be dropped with {OptionName.Set} and {OptionName.Fix}";

    /// <summary>The settings that not every method uses, under their keys in stored files.</summary>
    internal Dictionary<string, string> MethodSettings() => Settings().ToDictionary(each => Key(each.Option), each => each.Value);

    /// <summary>Those of them that were given, but that are not among the <paramref name="used"/> keys.</summary>
    internal OptionName[] Unused(IReadOnlyList<string> used) =>
    [
        .. Settings().Except(new FitOptions { Register = Register }.Settled().Settings())
            .Select(each => each.Option)
            .Where(option => !used.Contains(Key(option))),
    ];

    /// <summary>With what follows from the options: a film that a camera took is no solver's own one-sided steps.</summary>
    internal FitOptions Settled() => Register ? this with { TimeDifference = TimeDifference ?? Reel.TimeDifference.Central } : this;

    /// <summary>These options with the deviation of "*" given to each observed array that has none of its own.</summary>
    internal FitOptions ForObserved(IEnumerable<string> names) => !Deviations.TryGetValue("*", out Deviation every) ? this : this with
    {
        Deviations = names.Union(Deviations.Keys).Except(["*"])
            .ToDictionary(name => name, name => Deviations.GetValueOrDefault(name, every)),
    };

    /// <exception cref="ReelException">An option is one for experiments, but the model is none.</exception>
    internal void CheckOrdinary(Model model)
    {
        string? option = Steady ? $"{OptionName.Steady}"
            : Deviations.Count > 0 ? $"{OptionName.Sigma}"
            : Method == Method.Experiment ? OptionName.Method.Is(Method)
            : null;
        if (option is not null)
        {
            throw new ReelException(
                $"{option} needs an experiment; give {model.Name} a 'domain', as in 'domain x in [0, 1]', and its sides");
        }
    }

    /// <exception cref="ReelException">The options ask to register, which <paramref name="holder"/> cannot do.</exception>
    internal void RefuseRegister(string holder, string cure = "fit the film itself")
    {
        if (Register)
        {
            throw new ReelException($"{OptionName.Register} does not apply to {holder}; {cure}");
        }
    }

    internal void Check()
    {
        Compression.Check();
        WorkerPool.CheckThreads(Threads);
        Discretisation.CheckSpaceOrder(SpaceOrder ?? 2);
        string? fault = TaylorOrder is < 1 or > HighestTaylorOrder
            ? $"the Taylor order must be 1 to {HighestTaylorOrder}, not {TaylorOrder}"
            : !Enum.IsDefined(Method) ? $"there is no method {Method}"
            : null;
        if (fault is not null)
        {
            throw new ReelException(fault);
        }
    }

    private static string Key(OptionName option) => $"--{option.Word}";

    /// <summary>Each as text that tells any two values apart.</summary>
    private (OptionName Option, string Value)[] Settings()
    {
        static string Number(double? value) => value is null ? "auto" : Spelling.Number(value.Value, 15);
        IEnumerable<string> domains = Compression.Domains.Select(entry => $"{entry.Key}={Spelling.Word(entry.Value)}");
        return
        [
            (OptionName.Ratio, Number(Compression.Ratio)),
            (OptionName.Projection, Spelling.Word(Compression.Projection)),
            (OptionName.Beta, Number(Compression.Beta)),
            (OptionName.Keep, Number(Compression.Keep)),
            (OptionName.Lambda, Number(Compression.Lambda)),
            (OptionName.Mask, Spelling.Word(Compression.Mask)),
            (OptionName.Domain, string.Join(',', domains.Order(StringComparer.Ordinal).DefaultIfEmpty("auto"))),
            (OptionName.TaylorOrder, Number(TaylorOrder)),
            (OptionName.TaylorCentre, Spelling.Word(TaylorCentre)),
            (OptionName.TimeDifference, TimeDifference is TimeDifference time ? Spelling.Word(time) : "auto"),
            (OptionName.Optimizer, Spelling.Word(Optimizer)),
        ];
    }
}
