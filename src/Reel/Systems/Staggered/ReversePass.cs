using System.Runtime.Intrinsics;
using Reel.Models;
using static Reel.Numerics.Lanes;

namespace Reel.Systems.Staggered;

/// <summary>
/// Runs a <see cref="MeshProgram"/> backwards. Given a weight for each value that it wrote, it finds the derivatives of the
/// weighted sum, the adjoints, by the states, the scalars and the functions' coefficients; for four such sums at once.
/// </summary>
internal sealed class ReversePass
{
    private readonly MeshProgram program;

    /// <summary>Only the arrays that depend on something wanted have an adjoint.</summary>
    private readonly Dictionary<MeshArray, MeshArray> adjoints = [];
    private readonly Dictionary<CellStage, SplineCall[]> calls = [];

    /// <param name="program">It must be prepared after this, since the calls add to its numbers.</param>
    /// <param name="states">The number of states, if their adjoints are wanted, or else 0.</param>
    /// <param name="firsts">For each learned function, the place of its first coefficient in a gradient, after the scalars.</param>
    public ReversePass(MeshProgram program, int states, IReadOnlyDictionary<string, int> firsts)
    {
        this.program = program;
        void Want(MeshArray array) => adjoints.TryAdd(array, new(array.Shape));
        program.Arrays[..states].ForEach(Want);
        foreach (IStage stage in program.Stages)
        {
            stage.Links.Where(link => adjoints.ContainsKey(link.Source)).ToList().ForEach(link => Want(link.Target));
            if (stage is CellStage cells)
            {
                cells.Results.Where(each => each.Value.Has(Uses.Scalars | Uses.Functions)).ToList().ForEach(each => Want(each.Target));
                calls[cells] =
                [
                    .. from result in cells.Results
                       from call in Expr.Nodes(result.Value)
                       where call.PiecewiseCubic is not null && firsts.ContainsKey(call.PiecewiseCubic.Spline.Name)
                       select new SplineCall(result.Target, result.Value, call, firsts[call.PiecewiseCubic!.Spline.Name], program.Numbers),
                ];
            }
        }
    }

    /// <summary>An array's adjoint; null if it has none.</summary>
    public MeshArray? this[MeshArray array] => adjoints.GetValueOrDefault(array);

    /// <summary>Takes the point at which the program last ran its first sheet.</summary>
    public void Linearise()
    {
        foreach ((CellStage stage, SplineCall[] own) in calls)
        {
            Array.ForEach(own, call => call.Linearise(stage));
        }
    }

    public void Clear()
    {
        foreach (MeshArray adjoint in adjoints.Values)
        {
            adjoint.Span.Clear();
        }
    }

    /// <summary>Carries the weights that have been put in the adjoints back to the states, and adds to a gradient.</summary>
    public void Run(Quad[] gradient)
    {
        for (int k = program.Stages.Count - 1; k >= 0; k--)
        {
            if (program.Stages[k] is CellStage cells)
            {
                cells.Reverse(this, gradient);
                Array.ForEach(calls[cells], call => call.AddTo(gradient, this[call.Target]!.Span));
                continue;
            }

            foreach ((MeshArray target, MeshArray source, int axis, AxisOperator? map) in program.Stages[k].Links)
            {
                if (this[source] is { } adjoint)
                {
                    map!.Transposed.Apply(this[target]!, axis, adjoint, add: true);
                }
            }
        }
    }

    /// <summary>
    /// One call of a function in a pointwise result. The result's derivative by a coefficient is that by the call, times the
    /// coefficient's B-spline, of which only four along each argument are not zero in any cell.
    /// </summary>
    private sealed class SplineCall(MeshArray target, Expr result, Expr call, int first, NumberProgram numbers)
    {
        private const int Order = Knots.Order;

        private readonly CellProgram cells = new([Calculus.Differentiate(result, call), .. call.Args], numbers);
        private readonly Knots outer = call.Args.Length == 2 ? call.PiecewiseCubic!.Spline.Axes[0] : Knots.Constant;
        private readonly Knots inner = call.PiecewiseCubic!.Spline.Axes[^1];

        /// <summary>Each cell's first coefficient, and as [cell, B-spline], the weights along the two arguments.</summary>
        private readonly int[] starts = new int[target.Count];
        private readonly double[] outerWeights = new double[Order * target.Count], innerWeights = new double[Order * target.Count];

        public MeshArray Target => target;

        public void Linearise(CellStage stage)
        {
            (double[][] found, int[] derivatives) = (stage.Evaluate(cells), call.PiecewiseCubic!.Derivatives);
            Array.Fill(starts, first);
            Weigh(outer, call.Args.Length == 2 ? derivatives[0] : 0, found[1], outerWeights, inner.Count);
            Weigh(inner, derivatives[^1], found[^1], innerWeights, 1);
            for (int at = 0; at < outerWeights.Length; at++)
            {
                outerWeights[at] *= found[0][at / Order];
            }
        }

        public void AddTo(Quad[] gradient, ReadOnlySpan<Quad> adjoint)
        {
            (int rows, int columns, int stride) = (Math.Min(Order, outer.Count), Math.Min(Order, inner.Count), inner.Count);
            for (int cell = 0; cell < starts.Length; cell++)
            {
                ReadOnlySpan<double> weights = innerWeights.AsSpan(Order * cell, Order);
                Quad a = Vector256.Create(weights[0]), b = Vector256.Create(weights[1]);
                Quad c = Vector256.Create(weights[2]), d = Vector256.Create(weights[3]);
                for (int row = 0; row < rows; row++)
                {
                    Quad share = outerWeights[(Order * cell) + row] * adjoint[cell];
                    Span<Quad> sums = gradient.AsSpan(starts[cell] + (row * stride), columns);
                    sums[0] = Fma(a, share, sums[0]);
                    if (sums.Length >= Order)
                    {
                        sums[1] = Fma(b, share, sums[1]);
                        sums[2] = Fma(c, share, sums[2]);
                        sums[3] = Fma(d, share, sums[3]);
                    }
                }
            }
        }

        private void Weigh(Knots knots, int derivative, double[] arguments, double[] weights, int stride)
        {
            (int First, double[] Polynomials)[] pieces = [.. Enumerable.Range(0, knots.Pieces).Select(k => knots.Piece(k, derivative))];
            for (int cell = 0; cell < starts.Length; cell++)
            {
                (int piece, double z) = knots.Locate(arguments[cell]);
                starts[cell] += stride * pieces[piece].First;
                for (int k = 0; k < Math.Min(Order, knots.Count); k++)
                {
                    weights[(Order * cell) + k] = PiecewiseCubic.Cubic(pieces[piece].Polynomials.AsSpan(Order * k), z);
                }
            }
        }
    }
}
