namespace Reel.Data;

/// <summary>Finds and removes a periodic axis's last point where it is the first one again, as with linspace(0, L, n).</summary>
internal static class PeriodicSeam
{
    private const int MostLines = 64;

    /// <summary>The square of the share of a step's change by which copies may differ, once they are rounded to float32.</summary>
    private const double SinglePrecision = 1e-10;

    /// <summary>
    /// Equal ends prove nothing, since mirror-symmetric data have them too. So the seam is also closed both ways,
    /// and the repeat is real if the fields are much smoother without it.
    /// </summary>
    public static bool IsRepeated(Recording data, int fields, int axis)
    {
        int count = data.Grid.Axes[axis].Count;
        Run run = data.Runs[0];
        if (count < 8)
        {
            return false;
        }

        // On irregular points, roughness tells little, and a short step across the seam looks much like none.
        bool smooth = data.Grid.Axes[axis].Uneven?.Determines(Boundary.Periodic) ?? true;
        bool any = false;
        for (int field = 0; field < fields; field++)
        {
            (double gap, double step, double with, double without) = (0, 0, 0, 0);
            foreach (double[] u in Seams(run.Sources[field], run.Frames, data.Grid, axis).Where(line => line.All(double.IsFinite)))
            {
                gap += Math.Pow(u[4] - u[3], 2);
                step += 0.5 * (Math.Pow(u[3] - u[2], 2) + Math.Pow(u[5] - u[4], 2));
                with += Roughness(u);
                without += Roughness([.. u[..3], .. u[4..]]);
            }

            // Ends that agree to the last digits on a slope settle it even where noise hides the kink.
            bool copied = step > 0 && gap <= 1e-20 * step && without <= with;
            bool repeated = smooth ? copied || without < 0.25 * with : step > 0 && gap <= SinglePrecision * step;
            if (gap > 0.25 * step || with < 0.25 * without)
            {
                return false;
            }

            any |= repeated;
        }

        return any;
    }

    public static Recording DropLast(Recording data, int axis)
    {
        Axis[] axes = [.. data.Grid.Axes];
        int stride = data.Grid.Stride(axis);
        axes[axis] = axes[axis].WithoutRepeat();
        FrameSource Crop(FrameSource source) => new CroppedFrames(source, data.Grid.Cells, axes[axis].Count * stride, stride);
        return data with { Grid = new(axes), Runs = [.. data.Runs.Select(run => run with { Sources = [.. run.Sources.Select(Crop)] })] };
    }

    private static double Roughness(double[] u) =>
        Enumerable.Range(0, u.Length - 4).Average(i => Math.Pow(u[i] - (4 * u[i + 1]) + (6 * u[i + 2]) - (4 * u[i + 3]) + u[i + 4], 2));

    /// <summary>The last four and first four points of some lines along the axis, in a few frames.</summary>
    private static IEnumerable<double[]> Seams(FrameSource source, int frames, Grid grid, int axis)
    {
        (int count, int stride) = (grid.Axes[axis].Count, grid.Stride(axis));
        int lines = grid.Cells / count;
        int looks = Math.Min(frames, lines < MostLines ? 32 : 3);
        double[] whole = new double[source.Direct ? 0 : grid.Cells];
        for (int look = 0; look < looks; look++)
        {
            int frame = (int)(((2L * look) + 1) * frames / (2 * looks));
            if (!source.Direct)
            {
                source.Read(frame, 0, whole);
            }

            for (int line = 0; line < lines; line += 1 + (lines / MostLines))
            {
                double[] seam = new double[8];
                for (int i = 0; i < seam.Length; i++)
                {
                    int cell = (line / stride * stride * count) + (line % stride) + ((count - 4 + i) % count * stride);
                    (source.Direct ? source : new MemoryFrames(whole, 0)).Read(frame, cell, seam.AsSpan(i, 1));
                }

                yield return seam;
            }
        }
    }

    /// <summary>Of every <paramref name="kept"/> + <paramref name="dropped"/> cells, the first <paramref name="kept"/>.</summary>
    private sealed class CroppedFrames(FrameSource source, int cellsBefore, int kept, int dropped) : FrameSource
    {
        public override bool Direct => source.Direct;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            double[]? whole = source.Direct ? null : System.Buffers.ArrayPool<double>.Shared.Rent(cellsBefore);
            if (whole is not null)
            {
                source.Read(frame, 0, whole.AsSpan(0, cellsBefore));
            }

            for (int done = 0, length; done < cells.Length; done += length)
            {
                (int line, int within) = Math.DivRem(offset + done, kept);
                int from = (line * (kept + dropped)) + within;
                length = Math.Min(kept - within, cells.Length - done);
                if (whole is null)
                {
                    source.Read(frame, from, cells.Slice(done, length));
                }
                else
                {
                    whole.AsSpan(from, length).CopyTo(cells[done..]);
                }
            }

            if (whole is not null)
            {
                System.Buffers.ArrayPool<double>.Shared.Return(whole);
            }
        }
    }
}
