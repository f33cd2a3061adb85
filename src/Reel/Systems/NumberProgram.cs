using Reel.Models;

namespace Reel.Systems;

/// <summary>
/// Evaluates expressions that are the same in every cell. Those of the scalars alone are evaluated once for a solve,
/// and the others at each time. Uniform 0 is the time, and uniform k + 1 is the series in table k.
/// </summary>
internal sealed class NumberProgram(IReadOnlyList<Table> tables)
{
    private readonly Dictionary<Expr, int> slots = [];
    private readonly List<Node> constant = [];
    private readonly List<Node> timed = [];
    private readonly List<Expr> frozen = [];
    private double[] scalars = [];

    /// <summary>The present value of the expression in each slot.</summary>
    public double[] Values { get; private set; } = [];

    /// <summary>The place of an expression's value in <see cref="Values"/>.</summary>
    public int Slot(Expr e)
    {
        if (e.Op == Op.Uniform && e.Index > tables.Count)
        {
            return Slot(frozen[e.Index - tables.Count - 1]);
        }

        if (!slots.TryGetValue(e, out int slot))
        {
            int[] args = Array.ConvertAll(e.Args, Slot);
            slots[e] = slot = slots.Count;
            (e.Has(Uses.Uniforms) ? timed : constant).Add(new(e, slot, args));
        }

        return slot;
    }

    /// <summary>A leaf with the value of <paramref name="e"/>, but without its derivatives.</summary>
    public Expr Freeze(Expr e)
    {
        frozen.Add(e);
        return Expr.Uniform(tables.Count + frozen.Count);
    }

    public void Prepare(double[] values)
    {
        scalars = values;
        Values = Values.Length == slots.Count ? Values : new double[slots.Count];
        Run(constant, 0);
    }

    public void MoveTo(double time) => Run(timed, time);

    private void Run(List<Node> nodes, double time)
    {
        double[] values = Values;
        foreach ((Expr e, int slot, int[] args) in nodes)
        {
            double value = e.Op switch
            {
                Op.Scalar => scalars[e.Index],
                Op.Uniform => e.Index == 0 ? time : tables[e.Index - 1].At(time),
                Op.Call when args.Length == 3 => Algebra.Apply(e, values[args[0]], values[args[1]], values[args[2]]),
                Op.Call => Algebra.Apply(e, values[args[0]], values[args[^1]]),
                Op.Product => 1,
                _ => e.Value,
            };
            for (int i = 0; i < e.Weights.Length; i++)
            {
                (double operand, double weight) = (values[args[i]], e.Weights[i]);
                value = e.Op == Op.Sum ? value + (weight * operand) : value * Power(operand, weight);
            }

            values[slot] = value;
        }
    }

    private static double Power(double x, double power) => power switch
    {
        1 => x,
        2 => x * x,
        -1 => 1 / x,
        _ => Math.Pow(x, power),
    };

    private readonly record struct Node(Expr Expr, int Slot, int[] Args);
}
