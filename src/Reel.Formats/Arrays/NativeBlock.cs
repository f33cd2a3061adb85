using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

/// <summary>
/// Memory outside the managed heap. Large blocks are passed on from one use to the next: malloc would keep the freed
/// ones apart for each thread, so that streaming would hold several times what is in use.
/// </summary>
internal sealed unsafe class NativeBlock : IDisposable
{
    /// <summary>What malloc keeps of smaller blocks does not matter.</summary>
    private const long Large = 256 << 10;

    /// <summary>Held weakly, so that a host gets them back once nothing is being read.</summary>
    private static readonly List<WeakReference<Room>> Idle = [];
    private static long inUse;

    private Room? room;

    public NativeBlock(long length)
    {
        room = (length >= Large ? Reuse(length) : null) ?? new Room(length);
        Start = (byte*)room.DangerousGetHandle();
        room.Lend(room.Length);
    }

    public static long InUse => Interlocked.Read(ref inUse);

    public byte* Start { get; }

    public void Dispose()
    {
        if (Interlocked.Exchange(ref room, null) is not { } freed)
        {
            return;
        }

        freed.Lend(0);
        lock (Idle)
        {
            if (freed.Length is >= Large and <= Bytes.Resident && Idle.Count < Environment.ProcessorCount)
            {
                Idle.Add(new WeakReference<Room>(freed));
                return;
            }
        }

        freed.Dispose();
    }

    /// <summary>An idle block that is at least half used by a length. Those that are passed over are freed.</summary>
    private static Room? Reuse(long length)
    {
        lock (Idle)
        {
            while (Idle.Count > 0)
            {
                Idle[^1].TryGetTarget(out var idle);
                Idle.RemoveAt(Idle.Count - 1);
                if (idle is not null && idle.Length >= length && idle.Length <= 2 * length)
                {
                    return idle;
                }

                idle?.Dispose();
            }

            return null;
        }
    }

    private sealed class Room : SafeHandle
    {
        private long lent;

        public Room(long length)
            : base(0, ownsHandle: true)
        {
            SetHandle((nint)NativeMemory.Alloc((nuint)length));
            Length = length;
        }

        public long Length { get; }

        public override bool IsInvalid => handle == 0;

        /// <summary>Counts so many of its bytes as in use.</summary>
        public void Lend(long bytes)
        {
            Interlocked.Add(ref inUse, bytes - lent);
            lent = bytes;
        }

        protected override bool ReleaseHandle()
        {
            Lend(0);
            NativeMemory.Free((void*)handle);
            return true;
        }
    }
}
