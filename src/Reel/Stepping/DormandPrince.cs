using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// Dormand and Prince's explicit Runge-Kutta pair of orders 5 and 4, with its dense output. It needs M = I. A step's last
/// evaluation is the next one's first.
/// </summary>
internal sealed class DormandPrince(ISystem system, ErrorScale scale, Workspace workspace) : ReversibleStepper(system, scale)
{
    /// <summary>It is stable on the negative axis to 3.3; the rest allows for an estimate of the radius that is low.</summary>
    private const double StableReach = 3.1;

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

    private readonly double[] weights = new double[8];

    /// <summary>The state at the step's start, then the slopes of the stages.</summary>
    private readonly double[][] terms = workspace.Take(system.Layout, 1 + Nodes.Length);
    private readonly double[] next = workspace.Take(system.Layout, 1)[0];
    private readonly double[] error = new double[system.Layout.SheetLength];
    private double length;
    private bool slopeKnown;

    public override int Order => 5;

    public override bool UsesRadius => true;

    public override double[][] Terms => terms;

    /// <summary>The error control sees only the solution, which may be too smooth to show that the tangents are unstable.</summary>
    public override double Adjust(double wanted, double radius) => Math.Min(wanted, StableReach / radius);

    public override double Cost(double length, double radius) => Nodes.Length - 1;

    public override void Restart() => slopeKnown = false;

    public override double Try(double[] state, in TimeStep step)
    {
        (terms[0], length) = (state, step.Length);
        if (!slopeKnown)
        {
            Evaluate(step.At(0), state, terms[1]);
            slopeKnown = true;
        }

        for (int stage = 1; stage < Nodes.Length; stage++)
        {
            Combine(next, Scaled(1, Couplings[stage]), terms, stage + 1);
            Evaluate(step.At(Nodes[stage]), next, terms[stage + 1]);
        }

        Scale.Include(next, accepted: false);
        CombineFirstSheet(error, Scaled(0, Errors), terms, terms.Length);
        return Scale.Norm(error) / step.Tolerance;
    }

    public override void Accept(double[] state)
    {
        Array.Copy(next, state, Layout.Length);
        (terms[1], terms[^1]) = (terms[^1], terms[1]);
    }

    public override bool CanInterpolate(double length) => true;

    public override double[][] Interpolate(double share, double[] weights)
    {
        Weigh(share, length, weights);
        return terms;
    }

    public override void Weigh(double share, double length, double[] weights)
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

    public override void Reverse(in TimeStep step, double[][] values, double[][] adjoints, IAdjointSystem transposed)
    {
        // The last slope counts only inside the step. Each slope's adjoint gives way to that of its stage's state.
        int stages = Nodes.Length - (step.Interpolated ? 0 : 1);
        length = step.Length;
        for (int stage = stages - 1; stage >= 0; stage--)
        {
            double[] later = [1, .. Couplings[(stage + 1)..stages].Select(row => length * row[stage])];
            Combine(adjoints[stage + 1], later, adjoints[(stage + 1)..], transposed);
            CombineFirstSheet(next, Scaled(1, Couplings[stage]), values, stage + 1);
            transposed.Pull(step.At(Nodes[stage]), next, adjoints[stage + 1]);
        }

        Combine(adjoints[0], [.. Enumerable.Repeat(1.0, stages + 1)], adjoints, transposed);
    }

    private double[] Scaled(double ofState, double[] ofSlopes)
    {
        weights[0] = ofState;
        for (int stage = 0; stage < ofSlopes.Length; stage++)
        {
            weights[stage + 1] = length * ofSlopes[stage];
        }

        return weights;
    }
}
