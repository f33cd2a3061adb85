using Reel.Data;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>The size and shape of the weak form's windows (1 − z²)ᵖ.</summary>
/// <param name="Cells">The half-width along each space axis.</param>
/// <param name="Frames">The half-width in time; 0 if each frame stands alone.</param>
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
/// <param name="Number">The number of the first of those windows, among all in time.</param>
/// <param name="Zone">Its windows in space, as a box of their numbers along each axis.</param>
internal sealed record WindowUnit(Episode Episode, (int From, int To)[] Spans, int Number, Extent Zone) : IUnit
{
    public int Block => 0;
}

/// <summary>Lays windows over the data, and cuts them into units whose memory does not grow with the data.</summary>
internal sealed class WindowPlan
{
    /// <summary>
    /// A unit that holds more values is divided for the memory's sake, and one that reads more cells for the threads' sake.
    /// </summary>
    private const int LargestUnit = 4_000_000;

    /// <summary>With fewer windows along an axis, too much of a unit's data would be read by both of its halves.</summary>
    private const int FewWindows = 32;

    public WindowPlan(WeakColumns columns, Extent region, IReadOnlyList<Episode> episodes, WindowShape shape)
    {
        (Extent inside, Triple size) = (columns.Inside.Intersect(region), columns.Rows.Program.GridSize);
        SpaceWindows Along(int place)
        {
            Boundary boundary = inside.Size[place] == size[place] ? columns.Rows.Program.Boundaries[place] : Boundary.Open;
            return new(inside.Start[place], inside.Size[place], boundary, shape.Cells[place], shape.SpacePower);
        }

        Axes = [Along(0), Along(1), Along(2)];
        (Shape, Counts) = (shape, Triple.Of(place => Axes[place].Count));
        foreach (Episode whole in Counts.Product > 0 ? episodes : [])
        {
            int first = Math.Max(whole.First, -columns.Rows.Frames.First);
            int last = Math.Min(whole.First + whole.Frames, whole.Run.Frames - columns.Rows.Frames.Last) - 1;
            if (last - first >= columns.Derivatives.Max())
            {
                int length = Math.Min(2 * shape.Frames, last - first), room = last - first - length;
                int count = 1 + (int)Math.Ceiling(room / Math.Max(1, SpaceWindows.Stride(length / 2.0, shape.TimePower)));
                int Start(int window) => first + (int)Math.Round((double)window * room / Math.Max(1, count - 1));
                (int, int)[] spans = [.. Enumerable.Range(0, count).Select(window => (Start(window), Start(window) + length))];
                Episode read = whole with { First = first, Frames = last - first + 1 };
                Divide(new(read, spans, TimeWindowCount, new(default, Counts)), columns.Count);
                TimeWindowCount += count;
            }
        }
    }

    public WindowShape Shape { get; }

    /// <summary>The windows along each of the three axes of a <see cref="Triple"/>.</summary>
    public SpaceWindows[] Axes { get; }

    /// <summary>The number of windows along each axis.</summary>
    public Triple Counts { get; }

    /// <summary>The number of windows in time, through all runs.</summary>
    public int TimeWindowCount { get; }

    public List<WindowUnit> Units { get; } = [];

    /// <summary>The same as <see cref="Episode.AllOf(Recording)"/>, which other folders should call.</summary>
    public static List<Episode> Episodes(Recording data) => Episode.AllOf(data);

    /// <summary>The cells that a zone's windows cover.</summary>
    public Extent Cover(Extent zone)
    {
        (int Start, int Cells)[] covers = [.. Axes.Select((axis, place) => axis.Cover(zone.Start[place], zone.Size[place]))];
        return new(Triple.Of(place => covers[place].Start), Triple.Of(place => covers[place].Cells));
    }

    /// <summary>Adds a unit, or else its two halves: in time, or along the axis with the most windows.</summary>
    private void Divide(WindowUnit unit, int columns)
    {
        (Episode episode, Extent zone) = (unit.Episode, unit.Zone);
        int first = Math.Max(episode.First, unit.Spans[0].From - TimeWindows.Margin);
        int end = Math.Min(episode.First + episode.Frames, unit.Spans[^1].To + TimeWindows.Margin + 1);
        (double cells, double frames) = (Cover(zone).Cells, end - first);
        int longest = Enumerable.Range(0, 3).MaxBy(place => zone.Size[place]);
        bool large = columns * ((2 * frames * zone.Cells) + cells) > LargestUnit;
        bool slow = cells * frames > LargestUnit;

        // Every zone decodes whole frames again, unless tiles can be read by themselves.
        bool direct = episode.Run.Direct;
        int inSpace = direct ? zone.Size[longest] : Math.Min(zone.Size[longest], FewWindows / 2);
        if (large ? unit.Spans.Length > inSpace : slow && unit.Spans.Length >= FewWindows)
        {
            int half = unit.Spans.Length / 2;
            Divide(unit with { Spans = unit.Spans[..half] }, columns);
            Divide(unit with { Spans = unit.Spans[half..], Number = unit.Number + half }, columns);
        }
        else if (large ? zone.Cells > 1 : slow && direct && zone.Size[longest] >= FewWindows)
        {
            Triple half = Triple.Of(place => place == longest ? zone.Size[place] / 2 : 0);
            Triple lower = Triple.Of(place => place == longest ? half[place] : zone.Size[place]);
            Divide(unit with { Zone = zone with { Size = lower } }, columns);
            Divide(unit with { Zone = new(zone.Start + half, zone.Size - half) }, columns);
        }
        else
        {
            Units.Add(unit with { Episode = episode with { First = first, Frames = end - first } });
        }
    }
}
