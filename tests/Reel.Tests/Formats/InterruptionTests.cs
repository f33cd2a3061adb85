using Reel.Tests.Cli;

namespace Reel.Tests.Formats;

/// <summary>What the command leaves behind when it cannot finish an output.</summary>
public sealed class InterruptionTests : IDisposable
{
    private readonly Workshop shop = new();

    public InterruptionTests() => File.WriteAllText(shop["heat.reel"], "field u\nparam D = 0.1\ndt(u) = D*lap(u)\ninit u = sin(x)*cos(y)\nboundary periodic\n");

    public static TheoryData<string> Outputs => ["run", "run.npz", "run.h5", "run.pvd"];

    [Theory]
    [MemberData(nameof(Outputs))]
    public void No_room_or_an_interrupt_leaves_the_earlier_output(string name)
    {
        string[] Simulate(string extent) => [Workshop.Command, .. $"simulate heat.reel --dt 0.1 -o {name} {extent}".Split(' ')];
        Assert.Equal(0, shop.Run("env", Simulate("--size 8x8 --steps 3")).Status);
        string[] before = Samples.Contents(shop.Folder);

        // The runtime's own double mapping of code would count against the limit.
        shop.Run("env", ["DOTNET_EnableWriteXorExecute=0", "prlimit", "--fsize=100000", .. Simulate("--size 128x128 --steps 3")]).AssertRefused($"cannot write {name}", "larger");
        Assert.Equal(before, Samples.Contents(shop.Folder));

        using var process = shop.Start("env", ["--default-signal=INT", .. Simulate("--size 64x64 --steps 1000000000 --every 1000000")]);
        Assert.True(SpinWait.SpinUntil(() => Directory.EnumerateFileSystemEntries(shop.Folder, "*.part", SearchOption.AllDirectories).Any(), TimeSpan.FromMinutes(1)));
        shop.Run("sh", "-c", $"kill -INT {process.Id}");
        process.WaitForExit();
        Assert.Equal(130, process.ExitCode);
        Assert.Equal(before, Samples.Contents(shop.Folder));
    }

    [Fact]
    public void A_pipe_is_written_to_and_not_replaced()
    {
        shop.Reel("simulate heat.reel --size 8x8 --steps 9 --dt 0.1 -o run");
        shop.Run("mkfifo", "pipe");
        var outcome = shop.Run("sh", "-c", "timeout 60 cat pipe & \"$0\" fit heat.reel run -o pipe >&2; wait; test -p pipe", Workshop.Command);
        Assert.Equal(0.1, outcome.Values["D"], 1e-9);
    }

    public void Dispose() => shop.Dispose();
}
