using Reel.Formats.Arrays;

namespace Reel.Formats.Png;

/// <summary>Reads a PNG image as one array, named after the file: [y, x], with any colours last.</summary>
internal static class PngReader
{
    public static ReadOnlySpan<byte> Signature => [0x89, (byte)'P', (byte)'N', (byte)'G', 13, 10, 0x1A, 10];

    public static void Read(DataFile file)
    {
        using var bytes = Bytes.Map(file.Path);
        var image = new PngImage(bytes);
        int[] shape = image.Shape;
        var contents = new WholeContents(file.Path, mapped: false, () =>
        {
            using var again = Bytes.Map(file.Path);
            return new PngImage(again) is var same && same.Shape.SequenceEqual(shape)
                ? same.Decode(again)
                : throw new InvalidDataException("the file changed while it was read; try again once it is complete");
        });
        file.Lone = true;
        file.Add(new StoredArray(file.Path, Path.GetFileNameWithoutExtension(file.Path), shape, image.TypeName, contents)
        {
            Dimensions =
                [.. ((Role[])[Role.Y, Role.X, Role.Component]).Take(shape.Length).Select(role => new Dimension(role))],
        });
    }
}
