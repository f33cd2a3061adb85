using Reel.Jobs.Options;

namespace Reel.Jobs.Requests;

/// <summary>What the requests for a fit, a sketch and a report share: the fit's options, and its checkpoint.</summary>
internal sealed record FitSettings(FitOptions Options, string? Checkpoint, TimeSpan? CheckpointInterval)
{
    public static FitSettings Read(OptionValues values) =>
        new(FitOptionSet.Read(values), values.Get(FitOptionSet.Checkpoint), values.Get(FitOptionSet.CheckpointEvery));

    /// <summary><paramref name="earlier"/> is the fit that the model came from, if any: it gives the default boundaries.</summary>
    public BoundFit Bind(Model model, FitResult? earlier, DataSource data, IFrontEnd front, (int Index, int Count)? part = null)
    {
        FitJob job = new(model, data)
        {
            Options = Options with
            {
                Steady = Options.Steady || earlier?.Steady == true,
                Boundaries = Options.Boundaries.Or(earlier?.Boundaries ?? default),
                Status = front,
                Best = front.Best,
            },
            Checkpoint = Checkpoint,
            CheckpointInterval = CheckpointInterval,
            Part = part ?? (0, 1),
            Ranks = front.Ranks,
        };
        return new(job, front.Cancellation);
    }
}
