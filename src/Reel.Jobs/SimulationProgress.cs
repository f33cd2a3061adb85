using System.Diagnostics;

namespace Reel.Jobs;

/// <summary>Passes a simulation's finished share on as a stage, with the time that is left at the pace so far.</summary>
internal sealed class SimulationProgress(IProgress<FitStatus>? status) : IProgress<double>
{
    private readonly Stopwatch clock = Stopwatch.StartNew();

    public void Report(double value) => status?.Report(new("simulating", value, value > 0 ? clock.Elapsed * (1 - value) / value : null));
}
