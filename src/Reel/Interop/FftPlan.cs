namespace Reel.Interop;

/// <summary>
/// The unscaled discrete Fourier transform of a batch of real arrays, and its unscaled inverse. A spectrum holds
/// (real, imaginary) pairs, with only frequencies 0 … n/2 of the last axis. Arrays lie <see cref="CellStride"/> apart and
/// spectra <see cref="SpectrumStride"/>, in an <see cref="AlignedArray"/>. Many threads may use one plan at once.
/// </summary>
internal abstract class FftPlan : IDisposable
{
    protected FftPlan(int[] shape, int batch)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(shape.Min(), 1);
        ArgumentOutOfRangeException.ThrowIfLessThan(batch, 1);
        Shape = shape;
        Batch = batch;
        Cells = shape.Aggregate(1, (cells, count) => checked(cells * count));
        SpectrumLength = checked(Cells / shape[^1] * ((shape[^1] / 2) + 1) * 2);
    }

    public int[] Shape { get; }

    public int Batch { get; }

    public int Cells { get; }

    /// <summary>The doubles in one spectrum.</summary>
    public int SpectrumLength { get; }

    public int CellStride => AlignedArray.Pad(Cells);

    public int SpectrumStride => AlignedArray.Pad(SpectrumLength);

    public void Forward(ReadOnlySpan<double> cells, Span<double> spectra) =>
        RunForward(cells[..Extent(CellStride, Cells)], spectra[..Extent(SpectrumStride, SpectrumLength)]);

    /// <summary>Gives <see cref="Cells"/> times the original arrays, and destroys <paramref name="spectra"/>.</summary>
    public void Inverse(Span<double> spectra, Span<double> cells) =>
        RunInverse(spectra[..Extent(SpectrumStride, SpectrumLength)], cells[..Extent(CellStride, Cells)]);

    public abstract void Dispose();

    protected abstract void RunForward(ReadOnlySpan<double> cells, Span<double> spectra);

    protected abstract void RunInverse(Span<double> spectra, Span<double> cells);

    private int Extent(int stride, int length) => checked(((Batch - 1) * stride) + length);
}
