namespace Reel.Jobs.Requests;

/// <summary>Completes the options of a simulation or a validation.</summary>
internal static class SimulationDefaults
{
    /// <summary><paramref name="fit"/> is the one that the model came from, if any: it gives the default stencils and boundaries.</summary>
    public static SimulationOptions For(this SimulationOptions options, FitResult? fit, IFrontEnd front) => options with
    {
        Steady = options.Steady || fit?.Steady == true,
        SpaceOrder = options.SpaceOrder ?? fit?.SpaceOrder,
        Boundaries = options.Boundaries.Or(fit?.Boundaries ?? default),
        Progress = new SimulationProgress(front),
    };
}
