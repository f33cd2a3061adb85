using Reel.Models;

namespace Reel.Inference;

/// <summary>A loss with one more scalar, which a stiff residual ties to a quantity. So a profile can hold any quantity.</summary>
/// <param name="likelihood">The loss without it.</param>
/// <param name="tape">The quantity.</param>
/// <param name="size">A positive quantity is tied in its logarithm, times this; null for any other.</param>
/// <param name="weight">What the residual's square is multiplied by.</param>
internal sealed class TiedObjective(Likelihood likelihood, QuantityTape tape, double? size, double weight) : IObjective
{
    /// <summary>The tie is so many times as stiff as the profile, which it then widens by half a percent.</summary>
    private const double Stiffness = 100;

    private readonly int[] unknowns = NormalEquations.Unknowns(likelihood.Scalars);

    public bool IsSpent => likelihood.Objective.IsSpent;

    /// <summary>The likelihood with the quantity as its last scalar. Its quadratic form is that at <paramref name="point"/>.</summary>
    public static Likelihood Extend(Likelihood likelihood, string name, QuantityTape tape, double[] point)
    {
        ((double value, (int Index, double Value)[] slopes), int own) = (tape.Linearise(point), likelihood.Scalars.Length);
        double Inverse(int first, int second) =>
            first == own ? slopes.Sum(slope => slope.Value * Inverse(slope.Index, second))
            : second == own ? Inverse(second, first)
            : likelihood.Inverse(first, second);
        double weight = Stiffness / Inverse(own, own);
        return new(
            new TiedObjective(likelihood, tape, tape.Least == 0 && value > 0 ? value : null, weight),
            [.. likelihood.Scalars, new Scalar(name, value, tape.Least, double.PositiveInfinity, Learned: true)],
            [.. likelihood.Start, tape.Evaluate(likelihood.Start)],
            scalar => scalar == own ? weight : likelihood.Curvatures(scalar),
            Inverse,
            likelihood.Signal)
        {
            Holds = values => likelihood.Holds(values[..^1]),
        };
    }

    public double Loss(double[] values) => likelihood.Objective.Loss(values[..^1]) + (weight * Math.Pow(Tie(values).Residual, 2));

    public NormalEquations Linearise(double[] values)
    {
        NormalEquations inner = likelihood.Objective.Linearise(values[..^1]);
        NormalEquations normal = new(inner.Size + 1) { Loss = inner.Loss, Signal = inner.Signal, Rows = inner.Rows };
        inner.Gradient.CopyTo(normal.Gradient, 0);
        for (int i = 0; i < inner.Size; i++)
        {
            inner.Hessian.AsSpan(i * inner.Size, inner.Size).CopyTo(normal.Hessian.AsSpan(i * normal.Size));
        }

        (double residual, double[] slopes) = Tie(values);
        normal.Add(residual, slopes, weight);
        return normal;
    }

    private (double Residual, double[] Slopes) Tie(double[] values)
    {
        ((double value, (int Index, double Value)[] slopes), double held) = (tape.Linearise(values), values[^1]);
        double[] row = [.. new double[unknowns.Length], -(size / held ?? 1)];
        Array.ForEach(slopes, slope => row[Array.BinarySearch(unknowns, slope.Index)] = slope.Value * (size / value ?? 1));
        return (size * Math.Log(value / held) ?? value - held, row);
    }
}
