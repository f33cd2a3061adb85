using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>A dataset's type, shape and storage.</summary>
internal sealed class Hdf5Dataset
{
    private const int Compact = 0;
    private const int Contiguous = 1;
    private const int Chunked = 2;
    private const int Virtual = 3;
    private const int LargestElement = 1 << 20;

    private readonly Hdf5Object source;
    private readonly Filters filters;
    private readonly ChunkIndex? index;
    private readonly VirtualLayout? parts;
    private readonly long address = Superblock.Nowhere;

    public Hdf5Dataset(Hdf5Object source)
    {
        this.source = source;
        var file = source.File;
        Type = Datatype.Read(source.Get(Message.Datatype));
        (Shape, long[] most) = Datatype.ReadSpace(file, source.Get(Message.Dataspace)) ?? ([0], [0]);
        filters = new Filters(source.Find(Message.Filters), Type.Size);
        var layout = source.Get(Message.Layout);
        int version = layout.Byte(), rank = version < 3 ? layout.Byte() : 0, storage = layout.Byte();
        layout.Skip(version < 3 ? 5 : 0);
        if (storage == Virtual)
        {
            (parts, Obstacle) = Gather(layout);
            Shape = parts?.Shape ?? Shape;
        }

        long size = checked(Box.Product(Shape) * Type.Size);
        Obstacle ??= Hindrance(storage, size);
        if (Obstacle is not null || size == 0 || storage == Virtual)
        {
            return;
        }

        if (storage == Chunked)
        {
            index = Shape.Length > 0 ? new ChunkIndex(file, layout, version, Shape, most, Type.Size) : throw Superblock.Damaged("dataset");
            return;
        }

        address = storage == Contiguous ? file.Address(layout) : layout.Position + (version < 3 ? (4 * rank) + 4 : 2);
        if (address == Superblock.Nowhere)
        {
            Obstacle = "no data: it was never written; name another array, or let the run finish";
        }
        else if (version >= 3 && size != (storage == Compact ? layout.UInt16() : file.Length(layout)))
        {
            throw Superblock.Damaged("dataset");
        }
    }

    public string Path => source.File.Path;

    public Datatype Type { get; }

    public int[] Shape { get; }

    /// <summary>What the dataset holds, if that cannot be read.</summary>
    public string? Obstacle { get; }

    /// <inheritdoc cref="VirtualLayout.Detours"/>
    public double Detours => parts?.Detours ?? 1;

    /// <summary>Adds the dataset to a file's arrays (for records, each numeric member), or says why not.</summary>
    public void AddTo(DataFile file, string name, bool netCdf, Func<StoredArray, StoredArray> revise)
    {
        const string NoNumbers = "values that are not plain numbers; save them as a numeric array";
        if (Obstacle is not null || Type.Members.Length == 0)
        {
            file.Skipped[name] = Type.Class is TypeClass.Text or TypeClass.VariableText ? "text" : Obstacle ?? NoNumbers;
            return;
        }

        foreach (var (other, isText) in Type.OtherMembers)
        {
            file.Skipped[$"{name}/{other}"] = isText ? "text" : NoNumbers;
        }

        foreach (var member in Type.IsComplex ? Type.Members[..1] : Type.Members)
        {
            var number = member.Type.Meant(source.Text("_Unsigned"));
            var packing = Type.Number is null ? null : Packing.From(Numbers, number, member.Type, netCdf, IsFloat);
            var contents = Contents(member with { Type = number }, Type.IsComplex ? Type.Members[1] : null, packing);
            string full = Type.IsComplex || member.Name.Length == 0 ? name : $"{name}/{member.Name}";
            double[] unwritten = [FillValue(member.Name)];
            packing?.Apply(unwritten);
            file.Add(revise(new StoredArray(file.Path, full, Shape, (Type.IsComplex ? "complex " : "") + number, contents)
            {
                IsComplex = Type.IsComplex,
                Unwritten = unwritten[0],
            }));
        }
    }

    /// <summary>
    /// The numbers of one member of the elements, whatever the attributes say of them, converted to the type of a virtual
    /// dataset that shows them.
    /// </summary>
    public Contents Stored(string member, NumberType shown)
    {
        var own = Member(member);
        bool exact = (shown.Kind == own.Type.Kind && shown.Size >= own.Type.Size) || shown is { Kind: NumberKind.Float, Size: >= 8 };
        return Contents(own, null, exact ? null : new Packing { Curve = shown.Narrowed });
    }

    /// <summary>The addresses in a dataset of object references, in the order of storage.</summary>
    public long[] References()
    {
        long count = Box.Product(Shape);
        if (Obstacle is not null || parts is not null || count is 0 or > Limits.Arrays
            || Type.Size != source.File.AddressSize)
        {
            return [];
        }

        using var view = Contents(new Member("", 0, NumberType.Double with { Size = Type.Size }), null, null)
            .Open(Box.Whole(Shape));
        return [.. Box.Whole(Shape).Split([.. Shape.Select(_ => 1)])
            .Select(cell => source.File.Address(new ByteCursor(view.Bytes, view.Offset + view.Distance(cell.Start))))];
    }

    /// <summary>The rows of a table of single characters.</summary>
    public string[] TextRows()
    {
        if (Obstacle is not null || parts is not null || Type.Size != 1 || Shape.Length != 2
            || Box.Product(Shape) is 0 or > Limits.TextBytes)
        {
            return [];
        }

        using var view = Contents(new Member("", 0, new NumberType(NumberKind.Unsigned, 1)), null, null)
            .Open(Box.Whole(Shape));
        var codes = new double[Shape[1]];
        return [.. Enumerable.Range(0, Shape[0]).Select(row =>
        {
            view.ReadLine([row, 0], 1, codes);
            return Superblock.Text([.. codes.Select(code => code > 0 ? (byte)code : (byte)0)]).Trim();
        })];
    }

    private double[]? Numbers(string attribute) => source.Numbers(attribute) ?? Packing.Parse(source.Text(attribute));

    private bool IsFloat(string attribute) => source.Attributes.GetValueOrDefault(attribute)?.IsFloat == true;

    private Member Member(string name) => Array.Find(Type.Members, member => member.Name == name)
        ?? throw new InvalidDataException(
            $"a dataset in {Path} does not hold the kind of numbers that the others do; save them alike");

    private (VirtualLayout? Parts, string? Obstacle) Gather(ByteCursor layout)
    {
        const string Cure = "mend that, or save it as a plain dataset";
        if (Type.IsComplex || Shape.Length == 0)
        {
            return (null, "a virtual dataset of complex numbers or of one number; rewrite it with h5repack -l CONTI");
        }

        try
        {
            return (new VirtualLayout(source.File, layout, Shape), null);
        }
        catch (ReelException error)
        {
            // Of a chain of virtual datasets, the last one's fault is the cause.
            string cause = error.Message.Split("a virtual dataset, but ")[^1].Replace($"; {Cure}", "");
            return (null, $"a virtual dataset, but {cause}; {Cure}");
        }
    }

    private string? Hindrance(int storage, long size)
    {
        const int Slack = 1 << 26;
        bool sparse = storage >= Chunked && (size - Slack) / filters.Ratio > source.File.Files.Length;
        if (storage > Virtual || source.Has(Message.ExternalFiles))
        {
            return "data that lie in raw files; rewrite it with h5repack -l CONTI";
        }

        if (filters.Unsupported is { } name)
        {
            return $"data packed with the {name} filter, which is not supported; rewrite it with h5repack -f GZIP=1";
        }

        return Type.Size > LargestElement || sparse
            ? "far more cells than the file has data for: it is damaged, or mostly unwritten; copy the written part"
            : null;
    }

    private Contents Contents(Member real, Member? imaginary, Packing? packing)
    {
        View Elements(Bytes bytes, long offset, int[] shape)
        {
            var whole = View.Dense(bytes, offset, shape, real.Type with { Size = Type.Size });
            View Part(Member member) => whole with { Offset = offset + member.Offset, Type = member.Type, Packing = packing };
            return Part(real) with { Imaginary = imaginary is null ? null : Part(imaginary) };
        }

        return parts is not null ? PackedContents.Of(parts.Contents(real.Name, real.Type), packing)
            : index is not null ? new Chunks(source.File, index, filters, Type.Size, Elements)
            : WholeContents.Held(Path, Elements(source.File.Bytes, Box.Product(Shape) == 0 ? 0 : address, Shape));
    }

    /// <summary>What a member holds where room was set aside but nothing was written.</summary>
    private double FillValue(string name)
    {
        if (parts is not null)
        {
            return Member(name).Type.Narrowed(parts.FirstSource.FillValue(name));
        }

        var (member, cursor) = (Member(name), source.Find(Message.FillValue));
        bool defined = cursor is not null && (cursor.Byte() < 3 ? cursor.Skip(2).Byte() != 0 : (cursor.Byte() & 32) != 0);
        cursor = defined ? cursor : source.Find(Message.OldFillValue);
        return cursor?.UInt32() == Type.Size ? member.Type.Decode(cursor.Skip(member.Offset).Take(member.Type.Size))[0] : 0;
    }

    /// <summary>HDF5 stores every chunk that anything was written to, so one that is absent holds no data.</summary>
    private sealed class Chunks(Superblock file, ChunkIndex index, Filters filters, int size, ElementView view)
        : ChunkedContents(file.Path, index.Extent, size, null, view)
    {
        public override bool Mapped => filters.None;

        protected override (Bytes File, long Offset)? InPlace(int[] start) =>
            filters.None && index.Find(start) is { Address: not Superblock.Nowhere } chunk
                ? (file.Bytes, chunk.Address)
                : null;

        protected override bool Unpack(int[] start, Action<ReadOnlySpan<byte>> use)
        {
            var chunk = index.Find(start);
            if (chunk.Address == Superblock.Nowhere)
            {
                return false;
            }

            filters.Undo(file.Bytes.Span(chunk.Address, chunk.Size), chunk.Mask, index.ChunkBytes, use);
            return true;
        }
    }
}
