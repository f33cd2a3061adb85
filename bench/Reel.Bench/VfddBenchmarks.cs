using BenchmarkDotNet.Attributes;
using Reel.Interop;
using Reel.Methods.Projections;

namespace Reel.Bench;

/// <summary>The decomposition of a frame's columns, against the bare transforms that it needs.</summary>
public class VfddBenchmarks
{
    private const int Columns = 12;

    private FftPlan plan = null!;
    private Vfdd vfdd = null!;
    private AlignedArray frame, spectra, value, frequency;

    [Params(100, 500)]
    public int Size { get; set; }

    [GlobalSetup]
    public void Prepare() => Use(Fft.Open("fftw"));

    internal void Use(Fft library)
    {
        plan = Vfdd.Plan(library, new(new(Size, 1), new(Size, 1)), Columns);
        (vfdd, frame, spectra) = (new(plan, Columns), new(Columns * plan.CellStride), new(plan.Batch * plan.SpectrumStride));
        (value, frequency) = (new(plan.SpectrumStride), new(plan.SpectrumStride));
        for (int i = 0; i < frame.Span.Length; i++)
        {
            frame.Span[i] = Hashing.Normal((ulong)i);
        }
    }

    [Benchmark(Baseline = true)]
    public void BareFftw()
    {
        for (int column = 0; column < Columns; column += plan.Batch)
        {
            plan.Forward(frame.Span[(column * plan.CellStride)..], spectra.Span);
        }
    }

    [Benchmark]
    public void Decompose()
    {
        for (int column = Columns - 1; column >= 0; column--)
        {
            vfdd.Separate(frame.Span, column, new(1), value.Span, frequency.Span);
        }
    }
}
