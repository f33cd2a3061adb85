namespace Reel.Formats.Arrays;

/// <summary>Cells of a source that appear in another array: the n-th of one choice is the n-th of the other.</summary>
internal sealed record Mapping(Contents Source, Hyperslab From, Hyperslab To)
{
    /// <summary>
    /// Pairs of axes that run alike; null if the two choices differ in shape, and not only in axes of length 1.
    /// </summary>
    public (int From, int To)[]? Pairs =>
        From.LongAxes.Select(axis => From.Axes[axis].Length).SequenceEqual(To.LongAxes.Select(axis => To.Axes[axis].Length))
            ? [.. From.LongAxes.Zip(To.LongAxes)]
            : null;
}

/// <summary>An array that is gathered from parts of others. Cells that no mapping reaches hold no data.</summary>
internal sealed class GatheredContents : Contents
{
    private readonly string path;

    /// <summary>In the order in which they start along the key axis, so that a frame finds its own among many.</summary>
    private readonly Mapping[] mappings;
    private readonly long[] starts;
    private readonly int key;
    private readonly long longest;

    /// <summary>The mappings must lie inside their arrays, each with as many cells on both sides.</summary>
    public GatheredContents(string path, int rank, IEnumerable<Mapping> all)
    {
        this.path = path;
        var used = all.Where(mapping => mapping.To.Cells > 0).ToList();
        key = Enumerable.Range(0, rank).MaxBy(axis => used.DistinctBy(mapping => mapping.To.Axes[axis].Start).Count());
        mappings = [.. used.OrderBy(mapping => mapping.To.Axes[key].Start)];
        starts = [.. mappings.Select(mapping => mapping.To.Axes[key].Start)];
        longest = mappings.Select(mapping => mapping.To.Axes[key])
            .Select(comb => comb[comb.Length - 1] - comb.Start)
            .DefaultIfEmpty()
            .Max();
        Grain = [.. Enumerable.Repeat(1, rank)];
        foreach (var (from, to) in mappings.FirstOrDefault()?.Pairs ?? [])
        {
            var source = mappings[0].Source;
            Grain[to] = source.Grain?[from] ?? (source.Mapped ? 1 : (int)mappings[0].To.Axes[to].Length);
        }
    }

    public override int[] Grain { get; }

    public override View Open(Box box) => FileFaults.Reading(path, () => Canvas.Paint(box, canvas =>
    {
        int first = starts.AsSpan().BinarySearch(new Threshold(box.Start[key] - longest));
        for (int m = ~first; m < mappings.Length && starts[m] < box.Start[key] + box.Count[key]; m++)
        {
            var combs = mappings[m].To.Axes;
            int[] low = [.. combs.Select((comb, axis) => (int)comb.Below(box.Start[axis]))];
            var counts = new Box(
                low, [.. combs.Select((comb, axis) => (int)comb.Below(box.Start[axis] + box.Count[axis]) - low[axis])]);
            if (counts.Cells > 0)
            {
                Copy(mappings[m], counts, canvas);
            }
        }
    }));

    /// <summary>A box of the source that holds the cells that have these counts in the target.</summary>
    private static Box SourceBox(Mapping mapping, Box counts, bool alike)
    {
        var from = mapping.From;
        int[] low = new int[from.Axes.Length], high = new int[from.Axes.Length];
        from.Counts(mapping.To.Number(counts.Start), low);
        from.Counts(mapping.To.Number([.. counts.Start.Zip(counts.Count, (at, count) => at + count - 1)]), high);

        // Between two cells of a reshaped array, all axes after the first that changes run through their whole length.
        for (int axis = low.AsSpan().CommonPrefixLength(high) + 1; !alike && axis < low.Length; axis++)
        {
            (low[axis], high[axis]) = (0, (int)from.Axes[axis].Length - 1);
        }

        from.Index(low, low);
        return new Box(low, [.. from.Index(high, high).Zip(low, (last, first) => last - first + 1)]);
    }

    private static void Copy(Mapping mapping, Box counts, Canvas canvas)
    {
        var (from, to, pairs) = (mapping.From, mapping.To, mapping.Pairs);
        using var source = mapping.Source.Open(SourceBox(mapping, counts, pairs is not null));

        // The source's axis that keeps step with the canvas's lines; without one, cells are copied one by one.
        int along = canvas.Along;
        int sourceAlong = pairs?.Where(pair => pair.To == along).Select(pair => pair.From).FirstOrDefault(-1)
            ?? (to.LongAxes[^1] == along ? from.LongAxes[^1] : -1);
        int[] sourceAt = new int[from.Axes.Length], targetAt = new int[to.Axes.Length];
        foreach (int[] at in canvas.Lines(counts))
        {
            for (int end = at[along] + counts.Count[along]; at[along] < end;)
            {
                from.Counts(to.Number(at), sourceAt);
                long run = sourceAlong < 0 ? 1 : from.Axes[sourceAlong].Unbroken(sourceAt[sourceAlong]);
                run = Math.Min(Math.Min(run, end - at[along]), to.Axes[along].Unbroken(at[along]));
                source.ReadBulk(from.Index(sourceAt, sourceAt), sourceAlong, canvas.Line(to.Index(at, targetAt), (int)run));
                at[along] += (int)run;
            }
        }
    }

    /// <summary>Compares as lying just below a value, so that a search ends at the first item that is not below it.</summary>
    private readonly struct Threshold(long value) : IComparable<long>
    {
        public int CompareTo(long other) => value <= other ? -1 : 1;
    }
}
