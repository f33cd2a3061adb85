using static Reel.Jobs.Options.OptionForms;

namespace Reel.Jobs.Options;

/// <summary>The options that a simulation and a validation share. Each says what they mean for it.</summary>
internal sealed class SimulationOptionSet(string stepsMeaning, string stepMeaning, string schemeMeaning)
{
    private static readonly JobOption<bool> Steady =
        Switch(OptionName.Steady, "Find an experiment's steady state, in which every dt is zero");

    private readonly JobOption<int?> steps = Count(OptionName.Steps, stepsMeaning);
    private readonly JobOption<double?> step = Number(OptionName.TimeStep, stepMeaning);
    private readonly JobOption<TimeScheme?> scheme = Scheme(schemeMeaning);

    /// <summary>With those of the data, the model and the run.</summary>
    public JobOption[] All => [steps, step, scheme, Steady, .. DataOptionSet.All, .. ModelOptionSet.WithoutLearning, .. RunOptionSet.All];

    public static JobOption<TimeScheme?> Scheme(string description) =>
        Choice(OptionName.TimeScheme, description, (Word(TimeScheme.RungeKutta4), TimeScheme.RungeKutta4), ("forward", TimeScheme.Euler));

    /// <summary>A scheme as users type it.</summary>
    public static string Word(TimeScheme scheme) => scheme == TimeScheme.RungeKutta4 ? "rk4" : Spelling.Word(scheme);

    public SimulationOptions Read(OptionValues values) => new()
    {
        Steps = values.Get(steps),
        TimeStep = values.Get(step),
        Scheme = values.Get(scheme),
        Steady = values.Get(Steady),
        SpaceOrder = values.Get(ModelOptionSet.SpaceOrder),
        Boundaries = values.Get(ModelOptionSet.Boundary),
        Threads = values.Get(RunOptionSet.Threads),
        Seed = values.Get(RunOptionSet.Seed) ?? 0,
    };
}
