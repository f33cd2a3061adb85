using Iced.Intel;

namespace Reel.Kernels.Compiler;

/// <summary>
/// Writes a graph as a loop over a chunk: <c>void (double* memory, double* memoryPlusPlaceInTile, double* memoryPlusCells)</c>.
/// When the registers run out, the value that is needed last gives way (Belady's rule), and is spilled unless memory has it.
/// </summary>
internal sealed class LoopWriter
{
    private const Register Memory = Register.RDI, InTile = Register.RSI, End = Register.RDX, InChunk = Register.RCX, InHoles = Register.R8;
    private const int Never = int.MaxValue;

    private readonly VectorAssembler code;
    private readonly List<VectorNode> nodes;
    private readonly Func<int> takeVector;
    private readonly Stack<Location> freeSpills = [];

    /// <summary>For each node: its register or −1, its place in memory, and the next instruction that reads it.</summary>
    private readonly int[] registerOf;
    private readonly Location?[] homes;
    private readonly int[] nextUse;

    /// <summary>The node that each register holds, or −1.</summary>
    private readonly int[] holders;
    private VectorNode current;

    private LoopWriter(VectorAssembler code, List<VectorNode> nodes, Func<int> takeVector)
    {
        (this.code, this.nodes, this.takeVector) = (code, nodes, takeVector);
        (registerOf, homes, nextUse, holders) =
            (new int[nodes.Count], new Location?[nodes.Count], new int[nodes.Count], new int[code.Registers]);
        Array.Fill(registerOf, -1);
        Array.Fill(nextUse, Never);
        Array.Fill(holders, -1);
    }

    /// <param name="code">Where to write.</param>
    /// <param name="graph">The body.</param>
    /// <param name="takeVector">Reserves room for a spilled vector in the worker's memory, and returns its offset.</param>
    /// <returns>The function's entry.</returns>
    public static int Write(VectorAssembler code, VectorGraph graph, Func<int> takeVector) =>
        new LoopWriter(code, graph.Nodes, takeVector).Write(ListScheduler.Order(graph, code.Registers));

    private static Location Address(VectorNode node) => Location.Memory(
        node.Region switch
        {
            Region.Tile => InTile,
            Region.Chunk => InChunk,
            _ => Memory,
        },
        checked((int)(node.Number * sizeof(double))));

    private int Write(List<int> order)
    {
        for (int id = 0; id < nodes.Count; id++)
        {
            if (nodes[id].IsLeaf)
            {
                homes[id] = nodes[id].Operation == VectorOp.Load ? Address(nodes[id]) : code.Constant(nodes[id].Number);
            }
        }

        int[] laterUses = FindUses(order);
        int entry = code.BeginFunction();
        code.Copy(InChunk, Memory);
        code.Copy(InHoles, Memory);
        int start = code.Position;
        for (int time = 0; time < order.Count; time++)
        {
            current = nodes[order[time]];
            for (int operand = 0; operand < VectorNode.Operands && current[operand] >= 0; operand++)
            {
                nextUse[current[operand]] = laterUses[(VectorNode.Operands * time) + operand];
            }

            Write(order[time]);
        }

        code.Advance(InHoles, 1);
        code.Advance(InTile, code.VectorBytes);
        code.Advance(InChunk, code.VectorBytes);
        code.RepeatWhileBelow(InChunk, End, start);
        code.EndFunction();
        return entry;
    }

    /// <summary>Sets each node's first use, and returns for each operand of each instruction when it is read after that.</summary>
    private int[] FindUses(List<int> order)
    {
        int[] later = new int[VectorNode.Operands * order.Count];
        for (int time = order.Count - 1; time >= 0; time--)
        {
            VectorNode node = nodes[order[time]];
            for (int operand = 0; operand < VectorNode.Operands && node[operand] >= 0; operand++)
            {
                later[(VectorNode.Operands * time) + operand] = nextUse[node[operand]];
            }

            for (int operand = 0; operand < VectorNode.Operands && node[operand] >= 0; operand++)
            {
                nextUse[node[operand]] = time;
            }
        }

        return later;
    }

    private void Write(int id)
    {
        int target = current.Operation switch
        {
            VectorOp.Store => WriteStore(),
            VectorOp.MultiplyAdd => WriteMultiplyAdd(),
            VectorOp.StoreHoles or VectorOp.Root or VectorOp.ShiftLeft or VectorOp.ShiftRight or VectorOp.Compare =>
                WriteOnRegisters(),
            _ => WriteBinary(),
        };
        for (int operand = 0; operand < VectorNode.Operands && current[operand] >= 0; operand++)
        {
            ReleaseIfDead(current[operand]);
        }

        if (!current.IsStore)
        {
            Assign(id, target);
        }
    }

    private int WriteStore()
    {
        int source = InRegister(current.A);
        code.Store(Address(current), source);
        homes[current.A] ??= Address(current);
        return source;
    }

    private int WriteOnRegisters()
    {
        int a = InRegister(current.A), b = current.B < 0 ? a : InRegister(current.B);
        int target = Target();
        switch (current.Operation)
        {
            case VectorOp.StoreHoles:
                code.StoreHoles(Address(current) with { Base = InHoles }, a, target);
                break;
            case VectorOp.Root:
                code.Root(target, a);
                break;
            case VectorOp.Compare:
                code.Compare((ComparePredicate)current.Number, target, a, b);
                break;
            default:
                code.Shift(current.Operation, target, a, (int)current.Number);
                break;
        }

        return target;
    }

    private int WriteBinary()
    {
        bool commutes = current.Operation is VectorOp.Add or VectorOp.Multiply or VectorOp.And or VectorOp.Or or VectorOp.Xor;
        (int a, int b) = commutes ? RegisterFirst(current.A, current.B) : (current.A, current.B);
        int first = InRegister(a);
        Location second = Anywhere(b);
        int target = Target();
        code.Binary(current.Operation, target, first, second);
        return target;
    }

    /// <summary>The instruction overwrites one of its operands: at best one that is not needed again, else a copy.</summary>
    private int WriteMultiplyAdd()
    {
        (int a, int b) = IsDying(current.B) ? (current.B, current.A) : (current.A, current.B);
        int c = current.C;
        Signs signs = (Signs)current.Number;
        if (IsDying(a) && !IsDying(c))
        {
            (int second, int third) = RegisterFirst(b, c);
            code.MultiplyAdd(second == b ? Addend.Third : Addend.Second, signs, registerOf[a], InRegister(second), Anywhere(third));
            return registerOf[a];
        }

        (a, b) = RegisterFirst(a, b);
        int factor = InRegister(a);
        Location other = Anywhere(b);
        int target = IsDying(c) ? registerOf[c] : FreeRegister();
        if (target != registerOf[c])
        {
            code.Move(target, registerOf[c] >= 0 ? registerOf[c] : homes[c]!.Value);
        }

        code.MultiplyAdd(Addend.Target, signs, target, factor, other);
        return target;
    }

    /// <summary>
    /// Only an instruction's last operand may lie in memory, so the one that has more use for a register goes first.
    /// </summary>
    private (int, int) RegisterFirst(int a, int b) =>
        registerOf[a] < 0 && (registerOf[b] >= 0 || nextUse[b] < nextUse[a]) ? (b, a) : (a, b);

    private bool IsDying(int id) => id >= 0 && registerOf[id] >= 0 && nextUse[id] == Never;

    private int Target() => IsDying(current.A) ? registerOf[current.A] : IsDying(current.B)
        ? registerOf[current.B]
        : FreeRegister();

    private int InRegister(int id)
    {
        if (registerOf[id] < 0)
        {
            Assign(id, FreeRegister());
            code.Move(registerOf[id], homes[id]!.Value);
        }

        return registerOf[id];
    }

    /// <summary>
    /// A value in memory is loaded only if it is needed again, sooner than one that can give way without a spill.
    /// </summary>
    private Location Anywhere(int id)
    {
        if (registerOf[id] >= 0)
        {
            return registerOf[id];
        }

        int displaced = holders[LeastNeeded()];
        bool displaces = displaced < 0 || (homes[displaced] is not null && nextUse[displaced] > nextUse[id]);
        return nextUse[id] != Never && displaces ? InRegister(id) : homes[id]!.Value;
    }

    /// <summary>An empty register, else the one whose value is needed last. The current operands stay.</summary>
    private int LeastNeeded()
    {
        (int best, int latest) = (-1, -1);
        for (int register = 0; register < holders.Length; register++)
        {
            int id = holders[register];
            if (id < 0)
            {
                return register;
            }

            if (nextUse[id] > latest && id != current.A && id != current.B && id != current.C)
            {
                (best, latest) = (register, nextUse[id]);
            }
        }

        return best;
    }

    private int FreeRegister()
    {
        int register = LeastNeeded(), id = holders[register];
        if (id >= 0)
        {
            if (homes[id] is null)
            {
                homes[id] = freeSpills.Count > 0 ? freeSpills.Pop() : Location.Memory(Memory, checked(takeVector() * sizeof(double)));
                code.Store(homes[id]!.Value, register);
            }

            (registerOf[id], holders[register]) = (-1, -1);
        }

        return register;
    }

    private void Assign(int id, int register) => (registerOf[id], holders[register]) = (register, id);

    private void ReleaseIfDead(int id)
    {
        if (nextUse[id] != Never)
        {
            return;
        }

        if (registerOf[id] >= 0)
        {
            holders[registerOf[id]] = -1;
        }

        if (!nodes[id].IsLeaf && homes[id] is { Base: Memory } spill)
        {
            freeSpills.Push(spill);
        }

        (registerOf[id], homes[id]) = (-1, null);
    }
}
