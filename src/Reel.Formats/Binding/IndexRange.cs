using System.Globalization;

namespace Reel.Formats.Binding;

/// <summary>Evenly spaced indices along an axis.</summary>
internal readonly record struct IndexRange(int Start, int Step, int Count)
{
    public int Last => this[Count - 1];

    public IndexRange Reversed => new(Last, -Step, Count);

    public int this[int i] => Start + (i * Step);

    public static IndexRange All(int length) => new(0, 1, length);

    /// <summary>An index or start:stop:step, with Python's meaning; null if the text is neither.</summary>
    public static IndexRange? Parse(string text, int length)
    {
        string[] words = text.Split(':', StringSplitOptions.TrimEntries);
        var parts = new long?[3];
        for (int i = 0; i < words.Length; i++)
        {
            bool number = int.TryParse(words[i], CultureInfo.InvariantCulture, out int value);
            if (i > 2 || (!number && (words[i].Length > 0 || words.Length == 1)))
            {
                return null;
            }

            parts[i] = number ? value : null;
        }

        if (words.Length == 1)
        {
            long index = parts[0]!.Value + (parts[0] < 0 ? length : 0);
            return index >= 0 && index < length ? new((int)index, 1, 1) : new(0, 1, 0);
        }

        long step = parts[2] ?? 1, low = step > 0 ? 0 : -1, high = low + length;
        long Bound(long? given, long otherwise) => given is { } at ? Math.Clamp(at < 0 ? at + length : at, low, high) : otherwise;
        long start = Bound(parts[0], step > 0 ? low : high), stop = Bound(parts[1], step > 0 ? high : low);
        return step == 0 ? null : new((int)start, (int)step, (int)Math.Max(0, (stop - start + step - Math.Sign(step)) / step));
    }

    public bool Contains(int index) => (index - Start) % Step == 0 && (uint)((index - Start) / Step) < Count;

    public double[] Of(double[] values)
    {
        var chosen = new double[Count];
        for (int i = 0; i < Count; i++)
        {
            chosen[i] = values[this[i]];
        }

        return chosen;
    }
}
