using System.Runtime.Intrinsics;

namespace Reel.Simulation.Experiments;

/// <summary>One attempt at a step.</summary>
/// <param name="Time">Where it starts.</param>
/// <param name="Length">Its length.</param>
/// <param name="Tolerance">The error that it may make, as a share of the scales.</param>
/// <param name="Interpolated">True if samples will be read inside it.</param>
/// <param name="Margin">How far inside the step the drivers are read at its ends, which may be jumps.</param>
internal readonly record struct Attempt(double Time, double Length, double Tolerance, bool Interpolated, double Margin)
{
    public double At(double share) =>
        Time + Math.Clamp(share * Length, Math.Min(Margin, 0.1 * Length), Math.Max(Length - Margin, 0.9 * Length));
}

/// <summary>A one-step method that advances a state and all its tangents together. The solution alone sets the steps.</summary>
internal interface IIntegrator
{
    /// <summary>The power of the step with which the error estimate grows.</summary>
    int Order { get; }

    /// <summary>The state at the step's start, then the other vectors that states within the step are combinations of.</summary>
    Quad[][] Terms { get; }

    /// <summary>The step to take in place of <paramref name="wanted"/>, for stability or to save work.</summary>
    double Adjust(double wanted);

    /// <summary>True if the error of reading inside the next step, of that length, can be estimated.</summary>
    bool CanInterpolate(double length);

    /// <summary>Takes a step, and gives its error over its tolerance; NaN if it broke down.</summary>
    double Try(in Attempt attempt);

    /// <summary>The weights of <see cref="Terms"/> at a share of the last step.</summary>
    void Interpolate(double share, double[] weights);

    /// <summary>Moves the state to the end of the last step. A <paramref name="kink"/> there makes the past useless.</summary>
    void Accept(bool kink);
}

/// <summary>Dormand and Prince's explicit method of fifth order, for meshes of two or three axes without conditions.</summary>
internal sealed class DormandPrince : IIntegrator
{
    /// <summary>
    /// The method is stable on the negative axis to 3.3; the rest allows for an estimate of the spectrum that is low.
    /// </summary>
    private const double StableReach = 3.1;

    /// <summary>The spectrum's radius is estimated anew after so many steps.</summary>
    private const int StepsPerEstimate = 32;

    private static readonly double[] Nodes = [0, 0.2, 0.3, 0.8, 8 / 9.0, 1, 1];

    private static readonly double[][] Couplings =
    [
        [], [0.2], [3 / 40.0, 9 / 40.0], [44 / 45.0, -56 / 15.0, 32 / 9.0],
        [19372 / 6561.0, -25360 / 2187.0, 64448 / 6561.0, -212 / 729.0],
        [9017 / 3168.0, -355 / 33.0, 46732 / 5247.0, 49 / 176.0, -5103 / 18656.0],
        [35 / 384.0, 0, 500 / 1113.0, 125 / 192.0, -2187 / 6784.0, 11 / 84.0],
    ];

    private static readonly double[] Errors =
        [71 / 57600.0, 0, -71 / 16695.0, 71 / 1920.0, -17253 / 339200.0, 22 / 525.0, -1 / 40.0];

    private static readonly double[] Bulges =
    [
        -12715105075 / 11282082432.0, 0, 87487479700 / 32700410799.0, -10690763975 / 1880347072.0,
        701980252875 / 199316789632.0, -1453857185 / 822651844.0, 69997945 / 29380423.0,
    ];

    private readonly DiscreteSystem system;
    private readonly ErrorScale scale;
    private readonly SpectralRadius spectrum;
    private readonly double[] weights = new double[8];
    private readonly Quad[] error;
    private Quad[] next;
    private double length;
    private int steps;
    private bool slopeKnown;

    public DormandPrince(DiscreteSystem system, ErrorScale scale, Quad[] state, SpectralRadius spectrum, Func<Quad[]> allocate)
    {
        (this.system, this.scale, this.spectrum) = (system, scale, spectrum);
        Terms = [state, .. Nodes.Select(_ => allocate())];
        (next, error) = (allocate(), new Quad[system.Size]);
    }

    public int Order => 5;

    public Quad[][] Terms { get; }

    /// <summary>The evaluations that stability alone asks for over a duration.</summary>
    public static double Evaluations(double radius, double duration) => 6 * radius * duration / StableReach;

    /// <summary>The error control sees only the solution, which may be too smooth to show that the tangents are unstable.</summary>
    public double Adjust(double wanted) => Math.Min(wanted, StableReach / spectrum.Value);

    public bool CanInterpolate(double length) => true;

    public double Try(in Attempt attempt)
    {
        length = attempt.Length;
        if (!slopeKnown)
        {
            system.Evaluate(attempt.At(0), Terms[0], Terms[1], system.Sheets);
            slopeKnown = true;
        }

        for (int stage = 1; stage < Nodes.Length; stage++)
        {
            Combine(next, 1, Couplings[stage]);
            system.Evaluate(attempt.At(Nodes[stage]), next, Terms[stage + 1], system.Sheets);
        }

        scale.Include(next, accepted: false);
        Combine(error, 0, Errors);
        return scale.Norm(error, system.Mass) / attempt.Tolerance;
    }

    public void Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        for (int stage = 0; stage < Nodes.Length; stage++)
        {
            double whole = Couplings[^1].ElementAtOrDefault(stage);
            double first = (stage == 0 ? 1 : 0) - whole;
            double last = whole - (stage == Nodes.Length - 1 ? 1 : 0) - first;
            weights[stage + 1] =
                length * share * (whole + ((1 - share) * (first + (share * (last + ((1 - share) * Bulges[stage]))))));
        }
    }

    public void Accept(bool kink)
    {
        (Terms[0], next) = (next, Terms[0]);
        (Terms[1], Terms[^1]) = (Terms[^1], Terms[1]);
        slopeKnown = !kink;
        if (++steps % StepsPerEstimate == 0)
        {
            spectrum.Refine(2);
        }
    }

    private void Combine(Quad[] result, double ofState, double[] ofSlopes)
    {
        weights[0] = ofState;
        for (int stage = 0; stage < ofSlopes.Length; stage++)
        {
            weights[stage + 1] = length * ofSlopes[stage];
        }

        Lanes.Combine(result, weights, Terms, ofSlopes.Length + 1, system.Threads);
    }
}

/// <summary>The largest eigenvalue of a system's Jacobian in size, by the power method from four starts at once.</summary>
internal sealed class SpectralRadius
{
    private readonly DiscreteSystem system;
    private readonly Quad[] vector, image;

    public SpectralRadius(DiscreteSystem system)
    {
        (this.system, vector, image) = (system, new Quad[system.Size], new Quad[system.Size]);
        for (int place = 0; place < vector.Length; place++)
        {
            // The stiffest mode of a stencil is nearly a chessboard.
            (int rest, int colour) = (place, 0);
            foreach (MeshAxis axis in system.Mesh.Reverse())
            {
                (rest, colour) = (rest / axis.Nodes.Length, colour + (rest % axis.Nodes.Length));
            }

            (double sign, double noise) = (1 - (2 * (colour % 2)), Hashing.Uniform((ulong)place) - 0.5);
            vector[place] = Vector256.Create(sign + (0.01 * noise), sign + noise, sign * (noise + 0.5), noise);
        }
    }

    public double Value { get; private set; }

    /// <summary>
    /// Iterates at the system's last evaluation. Each round takes two products, since a wave's eigenvalues come in pairs.
    /// </summary>
    public void Refine(int rounds)
    {
        for (int round = 0; round < rounds; round++)
        {
            Quad before = Squares(vector);
            system.Differentiate(vector, image);
            system.Differentiate(image, vector);
            Quad after = Squares(vector);
            Quad radii = Vector256.Sqrt(Vector256.Sqrt(after / before));
            Value = Enumerable.Range(0, Lanes.Count).Max(lane => double.IsNaN(radii[lane]) ? 0 : radii[lane]);
            Quad shrink = Quad.One / Vector256.Sqrt(after + Vector256.Create(double.Epsilon));
            for (int place = 0; place < vector.Length; place++)
            {
                // A trace of noise keeps modes alive that the Jacobian does not have yet.
                vector[place] = Lanes.Fma(shrink, vector[place], Vector256.Create(place % 3 == 0 ? 1e-6 : -1e-6));
            }
        }
    }

    private static Quad Squares(Quad[] x)
    {
        Quad sum = default;
        foreach (Quad point in x)
        {
            sum = Lanes.Fma(point, point, sum);
        }

        return sum;
    }
}
