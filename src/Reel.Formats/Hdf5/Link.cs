namespace Reel.Formats.Hdf5;

/// <summary>
/// A name in a group. It leads to an object's address, or else to a path: in this file (a soft link) or in another.
/// </summary>
internal sealed record Link(string Name, long Address = Superblock.Nowhere, string? Path = null, string? OtherFile = null)
{
    private const int LongestName = 1 << 16;
    private const int External = 64;

    public static IEnumerable<Link> In(Hdf5Object group) => group.Has(Message.SymbolTable)
        ? InSymbolTable(group)
        : group.Compact(Message.Link).Concat(group.Dense(Message.LinkInfo, orderSize: 8, idOffset: 4)).Select(start => Parse(group.File, start));

    /// <summary>The object at a path, which is relative to the group unless it starts with a slash; null if there is none.</summary>
    /// <exception cref="ReelException">The way leads to another file that cannot be opened.</exception>
    public static Hdf5Object? Resolve(Hdf5Object group, string path) => new Link("", Path: path).Open(group);

    /// <inheritdoc cref="Resolve"/>
    public Hdf5Object? Open(Hdf5Object group)
    {
        var found = group;
        var names = new Stack<string>();
        int hops = 0;
        for (var link = this; ;)
        {
            if (link is { Address: not Superblock.Nowhere })
            {
                found = new Hdf5Object(found.File, link.Address);
            }
            else if (link?.Path is { } path && ++hops < Limits.Nesting)
            {
                found = link.OtherFile is { } other ? found.File.Files.Linked(found.File.Path, other)
                    : path.StartsWith('/') ? new Hdf5Object(found.File, found.File.Root)
                    : found;
                path.Split('/').Where(name => name is not ("" or ".")).Reverse().ToList().ForEach(names.Push);
            }
            else
            {
                return null;
            }

            if (!names.TryPop(out string? next))
            {
                return found;
            }

            link = Named(found, next);
        }
    }

    private static Link? Named(Hdf5Object group, string name)
    {
        if (!group.File.Searched.TryGetValue(group.Address, out var links))
        {
            group.File.Searched[group.Address] = links = In(group).ToLookup(link => link.Name);
        }

        return links[name].FirstOrDefault();
    }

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
            External => new Link(name, OtherFile: Superblock.Name(cursor.Skip(3)), Path: Superblock.Name(cursor)),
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
