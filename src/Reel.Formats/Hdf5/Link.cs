namespace Reel.Formats.Hdf5;

/// <summary>A name in a group. It leads to an object's address, or else to a path in this file (a soft link), or else out of the file.</summary>
internal sealed record Link(string Name, long Address = Superblock.Nowhere, string? Path = null)
{
    private const int LongestName = 1 << 16;

    public static IEnumerable<Link> In(Hdf5Object group) => group.Has(Message.SymbolTable)
        ? InSymbolTable(group)
        : group.Compact(Message.Link).Concat(group.Dense(Message.LinkInfo, orderSize: 8, idOffset: 4)).Select(start => Parse(group.File, start));

    /// <summary>The object at a path, which is relative to the group unless it starts with a slash; null if there is none.</summary>
    public static Hdf5Object? Resolve(Hdf5Object group, string path)
    {
        Hdf5Object? found = group;
        var names = new Stack<string>();
        void Enter(string next)
        {
            found = next.StartsWith('/') ? new Hdf5Object(group.File, group.File.Root) : found;
            next.Split('/').Where(name => name is not ("" or ".")).Reverse().ToList().ForEach(names.Push);
        }

        Enter(path);
        for (int hops = 0; found is not null && names.TryPop(out string? name);)
        {
            var link = In(found).FirstOrDefault(link => link.Name == name);
            if (link?.Path is { } target && ++hops < Limits.Nesting)
            {
                Enter(target);
            }
            else
            {
                found = link is { Address: not Superblock.Nowhere } ? new Hdf5Object(group.File, link.Address) : null;
            }
        }

        return found;
    }

    public Hdf5Object? Open(Hdf5Object group) => Address != Superblock.Nowhere ? new Hdf5Object(group.File, Address) : Path is null ? null : Resolve(group, Path);

    private static Link Parse(Superblock file, long start)
    {
        var cursor = file.At(start + 1);
        int flags = cursor.Byte(), kind = (flags & 8) != 0 ? cursor.Byte() : 0;

        // A creation order and a character set may come before the name.
        cursor.Skip((2 * (flags & 4)) + ((flags & 16) / 16));
        string name = Superblock.Text(cursor.Take(cursor.Unsigned(1 << (flags & 3))));
        return kind switch
        {
            0 => new Link(name, file.Address(cursor)),
            1 => new Link(name, Path: Superblock.Text(cursor.Take(cursor.UInt16()))),
            _ => new Link(name),
        };
    }

    /// <summary>The original form of a group: a B-tree of nodes of entries, whose names lie in a heap.</summary>
    private static IEnumerable<Link> InSymbolTable(Hdf5Object group)
    {
        var file = group.File;
        var table = group.Get(Message.SymbolTable);
        long tree = file.Address(table), names = file.Address(file.Enter(file.Address(table), "HEAP"u8, "group").Skip(4 + (2 * file.LengthSize)));
        string Name(long offset) => Superblock.Text(file.Bytes.Peek(names + offset, LongestName));
        foreach (var (_, node) in BTrees.Version1(file, tree, file.LengthSize))
        {
            var cursor = file.Enter(node, "SNOD"u8, "group").Skip(2);
            for (int left = cursor.UInt16(); left > 0; left--)
            {
                string name = Name(file.Length(cursor));
                long address = file.Address(cursor), cached = cursor.UInt32(), target = cursor.Skip(4).UInt32();
                cursor.Skip(12);
                yield return cached == 2 ? new Link(name, Path: Name(target)) : new Link(name, address);
            }
        }
    }
}
