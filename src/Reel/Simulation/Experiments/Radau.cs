using System.Numerics;
using static Reel.Simulation.Experiments.Lanes;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The implicit method Radau IIA of fifth order, after Hairer and Wanner. It is stable for any step, holds the sides'
/// conditions at every stage, and needs no history, so a kink costs it little. The tangents go through the same
/// simplified Newton iteration as the solution, with the same factors.
/// </summary>
internal sealed class Radau : IIntegrator
{
    private const int MostIterations = 8;

    /// <summary>
    /// Newton's method stops this far below the tolerance, since the step's true error lies far below its estimate.
    /// </summary>
    private const double NewtonShare = 0.01;

    /// <summary>The Jacobian is kept while each iteration gains at least this factor.</summary>
    private const double FastRate = 0.01;

    /// <summary>The last step's polynomial predicts a step at most so many times as long.</summary>
    private const double LongestPrediction = 10;

    /// <summary>
    /// The largest size of θ(θ − c₁)(θ − c₂)(θ − 1) within a step, to which the interpolant's error is proportional.
    /// </summary>
    private const double Bulge = 0.0183;

    /// <summary>The eigenvalues of the inverse of the method's matrix, and the bases that split it so.</summary>
    private const double RealRoot = 3.6378342527444957;
    private static readonly Complex ComplexRoot = new(2.6810828736277521, 3.0504301992474105);
    private static readonly double[] Nodes = [(4 - Math.Sqrt(6)) / 10, (4 + Math.Sqrt(6)) / 10, 1];
    private static readonly double[] Errors = [-(13 + (7 * Math.Sqrt(6))) / 3, (-13 + (7 * Math.Sqrt(6))) / 3, -1 / 3.0];

    private readonly DiscreteSystem system;
    private readonly ErrorScale scale;
    private readonly IShiftedSolver solver;
    private readonly Quad[][] past, slopes, pair = new Quad[2][];
    private readonly Quad[] stage, predicted, startSlope, error;
    private readonly double[] judged, scales, weights = new double[4];
    private double length, pastLength, factoredLength, rate;
    private int smoothSteps;
    private bool jacobianUsable, jacobianFresh, slopeKnown;

    public Radau(DiscreteSystem system, ErrorScale scale, Quad[] state, IShiftedSolver solver, Func<Quad[]> allocate)
    {
        (this.system, this.scale, this.solver) = (system, scale, solver);
        Terms = [state, allocate(), allocate(), allocate()];
        (past, slopes, stage) = ([allocate(), allocate(), allocate()], [allocate(), allocate(), allocate()], allocate());
        (predicted, startSlope, error) = (new Quad[system.Size], new Quad[system.Size], new Quad[system.Size]);
        scales = new double[system.Size];

        // A velocity on a wall follows from the derivative of a condition, which magnifies rounding by 1/step.
        judged = [.. system.Mass];
        Array.Fill(judged, 1, 0, system.Model.Orders[0].Length * system.Points);
    }

    public int Order => 4;

    /// <summary>The state, and its increments at the three nodes.</summary>
    public Quad[][] Terms { get; }

    /// <summary>A step that would grow a little keeps its length, and with it the factors.</summary>
    public double Adjust(double wanted) => jacobianUsable && wanted >= factoredLength && wanted < 1.3 * factoredLength
        ? factoredLength
        : wanted;

    /// <summary>The first step after a kink may hold a jump, so the third is the first that has a prediction.</summary>
    public bool CanInterpolate(double length) => smoothSteps >= 2 && length <= LongestPrediction * pastLength;

    public double Try(in Attempt attempt)
    {
        length = attempt.Length;
        bool hasPrediction = CanInterpolate(length);
        if (!Prepare(attempt) || !Iterate(attempt, hasPrediction))
        {
            jacobianUsable &= jacobianFresh;
            return double.NaN;
        }

        double estimate = Estimate();
        if (attempt.Interpolated && hasPrediction)
        {
            // The estimate above is blind to stiff components, which are right at the nodes but may bend between them.
            double ratio = pastLength / length;
            double spread = (1 + ratio) * (1 + (ratio * (1 - Nodes[0]))) * (1 + (ratio * (1 - Nodes[1])));
            Add(error, Terms[3], -1, predicted);
            estimate = Math.Max(estimate, scale.Norm(error, system.Mass) * Bulge / spread);
        }

        return estimate / attempt.Tolerance;
    }

    public void Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        Basis(share, weights.AsSpan(1));
    }

    public void Accept(bool kink)
    {
        Add(Terms[0], Terms[0], 1, Terms[3]);
        for (int k = 0; k < past.Length; k++)
        {
            (past[k], Terms[k + 1]) = (Terms[k + 1], past[k]);
        }

        (pastLength, smoothSteps) = (length, kink ? 0 : smoothSteps + 1);
        (jacobianUsable, jacobianFresh, slopeKnown) = (rate < FastRate + (10 * solver.Accuracy), false, false);
    }

    /// <summary>Lagrange's polynomials of the three nodes, which also vanish at 0.</summary>
    private static void Basis(double share, Span<double> weights)
    {
        (double a, double b) = (Nodes[0], Nodes[1]);
        weights[0] = share * (share - b) * (share - 1) / (a * (a - b) * (a - 1));
        weights[1] = share * (share - a) * (share - 1) / (b * (b - a) * (b - 1));
        weights[2] = share * (share - a) * (share - b) / ((1 - a) * (1 - b));
    }

    /// <summary>The three stages in the eigenbasis.</summary>
    [System.Runtime.CompilerServices.MethodImpl(System.Runtime.CompilerServices.MethodImplOptions.AggressiveInlining)]
    private static (Quad, Quad, Quad) Split(Quad a, Quad b, Quad c) => (
        Fma(4.3255798900631554, a, Fma(0.33919925181580987, b, 0.54177053993587487 * c)),
        Fma(-4.1787185915519047, a, Fma(-0.32768282076106239, b, 0.47662355450055045 * c)),
        Fma(-0.50287263494578688, a, Fma(2.5719269498556054, b, -0.59603920482822492 * c)));

    private void Add(Quad[] result, Quad[] a, double factor, Quad[] b)
    {
        (pair[0], pair[1], weights[0], weights[1]) = (a, b, 1, factor);
        Combine(result, weights, pair, 2, system.Threads);
    }

    private bool Prepare(in Attempt attempt)
    {
        if (!slopeKnown || !jacobianUsable)
        {
            system.Evaluate(attempt.At(0), Terms[0], startSlope, 1);
            slopeKnown = true;
        }

        if (!jacobianUsable)
        {
            if (!system.Jacobian.Update())
            {
                return false;
            }

            (jacobianUsable, jacobianFresh, factoredLength) = (true, true, 0);
            FindFloors();
        }

        if (Math.Abs(length - factoredLength) > 1e-9 * length)
        {
            scale.Spread(scales);
            factoredLength = solver.Factor(RealRoot / length, ComplexRoot / length, scales) ? length : 0;
        }

        return factoredLength > 0;
    }

    /// <summary>A state that is zero in theory still collects the rounding of the terms that cancel in its rate.</summary>
    private void FindFloors()
    {
        Jacobian jacobian = system.Jacobian;
        for (int state = 0; state < scale.Floors.Length && scale.Floors.Length > 1; state++)
        {
            (double terms, double damping) = (0, 0);
            for (int row = state * system.Points; row < (state + 1) * system.Points; row++)
            {
                for (int entry = jacobian.Starts[row]; entry < jacobian.Starts[row + 1] && system.Mass[row] > 0; entry++)
                {
                    terms += Math.Abs(jacobian.Values[entry] * Terms[0][jacobian.Columns[entry]][0]);
                    damping += jacobian.Columns[entry] == row ? Math.Abs(jacobian.Values[entry]) + (1 / length) : 0;
                }
            }

            scale.Floors[state] = 0.01 * terms / damping;
        }
    }

    private bool Iterate(in Attempt attempt, bool hasPrediction)
    {
        Predict(hasPrediction);
        (double before, int spare) = (0, 2);
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            for (int k = 0; k < Nodes.Length; k++)
            {
                Add(stage, Terms[0], 1, Terms[k + 1]);
                system.Evaluate(attempt.At(Nodes[k]), stage, slopes[k], system.Sheets);
            }

            FormResiduals();
            if (!solver.Solve(slopes[0], slopes[1], slopes[2], system.Sheets))
            {
                return false;
            }

            Correct();
            if (iteration == 0)
            {
                scale.Include(stage, accepted: false);
            }

            double goal = NewtonShare * attempt.Tolerance;
            double change = Math.Max(scale.Norm(slopes[2], judged), scale.Norm(slopes[0], judged));
            rate = iteration == 0 || change < 1e-3 * goal ? 0 : change / before;
            if (!double.IsFinite(change) || (rate >= 1 && change > goal))
            {
                return false;
            }

            // A tangent is driven by the solution, so it lags one iteration behind.
            double left = rate < 0.5 ? change * rate / (1 - rate) : change;
            double share = attempt.Tolerance / Math.Clamp(rate, 0.01, 1);
            if (iteration > 0 && left < goal
                && (spare-- == 0 || rate == 0 || scale.TangentsSettled(slopes[2], stage, share, judged)))
            {
                return true;
            }

            before = change;
        }

        return spare < 2;
    }

    private void Predict(bool hasPrediction)
    {
        for (int k = 0; k < Nodes.Length; k++)
        {
            if (hasPrediction)
            {
                Basis(1 + (Nodes[k] * length / pastLength), weights);
                weights[2] -= 1;
                Combine(Terms[k + 1], weights, past, 3, system.Threads);
            }
            else
            {
                Array.Clear(Terms[k + 1]);
            }
        }

        Array.Copy(Terms[3], predicted, predicted.Length);
    }

    /// <summary>Turns the stages' slopes into the right-hand sides of the real and the complex system.</summary>
    private void FormResiduals()
    {
        (Quad[] f0, Quad[] f1, Quad[] f2, Quad[] z0, Quad[] z1, Quad[] z2) =
            (slopes[0], slopes[1], slopes[2], Terms[1], Terms[2], Terms[3]);
        (double[] mass, double alpha, double beta, double inverse) =
            (system.Mass, ComplexRoot.Real, ComplexRoot.Imaginary, -1 / length);
        for (nint at = 0; at < f0.Length;)
        {
            for (int row = 0; row < mass.Length; row++, at++)
            {
                (Quad a, Quad b, Quad c) = Split(At(f0, at), At(f1, at), At(f2, at));
                (Quad u, Quad v, Quad w) = Split(At(z0, at), At(z1, at), At(z2, at));
                double factor = mass[row] * inverse;
                At(f0, at) = Fma(factor * RealRoot, u, a);
                At(f1, at) = Fma(factor, Fma(alpha, v, -beta * w), b);
                At(f2, at) = Fma(factor, Fma(alpha, w, beta * v), c);
            }
        }
    }

    /// <summary>
    /// Adds the solved corrections to the increments. It leaves them in the slopes, and the step's end in the stage.
    /// </summary>
    private void Correct()
    {
        (Quad[] f0, Quad[] f1, Quad[] f2, Quad[] z0, Quad[] z1, Quad[] z2) =
            (slopes[0], slopes[1], slopes[2], Terms[1], Terms[2], Terms[3]);
        Quad[] state = Terms[0];
        for (nint at = 0; at < f0.Length; at++)
        {
            (Quad u, Quad v, Quad w) = (At(f0, at), At(f1, at), At(f2, at));
            At(z0, at) += At(f0, at) = Fma(0.091232394870892943, u, Fma(-0.14125529502095421, v, -0.030029194105147424 * w));
            At(z1, at) += Fma(0.24171793270710702, u, Fma(0.20412935229379993, v, 0.38294211275726194 * w));
            At(z2, at) += At(f2, at) = Fma(0.96604818261509294, u, v);
            At(stage, at) = At(state, at) + At(z2, at);
        }
    }

    /// <summary>The embedded estimate, filtered through the real factors so that it stays bounded for stiff components.</summary>
    private double Estimate()
    {
        (double a, double b, double c) = (Errors[0] / length, Errors[1] / length, Errors[2] / length);
        (Quad[] z0, Quad[] z1, Quad[] z2) = (Terms[1], Terms[2], Terms[3]);
        for (int row = 0; row < error.Length; row++)
        {
            double sum = (a * z0[row][0]) + (b * z1[row][0]) + (c * z2[row][0]);
            error[row] = System.Runtime.Intrinsics.Vector256.CreateScalar(startSlope[row][0] + (system.Mass[row] * sum));
        }

        return solver.Solve(error, null, null, 1) ? scale.Norm(error, system.Mass) : double.NaN;
    }
}
