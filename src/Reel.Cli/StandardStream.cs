using System.Runtime.InteropServices;
using System.Text;

namespace Reel.Cli;

/// <summary>Standard output or error, whose failure is kept and not thrown. So a job still writes its files.</summary>
internal sealed partial class StandardStream : TextWriter
{
    private const int GetDescriptorFlags = 1, CloseOnExec = 1;

    /// <summary>Null if the stream is closed.</summary>
    private readonly TextWriter? stream;

    /// <summary>
    /// The runtime reuses a closed stream's descriptor for a pipe or a file of its own, which must not be written to. Its
    /// own close on exec, and an inherited one cannot. For one that is still closed, all flags read as set.
    /// </summary>
    private StandardStream(int descriptor, Func<TextWriter> open) =>
        stream = OperatingSystem.IsWindows() || (Control(descriptor, GetDescriptorFlags) & CloseOnExec) == 0 ? open() : null;

    /// <summary>Why something could not be written; null if everything was, or if its reader had left.</summary>
    public string? Failure { get; private set; }

    public override Encoding Encoding => stream?.Encoding ?? Encoding.UTF8;

    /// <summary>Puts one in place of each of the console's streams, and gives that of the output.</summary>
    public static StandardStream Install()
    {
        StandardStream output = new(1, () => Console.Out);
        Console.SetOut(output);
        Console.SetError(new StandardStream(2, () => Console.Error));
        return output;
    }

    public override void Write(char value) => Write(value.ToString());

    public override void Write(char[] buffer, int index, int count) => Write(new string(buffer, index, count));

    public override void WriteLine(string? value) => Write(value + NewLine);

    public override void Write(string? value)
    {
        try
        {
            (stream ?? throw new IOException("it is closed")).Write(value);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentOutOfRangeException)
        {
            // The last is how .NET reports a file that has reached 'ulimit -f'.
            Failure ??= error.GetBaseException().Message;
        }
    }

    [LibraryImport("libc", EntryPoint = "fcntl")]
    private static partial int Control(int descriptor, int command);
}
