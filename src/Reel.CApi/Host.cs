using System.Runtime.InteropServices;
using System.Text;
using System.Text.Unicode;
using Reel.Formats;
using Reel.Jobs;
using Reel.Streaming;

namespace Reel.CApi;

/// <summary>What crosses to and from the host: errors, text, files and outputs.</summary>
internal static unsafe class Host
{
    private const int MessageBytes = 2048;

    /// <summary>Every entry passes through <see cref="Guard"/>, so this comes before any work, on any of the host's threads.</summary>
    static Host() => JobProcess.Prepare(OptionSpelling.Keywords);

    /// <summary>Runs an export's work. An exception that left it would end the host, so each becomes a status and a message.</summary>
    public static int Guard<T>(byte* message, T arguments, Action<T> work)
    {
        try
        {
            work(arguments);
            return 0;
        }
        catch (Exception error)
        {
            (int status, string text) = error is RankGroupException ? (JobStatus.Fault, error.Message) : JobStatus.Of(error);
            Copy(text, new(message, MessageBytes));
            return status;
        }
    }

    /// <summary>Writes a C string, cut short if it does not fit.</summary>
    public static void Copy(string text, Span<byte> room)
    {
        Utf8.FromUtf16(text, room[..^1], out _, out int length);
        room[length] = 0;
    }

    public static string Text(nint text, string what) => Marshal.PtrToStringUTF8(text) ?? throw Null(what);

    /// <summary>A name, decoded into <paramref name="room"/> if it fits, so that a frame allocates nothing.</summary>
    public static ReadOnlySpan<char> Name(nint text, Span<char> room) =>
        text != 0 && Encoding.UTF8.TryGetChars(MemoryMarshal.CreateReadOnlySpanFromNullTerminated((byte*)text), room, out int length)
            ? room[..length]
            : Text(text, "the name");

    public static ref T Place<T>(nint pointer, string what)
        where T : unmanaged => ref *(T*)(pointer != 0 ? pointer : throw Null(what));

    public static byte[] Read(string path)
    {
        try
        {
            return File.ReadAllBytes(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new ReelException($"cannot read {path}: {(Path.Exists(path) ? error.Message : "no such file")}", error);
        }
    }

    public static void Write(nint path, byte[] bytes) => AtomicFile.Write(Text(path, "the path"), stream => stream.Write(bytes));

    public static ReelException Null(string what) => new($"{what} is NULL");
}
