using Reel.Models;

namespace Reel.Inference;

/// <summary>The best values that a running fit has found. Any thread may offer and read them.</summary>
internal sealed class BestValues
{
    private volatile (string Name, double Value)[] latest = [];

    /// <summary>The learned parameters, in order; empty until a first estimate exists.</summary>
    public IReadOnlyList<(string Name, double Value)> Latest => latest;

    /// <summary>Replaces the earlier values. <paramref name="values"/> has one for each scalar.</summary>
    public void Offer(Scalar[] scalars, double[] values) =>
        latest = [.. scalars.Zip(values).Where(each => each.First.Learned).Select(each => (each.First.Name, each.Second))];
}
