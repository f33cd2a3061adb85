using Reel.Jobs.Results;

namespace Reel.Jobs.Requests;

/// <summary>A stored fit, shown as it was when it was made.</summary>
internal sealed record StoredFitRequest(ModelInput Stored) : IRequest
{
    public void Run(IFrontEnd front) =>
        front.Publish(FitTable.Result(Stored.Load().Fit ?? throw new ReelException($"{Stored.Name} is a model, not a fit")));
}
