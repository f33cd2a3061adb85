using Reel.Inference;
using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Methods.Experiments;

/// <summary>The learned scalars of an experiment, in the order of its normal equations, and which of them enter linearly.</summary>
internal sealed class Unknowns
{
    public Unknowns(BoundExperiment bound, int[][] dynamic, PriorRows priors)
    {
        Scalar[] scalars = All = bound.Scalars;
        Dictionary<string, int> firsts =
            scalars.Index().DistinctBy(each => each.Item.Stem).ToDictionary(each => each.Item.Stem, each => each.Index);
        Per most = scalars.Where(scalar => scalar.Per != Per.Model).CountBy(scalar => scalar.Per)
            .OrderByDescending(kind => kind.Value).Select(kind => kind.Key).FirstOrDefault(Per.Run);
        Scalars = [.. Enumerable.Range(0, scalars.Length)
            .Where(index => scalars[index].Learned)
            .OrderBy(index => scalars[index].Per == most ? index - firsts[scalars[index].Stem] : int.MaxValue)];
        (OfScalar, ByParameter) = (Invert(scalars.Length), Group(Scalars));
        Profile = [.. Enumerable.Range(0, Scalars.Length)];
        foreach ((RunModel run, int[] own) in bound.Runs.Zip(dynamic))
        {
            Array.ForEach(run.Samples, set => Widen(set, own));
        }

        foreach (int[] tied in priors.Scalars.Select(own => Array.ConvertAll(own, scalar => OfScalar[scalar])))
        {
            Array.ForEach(tied, unknown => Profile[unknown] = Math.Min(Profile[unknown], tied.Min()));
        }

        HashSet<string> linear = FindLinear(bound, priors, [.. dynamic.SelectMany(own => own).Select(index => scalars[index].Stem)]);
        IsLinear = [.. scalars.Select(scalar => scalar.Learned && linear.Contains(scalar.Stem))];
    }

    /// <summary>Those of a model with functions, in the vector's order. The priors tie them all, so the matrix is full.</summary>
    public Unknowns(ParameterVector vector)
    {
        (All, Scalars) = (vector.Model.System.Scalars, [.. Enumerable.Range(0, vector.Count).Select(vector.Variable)]);
        (OfScalar, ByParameter) = (Invert(vector.VariableValues.Length), Group(vector.Scalars));
        (Profile, IsLinear) = (new int[Count], new bool[All.Length]);
    }

    /// <summary>The model's scalars, learned or not.</summary>
    public Scalar[] All { get; }

    /// <summary>The scalar of each unknown.</summary>
    public int[] Scalars { get; }

    /// <summary>The unknown of each scalar; −1 if it is held.</summary>
    public int[] OfScalar { get; }

    /// <summary>The unknowns of each parameter, which may have a value per run, frame or sensor.</summary>
    public int[][] ByParameter { get; }

    /// <summary>For each unknown, the first that shares a sample with it.</summary>
    public int[] Profile { get; }

    /// <summary>True for each scalar that is an offset, a gain or an amplitude. The predictions are linear in those together.</summary>
    public bool[] IsLinear { get; }

    /// <summary>
    /// True for each scalar that has no effect if it <see cref="IsFaint"/>: a nonlinear one whose start gives it a size, and any
    /// that <see cref="RoundingSlopes"/> has found out.
    /// </summary>
    public bool[] IsSized => field ??= [.. All.Select((scalar, index) => !IsLinear[index] && scalar.Value != 0)];

    public int Count => Scalars.Length;

    /// <summary>True if a scalar's entry of JᵀJ is nothing beside the signal. One that starts at 0 has a size of 1.</summary>
    public bool IsFaint(int scalar, double value, double curvature, double signal) =>
        !Identifiability.HasEffect(All[scalar].Value == 0 ? All[scalar] with { Value = 1 } : All[scalar], value, curvature, signal);

    private int[] Invert(int scalars)
    {
        int[] unknowns = [.. Enumerable.Repeat(-1, scalars)];
        foreach ((int unknown, int scalar) in Scalars.Index())
        {
            unknowns[scalar] = unknown;
        }

        return unknowns;
    }

    private int[][] Group(int[] scalars) =>
        [.. scalars.Index().GroupBy(each => All[each.Item].Stem, each => each.Index).Select(members => members.ToArray())];

    /// <summary>Takes each parameter that keeps the predictions linear, beginning with those that need no simulation.</summary>
    private HashSet<string> FindLinear(BoundExperiment bound, PriorRows priors, HashSet<string> dynamic)
    {
        HashSet<string> linear = [];
        bool IsChosen(Expr leaf) => leaf.Op == Op.Scalar && linear.Contains(All[leaf.Index].Stem);
        bool IsAffine(RunModel run)
        {
            Expr[] driving = [.. run.Drivers, .. run.Starts];
            bool driven = Expr.Nodes(driving).Any(IsChosen);
            return Linearisation.IsAffine(
                [.. driving, .. run.Samples.Select(set => set.Value)], leaf => IsChosen(leaf) || (driven && run.IsState(leaf)));
        }

        foreach (string stem in Scalars.Select(index => All[index].Stem).Distinct().OrderBy(dynamic.Contains))
        {
            linear.Add(stem);
            if (!bound.Runs.All(IsAffine) || !Linearisation.IsAffine([.. priors.Values], IsChosen))
            {
                linear.Remove(stem);
            }
        }

        return linear;
    }

    private void Widen(SampleSet set, int[] dynamic)
    {
        IEnumerable<int> own = Expr.Nodes(set.Prediction).Where(node => node.Op == Op.Scalar)
            .Select(node => node.Index).Except(set.Members.Keys);
        int[] shared = [.. dynamic.Union(own).Select(scalar => OfScalar[scalar])];
        KeyValuePair<int, int[]>[] members = [.. set.Members];
        int[] met = [.. shared, .. members.Select(_ => -1)];
        for (int sample = 0; sample < (members.Length == 0 ? 1 : set.Values.Length); sample++)
        {
            for (int k = 0; k < members.Length; k++)
            {
                met[shared.Length + k] = double.IsNaN(set.Values[sample])
                    ? -1
                    : OfScalar[members[k].Key + members[k].Value[sample]];
            }

            int lowest = int.MaxValue;
            foreach (int unknown in met)
            {
                lowest = unknown < 0 ? lowest : Math.Min(lowest, unknown);
            }

            foreach (int unknown in met)
            {
                if (unknown >= 0)
                {
                    Profile[unknown] = Math.Min(Profile[unknown], lowest);
                }
            }
        }
    }
}
