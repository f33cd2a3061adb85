namespace Reel.Formats;

/// <summary>Readers throw <see cref="InvalidDataException"/> with the cause; here it gains the file's name.</summary>
internal static class FileFaults
{
    /// <summary>The way out of any fault that names none of its own, which a message does after a semicolon.</summary>
    private const string Cure = "; copy or save the file again";

    public static T Reading<T>(string path, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (Cause(path, error) is { } cause)
        {
            throw new ReelException($"{path}: {cause}", error);
        }
    }

    /// <summary>Runs another library's decoder, which may throw anything on a damaged file.</summary>
    public static T Decoding<T>(string format, Func<T> decode)
    {
        try
        {
            return decode();
        }
        catch (Exception error) when (error is not (ReelException or InvalidDataException or OperationCanceledException))
        {
            throw new InvalidDataException($"damaged or unsupported {format} data ({error.GetBaseException().Message})", error);
        }
    }

    private static string? Cause(string path, Exception error) => error switch
    {
        FileNotFoundException or DirectoryNotFoundException => "no such file; check its name and folder",
        UnauthorizedAccessException => Directory.Exists(path)
            ? "a folder that cannot be read as a file; name a file in it"
            : "no permission to read it; change that, or use a copy",
        EndOfStreamException => "the file is truncated: its data end early" + Cure,
        OverflowException => "the file is damaged: it states an impossible size" + Cure,
        InvalidDataException when !error.Message.Contains(';') => error.Message + Cure,
        InvalidDataException or IOException => error.Message,
        ArgumentException when path.Length == 0 || path.Contains('\0') => "not a file name",
        _ => null,
    };
}
