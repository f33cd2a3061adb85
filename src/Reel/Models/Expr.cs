namespace Reel.Models;

/// <summary>The kinds of expression node.</summary>
internal enum Op
{
    /// <summary><c>Value</c>.</summary>
    Number,

    /// <summary>The model's scalar (constant or parameter) number <c>Index</c>.</summary>
    Scalar,

    /// <summary>The array in slot <c>Index</c> (fields, then inputs), <c>Value</c> frames after the row's own.</summary>
    Array,

    /// <summary>Time derivative number <c>Value</c> of field <c>Index</c>.</summary>
    Rate,

    /// <summary>
    /// The coordinate along axis <c>Index</c>; with <c>Weights</c>, a table along that axis, as uneven stencils have.
    /// </summary>
    Coordinate,

    /// <summary>A number that is the same in every cell and is set at run time. Number 0 is the time.</summary>
    Uniform,

    /// <summary><c>Value + Σ Weights[i]·Args[i]</c>.</summary>
    Sum,

    /// <summary><c>Π Args[i]^Weights[i]</c>.</summary>
    Product,

    /// <summary>The <see cref="Models.Function"/> <c>Index</c> of <c>Args</c>.</summary>
    Call,

    /// <summary>Derivative number <c>Value</c> along axis <c>Index</c>.</summary>
    Derivative,

    Laplacian,

    /// <summary><c>div(Args[0]·grad(Args[1]))</c>.</summary>
    Flux,

    /// <summary><c>dot(grad(Args[0]), grad(Args[1]))</c>.</summary>
    Dot,

    /// <summary>A vector. Like <see cref="Unit"/> and <see cref="Dyad"/>, it is gone once a model is bound.</summary>
    Gradient,

    /// <summary><c>Args[0]</c> in the cell that lies <c>Weights</c> = (x, y, z) cells away. Stencils are made of these.</summary>
    Shift,

    /// <summary>In <c>init</c> only: random field number <c>Index</c>, uniform on [0, 1) if <c>Value</c> is 0, else normal.</summary>
    Noise,

    /// <summary>In <c>init</c> only: one uniform random number for the whole run, keyed by <c>Args[0]</c>.</summary>
    Draw,

    /// <summary>In <c>init</c> only: the domain's length along axis <c>Index</c>.</summary>
    Length,

    /// <summary>The integral over the body, or the mean if <c>Value</c> is 1.</summary>
    Integral,

    /// <summary><c>Args[0]</c> where the coordinate along axis <c>Index</c> is <c>Args[1]</c>.</summary>
    Probe,

    /// <summary><c>Args[0]</c> through a Gaussian whose deviation is <c>Args[1]</c>.</summary>
    Blur,

    /// <summary>In <c>observe</c> only: <c>Args[0]</c> moved by <c>Args[1]</c> along axis <c>Index</c>.</summary>
    Translation,

    /// <summary>The integral along axis <c>Index</c>.</summary>
    Projection,

    /// <summary>
    /// On a mesh only: the known <c>Args[0]</c>, averaged over the cells in the way number <c>Value</c>. <c>Index</c> has a bit for
    /// each side that holds the state.
    /// </summary>
    Average,

    /// <summary>In a condition on a side that is not a box's: the outward unit vector's component along axis <c>Index</c>.</summary>
    Normal,

    /// <summary>The unit vector along axis <c>Index</c>.</summary>
    Unit,

    /// <summary>The outer product of two gradients or unit vectors.</summary>
    Dyad,

    /// <summary>On a grid only: <c>Args[0]</c> with each Fourier mode times the symbol <c>Args[1]</c>. See <see cref="Waves"/>.</summary>
    Filter,

    /// <summary>In a symbol only: derivative number <c>Value</c> along axis <c>Index</c>, or another leaf of <see cref="Waves"/>.</summary>
    Wave,
}

/// <summary>Pointwise functions. Each gives NaN for a NaN, so that holes spread to exactly the rows they touch.</summary>
internal enum Function
{
    Exp,
    Log,
    Sin,
    Cos,
    Tanh,
    Atan,
    Abs,
    Min,
    Max,

    /// <summary>A power whose exponent is not a number.</summary>
    Pow,

    /// <summary>1 above zero, else 0. Comparisons are made of it.</summary>
    Step,

    /// <summary>The first argument where the second is positive, else NaN.</summary>
    Guard,

    /// <summary>An unknown function, or a part of one; the node's <see cref="Expr.PiecewiseCubic"/> has its values.</summary>
    Spline,

    /// <summary>The angle of the point (second, first); 0 at the origin.</summary>
    Atan2,
    Asinh,
    Erf,
    Erfc,

    /// <summary>a − b·⌊a/b⌋, which has the sign of b.</summary>
    Mod,

    /// <summary>The square root of a sum of squares. Its slope is 0 at 0.</summary>
    Norm,

    /// <summary>1/a, but 0 at 0. The slopes of <see cref="Atan2"/> and <see cref="Norm"/> are made of it.</summary>
    Inverse,
}

/// <summary>What an expression contains.</summary>
[Flags]
internal enum Uses
{
    None = 0,
    Scalars = 1,
    Arrays = 2,
    Rates = 4,
    Coordinates = 8,
    Uniforms = 16,
    Neighbours = 32,
    Vector = 64,
    Noise = 128,
    Setup = 256,

    /// <summary>A mean, an integral, a probe, a blur or a shift.</summary>
    Instruments = 512,

    /// <summary>A call of an unknown function.</summary>
    Functions = 1024,
    Tensor = 2048,
    Normal = 4096,

    /// <summary>Anything that differs from cell to cell.</summary>
    Space = Arrays | Rates | Coordinates | Noise,

    /// <summary>Anything that differs from row to row.</summary>
    Data = Space | Uniforms,
}

/// <summary>
/// An immutable expression in canonical form; <see cref="Algebra"/> builds them. Two are equal when their
/// 128-bit structural hashes are, which ignores the order of terms and factors and is the same in every process.
/// </summary>
internal sealed class Expr : IEquatable<Expr>
{
    private readonly ulong low;
    private readonly ulong high;

    public Expr(Op op, int index = 0, double value = 0, Expr[]? args = null, double[]? weights = null, PiecewiseCubic? lookup = null)
    {
        (Op, Index, Value, Args, Weights) = (op, index, value + 0.0, args ?? [], weights ?? []);
        (PiecewiseCubic, Uses) = (lookup, lookup is null ? OwnUses(op) : Uses.Functions);
        foreach (Expr arg in Args)
        {
            Uses |= arg.Uses;
            Depth = Math.Max(Depth, arg.Depth + 1);
        }

        (low, high) = (Digest(0x9E3779B97F4A7C15), Digest(0xC2B2AE3D27D4EB4F));
    }

    public static Expr Zero { get; } = new(Op.Number);

    public static Expr One { get; } = new(Op.Number, value: 1);

    public static Expr Time { get; } = new(Op.Uniform);

    public Op Op { get; }

    public int Index { get; }

    public double Value { get; }

    public Expr[] Args { get; }

    public double[] Weights { get; }

    /// <summary>Null but in a call of <see cref="Function.Spline"/>.</summary>
    public PiecewiseCubic? PiecewiseCubic { get; }

    public Uses Uses { get; }

    public int Depth { get; }

    public Function Function => (Function)Index;

    public bool IsNumber => Op == Op.Number;

    public bool IsZero => IsNumber && Value == 0;

    /// <summary>True for a node whose value at a point depends on its argument at other points.</summary>
    public bool ReadsBody => (OwnUses(Op) & (Uses.Neighbours | Uses.Instruments)) != 0;

    /// <summary>A probe's place, a blur's width or a shift; null for any other node.</summary>
    public Expr? Setting => Op is Op.Probe or Op.Blur or Op.Translation ? Args[1] : null;

    public static implicit operator Expr(double value) => new(Op.Number, value: value);

    public static Expr operator +(Expr a, Expr b) => Algebra.Sum([(1, a), (1, b)]);

    public static Expr operator -(Expr a, Expr b) => Algebra.Sum([(1, a), (-1, b)]);

    public static Expr operator -(Expr a) => Algebra.Sum([(-1, a)]);

    public static Expr operator *(Expr a, Expr b) => Algebra.Product([(a, 1), (b, 1)]);

    public static Expr operator /(Expr a, Expr b) => Algebra.Product([(a, 1), (b, -1)]);

    public static Expr Scalar(int index) => new(Op.Scalar, index);

    public static Expr Array(int slot, int frame = 0) => new(Op.Array, slot, frame);

    public static Expr Rate(int field, int order) => new(Op.Rate, field, order);

    public static Expr Uniform(int index) => new(Op.Uniform, index);

    /// <summary>True for a product or an operator that is linear in one argument while the others are held.</summary>
    public bool IsLinearIn(int argument) =>
        Op is Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot or Op.Filter || (Op == Op.Product && Weights[argument] == 1);

    public bool Has(Uses uses) => (Uses & uses) != 0;

    public bool Equals(Expr? other) => other is not null && low == other.low && high == other.high;

    public override bool Equals(object? obj) => Equals(obj as Expr);

    public override int GetHashCode() => (int)low;

    /// <summary>Every distinct node under the roots, each after its arguments.</summary>
    public static List<Expr> Nodes(params IEnumerable<Expr> roots)
    {
        List<Expr> order = [];
        HashSet<Expr> seen = [];
        foreach (Expr root in roots)
        {
            Visit(root);
        }

        return order;

        void Visit(Expr node)
        {
            if (seen.Add(node))
            {
                System.Array.ForEach(node.Args, Visit);
                order.Add(node);
            }
        }
    }

    private static Uses OwnUses(Op op) => op switch
    {
        Op.Scalar => Uses.Scalars,
        Op.Array => Uses.Arrays,
        Op.Rate => Uses.Rates,
        Op.Coordinate => Uses.Coordinates,
        Op.Uniform => Uses.Uniforms,
        Op.Derivative or Op.Laplacian or Op.Flux or Op.Dot or Op.Shift => Uses.Neighbours,
        Op.Gradient => Uses.Neighbours | Uses.Vector,
        Op.Unit => Uses.Vector,
        Op.Filter => Uses.Neighbours | Uses.Instruments,
        Op.Wave => Uses.Coordinates | Uses.Instruments,
        Op.Dyad => Uses.Tensor,
        Op.Normal => Uses.Normal | Uses.Coordinates,
        Op.Noise => Uses.Noise | Uses.Setup,
        Op.Draw or Op.Length => Uses.Setup,
        Op.Integral or Op.Probe or Op.Blur or Op.Translation or Op.Projection => Uses.Instruments,
        _ => Uses.None,
    };

    private ulong Digest(ulong salt)
    {
        bool first = salt == 0x9E3779B97F4A7C15;
        ulong hash = Hashing.Mix(Hashing.Mix(salt + ((ulong)Op << 32) + (uint)Index) ^ BitConverter.DoubleToUInt64Bits(Value));
        if (Op is Op.Sum or Op.Product)
        {
            ulong unordered = 0;
            for (int i = 0; i < Args.Length; i++)
            {
                unordered += Hashing.Mix(Hashing.Mix(salt ^ BitConverter.DoubleToUInt64Bits(Weights[i]))
                    + (first ? Args[i].low : Args[i].high));
            }

            return Hashing.Mix(hash ^ unordered);
        }

        foreach (Expr arg in Args)
        {
            hash = Hashing.Mix(hash + (first ? arg.low : arg.high));
        }

        hash = PiecewiseCubic is null ? hash : Hashing.Mix(hash + PiecewiseCubic.Key);
        foreach (double weight in Weights)
        {
            hash = Hashing.Mix(hash + BitConverter.DoubleToUInt64Bits(weight + 0.0));
        }

        return hash;
    }
}
