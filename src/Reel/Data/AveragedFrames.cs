using System.Numerics.Tensors;

namespace Reel.Data;

/// <summary>An array whose frames are the means of stretches of another's. A hole is left out of its mean.</summary>
/// <param name="source">The array as it was measured.</param>
/// <param name="stretches">The range of source frames that each frame averages.</param>
/// <param name="direct">True to average just the cells that are asked for, which the source must allow.</param>
internal sealed class AveragedFrames(FrameSource source, (int First, int Frames)[] stretches, bool direct) : FrameSource
{
    private const int Piece = 1024;

    public override bool Direct => direct;

    public override void Read(int frame, int offset, Span<double> cells)
    {
        (int first, int frames) = stretches[frame];
        Span<double> next = source.Direct ? stackalloc double[Math.Min(Piece, cells.Length)] : new double[cells.Length];
        for (int start = 0; start < cells.Length; start += next.Length)
        {
            Span<double> sums = cells.Slice(start, Math.Min(next.Length, cells.Length - start)), values = next[..sums.Length];
            sums.Clear();
            for (int at = first; at < first + frames; at++)
            {
                source.Read(at, offset + start, values);
                TensorPrimitives.Add(sums, values, sums);
            }

            TensorPrimitives.Divide(sums, frames, sums);
            if (!double.IsFinite(TensorPrimitives.Sum<double>(sums)))
            {
                AverageAroundHoles(first, frames, offset + start, values, sums);
            }
        }
    }

    private void AverageAroundHoles(int first, int frames, int offset, Span<double> values, Span<double> means)
    {
        Span<double> counts = source.Direct ? stackalloc double[means.Length] : new double[means.Length];
        counts.Clear();
        means.Clear();
        for (int at = first; at < first + frames; at++)
        {
            source.Read(at, offset, values);
            for (int cell = 0; cell < means.Length; cell++)
            {
                (means[cell], counts[cell]) = double.IsFinite(values[cell])
                    ? (means[cell] + values[cell], counts[cell] + 1)
                    : (means[cell], counts[cell]);
            }
        }

        TensorPrimitives.Divide(means, counts, means);
    }
}
