using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The ways in which functions and parameters can change without changing the fit. It tries each function's polynomials
/// of low degree, the function's own multiples, and each parameter; rougher changes are the prior's to settle.
/// </summary>
internal sealed class Freedoms
{
    /// <summary>A change has no effect if its square is this share of what its coefficients do one by one.</summary>
    private const double Idle = 1e-12;

    /// <summary>
    /// A change is tied to the earlier ones if they leave this share of its square: the rounding of a simulation's
    /// tangents.
    /// </summary>
    private const double Tied = 1e-9;

    /// <summary>A change takes part in a tie if it supplies this share of what cancels.</summary>
    private const double Part = 1e-3;

    /// <summary>
    /// Splines only approximate a tie such as that of a product. It may leave this share, if that is also within this
    /// χ².
    /// </summary>
    private const double NearlyTied = 1e-3, Unseen = 9;

    private const int HighestDegree = 3;

    private readonly ParameterVector vector;
    private readonly NormalEquations normal;
    private readonly double[][] shares;
    private readonly double[] levels;
    private readonly List<Change> independent = [];

    /// <param name="vector">The present values.</param>
    /// <param name="normal">The data's normal equations there.</param>
    /// <param name="shares">By function and coefficient, its weight in the mean over the data.</param>
    /// <param name="levels">By function, the mean that it keeps if the data leave that open.</param>
    public Freedoms(ParameterVector vector, NormalEquations normal, double[][] shares, double[] levels)
    {
        (this.vector, this.normal, this.shares, this.levels) = (vector, normal, shares, levels);
        foreach ((int index, UnknownFunction function) in vector.Functions.Index())
        {
            Change[] changes = [.. Changes(index)];
            bool IsIdle(Change change) => (change.IsLevel && vector.IgnoresLevel(function)) || HasNoEffect(change);
            if (changes.All(IsIdle))
            {
                NoEffect(function.Name);
                continue;
            }

            foreach (Change change in changes.Where(change => change.IsPlane && IsIdle(change)))
            {
                Convene(change, index);
            }

            Array.ForEach([.. changes.Where(change => !IsIdle(change))], Admit);
        }

        foreach ((int place, int scalar) in vector.Scalars.Index())
        {
            Change change = new(vector.Model.System.Scalars[scalar].Name, Padded(place, [1]), IsPlane: true, IsLevel: false);
            if (normal.Diagonal(place) > 0)
            {
                Admit(change);
            }
            else
            {
                NoEffect(change.Owner);
            }
        }

        FindLooseTies();
    }

    public List<Constraint> Constraints { get; } = [];

    /// <summary>The names of the functions and parameters that other values would replace as well.</summary>
    public HashSet<string> Undetermined { get; } = [];

    /// <summary>The conventions as notes, and the ties as warnings.</summary>
    public Diagnostics Diagnostics { get; } = new();

    private void NoEffect(string name)
    {
        Undetermined.Add(name);
        Diagnostics.Warn($"{name} has no effect on these data");
    }

    private double[] Padded(int first, double[] own) =>
        [.. new double[first], .. own, .. new double[vector.Count - first - own.Length]];

    /// <summary>Orthonormal in the coefficients. The planes, which the prior does not hold, come first.</summary>
    private List<Change> Changes(int function)
    {
        const double Distinct = 1e-7;
        Spline spline = vector.Functions[function].Spline;
        int[][] degrees = spline.Axes.Length == 1
            ? [.. Enumerable.Range(0, HighestDegree + 1).Select(degree => (int[])[degree])]
            : [[0, 0], [1, 0], [0, 1], [1, 1], [2, 0], [0, 2]];
        double[] Monomial(int[] powers) => [.. spline.Coefficients.Select((_, k) =>
            spline.Indices(k).Zip(powers, (index, power) => Math.Pow(index, power)).Aggregate((a, b) => a * b))];

        List<Change> changes = [];
        foreach ((double[] shape, int degree) in degrees.Select(powers =>
            (Monomial(powers), powers.Max())).Append((spline.Coefficients, 2)))
        {
            double[] own = Padded(vector.First(function), shape);
            double whole = Lines.Dot(own, own);
            changes.ForEach(earlier => Dense.AddScaled(own, -Lines.Dot(own, earlier.Direction), earlier.Direction));
            double left = Math.Sqrt(Lines.Dot(own, own));
            if (left > Distinct * Math.Sqrt(whole))
            {
                changes.Add(new(spline.Name, Array.ConvertAll(own, entry => entry / left), degree <= 1, degree == 0));
            }
        }

        return changes;
    }

    private double Product(Change a, Change b) =>
        Lines.Dot(a.Direction, b.Effect ??= Information.Times(normal.Hessian, b.Direction));

    private double Separately(Change change) =>
        change.Direction.Select((entry, place) => entry * entry * normal.Diagonal(place)).Sum();

    private bool HasNoEffect(Change change) => !(Product(change, change) > Idle * Separately(change));

    private void Hold(Change change, double[] weights, double target) =>
        Constraints.Add(new(weights, target, Separately(change) / Math.Pow(Lines.Dot(weights, change.Direction), 2)));

    private void HoldMean(Change change, string reason)
    {
        int function = Array.FindIndex(vector.Functions, each => each.Name == change.Owner);
        Hold(change, Padded(vector.First(function), shares[function]), levels[function]);
        Diagnostics.Note($"{reason}, so the mean of {change.Owner} over the data is held at {Spelling.Number(levels[function], 6)}");
    }

    private void Convene(Change change, int function)
    {
        if (change.IsLevel)
        {
            HoldMean(change, $"a constant added to {change.Owner} changes nothing");
            return;
        }

        double[] mean = Padded(vector.First(function), shares[function]);
        double centre = Lines.Dot(mean, change.Direction);
        Hold(change, [.. mean.Zip(change.Direction, (share, entry) => share * (entry - centre))], 0);
        Diagnostics.Note($"a linear term added to {change.Owner} changes nothing, so it is given no such trend over the data");
    }

    /// <summary>
    /// Keeps a change that the earlier ones cannot mimic. Else it is held where it is, and all that take part are
    /// named.
    /// </summary>
    private void Admit(Change change)
    {
        double[] Mimic(List<Change> others, out bool tied)
        {
            double[] overlaps = [.. others.Select(other => Product(other, change))];
            double[] gram = [.. others.SelectMany(a => others.Select(b => Product(a, b)))];
            double[] mix = new Cholesky(gram, others.Count).Solve(overlaps);
            tied = Product(change, change) - Lines.Dot(mix, overlaps) < Tied * Product(change, change);
            return mix;
        }

        // What a function's own smoother changes can mimic is only more detail than the data hold.
        Mimic([.. independent.Where(other => other.Owner == change.Owner)], out bool byItself);
        if (byItself && !change.IsPlane)
        {
            return;
        }

        double[] mix = Mimic(independent, out bool tied);
        if (!tied)
        {
            independent.Add(change);
            return;
        }

        Change[] parts =
            [.. independent.Where((other, k) => mix[k] * mix[k] * Product(other, other) > Part * Part * Product(change, change))];
        if (change.IsLevel && parts.All(part => part.IsLevel))
        {
            HoldMean(change, $"a constant can move from {Spelling.List(parts.Select(part => part.Owner))} to {change.Owner} and change nothing");
            return;
        }

        Tie(change, parts.Select(part => part.Owner));
    }

    /// <summary>
    /// Holds each parameter, and each plane of a function, that earlier functions can mimic by a change of any shape.
    /// </summary>
    private void FindLooseTies()
    {
        string[] owners = [.. vector.Functions.Select(function => function.Name)];
        int FunctionAt(int place) => Enumerable.Range(0, owners.Length).LastOrDefault(function => vector.First(function) <= place, -1);
        int Rivals(Change change) => Array.IndexOf(owners, change.Owner) is >= 0 and int function ? function : owners.Length;
        foreach (IGrouping<int, Change> same in independent.Where(change => change.IsPlane && Rivals(change) > 0).GroupBy(Rivals))
        {
            Cholesky others = new(normal.Hessian, vector.Count, place => FunctionAt(place) < 0 || FunctionAt(place) >= same.Key, Tied);
            foreach (Change change in same)
            {
                double[] own = same.Key < owners.Length ? vector.Functions[same.Key].Spline.Coefficients : [Lines.Dot(
                    change.Direction, vector.Values)];
                (double whole, double[] mix) = (Product(change, change), others.Solve(change.Effect!));
                double left = whole - Lines.Dot(mix, change.Effect);

                // The change is taken as large as the values themselves.
                double size = Lines.Dot(own, own);
                if (left < Tied * whole
                    || (left < NearlyTied * whole && size > 0 && size * left < Unseen * normal.Loss / normal.Rows))
                {
                    double Share(int function) =>
                        mix.Select((entry, place) => FunctionAt(place) == function ? entry * change.Effect![place] : 0).Sum() / whole;
                    Tie(change, owners.Where((_, function) => Math.Abs(Share(function)) > Math.Sqrt(Part)));
                }
            }
        }
    }

    private void Tie(Change change, IEnumerable<string> others)
    {
        string[] names = [.. others.Append(change.Owner).Distinct()];
        Undetermined.UnionWith(names);
        Hold(change, change.Direction, Lines.Dot(change.Direction, vector.Values));
        Diagnostics.Warn(names.Length == 1
            ? $"the data cannot determine the slopes of {change.Owner}: they call it at too few points, or its arguments move together"
            : $"the data cannot tell {Spelling.List(names)} apart: a change in one is undone by the other{(names.Length > 2 ? "s" : "")}; "
                + "hold one with --fix, or take one out of the model");
    }

    private sealed record Change(string Owner, double[] Direction, bool IsPlane, bool IsLevel)
    {
        /// <summary>The Hessian times the direction.</summary>
        public double[]? Effect { get; set; }
    }
}
