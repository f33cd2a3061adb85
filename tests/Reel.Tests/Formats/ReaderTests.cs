using Reel.Data;

namespace Reel.Tests.Formats;

/// <summary>Each reader against files from an independent writer.</summary>
public class ReaderTests
{
    private static readonly Axis[] Axes = [new(0, 0.25, 1), new(0, 0.5, 2), new(0, 2, 3)];

    [Theory]
    [MemberData(nameof(Samples.Families), MemberType = typeof(Samples))]
    public void Sound_files_give_the_field_that_was_written(string family) => CheckAll(family, sample => sample.Words is null, Check);

    [Theory]
    [MemberData(nameof(Samples.Families), MemberType = typeof(Samples))]
    public void Bad_files_are_refused_with_the_file_and_the_cause(string family) => CheckAll(family, sample => sample.Words is not null, (folder, sample) =>
    {
        var (paths, options) = Samples.Parse(folder, sample.Arguments);
        string message = Assert.Throws<ReelException>(() =>
        {
            using var data = Dataset.Open(paths, options);
            var recording = data.Bind(new DataRequest(["u"], []), new Diagnostics());
            Samples.ReadAll(recording, recording.Runs[0]);
        }).Message;
        Assert.True(sample.Words!.Append(Path.ChangeExtension(paths[0], null)).All(message.Contains), message);
        Assert.True(family == "tables" || message.Contains(';'), $"no way out follows the cause: {message}");
    });

    [Fact]
    public void Threads_that_read_chunks_in_any_order_get_the_same_frames()
    {
        using var data = Dataset.Open(Path.Combine(Samples.Of("hdf5").Folder, "latest_chunks4.h5"));
        var source = data.Bind(new DataRequest(["u"], []), new Diagnostics()).Runs[0].Sources[0];
        Parallel.For(0, 2000, i =>
        {
            var cells = new double[20];
            source.Read(i * 5 % 6, 0, cells);
            Assert.Equal(Enumerable.Range((i * 5 % 6 * 20) + 1, 20).Select(value => (double)value), cells);
        });
    }

    private static void CheckAll(string family, Func<Sample, bool> chosen, Action<string, Sample> check)
    {
        var (folder, cases) = Samples.Of(family);
        Assert.Contains(cases, sample => chosen(sample));
        var failures = cases.Where(chosen)
            .Select(sample => (sample.Arguments, Error: Record.Exception(() => check(folder, sample))))
            .Where(result => result.Error is not null)
            .Select(result => $"{result.Arguments}: {(result.Error is ReelException or Xunit.Sdk.XunitException ? result.Error.Message : result.Error)}")
            .ToList();
        Assert.True(failures.Count == 0, string.Join('\n', failures));
    }

    private static void Check(string folder, Sample sample)
    {
        var (paths, options) = Samples.Parse(folder, sample.Arguments);
        var diagnostics = new Diagnostics();
        using var data = Dataset.Open(paths, options);
        var recording = data.Bind(new DataRequest(["u"], []), diagnostics);
        int[] shape = sample.Shape!;
        bool placed = sample.Origin && !options.Spacing.ContainsKey("x");
        Assert.Equal(shape[1..].Select((count, a) => new Axis(count, Axes[a].Spacing, placed ? Axes[a].Origin : 0)), recording.Grid.Axes);
        Assert.Equal(sample.Runs, recording.Runs.Count);
        Assert.Equal(sample.Periodic, recording.Boundaries is { } kinds ? string.Concat("xyz".Zip(kinds).Where(axis => axis.Second == Boundary.Periodic).Select(axis => axis.First)) : null);
        Assert.Contains(sample.Remark ?? "", string.Join('\n', [.. diagnostics.Notes, .. diagnostics.Warnings]));
        foreach (var run in recording.Runs)
        {
            Assert.Equal(Enumerable.Range(0, shape[0]).Select(frame => frame / 8.0), run.Times);
            Assert.True(run.Sources[0].Direct || !sample.Direct, "the frames are not read in place");
            Assert.Equal(
                Enumerable.Range(0, shape[0] * recording.Grid.Cells).Select(n => sample.Missing?.Contains(n) == true ? double.NaN : 1 + (n % 127)).ToArray(),
                Samples.ReadAll(recording, run));
        }
    }
}
