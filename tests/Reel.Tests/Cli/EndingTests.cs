using System.Diagnostics;
using System.Text.Json.Nodes;
using Reel.Jobs;
using Reel.Jobs.Results;
using Reel.Tests.Fitting;

namespace Reel.Tests.Cli;

/// <summary>How the command ends when its surroundings fail it, or interrupt it.</summary>
public sealed class EndingTests : IDisposable
{
    private const string Text = "field u\nparam D = 0.3\nboundary periodic\ndt(u) = D*dxx(u)";

    private readonly Workshop shop = new();

    public EndingTests()
    {
        File.WriteAllText(shop["m.reel"], Text.Replace("0.3", "1"));
        shop.Save("run", new EulerRun(Model.Parse(Text), EulerRun.Line(16), 20, 0.01));
    }

    public void Dispose() => shop.Dispose();

    [Theory]
    [InlineData(">&-", 2, "reel: cannot write to standard output: it is closed\n")]
    [InlineData(">&- 2>&-", 2, "")]
    [InlineData(">/dev/full", 2, "reel: cannot write to standard output: No space left on device\n")]
    [InlineData("2>&-", 0, "")]
    [InlineData("| true", 0, "")]
    public void A_fit_is_saved_whatever_becomes_of_its_streams(string redirection, int status, string errors)
    {
        Outcome outcome = Shell($"fit m.reel run -o fit.json {redirection}");
        Assert.Equal((status, errors), (outcome.Status, outcome.Errors));
        Assert.Equal(0.3, FitResult.FromJson(File.ReadAllText(shop["fit.json"]))["D"].Value, 1e-9);
    }

    [Fact]
    public void An_error_that_cannot_be_printed_keeps_its_status() => Assert.Equal(2, Shell("fit m.reel absent 2>&-").Status);

    [Fact]
    public async Task Work_that_never_notices_the_signal_still_ends_as_unfinished()
    {
        // Opening a pipe waits for its reader, so by then the command is stuck in reading its model.
        Assert.Equal(0, shop.Run("mkfifo", "slow.reel").Status);
        using Process process = shop.Start(Workshop.Command, ["fit", "slow.reel", "run", "--json"]);
        FileStream Open() => new(shop["slow.reel"], FileMode.Open, FileAccess.Write, FileShare.ReadWrite);
        using FileStream model = await Task.Run(Open).WaitAsync(TimeSpan.FromMinutes(1));
        shop.Run("sh", "-c", $"kill -TERM {process.Id}");
        await process.WaitForExitAsync().WaitAsync(TimeSpan.FromMinutes(1));

        JsonNode json = JsonNode.Parse(await process.StandardOutput.ReadToEndAsync())!;
        Assert.Equal((130, true, 0), (process.ExitCode, (bool)json["unfinished"]!, json["parameters"]!.AsObject().Count));
        Assert.EndsWith("before it had an estimate of any parameter\nreel: interrupted\n", await process.StandardError.ReadToEndAsync());
    }

    [Fact]
    public void Unfinished_values_are_marked_and_cannot_pass_for_a_fit()
    {
        JobResult result = UnfinishedFit.Result([("D", 0.25), ("k", 3)]);
        JsonNode json = JsonNode.Parse(result.Json())!;
        Assert.Equal((0.25, "unfinished"), ((double)json["parameters"]!["D"]!["value"]!, (string)json["diagnostics"]![0]!["code"]!));
        Assert.Matches(@"unfinished.*\nD +0.25\nk +3$", result.Text());
        Assert.Throws<ReelException>(() => FitResult.FromJson(result.Json()));
    }

    [Fact]
    public void A_lack_of_memory_is_no_fault_however_it_is_wrapped()
    {
        Exception wrapped = new AggregateException(new TypeInitializationException("Table", new InsufficientMemoryException()));
        Assert.Equal(3, JobStatus.Of(wrapped).Status);
        Assert.Equal(1, JobStatus.Of(new AggregateException(new InvalidOperationException())).Status);
    }

    private Outcome Shell(string words) => shop.Run("bash", "-o", "pipefail", "-c", $"\"$0\" {words}", Workshop.Command);
}
