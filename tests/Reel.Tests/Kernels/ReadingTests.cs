using Reel.Data;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Tests.Kernels;

/// <summary>A frame may be read row by row, in place or in bulk, and a pass must not be able to tell.</summary>
public class ReadingTests
{
    public enum Way
    {
        Doubles,
        Singles,
        Bulk,
    }

    [Theory]
    [InlineData(Way.Doubles)]
    [InlineData(Way.Singles)]
    [InlineData(Way.Bulk)]
    public void A_pass_gives_the_same_bits_as_with_plain_reads_and_counts_every_row_once(Way way)
    {
        int[][] shapes = [[9], [21_000], [90, 230], [3, 5], [700, 13], [45, 12, 70], [24, 9, 40]];
        Split split = Split.Of(Model.Parse("field u\nparam a = 1\ndt(u) = a*lap(u^2) + lap(lap(u))").System);
        foreach ((int seed, int[] shape) in shapes.Index())
        {
            (Grid grid, Random random) = (new([.. shape.Select(count => new Axis(count, 1))]), new(seed));

            // With few frames, units divide the tiles; with many, they go through several frames band by band.
            int frames = seed % 2 == 0 ? 70 : 4;
            double[] times = [.. Enumerable.Range(0, frames).Select(frame => (double)frame)];
            float[] values = [.. Enumerable.Range(0, frames * grid.Cells).Select(_ => random.NextSingle())];
            foreach (Boundary kind in (Boundary[])[Boundary.Periodic, Boundary.NoFlux, Boundary.Open])
            {
                Discretisation scheme = new(2, TimeDifference.Forward, [.. shape.Select(_ => kind)]);
                Summary Pass(Source source) =>
                    new ExactSketcher(new(new(grid, [new("run", times, [source])]), scheme, new()) { Threads = 2 }).Sketch(split);
                Source fast = new(values, grid.Cells, way);
                Summary summary = Pass(fast);
                Assert.Equal(Pass(new(values, grid.Cells, null)).Values, summary.Values);
                Assert.True(fast.Used || (way == Way.Bulk && shape is not [90, 230]), $"{grid}");
                int rows = shape.Aggregate(frames - 1, (all, count) => all * Math.Max(0, kind == Boundary.Open ? count - 4 : count));
                Assert.Equal(rows, summary.Total().Rows(0, 0));
            }
        }
    }

    [Fact]
    public void A_large_mapped_file_can_be_copied_from_without_its_pages()
    {
        string path = Path.GetTempFileName();
        try
        {
            byte[] marker = [1, 2, 3, 4];
            using (var file = File.OpenHandle(path, FileMode.Open, FileAccess.Write))
            {
                RandomAccess.Write(file, marker, 20 << 20);
            }

            using var bytes = Reel.Formats.Arrays.Bytes.Map(path);
            GC.Collect();
            GC.WaitForPendingFinalizers();
            byte[] copy = new byte[5];
            Assert.True(bytes.TryCopy(bytes.Span((20 << 20) - 1, 5), copy));
            Assert.Equal([0, .. marker], copy);
        }
        finally
        {
            File.Delete(path);
        }
    }

    private sealed class Source(float[] singles, int cellsPerFrame, Way? way) : FrameSource
    {
        private readonly double[] doubles = Array.ConvertAll(singles, value => (double)value);

        /// <summary>True once its own way has been taken.</summary>
        public bool Used { get; private set; }

        public override bool Direct => true;

        public override bool PrefersBulk => way == Way.Bulk;

        public override void Read(int frame, int offset, Span<double> cells) =>
            doubles.AsSpan((frame * cellsPerFrame) + offset, cells.Length).CopyTo(cells);

        public override void ReadBulk(int frame, int offset, Span<double> cells)
        {
            Used = true;
            Read(frame, offset, cells);
        }

        public override ReadOnlySpan<double> DoublesInPlace(int frame) => InPlace(doubles, frame, Way.Doubles);

        public override ReadOnlySpan<float> SinglesInPlace(int frame) => InPlace(singles, frame, Way.Singles);

        private ReadOnlySpan<T> InPlace<T>(T[] values, int frame, Way own)
        {
            Used |= way == own;
            return way == own ? values.AsSpan(frame * cellsPerFrame, cellsPerFrame) : default;
        }
    }
}
