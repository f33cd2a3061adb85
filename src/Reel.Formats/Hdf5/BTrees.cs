using System.Numerics;

namespace Reel.Formats.Hdf5;

/// <summary>Lists the entries of HDF5's two kinds of B-tree. A node that is reached twice is damage, so no walk can loop.</summary>
internal static class BTrees
{
    /// <summary>The bytes of a version 2 node that are not records: signature, version, type and checksum.</summary>
    private const int Overhead = 10;

    /// <summary>For each entry of a version 1 tree, where its key lies and the address that it leads to.</summary>
    public static IEnumerable<(long Key, long Child)> Version1(Superblock file, long root, int keySize)
    {
        var seen = new HashSet<long>();
        for (var nodes = new Queue<long>([root]); nodes.TryDequeue(out long node);)
        {
            var cursor = seen.Add(node) ? file.Enter(node, "TREE"u8, "B-tree") : throw Superblock.Damaged("B-tree");
            int level = cursor.Skip(1).Byte(), count = cursor.UInt16();
            cursor.Skip(2 * file.AddressSize);
            for (int i = 0; i < count; i++)
            {
                long key = cursor.Position, child = file.Address(cursor.Skip(keySize));
                if (level > 0)
                {
                    nodes.Enqueue(child);
                }
                else
                {
                    yield return (key, child);
                }
            }
        }
    }

    /// <summary>Where each record of a version 2 tree lies, and its size, in no particular order.</summary>
    public static IEnumerable<(long Start, int Size)> Version2(Superblock file, long address)
    {
        var header = file.Enter(address, "BTHD"u8, "B-tree").Skip(2);
        long nodeSize = header.UInt32();
        int recordSize = header.UInt16(), height = header.UInt16();
        (long Address, long Count, int Depth) root = (file.Address(header.Skip(2)), header.UInt16(), height);
        file.Verify(address, header.Position + file.LengthSize, "B-tree");
        var (countSize, totalSizes) = PointerSizes(file, nodeSize, recordSize, height);
        var seen = new HashSet<long>();
        for (var nodes = new Queue<(long Address, long Count, int Depth)>(root.Count > 0 ? [root] : []); nodes.TryDequeue(out var node);)
        {
            var cursor = seen.Add(node.Address) ? file.Enter(node.Address, node.Depth > 0 ? "BTIN"u8 : "BTLF"u8, "B-tree") : throw Superblock.Damaged("B-tree");
            long first = cursor.Skip(2).Position;
            cursor.Skip(node.Count * recordSize);
            for (int i = 0; node.Depth > 0 && i <= node.Count; i++)
            {
                nodes.Enqueue((file.Address(cursor), cursor.Unsigned(countSize), node.Depth - 1));
                cursor.Skip(totalSizes[node.Depth - 1]);
            }

            file.Verify(node.Address, cursor.Position, "B-tree");
            for (int i = 0; i < node.Count; i++)
            {
                yield return (first + ((long)i * recordSize), recordSize);
            }
        }
    }

    /// <summary>A pointer to a child counts the child's records and all below it, each in the fewest bytes that the largest count needs.</summary>
    private static (int Count, int[] Totals) PointerSizes(Superblock file, long nodeSize, int recordSize, int height)
    {
        static int BytesFor(long most) => (BitOperations.Log2((ulong)most) / 8) + 1;

        Limits.CheckNesting(height);
        long most = recordSize > 0 && nodeSize > Overhead ? (nodeSize - Overhead) / recordSize : throw Superblock.Damaged("B-tree");
        int count = BytesFor(most);
        var totals = new int[height + 1];
        for (int depth = 1; depth <= height; depth++)
        {
            int pointer = file.AddressSize + count + totals[depth - 1];
            long records = (nodeSize - Overhead - pointer) / (recordSize + pointer);
            most = checked(((records + 1) * most) + records);
            totals[depth] = BytesFor(most);
        }

        return (count, totals);
    }
}
