using System.Text.Json;
using Reel.Data;
using Reel.Formats;

namespace Reel.Tests.Formats;

public class WriterTests
{
    /// <summary>Every axis is as long as time, so that only what the file states can tell them apart.</summary>
    private static readonly Axis[] Axes = [new(3, 0.25, -1), new(3, 0.5, 2), new(3, 2)];
    private static readonly double[] Times = [0, 0.5, 2];

    public static TheoryData<string> Outputs => ["run", "run.npz", "run.h5", "a&b é.pvd"];

    [Theory]
    [MemberData(nameof(Outputs))]
    public void Other_libraries_read_what_was_written(string name)
    {
        string folder = Samples.NewFolder();
        var grid = new Grid(new Axis(5, 0.25, -1), new Axis(4, 0.5, 2), new Axis(2, 2));
        Write(Path.Combine(folder, name), grid, Times);
        var arrays = JsonSerializer.Deserialize<Dictionary<string, double[]>>(Samples.Python("read_back.py", folder, name))!;
        Assert.Equal(Values(3 * grid.Cells, 1), arrays["φ"]);
        Assert.Equal(Values(grid.Cells, -1), arrays["Q"][^grid.Cells..]);
        Assert.Equal(Times, arrays["t"]);
        Assert.Equal([-1, -0.75, -0.5, -0.25, 0], arrays["x"]);
        Assert.Equal([2, 2.5, 3, 3.5], arrays["y"]);
    }

    [Theory]
    [MemberData(nameof(Outputs))]
    public void Reel_reads_it_back_without_options_also_over_a_longer_run(string name)
    {
        string path = Path.Combine(Samples.NewFolder(), name);
        for (int rank = 1; rank <= 3; rank++)
        {
            var grid = new Grid(Axes[..rank]);
            Write(path, new Grid(Axes), [0, 1, 2, 3, 4]);
            Write(path, grid, Times);
            using var data = Dataset.Open(path);
            var recording = data.Bind(new DataRequest(["φ"], ["Q"]), new Diagnostics());
            Assert.Equal(grid.Axes, recording.Grid.Axes);
            Assert.Equal(Times, recording.Runs[0].Times);
            Assert.Equal(Values(3 * grid.Cells, 1), Samples.ReadAll(recording, recording.Runs[0]));
            Assert.Equal(Values(grid.Cells, -1), Samples.ReadAll(recording, recording.Runs[0], 1)[^grid.Cells..]);
        }

        Assert.Empty(Directory.GetFiles(Path.GetDirectoryName(path)!, "*000003*", SearchOption.AllDirectories));
    }

    [Theory]
    [MemberData(nameof(Outputs))]
    public void An_abandoned_run_changes_nothing(string name)
    {
        string folder = Samples.NewFolder(), path = Path.Combine(folder, name);
        Write(path, new Grid(Axes), Times, complete: false);
        Assert.Empty(Samples.Contents(folder));
        Write(path, new Grid(Axes), Times);
        string[] before = Samples.Contents(folder);
        Write(path, new Grid(Axes[0]), Times, complete: false);
        Assert.Equal(before, Samples.Contents(folder));
    }

    [Theory]
    [InlineData("absent/run", "does not exist")]
    [InlineData("absent/run.h5", "does not exist")]
    [InlineData("absent/run.pvd", "does not exist")]
    [InlineData("run.mat", ".npz, .h5 or .pvd")]
    public void An_output_that_cannot_be_written_is_refused_at_once(string name, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReelException>(() => FrameSinks.Create(Path.Combine(Samples.NewFolder(), name))).Message);

    private static double[] Values(int count, double step) => [.. Enumerable.Range(1, count).Select(n => n * step)];

    private static void Write(string path, Grid grid, double[] times, bool complete = true)
    {
        using var sink = FrameSinks.Create(path);
        sink.Begin(grid, times, ["φ", "Q"], [false, true]);
        foreach (var (frame, cells) in Values(times.Length * grid.Cells, 1).Chunk(grid.Cells).Index())
        {
            sink.Write(frame, 0, cells);
            if (frame == 0)
            {
                sink.Write(frame, 1, Values(grid.Cells, -1));
            }
        }

        if (complete)
        {
            sink.Complete();
        }
    }
}
