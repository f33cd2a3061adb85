namespace Reel.Data.Meshes;

/// <summary>A function of place that is negative inside a body. Its scale is free, and NaN is outside.</summary>
internal delegate double LevelSet(ReadOnlySpan<double> place);

/// <summary>A body as unions and intersections of level sets. Where two of them meet, it has a corner.</summary>
internal abstract class Solid
{
    public static Solid Everything { get; } = new Constant(true);

    public static Solid Nothing { get; } = new Constant(false);

    public virtual IEnumerable<Leaf> Leaves => [];

    public static Solid Where(LevelSet function) => new Leaf(function);

    public static Solid And(Solid a, Solid b) => Join(a, b, isUnion: false);

    public static Solid Or(Solid a, Solid b) => Join(a, b, isUnion: true);

    public static Solid Not(Solid a) => a.Complement();

    /// <summary>What is left to decide where one level set is known to hold, or to fail.</summary>
    public abstract Solid Given(Leaf leaf, bool holds);

    /// <summary>True for a place inside, from whether each level set holds there.</summary>
    public abstract bool Holds(Func<Leaf, bool> holds);

    protected abstract Solid Complement();

    private static Solid Join(Solid a, Solid b, bool isUnion)
    {
        (Solid neutral, Solid decisive) = isUnion ? (Nothing, Everything) : (Everything, Nothing);
        return a == neutral || b == decisive ? b : b == neutral || a == decisive ? a : new Pair(a, b, isUnion);
    }

    internal sealed class Leaf(LevelSet function) : Solid
    {
        public LevelSet Function => function;

        public override IEnumerable<Leaf> Leaves => [this];

        public override Solid Given(Leaf leaf, bool holds) => leaf != this ? this : holds ? Everything : Nothing;

        public override bool Holds(Func<Leaf, bool> holds) => holds(this);

        protected override Solid Complement() => new Leaf(place => -function(place));
    }

    private sealed class Constant(bool inside) : Solid
    {
        public override Solid Given(Leaf leaf, bool holds) => this;

        public override bool Holds(Func<Leaf, bool> holds) => inside;

        protected override Solid Complement() => inside ? Nothing : Everything;
    }

    private sealed class Pair(Solid a, Solid b, bool isUnion) : Solid
    {
        public override IEnumerable<Leaf> Leaves => a.Leaves.Concat(b.Leaves);

        public override Solid Given(Leaf leaf, bool holds)
        {
            (Solid first, Solid second) = (a.Given(leaf, holds), b.Given(leaf, holds));
            return first == a && second == b ? this : Join(first, second, isUnion);
        }

        public override bool Holds(Func<Leaf, bool> holds) =>
            isUnion ? a.Holds(holds) || b.Holds(holds) : a.Holds(holds) && b.Holds(holds);

        protected override Solid Complement() => Join(a.Complement(), b.Complement(), !isUnion);
    }
}
