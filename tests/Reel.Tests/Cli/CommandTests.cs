using Reel.Tests.Fitting;

namespace Reel.Tests.Cli;

public sealed class CommandTests : IDisposable
{
    private const string Text = "field u\nparam a = 0.3 in [0, inf], b = 2 in [0, inf]\nconst c = 1\nboundary periodic\ndt(u) = div(a*exp(-b/u)*grad(u)) - c*u^2/10";

    private readonly Workshop shop = new();

    public CommandTests()
    {
        File.WriteAllText(shop["m.reel"], Text.Replace("0.3", "1").Replace("= 2", "= 1"));
        shop.Save("run", new EulerRun(Model.Parse(Text), EulerRun.Plane(20, 24), 70, 0.01));
    }

    public void Dispose() => shop.Dispose();

    [Fact]
    public void A_saved_fit_is_shown_and_serves_as_a_model()
    {
        Assert.Matches(@"b +2 ", shop.Reel("fit m.reel run -o fit.json").Output);
        Assert.Equal(0.3, shop.Reel("inspect fit.json --json").Values["a"], 1e-9);
        Dictionary<string, double> again = shop.Reel("fit fit.json run --fix a --free c --set c=3 --json").Values;
        Assert.Equal(["b", "c"], again.Keys);
        Assert.Equal(1, again["c"], 1e-8);
    }

    [Theory]
    [InlineData("fit m.reel run --methd exact", "unknown option '--methd'; did you mean '--method'?")]
    [InlineData("fit m.reel run --method fast", "--method takes one of auto, exact")]
    [InlineData("fit m.reel run --set d=1", "no parameter or constant 'd'")]
    [InlineData("fit m.reel run --ratio 2", "(0, 1]")]
    [InlineData("fit m.reel run --boundary t=open", "--boundary takes")]
    [InlineData("fit m.reel run -o m.reel", "m.reel is an input")]
    [InlineData("fit m.reel run -o no/such/fit.json", "no/such/fit.json")]
    [InlineData("fit m.reel run -o kept --checkpoint kept", "kept is named for two outputs")]
    [InlineData("fit m.reel", "no data")]
    [InlineData("fit sinterin run", "did you mean 'sintering'?")]
    [InlineData("compress m.reel run --shard 3/3 -o a.sketch", "--shard")]
    public void Bad_usage_names_its_cause(string arguments, string message) => shop.Reel(arguments).AssertRefused(message);

    [Fact]
    public void Shards_merge_and_refit_without_the_data()
    {
        Assert.All(Enumerable.Range(0, 2), i => Assert.Equal(0, shop.Reel($"compress m.reel run --method exact --shard {i}/2 -o {i}.sketch").Status));
        Directory.Delete(shop["run"], recursive: true);
        Assert.Equal(2, shop.Reel("fit 1.sketch 0.sketch --set a=0.3 --fix a --json").Values["b"], 1e-9);
        Assert.Contains("shard 0/2 is missing", shop.Reel("fit 1.sketch").Errors);
        shop.Reel("fit 0.sketch --method reel").AssertRefused("--method", "0.sketch");
    }

    [Fact]
    public void Four_ranks_give_the_answer_of_one_and_print_it_once()
    {
        Dictionary<string, double> alone = shop.Reel("fit m.reel run --method exact --json").Values;
        Outcome together = Launch("-n", "4", Workshop.Command, "fit", "m.reel", "run", "--method", "exact", "--json");
        Assert.All(together.Values, entry => Assert.Equal(alone[entry.Key], entry.Value, 1e-10));
        Assert.Equal(69 * 20 * 24, (long)together.Json["rows"]!);
    }

    [Fact]
    public void An_error_on_one_rank_ends_all()
    {
        // Only the second rank's checkpoint cannot be written.
        Directory.CreateDirectory(shop["kept.1"]);
        Launch("-n", "2", Workshop.Command, "fit", "m.reel", "run", "-o", "fit.json", "--checkpoint", "kept").AssertRefused("reel: rank 1: ", "kept.1");
        Assert.False(File.Exists(shop["fit.json"]));
    }

    private Outcome Launch(params string[] arguments) =>
        shop.Run("mpirun", ["--oversubscribe", .. Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : Array.Empty<string>(), .. arguments]);
}
