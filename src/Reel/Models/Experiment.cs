namespace Reel.Models;

/// <summary>What the axis x of a body means.</summary>
internal enum Symmetry
{
    Cartesian,

    /// <summary>x is the distance from an axis, along which y may run.</summary>
    Cylindrical,

    /// <summary>x is the distance from a centre.</summary>
    Spherical,
}

/// <summary>What a parameter has one value for.</summary>
internal enum Per
{
    /// <summary>One value for everything.</summary>
    Model,
    Run,
    Frame,
    Sensor,
}

/// <summary>What an input does between two of its rows.</summary>
internal enum Interpolation
{
    Linear,

    /// <summary>A row's value lasts until the next row.</summary>
    Held,

    /// <summary>A row's value is the mean since the row before, and is taken for all of that time.</summary>
    Averaged,
}

/// <summary>One end of an axis.</summary>
internal readonly record struct Side(int Axis, bool Upper)
{
    public static IReadOnlyList<string> Names { get; } = ["left", "right", "bottom", "top", "back", "front"];

    /// <summary>Stands for a boundary that is no side of a box.</summary>
    public static Side None { get; } = new(-1, false);

    /// <summary>Its place in <see cref="Names"/>.</summary>
    public int Number => (2 * Axis) + (Upper ? 1 : 0);

    public static Side Of(int number) => new(number / 2, number % 2 == 1);

    public override string ToString() => this == None ? SideCondition.Edge : Names[Number];
}

/// <summary>A stretch of an axis.</summary>
internal readonly record struct Interval(double Lower, double Upper)
{
    public double Length => Upper - Lower;

    public double Middle => Lower + (0.5 * Length);

    /// <summary>False if the other has an end that is no number.</summary>
    public bool Holds(Interval other) => other.Lower >= Lower && other.Upper <= Upper;

    /// <summary>The shortest that holds both.</summary>
    public Interval With(Interval other) => new(Math.Min(Lower, other.Lower), Math.Max(Upper, other.Upper));

    public override string ToString() => $"[{Spelling.Number(Lower, 6)}, {Spelling.Number(Upper, 6)}]";
}

/// <summary>The body that an experiment simulates. An end of an axis may be infinite.</summary>
internal sealed record StatedDomain(Interval[] Axes, Symmetry Symmetry, Place Place)
{
    public int Rank => Axes.Length;

    public bool IsEndless => Axes.Any(span => double.IsInfinity(span.Length));

    /// <exception cref="ReelException">It has a side at infinity, so that no grid fills it.</exception>
    public void RequireEnds()
    {
        if (IsEndless)
        {
            throw Place.Error($"no grid fills a domain without end; simulate at the times and places of data, with {OptionName.From} "
                + $"and no {OptionName.Size}, or give the domain finite ends");
        }
    }

    /// <summary>True for the centre of a sphere or the axis of a cylinder, which needs no condition.</summary>
    public bool IsCentre(Side side) => Symmetry != Symmetry.Cartesian && side.Number == 0 && Axes[0].Lower == 0;
}

/// <summary>A body that is not a box.</summary>
/// <param name="Inside">1 in the body and 0 outside, in coordinates and inputs; null for <c>domain mesh</c>.</param>
/// <param name="Place">The <c>domain</c> statement.</param>
internal sealed record Shape(Expr? Inside, Place Place)
{
    public bool IsMesh => Inside is null;
}

/// <summary>On <paramref name="Side"/>, or else on the boundary that has its name, <paramref name="Balance"/> is zero.</summary>
internal sealed record SideCondition(Side Side, Expr Balance, Place Place)
{
    /// <summary>The name of the boundary that the <c>where</c> of a domain cuts.</summary>
    public const string Edge = "edge";

    public string Name { get; init; } = $"{Side}";

    /// <summary>1 on the part of the side where it holds; null for all of it.</summary>
    public Expr? Where { get; init; }

    /// <summary>Its axis, if it is one component of a condition on vectors.</summary>
    public int? Component { get; init; }
}

/// <summary>The array <paramref name="Name"/> measures <paramref name="Value"/>.</summary>
/// <param name="Name">The array.</param>
/// <param name="Value">What it measures.</param>
/// <param name="Where">Samples count where this is 1.</param>
/// <param name="Place">The <c>observe</c> statement, or the field's declaration.</param>
internal sealed record Observable(string Name, Expr Value, Expr? Where, Place Place)
{
    /// <summary>The slots of the model's lumped fields.</summary>
    public int[] Lumped { get; init; } = [];

    /// <summary>The axes along which the value varies, in a body of <paramref name="rank"/> axes.</summary>
    public int[] Axes(int rank) => AxesOf(Value, rank, inputs: null, Lumped);

    /// <summary>
    /// The same for any expression. Arrays from slot <paramref name="inputs"/> on are taken as uniform, as the
    /// <paramref name="lumped"/> ones are.
    /// </summary>
    public static int[] AxesOf(Expr e, int rank, int? inputs, int[]? lumped = null)
    {
        Dictionary<Expr, int> masks = [];
        foreach (Expr node in Expr.Nodes(e))
        {
            masks[node] = node.Op switch
            {
                Op.Array when node.Index >= inputs => 0,
                Op.Array or Op.Rate when lumped?.Contains(node.Index) == true => 0,
                Op.Array or Op.Rate or Op.Normal => ~0,
                Op.Coordinate => 1 << node.Index,
                Op.Integral => 0,
                Op.Probe or Op.Projection => masks[node.Args[0]] & ~(1 << node.Index),
                _ => node.Args.Aggregate(0, (mask, arg) => mask | masks[arg]),
            };
        }

        return [.. Enumerable.Range(0, rank).Where(axis => (masks[e] & (1 << axis)) != 0)];
    }
}

/// <summary>What a model says beyond its equations when it is fitted by simulation.</summary>
/// <param name="Domain">Null if the data's grid is the body.</param>
/// <param name="Hidden">True for each field that is not measured.</param>
/// <param name="Conditions">The <c>at</c> statements, with families spelled out.</param>
/// <param name="Observables">The measured fields, then the <c>observe</c> statements.</param>
/// <param name="StartRates">Each field's <c>init dt(u)</c>, if it has one.</param>
/// <param name="Places">Where each field and input is declared.</param>
internal sealed record Experiment(
    StatedDomain? Domain,
    bool[] Hidden,
    SideCondition[] Conditions,
    Observable[] Observables,
    Expr?[] StartRates,
    Place[] Places)
{
    /// <summary>What each input does between its rows, indexed by slot.</summary>
    public required Interpolation[] Between { get; init; }

    /// <summary>Null if the body is a whole box, ball or cylinder.</summary>
    public Shape? Shape { get; init; }

    /// <summary>True if the body, or a condition on it, does not follow the lines of a grid.</summary>
    public bool NeedsElements => Shape is not null || Conditions.Any(condition => condition.Where is not null);
}
