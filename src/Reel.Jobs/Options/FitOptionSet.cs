using static Reel.Jobs.Options.OptionForms;

namespace Reel.Jobs.Options;

/// <summary>The options that say how to fit.</summary>
internal static class FitOptionSet
{
    /// <summary>Thirty years: longer than any job, and within what a <see cref="TimeSpan"/> holds.</summary>
    private const double LongestInterval = 1e9;

    public static readonly JobOption<Optimizer?> Minimiser =
        Choice(OptionName.Optimizer, "How the loss is minimised", ("lm", Optimizer.LevenbergMarquardt));

    public static readonly JobOption<bool> Select =
        Switch(OptionName.Select, "Drop the terms that the data do not support; their parameters become 0");

    public static readonly JobOption<string?> Checkpoint =
        FileName(OptionName.Checkpoint, "Keep the progress in this file, and resume from it if it exists");

    public static readonly JobOption<TimeSpan?> CheckpointEvery =
        Number(OptionName.CheckpointEvery, "Seconds between checkpoints; by default 10")
        .Then<TimeSpan?>(seconds => seconds is null ? null : TimeSpan.FromSeconds(Math.Clamp(seconds.Value, 0, LongestInterval)));

    public static readonly JobOption<bool> Steady =
        Switch(OptionName.Steady, "The data have no time axis, and every dt is zero");

    public static readonly JobOption<Dictionary<string, Deviation>> Sigma = Pairs(
        OptionName.Sigma,
        "NAME=SIGMA",
        "An experiment's known deviations: a number, or the array that holds them",
        (_, text) => TryNumber(text) is double number ? new Deviation(number) : new Deviation(text));

    private static readonly JobOption<TimeDifference?> Difference = Choice(
        OptionName.TimeDifference, "The time difference; by default the one that fits best", ("euler", TimeDifference.Forward)) with
    {
        Form = "forward|backward|central[2|4|6|8]",
    };

    private static readonly JobOption<Method?> Method =
        Choice<Method>(OptionName.Method, "How the data are reduced; auto says what it chose and why");

    private static readonly JobOption<double?>
        Ratio = Number(OptionName.Ratio, "The share of the data that reel, rapid or sample keeps"),
        Beta = Number(OptionName.Beta, "reel: the magnitude above which a Fourier mode is strong"),
        Keep = Number(OptionName.Keep, "reel: the share of the modes that are strong"),
        Lambda = Number(OptionName.Lambda, "reel: the weight of the frequency part");

    private static readonly JobOption<Projection?> Projection =
        Choice<Projection>(OptionName.Projection, "The random projection of reel and rapid");

    private static readonly JobOption<Mask?> Mask =
        Choice<Mask>(OptionName.Mask, "reel: whether the rate chooses the strong modes, or each column its own");

    private static readonly JobOption<Dictionary<string, Domain>> Domains = Pairs(
        OptionName.Domain,
        "FIELD=DOMAIN",
        "reel: value, frequency or split, for a field's equation",
        (_, word) => Member<Domain>(OptionName.Domain, word));

    private static readonly JobOption<int?> TaylorOrder =
        Count(OptionName.TaylorOrder, "The highest degree of Taylor series; by default the lowest that will do");

    private static readonly JobOption<TaylorCentre?> Centre =
        Choice<TaylorCentre>(OptionName.TaylorCentre, "Expand about the estimate, or about zero") with { Alias = "taylor-center" };

    private static readonly JobOption<bool> Register =
        Switch(OptionName.Register, "Estimate and undo each frame's shift, in a dense film that drifts or shakes");

    /// <summary>With those of the data, the model and the run.</summary>
    public static JobOption[] All =>
    [
        .. DataOptionSet.All, .. ModelOptionSet.All,
        Difference, Method, Ratio, Projection, Beta, Keep, Lambda, Mask, Domains, TaylorOrder, Centre, Minimiser,
        Select, Register, Steady, Sigma, Checkpoint, CheckpointEvery,
        .. RunOptionSet.All,
    ];

    /// <summary>Those that a learner takes.</summary>
    public static JobOption[] OfStreams =>
    [
        Method, RunOptionSet.Threads, RunOptionSet.Seed, ModelOptionSet.SpaceOrder, Difference, TaylorOrder, Centre,
        Ratio, Projection, Beta, Keep, Lambda, Mask, Select,
    ];

    public static FitOptions Read(OptionValues values)
    {
        FitOptions usual = new();
        return new()
        {
            Method = values.Get(Method) ?? usual.Method,
            Compression = new()
            {
                Ratio = values.Get(Ratio),
                Projection = values.Get(Projection) ?? usual.Compression.Projection,
                Beta = values.Get(Beta),
                Keep = values.Get(Keep),
                Lambda = values.Get(Lambda) ?? usual.Compression.Lambda,
                Mask = values.Get(Mask) ?? usual.Compression.Mask,
                Domains = values.Get(Domains),
            },
            TaylorOrder = values.Get(TaylorOrder),
            TaylorCentre = values.Get(Centre) ?? usual.TaylorCentre,
            Optimizer = values.Get(Minimiser) ?? usual.Optimizer,
            Select = values.Get(Select),
            Register = values.Get(Register),
            Steady = values.Get(Steady),
            Deviations = values.Get(Sigma),
            SpaceOrder = values.Get(ModelOptionSet.SpaceOrder),
            TimeDifference = values.Get(Difference),
            Boundaries = values.Get(ModelOptionSet.Boundary),
            Threads = values.Get(RunOptionSet.Threads),
            Seed = values.Get(RunOptionSet.Seed) ?? usual.Seed,
        };
    }
}
