using System.Collections.Concurrent;
using System.Numerics;
using System.Runtime.InteropServices;
using Reel.Interop;

namespace Reel.Data;

/// <summary>
/// Moves and blurs a frame along one axis, line by line, by multiplying its spectrum by exp(ik·shift − k²·blur²/2). Unlike a
/// polynomial, such a shift leaves white noise white. A line that does not wrap is continued by its mirror image.
/// </summary>
internal static class FourierLines
{
    private static readonly ConcurrentDictionary<int, Lazy<FftPlan>> Plans = [];

    /// <summary>Gives each cell the value that lies <paramref name="shift"/> cells further on; NaN if that is next to a hole.</summary>
    public static void Apply(Span<double> frame, Grid grid, int axis, bool wraps, double shift, double blur = 0)
    {
        (int count, int stride) = (grid.Axes[axis].Count, grid.Stride(axis));
        FftPlan plan = Plans.GetOrAdd(wraps ? count : 2 * count, static length => new(() => Fft.Default.Plan([length]))).Value;
        Span<double> line = new AlignedArray(plan.Cells).Span, spectrum = new AlignedArray(plan.SpectrumLength).Span;
        Span<Complex> modes = MemoryMarshal.Cast<double, Complex>(spectrum);
        Complex[] response = [.. Enumerable.Range(0, modes.Length).Select(mode => 2 * Math.PI * mode / plan.Cells)
            .Select(k => Complex.FromPolarCoordinates(Math.Exp(-k * k * blur * blur / 2) / plan.Cells, k * shift))];
        bool[] holes = new bool[count];
        bool IsHole(double place) => holes[wraps ? (int)(((place % count) + count) % count) : (int)Math.Clamp(place, 0, count - 1)];
        for (int number = 0; number < frame.Length / count; number++)
        {
            Span<double> cells = frame[((number / stride * stride * count) + (number % stride))..];
            for (int at = 0; at < count; at++)
            {
                (line[at], holes[at]) = (cells[at * stride], !double.IsFinite(cells[at * stride]));
            }

            bool hasHoles = holes.AsSpan().Contains(true);
            if (hasHoles)
            {
                Bridge(line[..count]);
            }

            line[..(plan.Cells - count)].CopyTo(line[count..]);
            line[count..].Reverse();
            plan.Forward(line, spectrum);
            for (int mode = 0; mode < modes.Length; mode++)
            {
                modes[mode] *= response[mode];
            }

            // The highest mode of an even length has no sine.
            spectrum[^1] = plan.Cells % 2 == 0 ? 0 : spectrum[^1];
            plan.Inverse(spectrum, line);
            for (int at = 0; at < count; at++)
            {
                bool isLost = hasHoles && (IsHole(Math.Floor(at + shift)) || IsHole(Math.Ceiling(at + shift)));
                cells[at * stride] = isLost ? double.NaN : line[at];
            }
        }
    }

    /// <summary>Fills the holes with straight lines, since a jump would ring along all of the line.</summary>
    private static void Bridge(Span<double> line)
    {
        for (int known = -1, next = 0; next <= line.Length; next++)
        {
            if (next < line.Length && !double.IsFinite(line[next]))
            {
                continue;
            }

            double to = next < line.Length ? line[next] : known >= 0 ? line[known] : 0, from = known >= 0 ? line[known] : to;
            for (int at = known + 1; at < next; at++)
            {
                line[at] = double.Lerp(from, to, (double)(at - known) / (next - known));
            }

            known = next;
        }
    }
}
