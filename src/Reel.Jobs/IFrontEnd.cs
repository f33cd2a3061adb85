using Reel.Inference;
using Reel.Jobs.Results;

namespace Reel.Jobs;

/// <summary>Whoever runs a request: the command, or a host through the C API. It hears the progress, and takes the result.</summary>
internal interface IFrontEnd : IProgress<FitStatus>
{
    CancellationToken Cancellation { get; }

    /// <summary>Null for a process that works alone.</summary>
    JobRanks? Ranks => null;

    /// <summary>Where a fit keeps its best values so far; null if nobody will ask for them.</summary>
    BestValues? Best => null;

    /// <summary>Called once, as soon as there is a result. A report may still be written afterwards.</summary>
    void Publish(JobResult result);
}
