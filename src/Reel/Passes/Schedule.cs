using Reel.Data;

namespace Reel.Passes;

/// <summary>Some tiles of some consecutive frames.</summary>
/// <param name="Run">Where the frames are.</param>
/// <param name="Frame">The first one.</param>
/// <param name="Frames">How many.</param>
/// <param name="Serial">The first frame's number among the row frames of all runs, which keys its random numbers.</param>
/// <param name="Tile">The first tile.</param>
/// <param name="Tiles">How many.</param>
/// <param name="Block">The summary's block.</param>
internal readonly record struct Stretch(Run Run, int Frame, int Frames, long Serial, int Tile, int Tiles, int Block) : IUnit;

/// <summary>
/// The row frames, which are those whose time stencil lies inside their run, numbered through all runs and cut into blocks.
/// </summary>
internal sealed class Schedule
{
    /// <summary>
    /// A unit of this many cells takes a millisecond or two: long beside its reduction, short beside a pass on many cores.
    /// </summary>
    private const int UnitCells = 100_000;

    /// <summary>
    /// A unit's length in time stencils. Its neighbours read the frames at its ends again, so it is long where frames can
    /// be cut into enough units, or must be decoded.
    /// </summary>
    private const int WindowsPerCutUnit = 8, WindowsPerDecodedUnit = 4;

    private const int FewestPeriods = 2;

    private readonly Recording data;
    private readonly (int First, int Last) reach;
    private readonly long[] starts;

    /// <exception cref="ReelException">No run is as long as the time stencil.</exception>
    public Schedule(Recording data, (int First, int Last) reach)
    {
        (this.data, this.reach, starts) = (data, reach, new long[data.Runs.Count + 1]);
        for (int run = 0; run < data.Runs.Count; run++)
        {
            starts[run + 1] = starts[run] + RowFrames(data.Runs[run], reach);
        }

        Direct = data.Runs.All(run => run.Direct);
        if (TooShort(data, reach) is Rejection rejection)
        {
            throw rejection.ToError();
        }
    }

    public long Frames => starts[^1];

    /// <summary>True if a tile can be read without its whole frame.</summary>
    public bool Direct { get; }

    /// <summary>Null if some run is as long as the time stencil.</summary>
    public static Rejection? TooShort(Recording data, (int First, int Last) reach)
    {
        Run longest = data.Runs.MaxBy(run => run.Frames)!;
        int needed = reach.Last - reach.First + 1;
        return longest.Frames >= needed
            ? null
            : new($"{longest.Name}: too few frames: the time derivative needs {needed}, but there are {longest.Frames}");
    }

    public static int RowFrames(Run run, (int First, int Last) reach) => Math.Max(0, run.Frames - (reach.Last - reach.First));

    /// <summary>Where a row frame is.</summary>
    public (Run Run, int Frame) this[long serial]
    {
        get
        {
            int run = RunOf(serial);
            return (data.Runs[run], (int)(serial - starts[run]) - reach.First);
        }
    }

    /// <summary>
    /// Units that cover all the data. With few frames the blocks also divide the tiles, unless <paramref name="wholeFrames"/> forbids it.
    /// A <paramref name="batch"/> of frames stays in one unit, even if that leaves few blocks.
    /// </summary>
    public (int Blocks, List<Stretch> Units) Cover(Tiling tiling, bool wholeFrames = false, int batch = 1)
    {
        int periods = (int)Math.Min(Math.Clamp(Frames / batch, FewestPeriods, Summary.MostBlocks), Frames);
        int zones = wholeFrames ? 1 : Math.Min(tiling.Count, Summary.MostBlocks / periods);
        long cells = tiling.Region.Cells;
        bool cutsFrames = Direct && !wholeFrames;
        int window = reach.Last - reach.First + 1;
        long fewest = cutsFrames ? WindowsPerCutUnit * window : Direct ? 1 : WindowsPerDecodedUnit * window;
        long longest = Math.Max(UnitCells / cells, fewest);
        longest = (longest + batch - 1) / batch * batch;
        long length = Math.Min(longest, (Frames + periods - 1) / periods);
        int pieces = cutsFrames ? (int)Math.Min(tiling.Count, zones * Math.Max(1, length * cells / zones / UnitCells)) : zones;

        // Pieces end where bands do, if there are enough.
        int grain = pieces <= tiling.Count / tiling.Band ? tiling.Band : 1;
        int Edge(int piece) => piece == pieces ? tiling.Count : (int)((long)tiling.Count / grain * piece / pieces) * grain;
        List<Stretch> units = [];
        for (int period = 0; period < periods; period++)
        {
            for (long serial = Frames * period / periods, end = Frames * (period + 1) / periods, frames; serial < end; serial += frames)
            {
                (Run run, int frame) = this[serial];

                // What is left of the period or the run goes into units of even length.
                long left = Math.Min(end, starts[RunOf(serial) + 1]) - serial, count = (left + longest - 1) / longest;
                frames = (left + count - 1) / count;
                for (int piece = 0; piece < pieces; piece++)
                {
                    int block = (period * zones) + (piece * zones / pieces);
                    units.Add(new(run, frame, (int)frames, serial, Edge(piece), Edge(piece + 1) - Edge(piece), block));
                }
            }
        }

        return (periods * zones, units);
    }

    private int RunOf(long serial)
    {
        (int low, int high) = (0, starts.Length - 1);
        while (high - low > 1)
        {
            int middle = (low + high) / 2;
            (low, high) = starts[middle] <= serial ? (middle, high) : (low, middle);
        }

        return low;
    }
}
