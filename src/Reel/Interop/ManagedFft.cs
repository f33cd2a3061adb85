using System.Numerics;
using System.Runtime.InteropServices;
using MathNet.Numerics.Providers.FourierTransform;

namespace Reel.Interop;

/// <summary>Fourier transforms without a native library: Math.NET's, one line of the array at a time.</summary>
internal sealed class ManagedFft(string? shortfall) : Fft
{
    public override string Name => "managed";

    public override string? Shortfall => shortfall;

    public override FftPlan Plan(int[] shape, int batch = 1) => new LinePlan(shape, batch);

    private sealed class LinePlan(int[] shape, int batch) : FftPlan(shape, batch)
    {
        private int RowLength => Shape[^1];

        private int HalfRow => (RowLength / 2) + 1;

        public override void Dispose()
        {
        }

        protected override void RunForward(ReadOnlySpan<double> cells, Span<double> spectra)
        {
            var row = new Complex[RowLength];
            for (int array = 0; array < Batch; array++)
            {
                Span<Complex> spectrum = Spectrum(spectra, array);
                for (int r = 0; r < Cells / RowLength; r++)
                {
                    for (int j = 0; j < RowLength; j++)
                    {
                        row[j] = cells[(array * CellStride) + (r * RowLength) + j];
                    }

                    Transform(row, forward: true);
                    row.AsSpan(0, HalfRow).CopyTo(spectrum[(r * HalfRow)..]);
                }

                TransformLeadingAxes(spectrum, forward: true);
            }
        }

        protected override void RunInverse(Span<double> spectra, Span<double> cells)
        {
            var row = new Complex[RowLength];
            for (int array = 0; array < Batch; array++)
            {
                Span<Complex> spectrum = Spectrum(spectra, array);
                TransformLeadingAxes(spectrum, forward: false);
                for (int r = 0; r < Cells / RowLength; r++)
                {
                    for (int j = 0; j < RowLength; j++)
                    {
                        row[j] = j < HalfRow ? spectrum[(r * HalfRow) + j] : Complex.Conjugate(row[RowLength - j]);
                    }

                    Transform(row, forward: false);
                    for (int j = 0; j < RowLength; j++)
                    {
                        cells[(array * CellStride) + (r * RowLength) + j] = row[j].Real;
                    }
                }
            }
        }

        private static void Transform(Complex[] line, bool forward)
        {
            if (forward)
            {
                ManagedFourierTransformProvider.Instance.Forward(line, FourierTransformScaling.NoScaling);
            }
            else
            {
                ManagedFourierTransformProvider.Instance.Backward(line, FourierTransformScaling.NoScaling);
            }
        }

        private Span<Complex> Spectrum(Span<double> spectra, int array) =>
            MemoryMarshal.Cast<double, Complex>(spectra.Slice(array * SpectrumStride, SpectrumLength));

        private void TransformLeadingAxes(Span<Complex> spectrum, bool forward)
        {
            for (int axis = Shape.Length - 2, step = HalfRow; axis >= 0; step *= Shape[axis--])
            {
                var line = new Complex[Shape[axis]];
                for (int n = 0; n < spectrum.Length / line.Length; n++)
                {
                    Span<Complex> strided = spectrum[((n / step * step * line.Length) + (n % step))..];
                    for (int i = 0; i < line.Length; i++)
                    {
                        line[i] = strided[i * step];
                    }

                    Transform(line, forward);
                    for (int i = 0; i < line.Length; i++)
                    {
                        strided[i * step] = line[i];
                    }
                }
            }
        }
    }
}
