using System.Numerics;
using System.Numerics.Tensors;

namespace Reel.Simulation;

/// <summary>Moves an ODE system's state through time.</summary>
internal abstract class Stepper(OdeSystem ode)
{
    /// <summary>A state that has grown by this factor has blown up, though it may be finite yet.</summary>
    private const double Explosion = 1e30;

    private double ceiling;

    protected OdeSystem Ode => ode;

    /// <summary>A stepper for a scheme. Those that do not choose their own steps take none longer than <paramref name="step"/>.</summary>
    public static Stepper For(TimeScheme scheme, OdeSystem ode, double step, CancellationToken cancellation) => scheme switch
    {
        TimeScheme.Euler or TimeScheme.RungeKutta4 => new FixedStepper(ode, scheme, step),
        _ => new AdaptiveStepper(ode, AdaptiveStepper.DefaultTolerance, scheme == TimeScheme.Stiff) { Cancellation = cancellation },
    };

    /// <summary>Advances <paramref name="state"/> in place.</summary>
    /// <returns>The number of the state array that blew up, or null if none did.</returns>
    public int? Advance(double[] state, double from, double to)
    {
        ceiling = ceiling > 0 ? ceiling : Explosion * Math.Max(1, Largest(state.AsSpan(0, ode.PlainLength)));
        int? failed = Cross(state, from, to) ?? BlownUp(state);
        ode.Impose(to, state);
        return failed;
    }

    /// <summary>The largest magnitude; NaN if there is one.</summary>
    protected static double Largest(ReadOnlySpan<double> values)
    {
        (Vector<double> most, Vector<double> sum) = (default, default);
        int i = 0;
        for (; i <= values.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            Vector<double> size = Vector.Abs(new Vector<double>(values[i..]));
            (most, sum) = (Vector.MaxNative(most, size), sum + size);
        }

        double largest = double.IsNaN(Vector.Sum(sum)) ? double.NaN : 0;
        for (int lane = 0; lane < Vector<double>.Count; lane++)
        {
            largest = Math.Max(largest, Math.Max(most[lane], i + lane < values.Length ? Math.Abs(values[i + lane]) : 0));
        }

        return largest;
    }

    /// <summary>result = start + scale·slope.</summary>
    protected static void Move(ReadOnlySpan<double> start, double scale, ReadOnlySpan<double> slope, Span<double> result) =>
        TensorPrimitives.MultiplyAdd(slope, scale, start, result);

    protected abstract int? Cross(double[] state, double from, double to);

    protected int? BlownUp(double[] state)
    {
        for (int index = 0; index < ode.Dynamics.States; index++)
        {
            if (!(Largest(ode.Part(state, index)) <= ceiling))
            {
                return index;
            }
        }

        return null;
    }
}
