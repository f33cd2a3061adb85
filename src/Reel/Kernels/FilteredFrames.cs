using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Reel.Data;
using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// One worker's source of a <see cref="Filter"/> of the data. A pilot comes back to the same few cells many times, and each time
/// would transform their whole frames. So the stretches that were read are kept, for all workers, as long as the data last.
/// </summary>
internal sealed class FilteredFrames(Filter filter) : FrameSource, IDisposable
{
    /// <summary>Frames of up to so many cells are kept whole, and larger ones in pages of so many.</summary>
    private const int SmallFrame = 1 << 14, PageCells = 64;

    /// <summary>A pass that reads whole large frames is no pilot's once it has left so many cells.</summary>
    private const int MostSwept = 1 << 20;

    private readonly int length = filter.Grid.Cells <= SmallFrame ? filter.Grid.Cells : PageCells;
    private FilterWorker? worker;
    private (IReadOnlyList<FrameSource>? Sources, int Frame) computed;
    private IReadOnlyList<FrameSource>? sources;
    private Pages kept = null!;
    private double time;

    /// <summary>The cells that it has kept of the frame that it computed last.</summary>
    private int added;

    public override bool Direct => true;

    /// <summary>This source, for some arrays and the time of the frame that will be read.</summary>
    public FrameSource Of(IReadOnlyList<FrameSource> arrays, double now)
    {
        if (arrays != sources)
        {
            FrameSource[] read = Array.ConvertAll(filter.Slots, slot => arrays[slot]);
            bool isShared = read.Length > 0 && !filter.Source.Has(Uses.Uniforms);
            (sources, kept) = (arrays, Pages.Open(isShared ? read[0] : arrays, filter.Identity, read));
        }

        time = now;
        return this;
    }

    public override ReadOnlySpan<double> DoublesInPlace(int frame) =>
        length == filter.Grid.Cells ? Page(frame, 0) : kept.IsClosed && computed == (sources, frame) ? Computed(frame) : default;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        while (!cells.IsEmpty)
        {
            ReadOnlySpan<double> rest = Page(frame, offset / length)[(offset % length)..];
            int count = Math.Min(rest.Length, cells.Length);
            rest[..count].CopyTo(cells);
            cells = cells[count..];
            offset += count;
        }
    }

    public void Dispose() => worker?.Dispose();

    private ReadOnlySpan<double> Page(int frame, int page)
    {
        if (kept.Values.TryGetValue((frame, page), out double[]? known))
        {
            return known;
        }

        ReadOnlySpan<double> cells = Computed(frame).Slice(page * length, Math.Min(length, filter.Grid.Cells - (page * length)));
        if (kept.MakeRoom(cells.Length))
        {
            (kept.Values[(frame, page)], added) = (cells.ToArray(), added + cells.Length);
            kept.IsClosed |= length == PageCells && added > filter.Grid.Cells / 2 && kept.Cells > MostSwept;
        }

        return cells;
    }

    private ReadOnlySpan<double> Computed(int frame)
    {
        worker ??= new(filter);
        if (computed != (sources, frame))
        {
            worker.Run(sources!, frame, [time]);
            (computed, added) = ((sources, frame), 0);
        }

        return worker.DoublesInPlace(frame);
    }

    /// <summary>What is kept of one filter of some arrays. All share one budget, and those opened longest ago make room.</summary>
    private sealed class Pages(object identity, FrameSource[] arrays)
    {
        private static readonly ConditionalWeakTable<object, List<Pages>> ByOwner = [];
        private static readonly Lock Guard = new();
        private static long allCells, openings;
        private long opened;

        public long Cells { get; private set; }

        public ConcurrentDictionary<(int Frame, int Page), double[]> Values { get; } = [];

        /// <summary>True if it gets no more until it is opened again.</summary>
        public bool IsClosed { get; set; }

        /// <summary>They last no longer than their <paramref name="owner"/>.</summary>
        public static Pages Open(object owner, object identity, FrameSource[] arrays)
        {
            lock (Guard)
            {
                List<Pages> own = ByOwner.GetOrCreateValue(owner);
                if (own.Find(each => each.IsOf(identity, arrays)) is not Pages pages)
                {
                    own.Add(pages = new(identity, arrays));
                }

                (pages.opened, pages.IsClosed) = (++openings, false);
                return pages;
            }
        }

        public bool MakeRoom(int count)
        {
            if (IsClosed)
            {
                return false;
            }

            lock (Guard)
            {
                if (allCells + count > KeptFrames.Values)
                {
                    Evict(count);
                }

                IsClosed = allCells + count > KeptFrames.Values;
                (allCells, Cells) = IsClosed ? (allCells, Cells) : (allCells + count, Cells + count);
                return !IsClosed;
            }
        }

        private bool IsOf(object other, FrameSource[] others) => identity.Equals(other) && arrays.SequenceEqual(others);

        private void Evict(int wanted)
        {
            Pages[] living = [.. ByOwner.SelectMany(owner => owner.Value).OrderBy(each => each.opened)];
            allCells = living.Sum(each => each.Cells);
            foreach (Pages oldest in living.Where(each => each != this).TakeWhile(_ => allCells + wanted > KeptFrames.Values))
            {
                oldest.Values.Clear();
                (allCells, oldest.Cells, oldest.IsClosed) = (allCells - oldest.Cells, 0, true);
            }
        }
    }
}
