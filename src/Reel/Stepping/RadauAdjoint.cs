using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.Intrinsics;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// The adjoint of Radau's steps. The increments z obey A⁻¹·M·z/h = f(y + z), so their adjoints z̄ give multipliers ν with
/// <code>
/// A⁻ᵀ·M·ν/h − Jᵢᵀ·νᵢ = z̄,        ȳ += Σ Jᵢᵀ·νᵢ = Σ (A⁻ᵀ·M·ν/h − z̄)ᵢ
/// </code>
/// That is solved by the transpose of the step's own iteration. Each correction adds its part to the gradient.
/// </summary>
internal sealed partial class Radau
{
    /// <summary>The multipliers are wanted to a tenth of the step's tolerance, but within these shares.</summary>
    private const double FinestAdjoint = 1e-11, RoughestAdjoint = 1e-4;

    /// <summary>An iteration that gains less than this factor gets the step's own Jacobian.</summary>
    private const double SlowRate = 0.2;

    /// <summary>A sum of squares below this is of an adjoint that has died away.</summary>
    private const double Negligible = 1e-250;

    /// <summary>The transposes of <see cref="Split"/>, of <see cref="Join"/> and of A⁻¹, as rows.</summary>
    private static readonly double[][] SplitTransposed = TransposeOf(Split), JoinTransposed = TransposeOf(Join);
    private static readonly double[][] InverseTransposed = TransposeOf(TimesInverse);

    private readonly Workspace adjointSpace = new();

    /// <summary>The solver for the transpose, the system that it came from, and the length that it is factored for.</summary>
    private (IShiftedSolver? Solver, IAdjointSystem? Owner, double Length) backward;

    public override void Reverse(in TimeStep step, double[][] values, double[][] adjoints, IAdjointSystem transposed)
    {
        StateLayout layout = transposed.Layout;
        double[][] own = adjointSpace.Take(layout, 9);
        (double[][] residuals, double[][] solved, double[][] changes, double[][] sums) = (adjoints[1..4], own[..3], own[3..6], own[6..8]);
        Combine(adjoints[0], [1, -1, -1, -1], adjoints, transposed);
        Array.ForEach(sums, Array.Clear);
        (double goal, double before, double slowest) = (Math.Clamp(0.1 * step.Tolerance, FinestAdjoint, RoughestAdjoint), 1, 0);
        bool fresh = false;
        for (int iteration = 0; iteration < MostPatientIterations; iteration++)
        {
            if (backward.Owner != transposed || (slowest > SlowRate && !fresh))
            {
                Add(stage, values[0], values[2]);
                (backward, fresh) = ((transposed.TransposedSolver(step.At(Nodes[1]), stage), transposed, 0), true);
            }

            if (!SolveTransposed(step.Length, residuals, solved, changes, transposed))
            {
                break;
            }

            double share = Math.Max(Accumulate(sums[0], changes[0], layout), Accumulate(sums[1], changes[2], layout));
            (slowest, before) = (iteration == 0 || share < goal ? slowest : Math.Max(slowest, share / before), share);
            for (int k = 0; k < Nodes.Length; k++)
            {
                Combine(own[8], InverseTransposed[k], changes, transposed);
                System.Jacobian.TimesMass(own[8].AsSpan(0, layout.Length), solved[k], transposed: true);
                Combine(adjoints[0], [1, 1 / step.Length], [adjoints[0], solved[k]], transposed);
            }

            if (!(share >= goal))
            {
                backward.Owner = slowest < FastRate + (10 * backward.Solver!.Accuracy) ? transposed : null;
                return;
            }

            for (int k = 0; k < Nodes.Length; k++)
            {
                Add(stage, values[0], values[k + 1]);
                transposed.Pull(step.At(Nodes[k]), stage, changes[k]);
                Combine(residuals[k], [1, 1, -1 / step.Length], [residuals[k], changes[k], solved[k]], transposed);
            }
        }

        Array.Fill(adjoints[0], double.NaN);
    }

    private static (Quad, Quad, Quad) TimesInverse(Quad a, Quad b, Quad c)
    {
        ((Quad u, Quad v, Quad w), double alpha, double beta) = (Split(a, b, c), ComplexRoot.Real, ComplexRoot.Imaginary);
        return Join(RealRoot * u, (alpha * v) - (beta * w), (alpha * w) + (beta * v));
    }

    private static double[][] TransposeOf(Func<Quad, Quad, Quad, (Quad, Quad, Quad)> map)
    {
        (Quad a, Quad b, Quad c) = map(Lanes.Unit(0), Lanes.Unit(1), Lanes.Unit(2));
        return [.. Enumerable.Range(0, 3).Select(column => (double[])[a[column], b[column], c[column]])];
    }

    /// <summary>Adds a change to a sum, and gives the largest share of the sum that it is, in any state of any adjoint.</summary>
    private static double Accumulate(double[] sum, double[] change, StateLayout layout)
    {
        TensorPrimitives.Add<double>(sum, change, sum);
        double largest = 0;
        for (int part = 0; part < layout.Sheets * layout.States; part++)
        {
            Quad whole = Vectors.Squares(layout.Part(sum, part), layout.LaneCount);
            Quad shares = Vectors.Squares(layout.Part(change, part), layout.LaneCount) / (whole + Vector256.Create(Negligible));
            shares = layout.Roles[part % layout.States].IsUnjudged ? Quad.Zero : shares;
            largest = Math.Max(Math.Max(Math.Max(shares[0], shares[1]), Math.Max(shares[2], shares[3])), largest);
        }

        return Math.Sqrt(largest);
    }

    /// <summary>The corrections for some residuals, with one Jacobian for all stages. False if that is undefined or singular.</summary>
    private bool SolveTransposed(double step, double[][] residuals, double[][] solved, double[][] changes, IAdjointSystem transposed)
    {
        if (Math.Abs(step - backward.Length) > 1e-9 * step)
        {
            if (backward.Solver?.Factor(RealRoot / step, Complex.Conjugate(ComplexRoot) / step, Scale.AdjointScales) != true)
            {
                return false;
            }

            backward.Length = step;
        }

        for (int k = 0; k < Nodes.Length; k++)
        {
            Combine(solved[k], JoinTransposed[k], residuals, transposed);
        }

        // What an iterative solver leaves undone stays in the residuals. Factoring again lets it give way to a direct one.
        bool converged = backward.Solver!.Solve(solved[0], (solved[1], solved[2]), ..transposed.Layout.Sheets, System.Threads);
        backward.Length = converged ? backward.Length : 0;
        for (int k = 0; k < Nodes.Length; k++)
        {
            Combine(changes[k], SplitTransposed[k], solved, transposed);
        }

        return true;
    }
}
