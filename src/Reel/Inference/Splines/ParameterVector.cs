using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// All that a model with functions learns, by place: its learned scalars, then each learned function's coefficients.
/// </summary>
internal sealed class ParameterVector
{
    private readonly int[] firsts;

    public ParameterVector(Model model)
    {
        Scalar[] all = model.System.Scalars;
        (Model, Scalars) = (model, NormalEquations.Unknowns(all));
        Laws = [.. model.System.Laws.Where(law => law.Learned)];
        firsts = [.. Laws.Select((_, law) => Scalars.Length + Laws[..law].Sum(each => each.Spline.Coefficients.Length))];
        Values = [.. Scalars.Select(scalar => all[scalar].Value), .. Laws.SelectMany(law => law.Spline.Coefficients)];
        Bounds =
        [
            .. Scalars.Select(scalar => new Interval(all[scalar].Lower, all[scalar].Upper)),
            .. Laws.SelectMany(law => law.Spline.Coefficients.Select(_ => law.Spline.Bounds)),
        ];
    }

    public Model Model { get; }

    /// <summary>The numbers of the learned scalars.</summary>
    public int[] Scalars { get; }

    public Law[] Laws { get; }

    public double[] Values { get; }

    public Interval[] Bounds { get; }

    public int Count => Values.Length;

    /// <summary>A value for every <see cref="Variable"/>, and for the held scalars.</summary>
    public double[] VariableValues => [.. Model.System.Values, .. new double[Count]];

    /// <summary>The place of a function's first coefficient.</summary>
    public int First(int law) => firsts[law];

    /// <summary>
    /// The scalar that stands for a place in <see cref="Varying"/>. That of a coefficient is its change, and so is 0.
    /// </summary>
    public int Variable(int place) => place < Scalars.Length ? Scalars[place] : Model.System.Scalars.Length + place;

    /// <summary>The most intervals along any argument that uses the place, or the time.</summary>
    public int Intervals(Uses uses) => (
        from law in Laws
        from call in law.Calls(Model.System.Fitted)
        from argument in call.Args.Zip(law.Spline.Axes)
        where argument.First.Has(uses)
        select argument.Second.Intervals).DefaultIfEmpty().Max();

    /// <summary>True if the algebra shows that a constant added to the function changes nothing, which rounding can hide.</summary>
    public bool IgnoresLevel(Law law)
    {
        Expr level = Expr.Scalar(Variable(Count));
        Func<Expr, Expr> raise = Law.CallRewriter(call =>
            call.Lookup!.Spline.Name == law.Name && call.Lookup.Derivatives.All(order => order == 0) ? call + level : call);
        return Model.System.Fitted.All(fitted => Calculus.Differentiate(raise(fitted), level).IsZero);
    }

    public ParameterVector With(double[] values)
    {
        Model next = Model.With(Laws.Select((law, k) =>
            law.Spline with { Coefficients = values[firsts[k]..(firsts[k] + law.Spline.Coefficients.Length)] }));
        return new(
            next.Set(Scalars.Select((scalar, place) => KeyValuePair.Create(Model.System.Scalars[scalar].Name, values[place]))));
    }

    /// <summary>
    /// A function that turns each call f(a) into the present f(a) + Σ δ·B(a), over the coefficients among some places.
    /// </summary>
    public Func<Expr, Expr> Varying(params int[] places) => Law.CallRewriter(call =>
    {
        int law = Array.FindIndex(Laws, each => each.Name == call.Lookup!.Spline.Name);
        if (law < 0)
        {
            return call;
        }

        (Spline spline, int[] derivatives) = (Laws[law].Spline, call.Lookup!.Derivatives);
        Expr Basis(int index, int axis) => spline.Axes[axis].Count > 1
            ? Algebra.Call(Lookup.OfBasis(spline.Axes[axis], index, derivatives[axis]), call.Args[axis])
            : derivatives[axis] == 0 ? Expr.One : Expr.Zero;
        IEnumerable<Expr> changes = places
            .Where(place => place >= firsts[law] && place < firsts[law] + spline.Coefficients.Length)
            .Select(place =>
                spline.Indices(place - firsts[law]).Select(Basis).Aggregate(Expr.Scalar(Variable(place)), (a, b) => a * b));
        return Algebra.Sum([Algebra.Call(new Lookup(spline, derivatives), call.Args), .. changes]);
    });

    /// <summary>A function's value at a point, as weights of the places.</summary>
    public (int Index, double Value)[] At(int law, double[] point) =>
        Array.ConvertAll(Laws[law].Spline.At(point), entry => (firsts[law] + entry.Index, entry.Value));
}
