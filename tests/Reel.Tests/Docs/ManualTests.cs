using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Reel.Tests.Cli;

namespace Reel.Tests.Docs;

/// <summary>Runs the manual's examples. A <c>reel</c> block is a model file, named in its first line; each <c>sh</c> block's reel commands run in order.</summary>
public partial class ManualTests
{
    internal static readonly string Root = FindRoot(AppContext.BaseDirectory);

    private static readonly Dictionary<string, string> DataScripts = new()
    {
        ["docs/functions.md"] = "functions.py",
        ["docs/experiments.md"] = "laboratory.py",
        ["docs/bodies.md"] = "bodies.py",
        ["docs/physics.md"] = "physics.py",
        ["docs/statistics.md"] = "arrhenius.py",
        ["docs/micrographs.md"] = "micrographs.py",
    };

    public static TheoryData<string> Pages => ["README.md", .. Directory.GetFiles(Path.Combine(Root, "docs"), "*.md").Select(path => Path.GetRelativePath(Root, path))];

    [Theory]
    [MemberData(nameof(Pages))]
    public void Commands_succeed_and_code_is_code_that_runs(string page)
    {
        using Workshop shop = new();
        if (page == "README.md")
        {
            const string Save = "import classics, scipy.io; run = classics.solve('Burgers'); scipy.io.savemat('burgers.mat', dict(usol=run['u'].T, x=run['x'], t=run['t']))";
            Assert.Equal(0, shop.Run("env", $"PYTHONPATH={Root}/bench", "/usr/bin/python3", "-B", "-c", Save).Status);
        }

        if (DataScripts.TryGetValue(page, out string? script))
        {
            Assert.Equal(0, shop.Run("/usr/bin/python3", "-B", $"{Root}/bench/{script}").Status);
        }

        foreach (Match block in Blocks().Matches(File.ReadAllText(Path.Combine(Root, page))))
        {
            string[] lines = block.Groups[2].Value.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
            switch (block.Groups[1].Value)
            {
                case "reel":
                    File.WriteAllText(shop[lines[0].TrimStart('#', ' ')], block.Groups[2].Value);
                    break;
                case "sh":
                    Assert.All(lines.Where(line => line.Split(' ')[0].EndsWith("reel", StringComparison.Ordinal)), line =>
                    {
                        string[] parts = line.Split("  # warns: ");
                        Outcome outcome = shop.Reel(parts[0].Split(' ', 2)[1]);
                        bool asSaid = parts.Length > 1 ? outcome.Errors.Contains(parts[1]) : !outcome.Errors.Contains("warning");
                        Assert.True(outcome.Status == 0 && asSaid, $"{line}: {outcome.Errors}");
                    });
                    break;
                case "python" when lines[0].EndsWith(".py", StringComparison.Ordinal):
                    Assert.Equal(0, shop.Run("/usr/bin/python3", "-c", block.Groups[2].Value).Status);
                    break;
                case "csharp" or "c":
                    string[] sources = block.Groups[1].Value == "c"
                        ? Directory.GetFiles(Path.Combine(Root, "native/examples"), "*.c")
                        : [Path.Combine(Root, "tests/Reel.Tests/Docs/Examples.cs")];
                    Assert.Empty(lines.Except(sources.SelectMany(File.ReadLines).Select(line => line.Trim())));
                    break;
            }
        }

        if (page == "docs/functions.md")
        {
            LearnedFunction Learned(string file, string name) => FitResult.FromJson(File.ReadAllText(shop[file])).Functions[name];
            Functions.Known.AssertLearned(Learned("diffusivity.json", "D"), u => 0.01 + (0.02 * Math.Exp(-50 * Math.Pow(u[0] - 0.6, 2))), 3e-4);
            Assert.Equal(42500, Learned("flux.json", "q").Evaluate(100), 2000.0);
        }

        if (File.Exists(shop["truth.json"]))
        {
            AssertTruthsFound(shop);
        }
    }

    [Theory]
    [MemberData(nameof(Pages))]
    public void Links_lead_somewhere(string page)
    {
        foreach (Match link in Links().Matches(File.ReadAllText(Path.Combine(Root, page))))
        {
            string target = Path.Combine(Root, link.Groups[1].Length == 0 ? page : Path.Combine(Path.GetDirectoryName(page)!, link.Groups[1].Value));
            Assert.True(Path.Exists(target), link.Value);
            Assert.True(!link.Groups[2].Success || File.ReadLines(target).Any(line => line.StartsWith('#')
                && line.TrimStart('#', ' ').Replace(",", "").Replace(' ', '-').Equals(link.Groups[2].Value, StringComparison.OrdinalIgnoreCase)), link.Value);
        }
    }

    [Fact]
    public void The_manual_lists_just_the_codes_that_the_source_gives()
    {
        IEnumerable<string> given = Directory.GetFiles(Path.Combine(Root, "src"), "*.cs", SearchOption.AllDirectories)
            .SelectMany(file => GivenCodes().Matches(File.ReadAllText(file)))
            .Select(match => match.Groups[1].Value)
            .Concat([Diagnostics.MissingLibrary, Diagnostics.Uncoded]);
        IEnumerable<string> listed = File.ReadLines(Path.Combine(Root, "docs/diagnostics.md"))
            .Where(line => line.StartsWith("| `", StringComparison.Ordinal))
            .Select(line => line.Split('`')[1]);
        Assert.Equal(given.Distinct().Order(), listed.Order());
    }

    /// <summary>truth.json has the true values of each NAME.json. They must lie within four bars, of under 20%.</summary>
    private static void AssertTruthsFound(Workshop shop)
    {
        foreach ((string example, JsonNode? values) in JsonNode.Parse(File.ReadAllText(shop["truth.json"]))!.AsObject())
        {
            FitResult fit = FitResult.FromJson(File.ReadAllText(shop[$"{example}.json"]));
            foreach ((string name, double truth) in values!.AsObject().Select(each => (each.Key, (double)each.Value!)))
            {
                Assert.InRange(fit[name].StandardError, Math.Abs(fit[name].Value - truth) / 4, Math.Abs(truth) / 5);
            }
        }
    }

    private static string FindRoot(string folder) => File.Exists(Path.Combine(folder, "build.cake")) ? folder : FindRoot(Path.GetDirectoryName(folder)!);

    [GeneratedRegex(@"\.(?:Note|Warn)\(\s*""(\w+)"",")]
    private static partial Regex GivenCodes();

    [GeneratedRegex(@"^```(\w*)\n(.*?)^```", RegexOptions.Multiline | RegexOptions.Singleline)]
    private static partial Regex Blocks();

    [GeneratedRegex(@"\]\(([\w./-]*)(?:#([\w-]+))?\)")]
    private static partial Regex Links();
}
