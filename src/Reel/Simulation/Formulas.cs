using System.Numerics;
using System.Numerics.Tensors;
using Reel.Kernels;

namespace Reel.Simulation;

/// <summary>One step: of the Dormand-Prince pair or the Rosenbrock method, or else of the Chebyshev method with so many <paramref name="Stages"/>.</summary>
internal readonly record struct Stride(double Length, int Stages)
{
    public const int Explicit = 0, Implicit = 1;

    /// <summary>The power of the length that the error estimate grows with.</summary>
    public int Order => Stages switch { Explicit => 5, Implicit => 4, _ => 3 };
}

/// <summary>
/// The embedded formulas of the adaptive stepper. Dormand and Prince's is of fifth order. The Runge-Kutta-Chebyshev
/// method (Sommeijer, Shampine and Verwer) is of second, but s stages are stable for decay rates up to 0.65·s² a step,
/// and it needs neither a Jacobian nor a linear solver. On one axis, <see cref="Rosenbrock"/> takes its place.
/// </summary>
internal sealed class Formulas(OdeSystem ode)
{
    /// <summary>Past this many stages, rounding grows within a step.</summary>
    public const int MostStages = 400;

    /// <summary>The Chebyshev method is stable for a step times a decay rate of this times s² − 1.</summary>
    public const double StabilityPerStage = 0.65;

    private static readonly double[] Nodes = [0, 0.2, 0.3, 0.8, 8.0 / 9, 1, 1];

    private static readonly double[][] Couplings =
    [
        [], [0.2], [3.0 / 40, 9.0 / 40], [44.0 / 45, -56.0 / 15, 32.0 / 9],
        [19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729],
        [9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656],
        [35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84],
    ];

    private static readonly double[] ErrorWeights = [71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40];

    private readonly double[][] slopes = [.. Nodes.Select((_, stage) => ode.Scratch($"slope {stage}"))];
    private Rosenbrock? rosenbrock;

    /// <summary>The derivative at the step's start: the caller's to fill before the first step.</summary>
    public double[] Slope => slopes[0];

    /// <summary>The state after the last <see cref="Try"/>.</summary>
    public double[] Next { get; } = ode.Scratch("next");

    /// <summary>The estimate of that step's error, without the tangents'.</summary>
    public double[] Error { get; } = ode.PlainScratch("error");

    public void Try(double[] state, double time, Stride stride)
    {
        if (stride.Stages == Stride.Explicit)
        {
            DormandPrince(state, time, stride.Length);
        }
        else if (stride.Stages == Stride.Implicit)
        {
            (rosenbrock ??= new(ode)).Try(state, Slope, time, stride.Length, Next, Error);
            ode.Evaluate(time + stride.Length, Next, slopes[^1]);
        }
        else
        {
            Chebyshev(state, time, stride.Length, stride.Stages);
        }
    }

    /// <summary>Takes the fast modes out of an implicit step's error.</summary>
    public void DampError(double step) => rosenbrock!.Damp(Error, step);

    /// <summary>Takes the last step tried. Its final derivative starts the next one.</summary>
    public void Accept(double[] state)
    {
        Next.CopyTo(state, 0);
        (slopes[0], slopes[^1]) = (slopes[^1], slopes[0]);
    }

    private void DormandPrince(double[] state, double time, double step)
    {
        for (int k = 1; k < Nodes.Length; k++)
        {
            Lines.Combine(state, step, Couplings[k], slopes, Next);
            ode.Evaluate(time + (Nodes[k] * step), Next, slopes[k]);
        }

        Array.Clear(Error);
        Lines.Combine(Error, step, ErrorWeights, slopes, Error);
    }

    private void Chebyshev(double[] state, double time, double step, int stages)
    {
        // Tⱼ and its first two derivatives at w₀, just past 1, which damps the stiff modes.
        double w0 = 1 + (2.0 / 13 / (stages * stages));
        Span<double> value = stackalloc double[stages + 1], first = stackalloc double[stages + 1], second = stackalloc double[stages + 1], b = stackalloc double[stages + 1];
        (value[0], value[1], first[1]) = (1, w0, 1);
        for (int j = 2; j <= stages; j++)
        {
            value[j] = (2 * w0 * value[j - 1]) - value[j - 2];
            first[j] = (2 * value[j - 1]) + (2 * w0 * first[j - 1]) - first[j - 2];
            second[j] = (4 * first[j - 1]) + (2 * w0 * second[j - 1]) - second[j - 2];
            b[j] = second[j] / (first[j] * first[j]);
        }

        b[0] = b[1] = b[2];
        double w1 = first[stages] / second[stages];
        (double[] older, double[] old, double[] slope) = (slopes[1], slopes[2], slopes[^1]);
        state.CopyTo(older, 0);
        TensorPrimitives.MultiplyAdd(Slope, step * b[1] * w1, state, old);
        for (int j = 2; j <= stages; j++)
        {
            ode.Evaluate(time + (step * b[j - 1] * w1 * first[j - 1]), old, slope);
            (double mu, double nu, double push) = (2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], 2 * b[j] * w1 / b[j - 1] * step);
            Recur(state, old, older, slope, mu, nu, push, 1 - (b[j - 1] * value[j - 1]));
            (older, old) = (old, older);
        }

        old.CopyTo(Next, 0);
        ode.Evaluate(time + step, Next, slope);
        for (int i = 0; i < Error.Length; i++)
        {
            Error[i] = (0.8 * (state[i] - Next[i])) + (0.4 * step * (Slope[i] + slope[i]));
        }

        ode.Silence(Error);
    }

    /// <summary>Yⱼ = Y₀ + μ(Yⱼ₋₁ − Y₀) + ν(Yⱼ₋₂ − Y₀) + push·(Fⱼ₋₁ − a·F₀), written over Yⱼ₋₂.</summary>
    private void Recur(double[] start, double[] old, double[] older, double[] slope, double mu, double nu, double push, double a)
    {
        double[] initial = Slope;
        int i = 0;
        for (; i <= start.Length - Vector<double>.Count; i += Vector<double>.Count)
        {
            Vector<double> y = new(start, i);
            (y + (mu * (new Vector<double>(old, i) - y)) + (nu * (new Vector<double>(older, i) - y))
                + (push * (new Vector<double>(slope, i) - (a * new Vector<double>(initial, i))))).CopyTo(older, i);
        }

        for (; i < start.Length; i++)
        {
            older[i] = start[i] + (mu * (old[i] - start[i])) + (nu * (older[i] - start[i])) + (push * (slope[i] - (a * initial[i])));
        }
    }
}
