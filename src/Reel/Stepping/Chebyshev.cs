using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// The Runge-Kutta-Chebyshev method of Sommeijer, Shampine and Verwer. It is only of second order, but s stages are stable
/// for decay rates up to 0.65·s² a step, and it needs neither a Jacobian nor a linear solver. It needs M = I.
/// </summary>
internal sealed class Chebyshev : Stepper
{
    /// <summary>Past this many stages, rounding grows within a step.</summary>
    private const int MostStages = 400;

    /// <summary>It is stable for a step times a decay rate of this times s² − 1.</summary>
    private const double StabilityPerStage = 0.65;

    private readonly double[] error, weights = new double[5];
    private readonly double[][] terms = new double[5][];
    private double[] startSlope, slope, next, older;
    private bool slopeKnown;

    public Chebyshev(ISystem system, ErrorScale scale, Workspace workspace)
        : base(system, scale)
    {
        double[][] own = workspace.Take(Layout, 4);
        (startSlope, slope, next, older, error) = (own[0], own[1], own[2], own[3], new double[Layout.SheetLength]);
    }

    public override int Order => 3;

    public override bool UsesRadius => true;

    public override double Adjust(double wanted, double radius) =>
        Math.Min(wanted, 0.9 * StabilityPerStage * MostStages * MostStages / radius);

    public override double Cost(double length, double radius) => Stages(length, radius);

    public override void Restart() => slopeKnown = false;

    public override double Try(double[] state, in TimeStep step)
    {
        if (!slopeKnown)
        {
            Evaluate(step.At(0), state, startSlope);
            slopeKnown = true;
        }

        Recur(state, step, Stages(step.Length, step.Radius));
        Evaluate(step.At(1), next, slope);
        Set([0.8, -0.8, 0.4 * step.Length, 0.4 * step.Length], [state, next, startSlope, slope]);
        CombineFirstSheet(error, weights, terms, 4);
        Layout.ClearPrescribed(error);
        Scale.Include(next, accepted: false);
        return Scale.Norm(error) / step.Tolerance;
    }

    public override void Accept(double[] state)
    {
        Array.Copy(next, state, Layout.Length);
        (startSlope, slope) = (slope, startSlope);
    }

    public override double[][] Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        return [next];
    }

    private static int Stages(double length, double radius) =>
        (int)Math.Clamp(Math.Ceiling(Math.Sqrt(1 + (length * radius / StabilityPerStage))), 2, MostStages);

    /// <summary>Yⱼ = (1 − μ − ν)·Y₀ + μ·Yⱼ₋₁ + ν·Yⱼ₋₂ + μ̃·h·(Fⱼ₋₁ − a·F₀), which leaves the last stage in next.</summary>
    private void Recur(double[] state, in TimeStep step, int stages)
    {
        // Chebyshev's Tⱼ and its first two derivatives at w₀, just past 1, which damps the stiff modes.
        double w0 = 1 + (2.0 / 13 / (stages * stages));
        Span<double> value = stackalloc double[stages + 1], first = stackalloc double[stages + 1];
        Span<double> second = stackalloc double[stages + 1], b = stackalloc double[stages + 1];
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
        Set([1, step.Length * b[1] * w1], [state, startSlope]);
        Combine(next, weights, terms, 2);
        for (int j = 2; j <= stages; j++)
        {
            Evaluate(step.At(b[j - 1] * w1 * first[j - 1]), next, slope);
            double mu = 2 * b[j] * w0 / b[j - 1];
            double nu = -b[j] / b[j - 2];
            double push = 2 * b[j] * w1 / b[j - 1] * step.Length;
            double a = 1 - (b[j - 1] * value[j - 1]);
            Set([1 - mu - nu, mu, nu, push, -a * push], [state, next, j == 2 ? state : older, slope, startSlope]);
            Combine(older, weights, terms, 5);
            (older, next) = (next, older);
        }
    }

    private void Set(ReadOnlySpan<double> factors, ReadOnlySpan<double[]> vectors)
    {
        factors.CopyTo(weights);
        vectors.CopyTo(terms);
    }
}
