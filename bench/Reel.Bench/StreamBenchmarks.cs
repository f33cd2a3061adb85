using System.Runtime.InteropServices;
using BenchmarkDotNet.Attributes;

namespace Reel.Bench;

/// <summary>The same frames of 256² cells, pushed to a learner in C# and to one in libreel.so.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "It lives as long as the process.")]
public partial class StreamBenchmarks
{
    private const int Size = 256;
    private const string Library = "artifacts/native/libreel.so", Text = "field c\nparam M = 1, kappa = 1\nboundary periodic\ninit c = 0.1*rand()\ndt(c) = M*lap(c^3 - c - kappa*lap(c))";

    private static readonly Grid Plane = new(new(Size, 1), new(Size, 1));

    private readonly double[] frames = Model.Parse(Text).Simulate(Plane, new() { Steps = 1, TimeStep = 0.01 })["c"].ToArray();
    private readonly Learner managed = new(Model.Parse(Text), Plane, new() { Method = Method.Exact, Threads = 1, SpaceOrder = 2, TimeDifference = TimeDifference.Forward });
    private nint model, native;
    private long step;

    static StreamBenchmarks() => NativeLibrary.SetDllImportResolver(typeof(StreamBenchmarks).Assembly, (name, _, _) => name == Library ? NativeLibrary.Load(Path.GetFullPath(name)) : 0);

    private ReadOnlySpan<double> Next => frames.AsSpan((int)(++step % 2) * Size * Size, Size * Size);

    [GlobalSetup]
    public void Prepare()
    {
        // A reel_grid: the rank, 3 boundaries, 3 sizes, 9 zeros for ghosts and the block; then the spacing and the origin.
        Span<int> grid = [2, 0, 0, 0, Size, Size, .. new int[10 + 12]];
        MemoryMarshal.Cast<int, double>(grid[16..])[..2].Fill(1);
        Check(reel_model_parse(Text, out model));
        Check(reel_learner_create(model, grid, "method=exact space-order=2 time-scheme=forward", out native));
    }

    [Benchmark(Baseline = true)]
    public void PushManaged()
    {
        managed.Put("c", Next);
        managed.Push(step);
    }

    [Benchmark]
    public void PushNative()
    {
        Check(reel_learner_put_f64(native, "c", Next, Size * Size, 0));
        Check(reel_learner_push(native, step));
    }

    private static void Check(int status) => ArgumentOutOfRangeException.ThrowIfNotEqual(status, 0);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int reel_model_parse(string text, out nint model);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int reel_learner_create(nint model, ReadOnlySpan<int> grid, string options, out nint learner);

    [LibraryImport(Library, StringMarshalling = StringMarshalling.Utf8)]
    private static partial int reel_learner_put_f64(nint learner, string name, ReadOnlySpan<double> values, long length, nint strides);

    [LibraryImport(Library)]
    private static partial int reel_learner_push(nint learner, double time);
}
