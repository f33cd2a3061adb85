using System.Runtime.InteropServices;
using Reel.Formats.Writing;

namespace Reel.CApi.Jobs;

/// <summary>Keeps a simulation's arrays, as a file would, in memory that the host may point at until the job ends.</summary>
internal sealed unsafe class MemorySink(Loans loans) : FrameSink(Name)
{
    /// <summary>What results call it.</summary>
    public const string Name = "(memory)";

    public ArrayDescription[] Arrays { get; private set; } = [];

    public override void Dispose()
    {
    }

    protected override void Start(Grid grid, OutputArray[] arrays) => Arrays = [.. arrays.Select(Describe)];

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells) =>
        cells.CopyTo(new((double*)Arrays[array].Values + ((long)frame * cells.Length), cells.Length));

    protected override void Finish()
    {
    }

    private ArrayDescription Describe(OutputArray array) => new()
    {
        Name = loans.Text(array.Name),
        Values = array.Values is null
            ? loans.Room(array.Shape.Aggregate((long)sizeof(double), (bytes, length) => bytes * length))
            : loans.Copy<double>(array.Values),
        Rank = array.Shape.Length,
        Shape = loans.Copy<long>([.. array.Shape.Select(length => (long)length)]),
        Axes = loans.Text(array.Axes),
    };
}

/// <summary>Native memory that a job lends its host, all freed at once.</summary>
internal sealed unsafe class Loans : IDisposable
{
    private readonly List<nint> blocks = [];

    public nint Room(long bytes)
    {
        blocks.Add((nint)NativeMemory.Alloc((nuint)bytes));
        return blocks[^1];
    }

    public nint Copy<T>(ReadOnlySpan<T> values)
        where T : unmanaged
    {
        nint room = Room((long)values.Length * sizeof(T));
        values.CopyTo(new((T*)room, values.Length));
        return room;
    }

    public nint Text(string text) => Copy<byte>(System.Text.Encoding.UTF8.GetBytes(text + '\0'));

    public void Dispose()
    {
        blocks.ForEach(block => NativeMemory.Free((void*)block));
        blocks.Clear();
    }
}
