using static Reel.Models.Algebra;

namespace Reel.Models;

/// <summary>
/// Vector calculus on a number of axes. A vector is a sum of numbers times gradients and unit vectors, and a tensor one of their
/// dyads. A gradient stays whole for as long as it can, so div(m*grad(u)) is in flux form, and needs no count of the axes.
/// </summary>
internal sealed class Tensors(int rank, Symmetry symmetry)
{
    /// <summary>The unit vectors round a cylinder or a sphere are numbered from here. Nothing varies along them.</summary>
    private const int FirstHoop = 3;

    private static readonly Expr Radius = new(Op.Coordinate);

    /// <summary>True once something has been spelled out along the axes.</summary>
    public bool IsCounted { get; private set; }

    /// <summary>True once an error has been raised that another number of axes might not raise.</summary>
    public bool HasMisfit { get; private set; }

    public int Rank
    {
        get
        {
            IsCounted = true;
            return rank;
        }
    }

    public Expr Identity => Sum(Directions.Select(axis => Dyad(Unit(axis), Unit(axis))));

    public Expr Normal => Vector(axis => new Expr(Op.Normal, axis));

    private IEnumerable<int> Axes => Enumerable.Range(0, Rank);

    private IEnumerable<int> Directions => Axes.Concat(Hoops);

    private IEnumerable<int> Hoops =>
        Enumerable.Range(FirstHoop, symmetry switch { Symmetry.Spherical => 2, Symmetry.Cylindrical => 1, _ => 0 });

    /// <summary>0 for a number, 1 for a vector and 2 for a tensor.</summary>
    public static int Order(Expr e) => e.Has(Uses.Tensor) ? 2 : e.Has(Uses.Vector) ? 1 : 0;

    public static string Kind(Expr e) => Order(e) switch { 0 => "a number", 1 => "a vector", _ => "a tensor" };

    /// <summary>The order that all have. A zero goes with any.</summary>
    public static int CommonOrder(IEnumerable<Expr> terms, string joined, Place place)
    {
        Expr[] kinds = [.. terms.Where(term => !term.IsZero).DistinctBy(Order)];
        return kinds.Length > 1
            ? throw place.Error($"{Kind(kinds[0])} and {Kind(kinds[1])} cannot be {joined}; {Operators.VectorAdvice}")
            : kinds.Select(Order).FirstOrDefault();
    }

    public static Expr Dot(Expr a, Expr b, Place place)
    {
        IEnumerable<Expr> terms =
            from left in Parts(a, "dot", place)
            from right in Parts(b, "dot", place)
            select left.Factor * right.Factor * Contract(left.Basis, right.Basis);
        return Sum(terms);
    }

    public static Expr Symmetric(Expr tensor, Place place) => 0.5 * (tensor + Transposed(tensor, "sym", place));

    public static Expr Trace(Expr tensor, Place place) =>
        Sum(Dyads(tensor, "tr", place).Select(part => part.Factor * Contract(part.Basis.Args[0], part.Basis.Args[1])));

    public static Expr Norm(Expr e, Place place) => Order(e) switch
    {
        0 => Call(Function.Norm, e * e),
        1 => Call(Function.Norm, Dot(e, e, place)),
        _ => Call(Function.Norm, Trace(Dot(e, Transposed(e, "norm", place), place), place)),
    };

    /// <summary>An error that another number of axes might not raise.</summary>
    public ReelException Misfit(string cause, Place place)
    {
        HasMisfit = true;
        return place.Error($"{cause}, but the body has {(Rank == 1 ? "one axis" : $"{Rank} axes")}");
    }

    public Expr Vector(Func<int, Expr> component) => Sum(Axes.Select(axis => component(axis) * Unit(axis)));

    /// <summary>A vector of numbers, or a tensor of its rows.</summary>
    public Expr Stack(Expr[] items, Place place)
    {
        if (items.Length != Rank)
        {
            throw Misfit($"this vector has {items.Length} component{(items.Length == 1 ? "" : "s")}", place);
        }

        return CommonOrder(items, "components of one vector", place) switch
        {
            0 => Vector(axis => items[axis]),
            1 => Sum(Axes.Select(axis => Outer(Unit(axis), items[axis], place))),
            _ => throw place.Error("a tensor has two indices, no more"),
        };
    }

    /// <summary>A component of a vector, or a row of a tensor.</summary>
    public Expr Component(Expr e, int axis, Place place) =>
        Order(e) == 0 && !e.IsZero ? throw place.Error("this is a number, and has no components")
        : axis >= Rank ? throw Misfit($"this is the component {"xyz"[axis]}", place)
        : Dot(Unit(axis), e, place);

    /// <summary>Two sides of a statement, as a pair of numbers for each component.</summary>
    public (Expr Left, Expr Right)[] Equate(Expr left, Expr right, Place place) => CommonOrder([left, right], "equal", place) switch
    {
        0 => [(left, right)],
        1 => [.. Axes.Select(axis => (Component(left, axis, place), Component(right, axis, place)))],
        _ => throw place.Error("a statement cannot hold a whole tensor; take a row or a component, as in s[0] or s[0][1]"),
    };

    /// <summary>Applies a linear operation to each component.</summary>
    public Expr Map(Expr e, Func<Expr, Expr> operation, Place place) => Order(e) switch
    {
        0 => operation(e),
        1 => Vector(axis => operation(Component(e, axis, place))),
        _ => Sum(
            from row in Directions
            from column in Directions
            let component = Dot(Dot(Unit(row), e, place), Unit(column), place)
            where !component.IsZero
            select operation(component) * Dyad(Unit(row), Unit(column))),
    };

    /// <summary>Of a vector, the tensor whose [i][j] is ∂vⱼ/∂xᵢ.</summary>
    public Expr Gradient(Expr e, Place place) => Order(e) switch
    {
        0 => Linear(Op.Gradient, e),
        1 => Sum(Axes.Select(axis => Outer(Linear(Op.Gradient, Component(e, axis, place)), Unit(axis), place)))
            + Sum(Hoops.Select(hoop => Component(e, 0, place) / Radius * Dyad(Unit(hoop), Unit(hoop)))),
        _ => throw place.Error("grad takes a number or a vector, not a tensor"),
    };

    /// <summary>Of a tensor, the vector whose j is Σ ∂Tᵢⱼ/∂xᵢ.</summary>
    public Expr Divergence(Expr e, Place place)
    {
        if (Order(e) < 2)
        {
            return Sum(Parts(e, "div", place).Select(part => part.Basis.Op == Op.Gradient
                ? Bilinear(Op.Flux, part.Factor, part.Basis.Args[0])
                : Divergence(part.Factor, part.Basis.Index)));
        }

        Expr round = Sum(Hoops.Select(hoop => Dot(Dot(Unit(hoop), e, place), Unit(hoop), place)));
        return Vector(axis => Divergence(Dot(e, Unit(axis), place), place) - (axis == 0 ? round / Radius : 0));
    }

    /// <summary>The divergence of a flux along one axis.</summary>
    public Expr Divergence(Expr flux, int axis) => Slope(flux, axis) + Spreading(flux, axis);

    /// <summary>The part of that which comes from the growth of a shell with its radius.</summary>
    public Expr Spreading(Expr flux, int axis) => axis == 0 ? Hoops.Count() * flux / Radius : 0;

    public Expr Laplacian(Expr e, Place place) => Order(e) switch
    {
        0 => Linear(Op.Laplacian, e),
        1 => Map(e, component => Linear(Op.Laplacian, component), place)
            - (Hoops.Count() * Component(e, 0, place) / (Radius * Radius) * Unit(0)),
        _ when symmetry == Symmetry.Cartesian => Map(e, component => Linear(Op.Laplacian, component), place),
        _ => throw place.Error($"a {Spelling.Word(symmetry)} domain has no lap of a tensor"),
    };

    /// <summary>In a plane, a number stands for a vector that points out of it.</summary>
    public Expr Curl(Expr e, Place place)
    {
        Expr Turn(int a, int b) => Slope(Component(e, b, place), a) - Slope(Component(e, a, place), b);
        return (Order(e), Rank) switch
        {
            _ when symmetry != Symmetry.Cartesian => throw place.Error($"a {Spelling.Word(symmetry)} domain has no curl; write it out"),
            _ when e.IsZero => e,
            (0, 2) => Vector(axis => axis == 0 ? Slope(e, 1) : -Slope(e, 0)),
            (1, 2) => Turn(0, 1),
            (1, 3) => Vector(axis => Turn((axis + 1) % 3, (axis + 2) % 3)),
            (2, _) => throw place.Error("curl takes a vector, not a tensor"),
            _ => throw Misfit($"the curl of {Kind(e)} needs two axes{(Order(e) == 1 ? " or three" : "")}", place),
        };
    }

    private static Expr Unit(int axis) => new(Op.Unit, axis);

    private static Expr Dyad(Expr a, Expr b) => new(Op.Dyad, args: [a, b]);

    private static Expr Slope(Expr e, int axis) => axis < FirstHoop ? Linear(Op.Derivative, e, axis, 1) : 0;

    private static Expr Outer(Expr a, Expr b, Place place) => Sum(
        from left in Parts(a, "a tensor", place)
        from right in Parts(b, "a tensor", place)
        select left.Factor * right.Factor * Dyad(left.Basis, right.Basis));

    private static Expr Transposed(Expr tensor, string user, Place place) =>
        Sum(Dyads(tensor, user, place).Select(part => part.Factor * Dyad(part.Basis.Args[1], part.Basis.Args[0])));

    /// <summary>The product of two members of a basis, over the last index of the one and the first of the other.</summary>
    private static Expr Contract(Expr a, Expr b) => (a.Op, b.Op) switch
    {
        (Op.Dyad, Op.Dyad) => Contract(a.Args[1], b.Args[0]) * Dyad(a.Args[0], b.Args[1]),
        (Op.Dyad, _) => Contract(a.Args[1], b) * a.Args[0],
        (_, Op.Dyad) => Contract(a, b.Args[0]) * b.Args[1],
        (Op.Unit, Op.Unit) => a.Index == b.Index ? 1 : 0,
        (Op.Unit, _) => Slope(b.Args[0], a.Index),
        (_, Op.Unit) => Slope(a.Args[0], b.Index),
        _ => Bilinear(Op.Dot, a.Args[0], b.Args[0]),
    };

    private static List<(Expr Factor, Expr Basis)> Dyads(Expr tensor, string user, Place place) =>
        Order(tensor) == 2 || tensor.IsZero
            ? Parts(tensor, user, place)
            : throw place.Error($"{user} needs a tensor, such as grad(v) of a vector v, not {Kind(tensor)}");

    /// <summary>A vector or a tensor as Σ factor·basis.</summary>
    private static List<(Expr Factor, Expr Basis)> Parts(Expr e, string user, Place place)
    {
        if (Order(e) == 0)
        {
            return e.IsZero ? [] : throw place.Error($"{user} needs a vector, such as m*grad(u) or [a, b], not a number");
        }

        Expr[] bases = [.. Expr.Nodes(e).Where(node => Order(e) == 2 ? node.Op == Op.Dyad : node.Op is Op.Gradient or Op.Unit)];
        Limits.Check(bases.Length, Limits.Nesting, "gradients in one vector", place);
        return [.. bases.Select(basis => (Calculus.Differentiate(e, basis), basis))];
    }
}
