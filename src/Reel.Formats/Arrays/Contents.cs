using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>The way to an array's numbers. Nothing is read before <see cref="Open"/>, which many threads may call.</summary>
internal abstract class Contents
{
    /// <summary>The extent of the blocks in which the array is stored; null if opening any part costs as much as opening all.</summary>
    public virtual int[]? Grain => null;

    /// <summary>True if opening only maps a file, so that views cost no memory.</summary>
    public virtual bool Mapped => false;

    /// <summary>A view that is valid at least inside the box.</summary>
    public abstract View Open(Box box);
}

/// <summary>An array that is mapped or unpacked in one piece, which lasts while any view of it does.</summary>
internal sealed class WholeContents(string path, bool mapped, Func<View> load) : Contents
{
    private readonly Lock gate = new();
    private View? loaded;
    private int users;

    public override bool Mapped => mapped;

    /// <summary>An array that lies uncompressed in its file.</summary>
    public static WholeContents InFile(string path, Func<Bytes, View> locate) => new(path, mapped: true, () => Bytes.Map(path).Into(locate));

    /// <summary>An array in bytes that its file holds for as long as it is open.</summary>
    public static WholeContents Held(string path, View view) => new(path, mapped: true, () => view with { Release = () => { } });

    public override View Open(Box box)
    {
        lock (gate)
        {
            loaded ??= FileFaults.Reading(path, load);
            users++;
            return loaded with { Release = Leave };
        }
    }

    private void Leave()
    {
        lock (gate)
        {
            if (--users == 0)
            {
                loaded!.Dispose();
                loaded = null;
            }
        }
    }
}

/// <summary>The imaginary part of a complex array.</summary>
internal sealed class ImaginaryContents(Contents inner) : Contents
{
    public override int[]? Grain => inner.Grain;

    public override bool Mapped => inner.Mapped;

    public override View Open(Box box)
    {
        var both = inner.Open(box);
        return both.Imaginary! with { Release = both.Dispose };
    }
}

/// <summary>An array with one axis held at an index, and so dropped.</summary>
internal sealed class PickedContents(Contents inner, int axis, int index) : Contents
{
    public override int[]? Grain => inner.Grain is { } grain ? Without(grain) : null;

    public override bool Mapped => inner.Mapped;

    public override View Open(Box box) => Pick(inner.Open(new Box(With(box.Start, index), With(box.Count, 1))));

    private View Pick(View view) => view with
    {
        Offset = view.Offset + (index * view.Strides[axis]),
        Strides = Without(view.Strides),
        Imaginary = view.Imaginary is { } other ? Pick(other) : null,
    };

    private int[] With(int[] items, int item) => [.. items[..axis], item, .. items[axis..]];

    private T[] Without<T>(T[] items) => [.. items[..axis], .. items[(axis + 1)..]];
}

/// <summary>An array with its axes in the opposite order.</summary>
internal sealed class TransposedContents(Contents inner) : Contents
{
    public override int[]? Grain => inner.Grain is { } grain ? Reversed(grain) : null;

    public override bool Mapped => inner.Mapped;

    public override View Open(Box box) => inner.Open(new Box(Reversed(box.Start), Reversed(box.Count))).Transposed();

    private static int[] Reversed(int[] items) => [.. Enumerable.Reverse(items)];
}

/// <summary>Arrays of one shape, along a new first axis.</summary>
internal sealed class StackedContents(IReadOnlyList<Contents> members, int[] memberShape) : Contents
{
    public override int[] Grain { get; } = [1, .. members[0].Grain ?? memberShape];

    public override bool Mapped { get; } = members.All(member => member.Mapped);

    public override View Open(Box box)
    {
        var part = new Box(box.Start[1..], box.Count[1..]);
        return box.Count[0] == 1 ? Raise(members[box.Start[0]].Open(part)) : Gather(box, part);
    }

    private static View Raise(View view) =>
        view with { Strides = [0, .. view.Strides], Imaginary = view.Imaginary is { } other ? Raise(other) : null };

    /// <summary>Copies the members into one block: the real parts, then any imaginary parts.</summary>
    private View Gather(Box box, Box part)
    {
        long size = checked(8 * box.Cells);
        using var first = members[box.Start[0]].Open(part);
        bool complex = first.Imaginary is not null;
        return Bytes.Allocate(complex ? 2 * size : size).Into(bytes =>
        {
            for (int m = 0; m < box.Count[0]; m++)
            {
                using var member = members[box.Start[0] + m].Open(part);
                Copy(member, part, bytes, 8 * m * part.Cells);
                if (complex)
                {
                    Copy(member.Imaginary!, part, bytes, size + (8 * m * part.Cells));
                }
            }

            var real = View.Dense(bytes, 0, box.Count, NumberType.Double);
            return (real with { Imaginary = complex ? real with { Offset = size } : null }).At(box.Start);
        });
    }

    private static void Copy(View view, Box box, Bytes into, long offset)
    {
        int last = box.Count.Length - 1;
        foreach (var line in box.Split([.. box.Count.Select((_, axis) => axis == last ? 1 << 20 : 1)]))
        {
            view.ReadLine(line.Start, last, MemoryMarshal.Cast<byte, double>(into.Span(offset, 8 * line.Cells)));
            offset += 8 * line.Cells;
        }
    }
}
