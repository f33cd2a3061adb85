using Reel.Models;

namespace Reel.Kernels;

/// <summary>
/// The filters of a program. They need whole frames, so they are computed before its tiles, which read them as further arrays.
/// </summary>
internal sealed class Filters
{
    private readonly Dictionary<Expr, Expr> done = [];

    public Filters(IEnumerable<Expr> expressions, Grid grid, int order, IReadOnlyList<Boundary> boundaries)
    {
        Expr[] roots = [.. expressions];
        List<Filter> all = [];
        First = !roots.Any(root => root.Has(Uses.Instruments)) ? int.MaxValue
            : 1 + Expr.Nodes(roots).Max(node => node.Op is Op.Array or Op.Rate ? node.Index : -1);
        Array.ForEach(roots, root => Visit(root));
        All = [.. all];

        Expr Visit(Expr e)
        {
            if (e.Op == Op.Filter && done.TryAdd(e, Expr.Array(First + all.Count)))
            {
                all.Add(new(e, grid, order, [.. boundaries]));
            }

            return !e.Has(Uses.Instruments) || done.ContainsKey(e)
                ? Extract(e)
                : done[e] = Algebra.With(e, Array.ConvertAll(e.Args, Visit));
        }
    }

    /// <summary>The slot of the first one, which is after all that the expressions read.</summary>
    public int First { get; }

    /// <summary>The outermost ones.</summary>
    public Filter[] All { get; }

    /// <summary>One of the expressions, with an array in place of each filter.</summary>
    public Expr Extract(Expr e) => done.GetValueOrDefault(e, e);
}
