using BitMiracle.LibTiff.Classic;
using Reel.Formats.Arrays;
using LibTiff = BitMiracle.LibTiff.Classic.Tiff;

namespace Reel.Formats.Tiff;

/// <summary>Runs LibTiff on a mapped file, and turns the errors that it would print and pass over into exceptions.</summary>
internal sealed class TiffHandle : TiffErrorHandler
{
    [ThreadStatic]
    private static List<string>? errors;

    /// <summary>The library has one handler for the whole process. A host's own use of it keeps the default behaviour.</summary>
    static TiffHandle() => LibTiff.SetErrorHandler(new TiffHandle());

    public static T Using<T>(Bytes file, string mode, Func<LibTiff, T> use) => FileFaults.Decoding("TIFF", () =>
    {
        errors = [];
        try
        {
            using var tiff = LibTiff.ClientOpen("image", mode, file.Stream(0, file.Length), new TiffStream());
            Check(tiff is not null);
            return use(tiff!);
        }
        finally
        {
            errors = null;
        }
    });

    /// <summary>Throws if a call failed, or if any has reported an error.</summary>
    public static void Check(bool succeeded)
    {
        if (!succeeded || errors is [_, ..])
        {
            string detail = errors is [var first, ..] ? $" ({first})" : "";
            throw new InvalidDataException(
                $"the TIFF is truncated, damaged or not supported{detail}; save it again, plain or with LZW or deflate");
        }
    }

    public override void ErrorHandler(LibTiff tif, string method, string format, params object[] args)
    {
        if (errors is null)
        {
            base.ErrorHandler(tif, method, format, args);
        }
        else if (errors.Count == 0)
        {
            errors.Add(string.Format(System.Globalization.CultureInfo.InvariantCulture, format, args));
        }
    }

    public override void WarningHandler(LibTiff tif, string method, string format, params object[] args)
    {
        if (errors is null)
        {
            base.WarningHandler(tif, method, format, args);
        }
    }
}
