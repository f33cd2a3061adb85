using System.IO.MemoryMappedFiles;
using Microsoft.Win32.SafeHandles;
using Reel.Kernels;

namespace Reel.Formats.Arrays;

/// <summary>Bytes at a fixed address, of any length: a mapped file, or room for unpacked data.</summary>
internal sealed unsafe class Bytes : IDisposable
{
    /// <summary>Unpacked data larger than this, or past four times this in all, go to a temporary file, which the system can page out.</summary>
    public const long Resident = 16 << 20;

    /// <summary>The same for data that are dropped as soon as they are read.</summary>
    public const long Transient = 128 << 20;

    private const int Small = 1 << 16;
    private const int Piece = 1 << 30;

    /// <summary>Files of this size keep a handle for <see cref="TryCopy"/>, up to so many at a time.</summary>
    private const int LargeFile = 16 << 20, MostHandles = 64;

    private static int handles;

    private readonly IDisposable? owner;
    private SafeFileHandle? file;

    private Bytes(byte* start, long length, IDisposable? owner)
    {
        Start = start;
        Length = length;
        this.owner = owner;
    }

    public byte* Start { get; }

    public long Length { get; }

    public bool CanCopy => file is not null;

    /// <summary>Maps a file for reading. Only a few large files keep a handle open.</summary>
    public static Bytes Map(string path)
    {
        var file = new FileStream(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, 0);
        Bytes? bytes = null;
        try
        {
            if (!file.CanSeek)
            {
                throw new InvalidDataException("data cannot be read from a pipe; save them to a file");
            }

            bytes = file.Length == 0 ? throw new InvalidDataException("the file is empty") : Map(file, MemoryMappedFileAccess.Read);
            if (bytes.Length >= LargeFile && Volatile.Read(ref handles) < MostHandles)
            {
                Interlocked.Increment(ref handles);
                bytes.file = file.SafeFileHandle;
            }

            return bytes;
        }
        finally
        {
            if (bytes?.file is null)
            {
                file.Dispose();
            }
        }
    }

    /// <summary>Bytes in a caller's memory, which disposing leaves alone.</summary>
    public static Bytes At(byte* start, long length) => new(start, length, null);

    /// <summary>Writable room, not cleared.</summary>
    public static Bytes Allocate(long length, long resident = Resident)
    {
        Limits.CheckUnpacked(length);
        if (length <= Small || (length <= resident && NativeBlock.InUse <= 4 * resident))
        {
            var block = new NativeBlock(length);
            return new Bytes(block.Start, length, block);
        }

        try
        {
            using var file = Scratch(length);
            file.SetLength(length);
            return Map(file, MemoryMappedFileAccess.ReadWrite);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new IOException($"no room to unpack {length >> 20} MiB in {Path.GetTempPath()}; set TMPDIR to a larger folder", error);
        }
    }

    /// <summary>A temporary file that vanishes when closed. Reserving its room now keeps a full disk from faulting a mapped write.</summary>
    public static FileStream Scratch(long reserve = 0)
    {
        string path = Path.Combine(Path.GetTempPath(), $"reel-{Guid.NewGuid():N}");
        var options = new FileStreamOptions { Mode = FileMode.CreateNew, Access = FileAccess.ReadWrite, PreallocationSize = reserve };
        if (OperatingSystem.IsWindows())
        {
            options.Options = FileOptions.DeleteOnClose;
            return new FileStream(path, options);
        }

        options.UnixCreateMode = UnixFileMode.UserRead | UnixFileMode.UserWrite;
        var file = new FileStream(path, options);
        File.Delete(path);
        return file;
    }

    public static Bytes Map(FileStream file, MemoryMappedFileAccess access)
    {
        using var mapping = MemoryMappedFile.CreateFromFile(file, null, 0, access, HandleInheritability.None, leaveOpen: true);
        var view = mapping.CreateViewAccessor(0, 0, access);

        // Closing the handle, unlike the accessor, does not wait for scratch data to reach the disk.
        var handle = view.SafeMemoryMappedViewHandle;
        return new Bytes((byte*)handle.DangerousGetHandle() + view.PointerOffset, file.Length, handle);
    }

    /// <summary>The next <paramref name="length"/> bytes of a stream, which must hold that many.</summary>
    public static Bytes Unpack(Stream stream, long length) => Allocate(length).Into(bytes =>
    {
        for (long at = 0; at < length; at += Piece)
        {
            stream.ReadExactly(bytes.Span(at, Math.Min(Piece, length - at)));
        }

        return bytes;
    });

    /// <summary>Hands these bytes to a new owner, or frees them if making it fails.</summary>
    public T Into<T>(Func<Bytes, T> make)
    {
        try
        {
            return make(this);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    /// <summary>The same bytes, which disposing leaves alone.</summary>
    public Bytes Borrow() => new(Start, Length, null) { file = file };

    public void Require(long offset, long count)
    {
        if (offset < 0 || count < 0 || count > Length - offset)
        {
            throw new InvalidDataException(
                $"the file is truncated or its header is wrong: it calls for {count} bytes at offset {offset}, but there are {Length} in all");
        }
    }

    public Span<byte> Span(long offset, long count)
    {
        Require(offset, count);
        return new Span<byte>(Start + offset, checked((int)count));
    }

    /// <summary>Up to <paramref name="count"/> bytes; fewer near the end.</summary>
    public Span<byte> Peek(long offset, int count) => Span(offset, Math.Min(count, Length - offset));

    public Stream Stream(long offset, long count)
    {
        Require(offset, count);
        return new UnmanagedMemoryStream(Start + offset, count);
    }

    /// <summary>
    /// Copies a part of these bytes from their file, which leaves its pages unmapped. False if that cannot be done.
    /// </summary>
    public bool TryCopy(ReadOnlySpan<byte> part, Span<byte> copy)
    {
        fixed (byte* start = part)
        {
            return file is not null && RandomAccess.Read(file, copy, start - Start) == copy.Length;
        }
    }

    public void Dispose()
    {
        if (owner is not null && Interlocked.Exchange(ref file, null) is { } open)
        {
            Pages.Drop((nint)Start, Length);
            open.Dispose();
            Interlocked.Decrement(ref handles);
        }

        owner?.Dispose();
    }
}
