using Reel.Data;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>The size and shape of the weak form's windows (1 − z²)ᵖ.</summary>
/// <param name="Cells">The half-widths in space, by place in a <see cref="Triple"/>.</param>
/// <param name="Frames">The half-width in time.</param>
/// <param name="SpacePower">p in space.</param>
/// <param name="TimePower">p in time.</param>
internal readonly record struct WindowShape(Triple Cells, int Frames, int SpacePower, int TimePower)
{
    /// <summary>The frames that each polynomial in time passes through.</summary>
    public int Nodes { get; init; } = TimeWindows.Nodes;
}

/// <summary>A block of windows that is summarised at one go.</summary>
/// <param name="Episode">The frames that its windows read.</param>
/// <param name="Spans">The frames at which each window in time starts and ends.</param>
/// <param name="Serial">The first of those windows' number among all.</param>
/// <param name="Zone">Its windows in space, by their numbers.</param>
internal sealed record WindowUnit(Episode Episode, (int From, int To)[] Spans, int Serial, Extent Zone) : IUnit
{
    public int Block => 0;
}

/// <summary>Lays windows over the data, and cuts them into units whose memory does not grow with the data.</summary>
internal sealed class WindowPlan
{
    /// <summary>A unit holds at most so many doubles, unless a single window needs more.</summary>
    private const double MostValues = 4e6;

    /// <summary>Units past so many cells are divided for the threads' sake, while the windows that both halves read stay a small share.</summary>
    private const double MostCells = 4e6, FewWindows = 32;

    public WindowPlan(WeakColumns columns, Extent region, IReadOnlyList<Episode> episodes, WindowShape shape)
    {
        (Extent inside, Triple size) = (columns.Inside.Intersect(region), columns.Rows.Program.GridSize);
        Axes = [.. Enumerable.Range(0, 3).Select(place => new SpaceWindows(
            inside.Start[place], inside.Size[place], inside.Size[place] == size[place] ? columns.Rows.Program.Boundaries[place] : Boundary.Open, shape.Cells[place], shape.SpacePower))];
        (Shape, Counts) = (shape, Triple.Of(place => Axes[place].Count));
        foreach (Episode whole in Counts.Product > 0 ? episodes : [])
        {
            (int first, int last) = (Math.Max(whole.First, -columns.Rows.Frames.First), Math.Min(whole.First + whole.Frames, whole.Run.Frames - columns.Rows.Frames.Last) - 1);
            if (last - first >= columns.Derivatives.Max())
            {
                int length = Math.Min(2 * shape.Frames, last - first), room = last - first - length;
                int count = 1 + (int)Math.Ceiling(room / Math.Max(1, SpaceWindows.Stride(length / 2.0, shape.TimePower)));
                int[] starts = [.. Enumerable.Range(0, count).Select(i => first + (int)Math.Round((double)i * room / Math.Max(1, count - 1)))];
                Divide(new(whole with { First = first, Frames = last - first + 1 }, [.. starts.Select(start => (start, start + length))], Periods, new(default, Counts)), columns.Count);
                Periods += count;
            }
        }
    }

    public WindowShape Shape { get; }

    /// <summary>By place in a <see cref="Triple"/>.</summary>
    public SpaceWindows[] Axes { get; }

    /// <summary>The number of windows along each axis.</summary>
    public Triple Counts { get; }

    /// <summary>The number of windows in time, through all runs.</summary>
    public int Periods { get; }

    public List<WindowUnit> Units { get; } = [];

    /// <summary>The same as <see cref="Episode.AllOf(Recording)"/>, which other folders should call.</summary>
    public static List<Episode> Episodes(Recording data) => Episode.AllOf(data);

    /// <summary>The cells that a zone's windows cover.</summary>
    public Extent Cover(Extent zone)
    {
        (int Start, int Cells)[] covers = [.. Axes.Select((axis, place) => axis.Cover(zone.Start[place], zone.Size[place]))];
        return new(Triple.Of(place => covers[place].Start), Triple.Of(place => covers[place].Cells));
    }

    private void Divide(WindowUnit unit, int columns)
    {
        (Episode episode, Extent zone) = (unit.Episode, unit.Zone);
        int first = Math.Max(episode.First, unit.Spans[0].From - TimeWindows.Margin), end = Math.Min(episode.First + episode.Frames, unit.Spans[^1].To + TimeWindows.Margin + 1);
        (double cells, double frames) = (Cover(zone).Cells, end - first);
        int longest = Enumerable.Range(0, 3).MaxBy(place => zone.Size[place]);
        bool large = columns * ((2 * frames * zone.Cells) + cells) > MostValues, slow = cells * frames > MostCells;

        // Every zone decodes whole frames again, unless tiles can be read by themselves.
        bool direct = episode.Run.Sources.All(source => source.Direct);
        if (large ? unit.Spans.Length > (direct ? zone.Size[longest] : Math.Min(zone.Size[longest], FewWindows / 2)) : slow && unit.Spans.Length >= FewWindows)
        {
            int half = unit.Spans.Length / 2;
            Divide(unit with { Spans = unit.Spans[..half] }, columns);
            Divide(unit with { Spans = unit.Spans[half..], Serial = unit.Serial + half }, columns);
        }
        else if (large ? zone.Cells > 1 : slow && direct && zone.Size[longest] >= FewWindows)
        {
            Triple half = Triple.Of(place => place == longest ? zone.Size[place] / 2 : 0);
            Divide(unit with { Zone = zone with { Size = Triple.Of(place => place == longest ? half[place] : zone.Size[place]) } }, columns);
            Divide(unit with { Zone = new(zone.Start + half, zone.Size - half) }, columns);
        }
        else
        {
            Units.Add(unit with { Episode = episode with { First = first, Frames = end - first } });
        }
    }
}
