using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>
/// The fields that live on the faces, after Harlow and Welch. Where a constraint couples a scalar and a vector by their first
/// derivatives alone, as a pressure and a velocity, central differences on the nodes would not see a chequerboard in either. So each
/// component moves to the faces across its own axis.
/// </summary>
/// <param name="Pairs">One for each such component.</param>
internal sealed record Staggering(Staggering.Pair[] Pairs)
{
    public static Staggering None { get; } = new([]);

    /// <param name="orders">The highest derivatives, as [axis][equation][field].</param>
    /// <param name="roles">Those of the fields.</param>
    public static Staggering Of(int[][][] orders, StateRole[] roles)
    {
        List<Pair> pairs = [];
        bool IsFree(int field) => !roles[field].IsLumped && !pairs.Exists(pair => pair.Component == field);
        bool Couples(int scalar, int field, int axis) => (roles[scalar].IsSolved || roles[field].IsSolved)
            && orders[axis][scalar][field] == 1 && orders[axis][field][scalar] == 1
            && (roles[field].Component?.Axis ?? axis) == axis && !pairs.Exists(pair => pair.Scalar == field);
        int[] fields = [.. Enumerable.Range(0, orders.FirstOrDefault()?.Length ?? 0)];
        IEnumerable<int> scalars = fields
            .Where(field => roles[field].Component is null && orders.All(along => along[field][field] <= 0))
            .OrderBy(field => roles[field].IsMultiplier ? 0 : roles[field].IsSolved ? 2 : 1);
        foreach (int scalar in scalars.Where(IsFree))
        {
            for (int axis = 0; axis < orders.Length; axis++)
            {
                if (fields.FirstOrDefault(field => IsFree(field) && Couples(scalar, field, axis), -1) is >= 0 and int component)
                {
                    pairs.Add(new(scalar, component, axis, IsViscous: orders[axis][component][component] >= 2));
                }
            }
        }

        return new([.. pairs]);
    }

    /// <summary>The axis across whose faces a state lives; −1 if it lives on the nodes.</summary>
    public int FaceAxis(int state) => Array.Find(Pairs, pair => pair.Component == state)?.Axis ?? -1;

    /// <summary>The pair along an axis of which a field is either part; null if there is none.</summary>
    public Pair? PairOf(int field, int axis) =>
        Array.Find(Pairs, pair => pair.Axis == axis && (pair.Scalar == field || pair.Component == field));

    /// <summary>The roles, in which components that were declared one by one are a vector too.</summary>
    public StateRole[] Joining(StateRole[] roles) => [.. roles.Select((role, state) =>
        role.Component is null && Array.Find(Pairs, pair => pair.Component == state) is { } own
            ? role with { Component = (own.Scalar, own.Axis) }
            : role)];

    /// <param name="Scalar">It stays on the nodes.</param>
    /// <param name="Component">It moves to the faces.</param>
    /// <param name="Axis">The component's.</param>
    /// <param name="IsViscous">
    /// True if the component has its own second derivative. It then takes the pair's one condition on a side, and the scalar is
    /// extrapolated to the wall. Otherwise the scalar takes it, and the component keeps its equation there.
    /// </param>
    internal sealed record Pair(int Scalar, int Component, int Axis, bool IsViscous)
    {
        /// <summary>The field whose equation a side's condition replaces.</summary>
        public int Conditioned => IsViscous ? Component : Scalar;
    }
}
