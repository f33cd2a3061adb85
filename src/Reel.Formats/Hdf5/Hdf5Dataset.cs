using Reel.Formats.Arrays;

namespace Reel.Formats.Hdf5;

/// <summary>A dataset's type, shape and storage.</summary>
internal sealed class Hdf5Dataset
{
    private const int Compact = 0;
    private const int Contiguous = 1;
    private const int Chunked = 2;
    private const int LargestElement = 1 << 20;

    private readonly Hdf5Object source;
    private readonly string path;
    private readonly Filters filters;
    private readonly ChunkIndex? index;
    private readonly long address = Superblock.Nowhere;

    public Hdf5Dataset(Hdf5Object source, string path)
    {
        (this.source, this.path) = (source, path);
        var file = source.File;
        Type = Datatype.Read(source.Get(Message.Datatype));
        (Shape, long[] most) = Datatype.ReadSpace(file, source.Get(Message.Dataspace)) ?? ([0], [0]);
        filters = new Filters(source.Find(Message.Filters));
        var layout = source.Get(Message.Layout);
        int version = layout.Byte(), rank = version < 3 ? layout.Byte() : 0, storage = layout.Byte();
        layout.Skip(version < 3 ? 5 : 0);
        long size = checked(Box.Product(Shape) * Type.Size);
        Obstacle = storage > Chunked || source.Has(Message.ExternalFiles) ? "data that lie in other files; give those, or rewrite it with h5repack -l CONTI"
            : filters.Unsupported is { } name ? $"data packed with the {name} filter, which is not supported; rewrite it with h5repack -f GZIP=1"
            : Type.Size > LargestElement || (storage == Chunked && size / Limits.DeflateRatio > file.Bytes.Length + (1 << 16))
                ? "far more cells than the file has data for: it is damaged, or mostly unwritten"
            : null;
        if (Obstacle is not null || size == 0)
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
            Obstacle = "no data: it was never written";
        }
        else if (version >= 3 && size != (storage == Compact ? layout.UInt16() : file.Length(layout)))
        {
            throw Superblock.Damaged("dataset");
        }
    }

    public Datatype Type { get; }

    public int[] Shape { get; }

    /// <summary>What the dataset holds, if that cannot be read.</summary>
    public string? Obstacle { get; }

    /// <summary>Adds the dataset to a file's arrays (for records, each numeric member), or says why not.</summary>
    public void AddTo(DataFile file, string name, bool netCdf, Func<StoredArray, StoredArray> revise)
    {
        if (Obstacle is not null || Type.Members.Length == 0)
        {
            file.Skipped[name] = Type.Class is TypeClass.Text or TypeClass.VariableText ? "text" : Obstacle ?? "values that are not plain numbers";
            return;
        }

        foreach (var member in Type.IsComplex ? Type.Members[..1] : Type.Members)
        {
            var number = netCdf && source.Text("_Unsigned") == "true" ? member.Type.AsUnsigned : member.Type;
            var packing = Type.Number is null ? null : Packing.From(source.Numbers, number, member.Type, netCdf);
            var contents = Contents(member with { Type = number }, Type.IsComplex ? Type.Members[1] : null, packing);
            string full = Type.IsComplex || member.Name.Length == 0 ? name : $"{name}/{member.Name}";
            file.Add(revise(new StoredArray(path, full, Shape, (Type.IsComplex ? "complex " : "") + number, contents) { IsComplex = Type.IsComplex }));
        }
    }

    /// <summary>The addresses in a dataset of object references, in the order of storage.</summary>
    public long[] References()
    {
        long count = Box.Product(Shape);
        if (Obstacle is not null || count is 0 or > Limits.Arrays || Type.Size != source.File.AddressSize)
        {
            return [];
        }

        using var view = Contents(new Member("", 0, NumberType.Double), null, null).Open(Box.Whole(Shape));
        return [.. Box.Whole(Shape).Split([.. Shape.Select(_ => 1)])
            .Select(cell => source.File.Address(new ByteCursor(view.Bytes, view.Offset + view.Distance(cell.Start))))];
    }

    private Contents Contents(Member real, Member? imaginary, Packing? packing)
    {
        View Elements(Bytes bytes, long offset, int[] shape)
        {
            var whole = View.Dense(bytes, offset, shape, real.Type with { Size = Type.Size });
            View Part(Member member) => whole with { Offset = offset + member.Offset, Type = member.Type, Packing = packing };
            return Part(real) with { Imaginary = imaginary is null ? null : Part(imaginary) };
        }

        return index is null
            ? WholeContents.Held(path, Elements(source.File.Bytes, Box.Product(Shape) == 0 ? 0 : address, Shape))
            : new ChunkedContents(path, source.File.Bytes, index, filters, FillValue(), Elements);
    }

    private byte[] FillValue()
    {
        var cursor = source.Find(Message.FillValue);
        bool defined = cursor is not null && (cursor.Byte() < 3 ? cursor.Skip(2).Byte() != 0 : (cursor.Byte() & 32) != 0);
        cursor = defined ? cursor : source.Find(Message.OldFillValue);
        return cursor?.UInt32() == Type.Size ? cursor.Take(Type.Size).ToArray() : new byte[Type.Size];
    }
}
