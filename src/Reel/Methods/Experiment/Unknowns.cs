using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>The learned scalars of an experiment, in the order of its normal equations, and which of them enter linearly.</summary>
internal sealed class Unknowns
{
    public Unknowns(BoundExperiment bound, int[][] dynamic)
    {
        Scalar[] scalars = All = bound.Scalars;
        Dictionary<string, int> firsts =
            scalars.Index().DistinctBy(each => each.Item.Stem).ToDictionary(each => each.Item.Stem, each => each.Index);
        Per most = scalars.Where(scalar => scalar.Per != Per.Model).CountBy(scalar => scalar.Per)
            .OrderByDescending(kind => kind.Value).Select(kind => kind.Key).FirstOrDefault(Per.Run);
        Scalars = [.. Enumerable.Range(0, scalars.Length)
            .Where(index => scalars[index].Learned)
            .OrderBy(index => scalars[index].Per == most ? index - firsts[scalars[index].Stem] : int.MaxValue)];
        Places = [.. scalars.Select(_ => -1)];
        foreach ((int place, int scalar) in Scalars.Index())
        {
            Places[scalar] = place;
        }

        Fellows = [.. Scalars.GroupBy(index => scalars[index].Stem, index => Places[index]).Select(places => places.ToArray())];
        Envelope = [.. Enumerable.Range(0, Scalars.Length)];
        foreach ((RunModel run, int[] own) in bound.Runs.Zip(dynamic))
        {
            Array.ForEach(run.Samples, set => Widen(set, own));
        }

        HashSet<string> linear = FindLinear(bound, [.. dynamic.SelectMany(own => own).Select(index => scalars[index].Stem)]);
        IsLinear = [.. scalars.Select(scalar => scalar.Learned && linear.Contains(scalar.Stem))];
    }

    /// <summary>The model's scalars, learned or not.</summary>
    public Scalar[] All { get; }

    /// <summary>By place, the scalar.</summary>
    public int[] Scalars { get; }

    /// <summary>By scalar, its place; −1 if it is held.</summary>
    public int[] Places { get; }

    /// <summary>By parameter, the places of its values.</summary>
    public int[][] Fellows { get; }

    /// <summary>By place, the first place that shares a sample with it.</summary>
    public int[] Envelope { get; }

    /// <summary>By scalar: true for offsets, gains and amplitudes, in all of which together the predictions are linear.</summary>
    public bool[] IsLinear { get; }

    public int Count => Scalars.Length;

    /// <summary>Takes each parameter that keeps the predictions linear, beginning with those that need no simulation.</summary>
    private HashSet<string> FindLinear(BoundExperiment bound, HashSet<string> dynamic)
    {
        HashSet<string> linear = [];
        bool IsChosen(Expr leaf) => leaf.Op == Op.Scalar && linear.Contains(All[leaf.Index].Stem);
        bool IsAffine(RunModel run)
        {
            Expr[] driving = [.. run.Drivers, .. run.Starts];
            bool driven = Expr.Nodes(driving).Any(IsChosen);
            return Linearisation.IsAffine([.. driving, .. run.Samples.Select(set => set.Value)], leaf => IsChosen(leaf) || (driven && run.IsState(leaf)));
        }

        foreach (string stem in Scalars.Select(index => All[index].Stem).Distinct().OrderBy(dynamic.Contains))
        {
            linear.Add(stem);
            if (!bound.Runs.All(IsAffine))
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
        int[] shared = [.. dynamic.Union(own).Select(scalar => Places[scalar])];
        KeyValuePair<int, int[]>[] members = [.. set.Members];
        int[] places = [.. shared, .. members.Select(_ => -1)];
        for (int sample = 0; sample < (members.Length == 0 ? 1 : set.Values.Length); sample++)
        {
            for (int k = 0; k < members.Length; k++)
            {
                places[shared.Length + k] = double.IsNaN(set.Values[sample])
                    ? -1
                    : Places[members[k].Key + members[k].Value[sample]];
            }

            int lowest = int.MaxValue;
            foreach (int place in places)
            {
                lowest = place < 0 ? lowest : Math.Min(lowest, place);
            }

            foreach (int place in places)
            {
                if (place >= 0)
                {
                    Envelope[place] = Math.Min(Envelope[place], lowest);
                }
            }
        }
    }
}
