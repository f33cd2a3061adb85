using static Reel.Jobs.Options.OptionForms;

namespace Reel.Jobs.Options;

/// <summary>The options of every job that computes: threads, seed, and what the command prints.</summary>
internal static class RunOptionSet
{
    public static readonly JobOption<int?> Threads = Count(OptionName.Threads, "How many threads; by default one for each processor");

    public static readonly JobOption<long?> Seed =
        Value(OptionName.Seed, "S", "Seeds all random numbers; by default 0", "a whole number", TryParse<long>);

    public static readonly JobOption<bool> Json = Switch(OptionName.Json, "Print the result as JSON");
    public static readonly JobOption<bool> Quiet = Switch(OptionName.Quiet, "Print no progress and no notes") with { Alias = "q" };

    public static JobOption[] All => [Threads, Seed, Json, Quiet];
}
