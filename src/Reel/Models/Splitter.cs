using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// Splits right-hand sides into Σ φ(θ)·W(u). It multiplies out only what mixes parameters with data, pulls parameter
/// factors through the linear operators, and expands the rest as a Taylor series in the parameters.
/// </summary>
internal sealed class Splitter(EquationSystem system, Expansion expansion)
{
    private readonly Dictionary<Expr, List<Term>> done = [];
    private readonly List<Expr> expanded = [];
    private readonly List<TaylorLevel> probes = [];
    private readonly Func<Expr, Expr> atCentre = Assigner(expansion.Centre);
    private Place place;

    public Split Run()
    {
        Func<Expr, Expr> hold = Assigner(system.Values, index => !system.Scalars[index].Learned);
        List<SplitEquation> equations = [];
        foreach (Equation whole in system.Equations)
        {
            place = whole.Place;
            Equation equation = whole with { Right = hold(whole.Right), Where = whole.Where is null ? null : hold(whole.Where) };
            if (equation.Where?.Has(Uses.Scalars) == true)
            {
                throw place.Error("a 'where' condition cannot depend on a learned parameter");
            }

            equations.Add(new(equation, MergeFeatures(Terms(equation.Right))));
        }

        return new(system, expansion, [.. equations], [.. expanded], [.. probes]);
    }

    private static Term[] MergeFeatures(List<Term> terms) =>
    [
        .. terms.Select(term => (term, scaled: Factor(term.Feature)))
            .GroupBy(pair => (pair.scaled.Core, pair.term.Degree))
            .Select(same => new Term(Sum(same.Select(pair => (pair.scaled.Weight, pair.term.Coefficient))), same.Key.Core, same.Key.Degree))
            .Where(term => !term.Coefficient.IsZero),
    ];

    private List<Term> Terms(Expr e)
    {
        if (!done.TryGetValue(e, out List<Term>? terms))
        {
            done[e] = terms = Merge(
                !e.Has(Uses.Scalars) ? [new(1, e, -1)]
                : !e.Has(Uses.Data) ? [new(e, 1, -1)]
                : e.Op switch
                {
                    Op.Sum => OfSum(e),
                    Op.Product => OfProduct(e),
                    Op.Derivative or Op.Laplacian or Op.Integral or Op.Projection or Op.Probe or Op.Blur
                        when e.Setting?.Has(Uses.Scalars) != true =>
                        Terms(e.Args[0]).Select(term => term with { Feature = With(e, [term.Feature, .. e.Args[1..]]) }),
                    Op.Flux or Op.Dot => Pair(Terms(e.Args[0]), Terms(e.Args[1]), (a, b) => Bilinear(e.Op, a, b)),
                    Op.Filter => Pair(Terms(e.Args[0]), OfSymbol(e), Waves.Filter),
                    Op.Call when e.Function == Function.Exp => OfExponential(e.Args[0]),
                    _ => Series(e, e),
                });
        }

        return terms;
    }

    private IEnumerable<Term> OfSum(Expr sum)
    {
        // Parts without data stay together, so that (a + b + u) has two terms.
        IEnumerable<(double Weight, Expr Part)> parts = sum.Weights.Zip(sum.Args);
        Expr pure = Sum(parts.Where(part => !part.Part.Has(Uses.Data)));
        return parts.Where(part => part.Part.Has(Uses.Data))
            .SelectMany(part => Terms(part.Part).Select(term => term with { Feature = part.Weight * term.Feature }))
            .Append(new(pure, 1, -1))
            .Append(new(1, sum.Value, -1));
    }

    /// <summary>Each term costs a transform, so a symbol that will not split is expanded as a whole.</summary>
    private List<Term> OfSymbol(Expr filter)
    {
        static bool IsMixed(Expr e) => e.Has(Uses.Scalars) && e.Has(Uses.Data);
        Expr symbol = filter.Args[1];
        bool splits = !Expr.Nodes(symbol).Any(node => (node.Op == Op.Call && IsMixed(node))
            || (node.Op == Op.Product && node.Args.Where((factor, i) => IsMixed(factor) && node.Weights[i] < 0).Any()));
        return splits ? Terms(symbol) : Series(symbol, filter);
    }

    private List<Term> OfProduct(Expr product)
    {
        List<Term> terms = [new(1, 1, -1)];
        foreach ((Expr factor, double power) in product.Args.Zip(product.Weights))
        {
            terms = Pair(terms, OfPower(factor, power), (a, b) => a * b);
        }

        return terms;
    }

    private List<Term> OfPower(Expr factor, double power)
    {
        Expr whole = Power(factor, power);
        if (power == 1 || !factor.Has(Uses.Scalars) || !factor.Has(Uses.Data))
        {
            return Terms(whole);
        }

        if (!double.IsInteger(power) || power < 0)
        {
            // (φ·W)^p = φ^p·W^p needs φ ≥ 0 for a fractional p, which the bounds can promise.
            return factor.Op == Op.Product && factor.Args.All(part =>
                !part.Has(Uses.Scalars) || (part.Op == Op.Scalar && system.Scalars[part.Index].Lower >= 0))
                ? [new(Power(Terms(factor)[0].Coefficient, power), Power(Terms(factor)[0].Feature, power), -1)]
                : Series(whole, whole);
        }

        Limits.Check((long)power, Limits.Terms, "terms after expansion", place);
        List<Term> terms = Terms(factor);
        for (int i = 1; i < power; i++)
        {
            terms = Pair(terms, Terms(factor), (a, b) => a * b);
        }

        return terms;
    }

    /// <summary>
    /// exp(a) = exp(g)·exp(a − g) for any g(θ). Taking g = Σ (θ − centre)·level, with each level a typical value of
    /// ∂a/∂θ over the data, leaves only the variation of a over the data to the series.
    /// </summary>
    private List<Term> OfExponential(Expr argument)
    {
        Expr pure = argument.Op == Op.Sum ? Sum(argument.Weights.Zip(argument.Args).Where(part => !part.Second.Has(Uses.Data))) : 0;
        Expr mixed = argument - pure;
        Expr exponential = Call(Function.Exp, mixed);
        if (!mixed.Has(Uses.Scalars))
        {
            return [new(Call(Function.Exp, pure), exponential, -1)];
        }

        Expr shift = 0;
        foreach (Expr parameter in ParametersOf(mixed))
        {
            shift += expansion.Levels.ElementAtOrDefault(probes.Count) * (parameter - atCentre(parameter));
            probes.Add(new(atCentre(exponential), atCentre(Calculus.Differentiate(mixed, parameter))));
        }

        Expr factor = Call(Function.Exp, pure + shift);
        return [.. Series(Call(Function.Exp, mixed - shift), exponential)
            .Select(term => term with { Coefficient = factor * term.Coefficient })];
    }

    /// <summary>Σ over multi-indices α of (θ − centre)^α/α! · ∂^α e at the centre.</summary>
    private List<Term> Series(Expr e, Expr shown)
    {
        if (!expanded.Contains(shown))
        {
            expanded.Add(shown);
        }

        List<Term> terms = [new(1, e, 0)];
        foreach (Expr parameter in ParametersOf(e))
        {
            Func<Expr, Expr> slope = Calculus.Differentiator(parameter);
            Expr step = parameter - atCentre(parameter);
            foreach (Term lowest in terms.ToArray())
            {
                Term term = lowest;
                for (int k = 1; term.Degree < expansion.Order; k++)
                {
                    terms.Add(term = new(term.Coefficient * step / k, slope(term.Feature), term.Degree + 1));
                    Limits.Check(terms.Count, Limits.Terms, "terms after expansion", place);
                    Limits.Check(Expr.Nodes(term.Feature).Count, Limits.Nodes / 10, "subexpressions in a Taylor term", place);
                }
            }
        }

        return [.. terms.Select(term => term with { Feature = atCentre(term.Feature) })];
    }

    private static IEnumerable<Expr> ParametersOf(Expr e) => Expr.Nodes(e).Where(node => node.Op == Op.Scalar).OrderBy(node => node.Index);

    /// <summary>Every product of a term from each list, up to the expansion's order.</summary>
    private List<Term> Pair(List<Term> left, List<Term> right, Func<Expr, Expr, Expr> combine) => Merge(
        from a in left
        from b in right
        let degree = a.Degree < 0 || b.Degree < 0 ? Math.Max(a.Degree, b.Degree) : a.Degree + b.Degree
        where degree <= expansion.Order
        select new Term(a.Coefficient * b.Coefficient, combine(a.Feature, b.Feature), degree));

    /// <summary>Moves numbers into the features, and adds up the features of equal coefficients.</summary>
    private List<Term> Merge(IEnumerable<Term> terms)
    {
        OrderedDictionary<(Expr Coefficient, int Degree), (int Degree, List<(double, Expr)> Features)> groups = [];
        foreach (Term term in terms.Where(term => !term.Coefficient.IsZero && !term.Feature.IsZero))
        {
            (double weight, Expr coefficient) = Factor(term.Coefficient);
            (Expr, int) key = (coefficient, Math.Max(term.Degree, 0));
            (int degree, List<(double, Expr)> features) = groups.GetValueOrDefault(key, (term.Degree, []));
            features.Add((weight, term.Feature));
            groups[key] = (Math.Max(degree, term.Degree), features);
            Limits.Check(groups.Count, Limits.Terms, "terms after expansion", place);
        }

        return [.. groups.Select(group => new Term(group.Key.Coefficient, Sum(group.Value.Features), group.Value.Degree))
            .Where(term => !term.Feature.IsZero)];
    }
}
