namespace Reel.Kernels.Compiler;

/// <summary>
/// Orders a loop's instructions. Depth first needs the fewest registers, but leaves a processor waiting on one long chain such
/// as a polynomial, so while registers are to spare, independent instructions are drawn forward into the waits.
/// </summary>
internal static class ListScheduler
{
    /// <summary>How far ahead to look: a few exponentials.</summary>
    private const int Window = 96;

    /// <summary>
    /// Time is counted in issue slots, of which a cycle has two; arithmetic takes four cycles and a division about 14.
    /// </summary>
    private const int Latency = 8, DivisionLatency = 28;

    /// <summary>Registers that are left for constants and for values on their way from memory.</summary>
    private const int ReservedRegisters = 4;

    /// <summary>Every node that the roots need, but for the leaves.</summary>
    public static List<int> Order(VectorGraph graph, int registers)
    {
        List<VectorNode> nodes = graph.Nodes;
        List<int> plain = DepthFirst(graph), order = new(plain.Count), window = [];
        int[] readers = new int[nodes.Count], ready = new int[nodes.Count];
        foreach (int id in plain)
        {
            ready[id] = int.MaxValue;
            CountReads(nodes[id], readers, 1);
        }

        for (int clock = 0, live = 0, taken = 0; order.Count < plain.Count; clock++)
        {
            while (window.Count < Window && taken < plain.Count)
            {
                window.Add(plain[taken++]);
            }

            (int best, int start) = (0, Start(nodes[window[0]], ready));
            for (int i = 1; i < window.Count && start > clock; i++)
            {
                int other = Start(nodes[window[i]], ready);
                if (other < start && (live < registers - ReservedRegisters || Growth(nodes, window[i], readers) <= 0))
                {
                    (best, start) = (i, other);
                }
            }

            int chosen = window[best];
            window.RemoveAt(best);
            order.Add(chosen);
            live += Growth(nodes, chosen, readers);
            CountReads(nodes[chosen], readers, -1);
            clock = Math.Max(clock, start);
            ready[chosen] = clock + (nodes[chosen].Operation is VectorOp.Divide or VectorOp.Root ? DivisionLatency : Latency);
        }

        return order;
    }

    /// <summary>The addend of a multiply-add goes first, so that each term of a sum is computed just before it is added.</summary>
    private static List<int> DepthFirst(VectorGraph graph)
    {
        List<int> order = [];
        bool[] done = new bool[graph.Nodes.Count];
        bool Waits(int id) => id >= 0 && !done[id] && !graph.Nodes[id].IsLeaf;
        Stack<int> path = [];
        foreach (int root in graph.Roots.Where(Waits))
        {
            for (path.Push(root); path.TryPeek(out int id);)
            {
                VectorNode node = graph.Nodes[id];
                int next = Waits(node.C) ? node.C : Waits(node.A) ? node.A : node.B;
                if (Waits(next))
                {
                    path.Push(next);
                }
                else
                {
                    done[id] = true;
                    order.Add(path.Pop());
                }
            }
        }

        return order;
    }

    private static bool IsFirstMention(VectorNode node, int operand) =>
        node[operand] >= 0 && (operand == 0 || node[operand] != node.A) && (operand < 2 || node.C != node.B);

    private static void CountReads(VectorNode node, int[] readers, int change)
    {
        for (int operand = 0; operand < VectorNode.Operands; operand++)
        {
            if (IsFirstMention(node, operand))
            {
                readers[node[operand]] += change;
            }
        }
    }

    private static int Start(VectorNode node, int[] ready) =>
        Math.Max(ready[node.A], Math.Max(node.B < 0 ? 0 : ready[node.B], node.C < 0 ? 0 : ready[node.C]));

    /// <summary>How many more computed values are live after a node than before it.</summary>
    private static int Growth(List<VectorNode> nodes, int id, int[] readers)
    {
        VectorNode node = nodes[id];
        int growth = node.IsStore ? 0 : 1;
        for (int operand = 0; operand < VectorNode.Operands; operand++)
        {
            if (IsFirstMention(node, operand) && readers[node[operand]] == 1 && !nodes[node[operand]].IsLeaf)
            {
                growth--;
            }
        }

        return growth;
    }
}
