using System.CommandLine;

namespace Reel.Cli;

/// <summary>The options that <c>simulate</c> and <c>validate</c> share.</summary>
internal sealed class SimulationFlags(string stepsMeaning, string stepMeaning, string schemeMeaning)
{
    private readonly Option<int?> steps = Flags.Count("--steps", stepsMeaning);
    private readonly Option<double?> step = Flags.Number("--dt", stepMeaning);
    private readonly Option<TimeScheme?> scheme = Flags.Choice("--time-scheme", schemeMeaning, ("rk4", TimeScheme.RungeKutta4), ("forward", TimeScheme.Euler));
    private readonly Option<bool> steady =
        new("--steady") { Description = "Find an experiment's steady state, in which every dt is zero" };

    public ModelFlags Model { get; } = new();

    public DataFlags Data { get; } = new();

    public RunFlags Run { get; } = new();

    /// <summary>A scheme as users type it.</summary>
    public static string Word(TimeScheme scheme) => scheme == TimeScheme.RungeKutta4 ? "rk4" : Spelling.Word(scheme);

    public void AddTo(Command command)
    {
        command.AddAll(steps, step, scheme, steady);
        Data.AddTo(command);
        Model.AddTo(command, learning: false);
        Run.AddTo(command);
    }

    /// <summary><paramref name="fit"/> is the one that the model came from, if any: it gives the default stencils and boundaries.</summary>
    public SimulationOptions Read(ParseResult parsed, FitResult? fit, IProgress<double> progress) => new()
    {
        Steps = parsed.GetValue(steps),
        TimeStep = parsed.GetValue(step),
        Scheme = parsed.GetValue(scheme),
        Steady = parsed.GetValue(steady) || fit?.Steady == true,
        SpaceOrder = Model.SpaceOrder(parsed) ?? fit?.SpaceOrder,
        Boundaries = Model.Boundaries(parsed, fit),
        Threads = Run.Threads(parsed),
        Seed = Run.Seed(parsed),
        Progress = progress,
    };
}
