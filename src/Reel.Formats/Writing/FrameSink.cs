using System.Runtime.InteropServices;
using Reel.Data;

namespace Reel.Formats.Writing;

/// <summary>An array to be written. Only a coordinate has its <paramref name="Values"/> at the start.</summary>
internal sealed record OutputArray(string Name, int[] Shape, string Axes, double[]? Values = null);

/// <summary>What the writers share: the list of arrays, and errors that name the output.</summary>
internal abstract class FrameSink(string path) : IFrameSink
{
    /// <summary>True for a format that stores a mesh with its values.</summary>
    public virtual bool HoldsMeshes => false;

    protected string Output => path;

    public void Begin(Grid grid, IReadOnlyList<double> times, IReadOnlyList<string> names, IReadOnlyList<bool> steady)
    {
        int[] shape = [.. grid.Axes.Select(axis => axis.Count)];
        string space = string.Join(',', Grid.AxisNames[..grid.Rank].ToCharArray());
        OutputArray[] arrays =
        [
            .. names.Select((name, a) => steady[a] ? new OutputArray(name, shape, space) : new OutputArray(name, [times.Count, .. shape], "t," + space)),
            new("t", [times.Count], "t", [.. times]),
            .. grid.Axes.Select((axis, a) => new OutputArray(
                $"{Grid.AxisNames[a]}", [axis.Count], $"{Grid.AxisNames[a]}", axis.Points())),
        ];
        AtomicFile.Writing(path, () => Start(grid, arrays));
    }

    public void Write(int frame, int array, ReadOnlySpan<double> cells)
    {
        try
        {
            Store(frame, array, cells);
        }
        catch (Exception error) when (AtomicFile.Failure(path, error) is { } failure)
        {
            throw failure;
        }
    }

    public void Complete() => AtomicFile.Writing(path, Finish);

    /// <summary>In place of frames: arrays that have all their values, each with its own shape.</summary>
    public virtual void WriteWhole(OutputArray[] arrays)
    {
        AtomicFile.Writing(path, () => Start(new(new Axis(1, 1)), arrays));
        Complete();
    }

    /// <summary>In place of frames on a grid. A format without meshes gets the nodes as bare points.</summary>
    public virtual void WriteNodes(NodalFrames frames)
    {
        PointCloud nodes = frames.Mesh.Nodes;
        int[] times = frames.Times.Length > 0 ? [frames.Times.Length] : [];
        WriteWhole(
        [
            .. frames.Arrays.Select(array =>
                new OutputArray(
                    array.Name, array.Values.Length == frames.Frames ? [frames.Frames] : [.. times, nodes.Count], "", array.Values)),
            .. times.Select(count => new OutputArray("t", [count], "t", frames.Times)),
            .. Enumerable.Range(0, nodes.Rank)
                .Select(axis => new OutputArray($"{Grid.AxisNames[axis]}", [nodes.Count], "", nodes.Along(axis))),
        ]);
    }

    public abstract void Dispose();

    protected static void Append(Stream stream, ReadOnlySpan<double> values)
    {
        // A span of bytes is too short for the largest frames.
        for (int at = 0; at < values.Length; at += 1 << 24)
        {
            stream.Write(MemoryMarshal.AsBytes(values.Slice(at, Math.Min(1 << 24, values.Length - at))));
        }
    }

    /// <summary>The fields and inputs come first in <paramref name="arrays"/>, then t, then the space coordinates.</summary>
    protected abstract void Start(Grid grid, OutputArray[] arrays);

    protected abstract void Store(int frame, int array, ReadOnlySpan<double> cells);

    protected abstract void Finish();
}
