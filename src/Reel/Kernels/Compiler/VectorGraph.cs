namespace Reel.Kernels.Compiler;

/// <summary>One vector instruction, on the operands A, B and C.</summary>
internal enum VectorOp : byte
{
    /// <summary>The vector at a <see cref="Region"/> and an offset.</summary>
    Load,

    /// <summary>The same bits in every lane.</summary>
    Constant,

    /// <summary>Writes A to a <see cref="Region"/> and an offset.</summary>
    Store,

    /// <summary>Writes a byte with a bit for each lane of A that is NaN.</summary>
    StoreHoles,

    Add,
    Subtract,
    Multiply,
    Divide,
    Root,

    /// <summary>±A·B ± C, rounded once. The number holds the <see cref="Signs"/>.</summary>
    MultiplyAdd,

    /// <summary>A if it is less than B, else B, as when either is NaN.</summary>
    Lesser,

    /// <summary>A if it is greater than B, else B.</summary>
    Greater,

    And,
    Or,
    Xor,

    /// <summary>All ones where a <see cref="ComparePredicate"/> of A with B holds.</summary>
    Compare,

    ShiftLeft,
    ShiftRight,
    SubtractWhole,

    /// <summary>A·2ᴮ. AVX-512 only.</summary>
    Scale,
}

[Flags]
internal enum Signs
{
    None = 0,
    MinusProduct = 1,
    MinusAddend = 2,
}

/// <summary>The predicates of <c>vcmppd</c>, with its own numbers.</summary>
internal enum ComparePredicate
{
    Unordered = 3,
    NotGreater = 0x1A,
    Greater = 0x1E,
}

/// <summary>How a place in a worker's memory moves as a loop goes through a chunk.</summary>
internal enum Region : byte
{
    /// <summary>Not at all.</summary>
    Fixed,

    /// <summary>With the cell's place in its chunk.</summary>
    Chunk,

    /// <summary>With the cell's place in its tile.</summary>
    Tile,
}

/// <summary>
/// An operation on earlier nodes, of which −1 is none. <paramref name="Number"/> is its offset in doubles, its bits or its
/// variant.
/// </summary>
internal readonly record struct VectorNode(
    VectorOp Operation, int A = -1, int B = -1, int C = -1, long Number = 0, Region Region = default)
{
    public const int Operands = 3;

    /// <summary>True if it lies in memory already, so that an instruction can read it from there.</summary>
    public bool IsLeaf => Operation is VectorOp.Load or VectorOp.Constant;

    public bool IsStore => Operation is VectorOp.Store or VectorOp.StoreHoles;

    public int this[int operand] => operand == 0 ? A : operand == 1 ? B : C;
}

/// <summary>The body of one loop over cells. Equal nodes are made once. No place is both read and written.</summary>
internal sealed class VectorGraph
{
    private readonly Dictionary<VectorNode, int> known = [];

    public List<VectorNode> Nodes { get; } = [];

    /// <summary>What must be computed, in the order that suits the registers.</summary>
    public List<int> Roots { get; } = [];

    public int Add(VectorOp operation, int a = -1, int b = -1, int c = -1, long number = 0, Region region = default)
    {
        VectorNode node = new(operation, a, b, c, number, region);
        if (known.TryAdd(node, Nodes.Count))
        {
            Nodes.Add(node);
            return Nodes.Count - 1;
        }

        return known[node];
    }

    public int Constant(double value) => Bits(BitConverter.DoubleToInt64Bits(value));

    public int Bits(long bits) => Add(VectorOp.Constant, number: bits);

    public int Load(Region region, int offset) => Add(VectorOp.Load, number: offset, region: region);

    public void Store(int value, Region region, int offset) =>
        Roots.Add(Add(VectorOp.Store, value, number: offset, region: region));

    public int MultiplyAdd(int a, int b, int c, Signs signs = Signs.None) => Add(VectorOp.MultiplyAdd, a, b, c, (long)signs);

    public int Compare(int a, ComparePredicate comparison, int b) => Add(VectorOp.Compare, a, b, number: (long)comparison);

    public int Negate(int a) => Add(VectorOp.Xor, a, Constant(-0.0));
}
