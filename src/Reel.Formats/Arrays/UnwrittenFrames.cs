namespace Reel.Formats.Arrays;

/// <summary>A run that set room aside for its frames and then stopped leaves the last ones holding the fill value.</summary>
internal static class UnwrittenFrames
{
    /// <summary>The frames up to the last that holds anything else. All of them, if none does.</summary>
    public static int Written(StoredArray array, int timeAxis)
    {
        int frames = array.Shape[timeAxis];
        if (array.Unwritten is not { } fill || array.Cells == 0)
        {
            return frames;
        }

        // Mostly one cell of the last frame settles it, at the cost of one chunk.
        int[] middle = [.. array.Shape.Select((length, axis) => axis == timeAxis ? length - 1 : length / 2)];
        if (!IsBlank(array.ReadLine(-1, middle), fill))
        {
            return frames;
        }

        int depth = array.Contents.Grain?[timeAxis] ?? frames;
        for (int end = frames; end > 0;)
        {
            int start = (end - 1) / depth * depth;
            using var view = array.Contents.Open(Frames(array.Shape, timeAxis, start, end - start));
            for (; end > start; end--)
            {
                var frame = Frames(array.Shape, timeAxis, end - 1, 1);
                if (!IsBlank(view, frame, fill) || (view.Imaginary is { } other && !IsBlank(other, frame, fill)))
                {
                    return end;
                }
            }
        }

        return frames;
    }

    private static Box Frames(int[] shape, int timeAxis, int first, int count) => new(
        [.. shape.Select((_, axis) => axis == timeAxis ? first : 0)],
        [.. shape.Select((length, axis) => axis == timeAxis ? count : length)]);

    private static bool IsBlank(View view, Box frame, double fill)
    {
        const int Longest = 1 << 12;
        int along = Array.LastIndexOf(frame.Count, frame.Count.Max());
        var buffer = new double[Math.Min(Longest, frame.Count[along])];
        return frame.Split([.. frame.Count.Select((_, axis) => axis == along ? Longest : 1)]).All(line =>
        {
            var values = buffer.AsSpan(0, line.Count[along]);
            view.ReadLine(line.Start, along, values);
            return IsBlank(values, fill);
        });
    }

    private static bool IsBlank(ReadOnlySpan<double> values, double fill) => !values.ContainsAnyExcept(fill, double.NaN);
}
