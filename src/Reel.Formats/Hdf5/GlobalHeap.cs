namespace Reel.Formats.Hdf5;

/// <summary>Where HDF5 keeps values of varying length.</summary>
internal static class GlobalHeap
{
    /// <summary>The place and size of the object with an index in a heap.</summary>
    public static (long Start, long Size) Find(Superblock file, long heap, long index)
    {
        for (var cursor = file.Enter(heap, "GCOL"u8, "heap").Skip(4 + file.LengthSize); ;)
        {
            int found = cursor.UInt16();
            long size = file.Length(cursor.Skip(6));
            if (found == 0 || size < 0 || size > cursor.Left)
            {
                throw Superblock.Damaged("heap");
            }

            if (found == index)
            {
                return (cursor.Position, size);
            }

            cursor.Skip((size + 7) & ~7);
        }
    }
}
