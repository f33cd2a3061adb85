using System.Numerics.Tensors;
using Reel.Numerics;

namespace Reel.Systems.Elements;

/// <summary>From the integrals ∫ e·φᵢ to the function that is nearest to e, by solving with ∫φᵢφⱼ. That is its own transpose.</summary>
internal sealed class Projection : IStage
{
    private const double Accuracy = 1e-12;
    private const int MostIterations = 200;

    private readonly MeshArray target, source;
    private readonly KrylovSolver solver;

    public Projection(MeshArray target, MeshArray source, ElementSpace space)
    {
        (this.target, this.source, AxisOperator mass) = (target, source, space.Mass);
        int[][] pattern = [.. Enumerable.Range(0, space.Points).Select(point => mass.Columns(point).ToArray())];
        Jacobian negated = new(new(1, space.Points, Lanes.Count), new double[space.Points], pattern, []);
        for (int point = 0; point < space.Points; point++)
        {
            TensorPrimitives.Negate(mass.Weights(point), negated.Values.AsSpan(negated.Starts[point]));
        }

        solver = new(negated, Accuracy, MostIterations);
        solver.Factor(0, null, [1]);
    }

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links => [(target, source, 0, null)];

    public void Run(in Evaluation evaluation) => Solve(source).CopyTo(target.Values(Lanes.Count));

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads)
    {
        if (adjoints[source] is { } adjoint)
        {
            LaneSums.AddProducts(adjoint.Values(lanes), 1, [], Solve(adjoints[target]!), lanes);
        }
    }

    private double[] Solve(MeshArray loads)
    {
        double[] values = loads.Values(Lanes.Count).ToArray();
        return values.All(double.IsFinite) && solver.Solve(values, null, ..1) ? values : [.. values.Select(_ => double.NaN)];
    }
}
