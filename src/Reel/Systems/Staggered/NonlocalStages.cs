using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>
/// One number for the whole body, such as a mean, a probe or a lumped state, handed to every cell. It is an unknown of the Jacobian's
/// <see cref="Border"/>, so a local evaluation or pass is cut here, and goes on with <see cref="Given"/>.
/// </summary>
/// <param name="source">The number is its first point.</param>
/// <param name="home">The row of y that holds it; −1 if it is no state.</param>
internal sealed class NumberStage(MeshArray source, int home) : IStage
{
    public int Home => home;

    /// <summary>The arrays that it fills.</summary>
    public List<MeshArray> Targets { get; } = [];

    public Quad Given { get; set; }

    /// <summary>What the source held in the last evaluation.</summary>
    public Quad Found { get; private set; }

    public bool IsNonlocal => true;

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links =>
        Targets.Select(target => (target, source, 0, (AxisOperator?)null));

    public void Run(in Evaluation evaluation)
    {
        Found = LaneSums.Get(source.Values(evaluation.Lanes), 0, evaluation.Lanes);
        foreach (MeshArray target in Targets)
        {
            target.Values(evaluation.Lanes).Clear();
            LaneSums.AddSeed(target.Values(evaluation.Lanes), evaluation.IsLocal ? Given : Found, [], evaluation.Lanes);
        }
    }

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads)
    {
        if (adjoints[source] is not null)
        {
            Quad sum = adjoints.IsLocal
                ? Given
                : Targets.Aggregate(Quad.Zero, (others, target) => others + LaneSums.Total(adjoints.Values(target), [], lanes));
            LaneSums.Add(adjoints.Values(source), 0, lanes, sum);
        }
    }
}

/// <summary>
/// A copy that the Jacobian does not see, since a blur would fill it. Newton's iteration in a step makes up for that, or else a
/// <see cref="LaggedSolver"/> does.
/// </summary>
internal sealed class LaggedStage(MeshArray source, MeshArray target) : IStage
{
    public bool IsNonlocal => true;

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links => [(target, source, 0, null)];

    public void Run(in Evaluation evaluation)
    {
        if (evaluation.IsLocal)
        {
            target.Values(evaluation.Lanes).Clear();
        }
        else
        {
            source.Values(evaluation.Lanes).CopyTo(target.Values(evaluation.Lanes));
        }
    }

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads)
    {
        if (!adjoints.IsLocal && adjoints[source] is not null)
        {
            LaneSums.AddProducts(adjoints.Values(source), 1, [], adjoints.Values(target), lanes);
        }
    }
}
