using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Moves the values of a model that is simulated along the vectors of its fit's <see cref="ErrorModes"/>. A value that is not the
/// fit's is the user's, and stays.
/// </summary>
internal sealed class MovedValues
{
    private readonly double[] values;
    private readonly ModelFunction[] functions;

    /// <summary>What moves: the scalars, and then the coefficients of all functions.</summary>
    private readonly List<Follower> followers = [];

    /// <param name="fitted">The fit's model.</param>
    /// <param name="model">The one that is simulated.</param>
    /// <param name="values">A value for each of its scalars.</param>
    /// <param name="diagnostics">Hears of the values that stay.</param>
    public MovedValues(Model fitted, Model model, double[] values, Diagnostics diagnostics)
    {
        (this.values, functions, Entries) = (values, model.System.Functions, fitted.Parameters.Count);
        ILookup<string, (int Index, string Name)> byStem = fitted.Parameters.Index().ToLookup(each => each.Item.Split('[')[0]);
        Dictionary<string, int> byName = fitted.Parameters.Index().ToDictionary(each => each.Item, each => each.Index);
        Dictionary<string, double> means = byStem.ToDictionary(same => same.Key, same => same.Average(each => fitted.Values[each.Name]));
        List<string> changed = [];
        foreach ((Scalar scalar, double value) in model.System.Scalars.Zip(values))
        {
            // At new times or places, a parameter per frame or sensor is the mean of its values.
            double mean = scalar.Per == Per.Model ? double.NaN : means.GetValueOrDefault(scalar.Stem, double.NaN);
            int[] entries = byName.TryGetValue(scalar.Name, out int own) && fitted.Values[scalar.Name] == value ? [own]
                : Math.Abs(mean - value) <= Solution.Rounding * Math.Abs(value) ? [.. byStem[scalar.Stem].Select(each => each.Index)]
                : [];
            followers.Add(new(entries, value, Math.Abs(value), new(scalar.Lower, scalar.Upper)));
            changed.AddRange(entries.Length == 0 && byStem.Contains(scalar.Stem) ? [scalar.Stem] : []);
        }

        foreach ((ModelFunction learned, Spline spline) in fitted.System.Functions.Zip(functions, (first, now) => (first, now.Spline)))
        {
            (bool follows, double size) = (learned.Learned && learned.Spline.HasSameValues(spline), spline.Coefficients.Max(Math.Abs));
            followers.AddRange(
                spline.Coefficients.Select((value, k) => new Follower(follows ? [Entries + k] : [], value, size, spline.Bounds)));
            changed.AddRange(learned.Learned && !follows ? [learned.Name] : []);
            Entries += learned.Learned ? learned.Spline.Coefficients.Length : 0;
        }

        if (changed.Count > 0)
        {
            diagnostics.Note("bands", $"the bands take the values that were set as exact: {Spelling.List(changed.Distinct())}");
        }
    }

    /// <summary>The length of a vector.</summary>
    public int Entries { get; }

    /// <summary>The largest move by a vector, as a share of the value's size or its error bar; of 1 if it has neither.</summary>
    public double LargestShare(double[] vector, double[] bars) => followers.Select(each =>
        Math.Abs(each.Move(vector)) / (Math.Max(each.Size, each.Move(bars)) is > 0 and var size ? size : 1)).DefaultIfEmpty().Max();

    /// <summary>The values after a step. Near a bound, both it and the opposite step start from further inside.</summary>
    public (double[] Values, ModelFunction[] Functions) Along(double[] vector, double step)
    {
        double Moved(Follower each)
        {
            (double move, (double lower, double upper)) = (step * each.Move(vector), each.Bounds);
            double centre = Math.Min(Math.Max(each.Value, lower + Math.Abs(move)), upper - Math.Abs(move));
            return move == 0 ? each.Value : Math.Clamp(centre + move, lower, upper);
        }

        (double[] all, int end) = ([.. followers.Select(Moved)], values.Length);
        return (all[..end], Array.ConvertAll(functions, function =>
            function with { Spline = function.Spline with { Coefficients = all[end..(end += function.Spline.Coefficients.Length)] } }));
    }

    /// <summary>A value that moves by the mean of some entries of a vector.</summary>
    private sealed record Follower(int[] Entries, double Value, double Size, Interval Bounds)
    {
        public double Move(double[] vector) => Entries.Length == 0 ? 0 : Entries.Average(entry => vector[entry]);
    }
}
