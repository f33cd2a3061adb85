using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Interop;

namespace Reel.Methods.Projections;

/// <summary>
/// The value and frequency domain decomposition of one equation's columns, with one worker's scratch. With F the unitary
/// DFT and m = [|F(guide)| > β], a column s has the frequency part F(s)·m and the value part F⁻¹(F(s)·(1 − m)). Both are
/// given in Fourier space, as half spectra weighted so that the squares of the two add up to those of s.
/// </summary>
internal sealed class Vfdd
{
    // A batch of this many cells and its spectra fit in a core's second-level cache.
    private const int BatchCells = 1 << 15;

    private readonly FftPlan plan;
    private readonly int columns;
    private readonly AlignedArray spectra;
    private AlignedArray rateSpectrum;

    /// <param name="plan">From <see cref="Plan"/>; workers share it.</param>
    /// <param name="columns">The features, and the rate.</param>
    public Vfdd(FftPlan plan, int columns)
    {
        this.plan = plan;
        this.columns = columns;
        spectra = new AlignedArray(plan.Batch * plan.SpectrumStride);
    }

    /// <summary>Plans for as many columns at a time as stay in cache.</summary>
    public static FftPlan Plan(Fft fft, Grid grid, int columns) => fft.Plan(
        [.. grid.Axes.Select(axis => axis.Count)],
        Enumerable.Range(1, columns).Last(batch => batch == 1 || (columns % batch == 0 && batch <= BatchCells / grid.Cells)));

    /// <summary>A frame's two parts as fields on its grid, which add up to the frame.</summary>
    public static (double[] Value, double[] Frequency) Fields(Fft fft, Grid grid, ReadOnlySpan<double> frame, double beta)
    {
        using FftPlan plan = Plan(fft, grid, 1);
        AlignedArray cells = new(plan.Cells), spectrum = new(plan.SpectrumLength);
        frame.CopyTo(cells.Span);
        plan.Forward(cells.Span, spectrum.Span);
        ValueField(plan, spectrum.Span, beta, spectrum.Span, cells.Span);
        double[] value = cells.Span.ToArray(), frequency = new double[plan.Cells];
        TensorPrimitives.Subtract(frame, value, frequency);
        return (value, frequency);
    }

    /// <summary>
    /// F⁻¹(F(s)·[|F(s)| ≤ β]), from the unscaled spectrum of s. <paramref name="scratch"/> may be that spectrum.
    /// </summary>
    public static void ValueField(
        FftPlan plan, ReadOnlySpan<double> spectrum, double beta, Span<double> scratch, Span<double> cells)
    {
        ReadOnlySpan<Vector128<double>> modes = MemoryMarshal.Cast<double, Vector128<double>>(spectrum);
        Span<Vector128<double>> kept = MemoryMarshal.Cast<double, Vector128<double>>(scratch);
        Vector128<double> threshold = Threshold(plan, beta), scale = Vector128.Create(1.0 / plan.Cells);
        for (int k = 0; k < modes.Length; k++)
        {
            kept[k] = Vector128.AndNot(modes[k] * scale, Exceeds(modes[k], threshold));
        }

        plan.Inverse(scratch, cells);
    }

    /// <summary>How many modes of the whole spectrum the one at this place in a half spectrum's row stands for.</summary>
    public static int Multiplicity(FftPlan plan, int place) => place == 0 || 2 * place == plan.Shape[^1] ? 1 : 2;

    /// <summary>
    /// Gives the parts of one column. Ask for a frame's columns from the last, which is the rate, to the first.
    /// </summary>
    /// <param name="frame">The columns, <see cref="FftPlan.CellStride"/> apart.</param>
    /// <param name="column">Which of them.</param>
    /// <param name="cut">Where to cut, and by whose spectrum.</param>
    /// <param name="value">The value part; may be empty if it is not wanted.</param>
    /// <param name="frequency">The frequency part, times √λ.</param>
    public void Separate(ReadOnlySpan<double> frame, int column, Cut cut, Span<double> value, Span<double> frequency)
    {
        int place = column % plan.Batch;
        if (place == plan.Batch - 1)
        {
            plan.Forward(frame[((column - place) * plan.CellStride)..], spectra.Span);
        }

        Span<double> spectrum = spectra.Slice(place * plan.SpectrumStride, plan.SpectrumLength);
        bool ownGuide = cut.OwnMask || cut.Beta == 0;
        if (column == columns - 1 && !ownGuide)
        {
            rateSpectrum = rateSpectrum.Length > 0 ? rateSpectrum : new(plan.SpectrumLength);
            spectrum.CopyTo(rateSpectrum.Span);
        }

        if (cut.Beta == 0 && value.IsEmpty)
        {
            Weigh(spectrum, Math.Sqrt(cut.Lambda / plan.Cells), frequency);
            return;
        }

        Share(spectrum, ownGuide ? spectrum : rateSpectrum.Span, cut, value.IsEmpty ? spectrum : value, frequency);
    }

    // The plan's spectra are √cells times the unitary ones. At β = 0 even a mode of size zero counts as frequency.
    private static Vector128<double> Threshold(FftPlan plan, double beta) =>
        Vector128.Create(beta == 0 ? -1 : beta * beta * plan.Cells);

    private static Vector128<double> Exceeds(Vector128<double> mode, Vector128<double> threshold)
    {
        Vector128<double> squares = mode * mode;
        return Vector128.GreaterThan(squares + Vector128.Shuffle(squares, Vector128.Create(1, 0)), threshold);
    }

    /// <summary>The whole spectrum as the frequency part.</summary>
    private void Weigh(ReadOnlySpan<double> spectrum, double single, Span<double> frequency)
    {
        int row = (plan.Shape[^1] / 2) + 1, unpaired = Multiplicity(plan, row - 1) == 1 ? row - 1 : 0;
        TensorPrimitives.Multiply(spectrum, Math.Sqrt(2) * single, frequency);
        for (int start = 0; start < spectrum.Length; start += 2 * row)
        {
            foreach (int at in (ReadOnlySpan<int>)[start, start + 1, start + (2 * unpaired), start + (2 * unpaired) + 1])
            {
                frequency[at] = single * spectrum[at];
            }
        }
    }

    private void Share(
        ReadOnlySpan<double> spectrum, ReadOnlySpan<double> guide, Cut cut, Span<double> value, Span<double> frequency)
    {
        int row = (plan.Shape[^1] / 2) + 1;
        Vector128<double> threshold = Threshold(plan, cut.Beta), emphasis = Vector128.Create(Math.Sqrt(cut.Lambda));
        Vector128<double> single = Vector128.Create(Math.Sqrt(1.0 / plan.Cells));
        Vector128<double> twin = Vector128.Create(Math.Sqrt(2.0 / plan.Cells));
        int unpaired = Multiplicity(plan, row - 1) == 1 ? row - 1 : 0;
        for (int start = 0; start < spectrum.Length; start += 2 * row)
        {
            ReadOnlySpan<Vector128<double>> modes = MemoryMarshal.Cast<double, Vector128<double>>(spectrum[start..])[..row];
            ReadOnlySpan<Vector128<double>> guides = MemoryMarshal.Cast<double, Vector128<double>>(guide[start..])[..row];
            Span<Vector128<double>> values = MemoryMarshal.Cast<double, Vector128<double>>(value[start..])[..row];
            Span<Vector128<double>> frequencies = MemoryMarshal.Cast<double, Vector128<double>>(frequency[start..])[..row];
            for (int k = 0; k < modes.Length; k++)
            {
                Vector128<double> mode = modes[k] * (k == 0 || k == unpaired ? single : twin);
                Vector128<double> mask = Exceeds(guides[k], threshold);
                values[k] = Vector128.AndNot(mode, mask);
                frequencies[k] = (mode & mask) * emphasis;
            }
        }
    }
}

/// <summary>How <see cref="Vfdd"/> divides a spectrum.</summary>
/// <param name="Beta">The modes that are larger than this go to the frequency part; at 0, all do.</param>
/// <param name="Lambda">The weight of the frequency part's squares.</param>
/// <param name="OwnMask">True if each column is its own guide, as in the paper. Otherwise the rate guides all.</param>
internal readonly record struct Cut(double Beta, double Lambda = 1, bool OwnMask = false);
