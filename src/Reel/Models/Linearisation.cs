namespace Reel.Models;

/// <summary>The tangent model: the equations that the derivatives of a solution by its parameters obey.</summary>
internal static class Linearisation
{
    /// <summary>
    /// The system with more fields: after its own come ∂field/∂θ for each of the scalars <paramref name="unknowns"/>,
    /// so that field f of unknown k has the slot (k + 1)·fields + f. The inputs follow them all.
    /// </summary>
    public static EquationSystem WithTangents(EquationSystem system, IReadOnlyList<int> unknowns)
    {
        int fields = system.Fields.Length;
        int added = fields * unknowns.Count;
        Func<Expr, Expr> renumber = Algebra.Rewriter(Uses.Arrays, node =>
            node.Op == Op.Array && node.Index >= fields ? new Expr(Op.Array, node.Index + added, node.Value) : node);
        Expr? Renumbered(Expr? e) => e is null ? null : renumber(e);

        Equation[] own =
            [.. system.Equations.Select(each => each with { Right = renumber(each.Right), Where = Renumbered(each.Where) })];
        Expr?[] ownStarts = Array.ConvertAll(system.Starts, Renumbered);
        List<string> names = [.. system.Fields];
        List<Equation> equations = [.. own];
        List<Expr?> starts = [.. ownStarts[..fields]];
        foreach (int unknown in unknowns)
        {
            int first = names.Count;
            Func<Expr, Expr> vary = Calculus.Variation(leaf => leaf.Op switch
            {
                Op.Scalar when leaf.Index == unknown => Expr.One,
                Op.Array or Op.Rate when leaf.Index < fields => new Expr(leaf.Op, first + leaf.Index, leaf.Value),
                _ => Expr.Zero,
            });
            names.AddRange(system.Fields.Select(field => $"d{field}/d{system.Scalars[unknown].Name}"));
            equations.AddRange(own.Select(each => each with { Field = first + each.Field, Right = vary(each.Right) }));
            starts.AddRange(ownStarts[..fields].Select(start => start is null ? null : vary(start)));
        }

        return new([.. names], system.Inputs, system.Scalars, [.. equations], [.. starts, .. ownStarts[fields..]], system.Families);
    }

    /// <summary>
    /// True if each expression is a sum of the <paramref name="variables"/> with factors free of them all, plus a rest.
    /// </summary>
    public static bool IsAffine(IEnumerable<Expr> expressions, Func<Expr, bool> variables)
    {
        const double Curved = double.PositiveInfinity;
        Dictionary<Expr, double> degrees = [];
        foreach (Expr node in Expr.Nodes(expressions))
        {
            double[] inner = Array.ConvertAll(node.Args, arg => degrees[arg]);
            double degree = degrees[node] = node.Op switch
            {
                _ when inner.Length == 0 => variables(node) ? 1 : 0,
                _ when inner.Max() == 0 => 0,
                Op.Product => inner.Zip(node.Weights, (each, power) => each == 0 || power == 1 ? each : Curved).Sum(),
                Op.Flux or Op.Dot or Op.Filter => inner.Sum(),
                _ when node.Setting is not null => inner[1] == 0 ? inner[0] : Curved,
                Op.Sum or Op.Derivative or Op.Laplacian or Op.Shift or Op.Integral or Op.Projection => inner.Max(),
                _ => Curved,
            };
            if (degree > 1)
            {
                return false;
            }
        }

        return true;
    }
}
