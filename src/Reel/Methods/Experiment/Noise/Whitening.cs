using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Methods.Experiments;

/// <summary>
/// The lower triangular W that makes the noise of some samples white and even: a weight for each, and then a filter along each
/// axis where the noise lingers. It gives 0 at a hole, which must hold 0.
/// </summary>
internal sealed class Whitening
{
    private readonly double[] weights;
    private readonly InnovationFilter[] filters;

    /// <param name="traits">The noise.</param>
    /// <param name="trust">The samples.</param>
    /// <param name="lines">Gives their lines along an axis.</param>
    public Whitening(NoiseTraits traits, SampleTrust trust, Func<int, SampleLines> lines)
    {
        List<InnovationFilter> along = [];
        for (int axis = 0; axis < NoiseTraits.Axes; axis++)
        {
            // The first filter has evened out the extra variances, but what is mostly a glitch still tells nothing of its neighbours.
            if (traits.Lingering[axis] is { } lingering)
            {
                double[] extra = along.Count == 0 ? trust.Extra : Array.ConvertAll(trust.Extra, own => own > 1 ? own : 0);
                along.Add(new(lines(axis), lingering, extra));
            }
        }

        (filters, weights) = ([.. along], new double[trust.Predicted.Length]);
        for (int k = 0; k < weights.Length; k++)
        {
            weights[k] = traits.VarianceAt(trust.Predicted[k]) * (filters.Length == 0 ? 1 + trust.Extra[k] : 1);
        }

        TensorPrimitives.ReciprocalSqrt<double>(weights, weights);
        double[] diagonal = [.. weights];
        foreach (InnovationFilter filter in filters)
        {
            TensorPrimitives.Multiply<double>(diagonal, filter.Scales, diagonal);
        }

        Precision = Lines.Dot(diagonal, diagonal);
        TensorPrimitives.Max<double>(diagonal, Math.Sqrt(double.Epsilon), diagonal);
        TensorPrimitives.Log<double>(diagonal, diagonal);
        LogDeterminant = -2 * Lines.Dot(diagonal, trust.Counts);
    }

    /// <summary>That of the noise's covariance, as far as the samples count.</summary>
    public double LogDeterminant { get; }

    /// <summary>About the sum of the squares that W makes of white errors of size 1.</summary>
    public double Precision { get; }

    /// <summary>What <see cref="Apply"/> carries from one stretch of samples to the next, before the first.</summary>
    public double[] NewState() => new double[filters.Sum(filter => filter.Width)];

    /// <summary>Multiplies by W in place. The stretches must come in order, and this one begins at <paramref name="start"/>.</summary>
    public void Apply(Span<double> values, int start, Span<double> state)
    {
        TensorPrimitives.Multiply(values, weights.AsSpan(start, values.Length), values);
        foreach (InnovationFilter filter in filters)
        {
            filter.Apply(values, start, state);
            state = state[filter.Width..];
        }
    }

    /// <summary>Multiplies all samples by Wᵀ in place.</summary>
    public void ApplyTransposed(Span<double> values)
    {
        for (int filter = filters.Length - 1; filter >= 0; filter--)
        {
            filters[filter].ApplyTransposed(values);
        }

        TensorPrimitives.Multiply(values, weights, values);
    }
}
