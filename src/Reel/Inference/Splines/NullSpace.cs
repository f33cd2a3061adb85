using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// The ways in which functions and parameters can change without changing the fit. It tries each function's polynomials
/// of low degree, the function's own multiples, and each parameter; rougher changes are the prior's to settle.
/// </summary>
internal sealed class NullSpace
{
    /// <summary>A change is tied to the earlier ones if they leave this share of its square.</summary>
    public const double Tied = 1e-9;

    private const int HighestDegree = 3;

    private readonly ParameterVector vector;
    private readonly NormalEquations normal;
    private readonly double[][] shares;
    private readonly ParameterVector given;
    private readonly List<Change> independent = [];

    /// <param name="vector">The present values.</param>
    /// <param name="normal">The data's normal equations there.</param>
    /// <param name="shares">For each function, the weight of each coefficient in the mean over the data.</param>
    /// <param name="given">The user's start. A function keeps its mean from there if the data leave that open.</param>
    public NullSpace(ParameterVector vector, NormalEquations normal, double[][] shares, ParameterVector given)
    {
        normal = WithPriors(normal, vector);
        (this.vector, this.normal, this.shares, this.given) = (vector, normal, shares, given);
        foreach ((int index, ModelFunction function) in vector.Functions.Index())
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
                FixByConvention(change, index);
            }

            Array.ForEach([.. changes.Where(change => !IsIdle(change))], Admit);
        }

        foreach ((int unknown, int scalar) in vector.Scalars.Index())
        {
            Scalar own = given.Model.System.Scalars[scalar];
            Change change = new(own.Name, Padded(unknown, [1]), IsPlane: true, IsLevel: false);
            if (Identifiability.HasEffect(own, vector.Values[unknown], normal.Diagonal(unknown), normal.Signal))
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

    /// <summary>Those of the constraints that are no convention, but hold what is undetermined.</summary>
    public List<Constraint> Ties { get; } = [];

    /// <summary>The names of the functions and parameters that other values would replace as well.</summary>
    public HashSet<string> Undetermined { get; } = [];

    /// <summary>The conventions as notes, and the ties as warnings.</summary>
    public Diagnostics Diagnostics { get; } = new();

    /// <summary>However wide a prior is, it settles a direction. So here each is about as strong as the data.</summary>
    private static NormalEquations WithPriors(NormalEquations data, ParameterVector vector)
    {
        (double Residual, double[] Slopes)[] rows = vector.PriorRows();
        NormalEquations normal = rows.Length == 0 ? data : NormalEquations.Sum([data]);
        foreach ((_, double[] slopes) in rows)
        {
            double square = Lines.Dot(slopes, slopes), values = Lines.Dot(slopes, vector.Values);
            double strong = slopes.Select((slope, i) => slope * slope * data.Diagonal(i)).Sum() / (square * square);
            normal.Add(0, slopes, double.MaxNumber(strong, Tolerances.Precise * data.Signal / Math.Max(1, values * values)));
        }

        return normal;
    }

    private void NoEffect(string name)
    {
        Undetermined.Add(name);
        Diagnostics.Warn("undetermined", Identifiability.NoEffect(name));
    }

    private double[] Padded(int first, double[] own) =>
        [.. new double[first], .. own, .. new double[vector.Count - first - own.Length]];

    /// <summary>Orthonormal in the coefficients. The planes, which no smoothness can settle, come first.</summary>
    private List<Change> Changes(int function)
    {
        Spline spline = vector.Functions[function].Spline;
        int highest = spline.Axes.Length == 1 ? HighestDegree : HighestDegree - 1;
        int[][] Extended(int[][] all) => [.. from next in Enumerable.Range(0, highest + 1) from each in all select (int[])[.. each, next]];
        IEnumerable<int[]> degrees = spline.Axes.Aggregate((int[][])[[]], (all, _) => Extended(all))
            .Where(powers => powers.Sum() <= highest).OrderBy(powers => (powers.Max(), powers.Sum()));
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
            if (left * left > Cholesky.Rounding * whole)
            {
                changes.Add(new(spline.Name, Array.ConvertAll(own, entry => entry / left), degree <= 1, degree == 0));
            }
        }

        return changes;
    }

    private double Product(Change a, Change b) =>
        Lines.Dot(a.Direction, b.Effect ??= LinearisedData.Times(normal.Hessian, b.Direction));

    private double Separately(Change change) =>
        change.Direction.Select((entry, unknown) => entry * entry * normal.Diagonal(unknown)).Sum();

    private bool HasNoEffect(Change change) => !(Product(change, change) > Identifiability.Null * Separately(change));

    private void Hold(Change change, double[] weights, double target) =>
        Constraints.Add(new(weights, target, Separately(change) / Math.Pow(Lines.Dot(weights, change.Direction), 2)));

    private void HoldMean(Change change, string reason)
    {
        int function = Array.FindIndex(vector.Functions, each => each.Name == change.Owner);
        double mean = given.Functions[function].Spline.Coefficients.Average();
        Hold(change, Padded(vector.First(function), shares[function]), mean);
        Diagnostics.Note(
            "convention", $"{reason}, so the mean of {change.Owner} over the data is held at {Spelling.Number(mean, 6)}");
    }

    private void FixByConvention(Change change, int function)
    {
        if (change.IsLevel)
        {
            HoldMean(change, $"a constant added to {change.Owner} changes nothing");
            return;
        }

        double[] mean = Padded(vector.First(function), shares[function]);
        double centre = Lines.Dot(mean, change.Direction);
        Hold(change, [.. mean.Zip(change.Direction, (share, entry) => share * (entry - centre))], 0);
        Diagnostics.Note(
            "convention", $"a linear term added to {change.Owner} changes nothing, so it is given no such trend over the data");
    }

    /// <summary>
    /// Keeps a change that the earlier ones cannot mimic. Else it is held where it is, and all that take part are
    /// named.
    /// </summary>
    private void Admit(Change change)
    {
        // The earlier changes that mimic this one; null if they cannot.
        Change[]? Mimics(Change[] others)
        {
            Change[] all = [.. others, change];
            ProfileMatrix gram = ProfileMatrix.Of([.. all.SelectMany(a => all.Select(b => Product(a, b)))], all.Length);
            Cholesky factors = new(gram, tolerance: Tied);
            return factors.Dependent.Contains(others.Length)
                ? [.. Identifiability.TiedWith(others.Length, gram, factors, Tied).Select(k => others[k])]
                : null;
        }

        // What a function's own smoother changes can mimic is only more detail than the data hold.
        if (!change.IsPlane && Mimics([.. independent.Where(other => other.Owner == change.Owner)]) is not null)
        {
            return;
        }

        if (Mimics([.. independent]) is not { } parts)
        {
            independent.Add(change);
            return;
        }

        if (change.IsLevel && parts.All(part => part.IsLevel))
        {
            string others = Spelling.List(parts.Select(part => part.Owner));
            HoldMean(change, $"a constant can move from {others} to {change.Owner} and change nothing");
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
        int FunctionAt(int unknown) =>
            Enumerable.Range(0, owners.Length).LastOrDefault(function => vector.First(function) <= unknown, -1);
        int Rivals(Change change) => Array.IndexOf(owners, change.Owner) is >= 0 and int function ? function : owners.Length;
        foreach (IGrouping<int, Change> same in independent.Where(change => change.IsPlane && Rivals(change) > 0).GroupBy(Rivals))
        {
            bool IsHeld(int unknown) => FunctionAt(unknown) < 0 || FunctionAt(unknown) >= same.Key;
            Cholesky others = new(normal.Hessian, vector.Count, IsHeld, Tied);
            foreach (Change change in same)
            {
                double[] own = same.Key < owners.Length
                    ? vector.Functions[same.Key].Spline.Coefficients
                    : [Lines.Dot(change.Direction, vector.Values)];
                (double whole, double[] mix) = (Product(change, change), others.Solve(change.Effect!));
                double left = whole - Lines.Dot(mix, change.Effect);

                // Splines only approximate a tie such as a product's. So it may leave a little, if a change as large as the
                // values themselves would still be lost in the noise.
                double size = Lines.Dot(own, own), unseen = Math.Pow(Significance.Clear, 2) * normal.Loss / normal.Rows;
                if (left < Tied * whole || (left < Tolerances.Immaterial * whole && size > 0 && size * left < unseen))
                {
                    double Share(int function) =>
                        mix.Select((entry, unknown) => FunctionAt(unknown) == function ? entry * change.Effect![unknown] : 0).Sum() / whole;
                    Tie(change, owners.Where((_, function) => Math.Abs(Share(function)) > Math.Sqrt(Tolerances.Immaterial)));
                }
            }
        }
    }

    private void Tie(Change change, IEnumerable<string> others)
    {
        string[] names = [.. others.Append(change.Owner).Distinct()];
        Undetermined.UnionWith(names);
        Hold(change, change.Direction, Lines.Dot(change.Direction, vector.Values));
        Ties.Add(Constraints[^1]);
        Diagnostics.Warn("undetermined", names.Length == 1
            ? $"the data cannot determine the slopes of {change.Owner}: they call it at too few points, or its arguments move together"
            : $"the data cannot tell {Spelling.List(names)} apart: a change in one is undone by the other{(names.Length > 2 ? "s" : "")}; "
                + $"hold one with {OptionName.Fix}, or take one out of the model");
    }

    private sealed record Change(string Owner, double[] Direction, bool IsPlane, bool IsLevel)
    {
        /// <summary>The Hessian times the direction.</summary>
        public double[]? Effect { get; set; }
    }
}
