using System.CommandLine;

namespace Reel.Cli;

/// <summary>The options of every command that computes: threads, seed, and what it prints.</summary>
internal sealed class RunFlags
{
    private readonly Option<int?> threads = Flags.Count("--threads", "How many threads; by default one for each processor");
    private readonly Option<long> seed = new("--seed") { HelpName = "S", Description = "Seeds all random numbers; by default 0" };
    private readonly Option<bool> json = new("--json") { Description = "Print the result as JSON" };
    private readonly Option<bool> quiet = new("--quiet", "-q") { Description = "Print no progress and no notes" };

    public void AddTo(Command command) => command.AddAll(threads, seed, json, quiet);

    public int? Threads(ParseResult parsed) => parsed.GetValue(threads);

    public long Seed(ParseResult parsed) => parsed.GetValue(seed);

    public Terminal Terminal(ParseResult parsed) => new(parsed.GetValue(json), parsed.GetValue(quiet));
}
