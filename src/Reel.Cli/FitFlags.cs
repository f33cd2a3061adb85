using System.CommandLine;

namespace Reel.Cli;

/// <summary>All the options that say what to fit, and how.</summary>
internal sealed class FitFlags
{
    private readonly Option<Method?> method = Flags.Choice<Method>("--method", "How the data are reduced; auto says what it chose and why");
    private readonly Option<double?> ratio = Flags.Number("--ratio", "The share of the data that reel, rapid or sample keeps");
    private readonly Option<Projection?> projection = Flags.Choice<Projection>("--projection", "The random projection of reel and rapid");
    private readonly Option<double?> beta = Flags.Number("--beta", "reel: the magnitude above which a Fourier mode is strong");
    private readonly Option<double?> keep = Flags.Number("--keep", "reel: the share of the modes that are strong");
    private readonly Option<double?> lambda = Flags.Number("--lambda", "reel: the weight of the frequency part");
    private readonly Option<Mask?> mask = Flags.Choice<Mask>("--mask", "reel: whether the rate chooses the strong modes, or each column its own");
    private readonly Option<string[]> domain = Flags.List("--domain", "FIELD=DOMAIN", "reel: value, frequency or split, for a field's equation");
    private readonly Option<int?> taylorOrder = Flags.Count("--taylor-order", "The highest degree of Taylor series; by default the lowest that will do");
    private readonly Option<TaylorCentre?> taylorCentre = Flags.Choice<TaylorCentre>("--taylor-centre", "Expand about the estimate, or about zero");
    private readonly Option<Optimizer?> optimizer = Flags.Choice("--optimizer", "How the loss is minimised", ("lm", Optimizer.LevenbergMarquardt));
    private readonly Option<TimeDifference?> timeScheme = Flags.Choice("--time-scheme", "The time difference; by default the one that fits best", ("euler", TimeDifference.Forward));
    private readonly Option<bool> select = new("--select") { Description = "Drop the terms that the data do not support; their parameters become 0" };
    private readonly Option<bool> steady =
        new("--steady") { Description = "An experiment's data have no time axis, and every dt is zero" };
    private readonly Option<string[]> sigma =
        Flags.List("--sigma", "NAME=SIGMA", "An experiment's known deviations: a number, or the array that holds them");
    private readonly Option<string?> checkpoint = Flags.Path("--checkpoint", "Keep the progress in this file, and resume from it if it exists");
    private readonly Option<double?> checkpointEvery = Flags.Number("--checkpoint-every", "Seconds between checkpoints; by default 10");

    public ModelFlags Model { get; } = new();

    public DataFlags Data { get; } = new();

    public RunFlags Run { get; } = new();

    public void AddTo(Command command)
    {
        Data.AddTo(command);
        Model.AddTo(command, learning: true);
        taylorCentre.Aliases.Add("--taylor-center");
        timeScheme.HelpName = "forward|backward|central[2|4|6|8]";
        command.AddAll(timeScheme, method, ratio, projection, beta, keep, lambda, mask, domain, taylorOrder, taylorCentre, optimizer);
        command.AddAll(select, steady, sigma, checkpoint, checkpointEvery);
        Run.AddTo(command);
    }

    public (string Path, TimeSpan Interval)? Checkpoint(ParseResult parsed) =>
        parsed.GetValue(checkpoint) is string path ? (path, TimeSpan.FromSeconds(Math.Clamp(parsed.GetValue(checkpointEvery) ?? 10, 0, 1e9))) : null;

    public bool HasInterval(ParseResult parsed) => parsed.GetValue(checkpointEvery) is not null;

    /// <summary><paramref name="earlier"/> is the fit that the model came from, if any: it gives the default boundaries.</summary>
    public FitOptions Read(ParseResult parsed, FitResult? earlier, IProgress<FitStatus>? status) => new()
    {
        Method = parsed.GetValue(method) ?? Method.Auto,
        Compression = new()
        {
            Ratio = parsed.GetValue(ratio),
            Projection = parsed.GetValue(projection) ?? Projection.Sparse,
            Beta = parsed.GetValue(beta),
            Keep = parsed.GetValue(keep),
            Lambda = parsed.GetValue(lambda) ?? 1,
            Mask = parsed.GetValue(mask) ?? Mask.Shared,
            Domains = parsed.Pairs(domain).GroupBy(pair => pair.Name).ToDictionary(same => same.Key, same => Flags.Member<Domain>(domain.Name, same.Last().Value)),
        },
        TaylorOrder = parsed.GetValue(taylorOrder),
        TaylorCentre = parsed.GetValue(taylorCentre) ?? TaylorCentre.Auto,
        Optimizer = parsed.GetValue(optimizer) ?? Optimizer.LevenbergMarquardt,
        Select = parsed.GetValue(select),
        Steady = parsed.GetValue(steady) || earlier?.Steady == true,
        Deviations = parsed.Pairs(sigma).GroupBy(pair => pair.Name, pair => pair.Value).ToDictionary(
            same => same.Key, same => Flags.TryNumber(same.Last()) is double number
                ? new Deviation(number)
                : new Deviation(same.Last())),
        SpaceOrder = Model.SpaceOrder(parsed),
        TimeDifference = parsed.GetValue(timeScheme),
        Boundaries = Model.Boundaries(parsed, earlier),
        Threads = Run.Threads(parsed),
        Seed = Run.Seed(parsed),
        Status = status,
    };
}
