using System.Buffers;
using System.Numerics.Tensors;

namespace Reel.Data;

/// <summary>A value at a new point, as a sum over consecutive old ones. On a ring they may wrap round.</summary>
internal readonly record struct Taps(int First, double[] Weights);

/// <summary>Frames carried to as many other points along one axis. A missing value spoils those that are made from it.</summary>
/// <param name="source">The frames on the old points.</param>
/// <param name="cells">The number of cells in a frame.</param>
/// <param name="stride">How far apart neighbours along the axis lie in a frame.</param>
/// <param name="taps">The weights of each new point.</param>
internal sealed class ResampledFrames(FrameSource source, int cells, int stride, Taps[] taps) : FrameSource
{
    public override bool Direct => false;

    public override bool Steady => source.Steady;

    public override void Read(int frame, int offset, Span<double> values)
    {
        double[] before = ArrayPool<double>.Shared.Rent(cells), after = ArrayPool<double>.Shared.Rent(cells);
        source.Read(frame, 0, before.AsSpan(0, cells));
        for (int start = 0, length = stride * taps.Length; start < cells; start += length)
        {
            Resample(before.AsSpan(start, length), after.AsSpan(start, length));
        }

        after.AsSpan(offset, values.Length).CopyTo(values);
        ArrayPool<double>.Shared.Return(before);
        ArrayPool<double>.Shared.Return(after);
    }

    private void Resample(ReadOnlySpan<double> before, Span<double> after)
    {
        after.Clear();
        for (int point = 0; point < taps.Length; point++)
        {
            (int from, double[] weights) = taps[point];
            Span<double> sum = after.Slice(point * stride, stride);
            foreach (double weight in weights)
            {
                if (stride == 1)
                {
                    sum[0] += weight * before[from];
                }
                else
                {
                    TensorPrimitives.MultiplyAdd(before.Slice(from * stride, stride), weight, sum, sum);
                }

                from = from + 1 < taps.Length ? from + 1 : 0;
            }
        }
    }
}
