using Reel.Models;

namespace Reel.Kernels.Compiler;

/// <summary>A node, or its negative: signs are carried along until an instruction can absorb them.</summary>
internal readonly record struct Signed(int Node, bool Negative = false);

/// <summary>
/// Turns steps into vector instructions that round exactly as <see cref="Loops"/> and <see cref="Functions"/> do. The only
/// liberties are exact ones, such as leaving out a factor of 1. A step that is not known here runs as the interpreter's loop.
/// </summary>
internal sealed class StepLowering(VectorGraph graph, KernelPath path)
{
    public static bool Knows(Step step) => step.Code switch
    {
        Code.Linear or Code.Bilinear or Code.Multiply or Code.Reciprocal or Code.Root => true,
        Code.Call => step.Source!.Function
            is Function.Exp or Function.Abs or Function.Min or Function.Max or Function.Step or Function.Guard,
        _ => false,
    };

    public Signed Lower(Step step, Signed[] operands) => step.Code switch
    {
        Code.Linear => Linear(step, operands),
        Code.Bilinear => Bilinear(step, operands),
        Code.Multiply => operands.Skip(1).Aggregate(Scaled(step.Constant, operands[0]), Product),
        Code.Reciprocal => operands[0] with { Node = graph.Add(VectorOp.Divide, graph.Constant(1), operands[0].Node) },
        Code.Root => new(graph.Add(VectorOp.Root, Plain(operands[0]))),
        _ => Call(step.Source!.Function, Plain(operands[0]), Plain(operands[^1])),
    };

    public int Plain(Signed value) => value.Negative ? graph.Negate(value.Node) : value.Node;

    private Signed Linear(Step step, Signed[] operands)
    {
        Signed? sum = Start(step);
        for (int i = 0; i < operands.Length; i++)
        {
            sum = AddScaled(step.Weights[i], operands[i], sum);
        }

        return sum!.Value;
    }

    private Signed Bilinear(Step step, Signed[] operands)
    {
        Signed? sum = Start(step);
        int pairs = operands.Length / 2;
        for (int i = 0; i < pairs; i++)
        {
            sum = AddProduct(Scaled(step.Weights[i], operands[2 * i]), operands[(2 * i) + 1], sum);
        }

        return operands.Length % 2 == 1 ? AddScaled(step.Weights[pairs], operands[^1], sum) : sum!.Value;
    }

    /// <summary>Null for a sum that starts from nothing.</summary>
    private Signed? Start(Step step) => step.Constant == 0 ? null : new Signed(graph.Constant(step.Constant));

    private Signed Number(double value) => new(graph.Constant(Math.Abs(value)), double.IsNegative(value));

    private Signed Product(Signed a, Signed b) => new(graph.Add(VectorOp.Multiply, a.Node, b.Node), a.Negative != b.Negative);

    private Signed Scaled(double weight, Signed a) => Math.Abs(weight) == 1
        ? a with { Negative = a.Negative != (weight < 0) }
        : Product(a, Number(weight));

    private Signed AddProduct(Signed a, Signed b, Signed? sum)
    {
        if (sum is not Signed addend)
        {
            return Product(a, b);
        }

        Signs signs =
            (a.Negative != b.Negative ? Signs.MinusProduct : Signs.None) | (addend.Negative ? Signs.MinusAddend : Signs.None);
        return new(graph.MultiplyAdd(a.Node, b.Node, addend.Node, signs));
    }

    private Signed AddScaled(double weight, Signed a, Signed? sum)
    {
        if (sum is not Signed addend)
        {
            return Scaled(weight, a);
        }

        if (Math.Abs(weight) != 1)
        {
            return AddProduct(a, Number(weight), addend);
        }

        Signed term = Scaled(weight, a);
        return (term.Negative, addend.Negative) switch
        {
            (false, false) => new(graph.Add(VectorOp.Add, addend.Node, term.Node)),
            (true, false) => new(graph.Add(VectorOp.Subtract, addend.Node, term.Node)),
            (false, true) => new(graph.Add(VectorOp.Subtract, term.Node, addend.Node)),

            // −(a + b) would give a zero of the other sign than −a − b.
            _ => AddProduct(term, Number(1), addend),
        };
    }

    private Signed Call(Function function, int a, int b) => function switch
    {
        Function.Exp => new(Exp(a)),
        Function.Abs => new(graph.Add(VectorOp.And, a, graph.Bits(long.MaxValue))),
        Function.Min => new(Minimum(a, b)),
        Function.Max => new(Minimum(graph.Negate(a), graph.Negate(b)), Negative: true),
        Function.Step => new(Step(a)),
        _ => new(graph.Add(VectorOp.Or, a, graph.Compare(b, ComparePredicate.NotGreater, graph.Constant(0)))),
    };

    /// <summary>Taken both ways round and joined, so that a NaN on either side survives, and −0 is less than 0.</summary>
    private int Minimum(int a, int b) =>
        graph.Add(VectorOp.Or, graph.Add(VectorOp.Lesser, a, b), graph.Add(VectorOp.Lesser, b, a));

    private int Step(int a)
    {
        int one = graph.Add(VectorOp.And, graph.Compare(a, ComparePredicate.Greater, graph.Constant(0)), graph.Constant(1));
        return graph.Add(VectorOp.Or, one, graph.Compare(a, ComparePredicate.Unordered, a));
    }

    /// <summary>As <see cref="Functions.Exp"/>.</summary>
    private int Exp(int a)
    {
        int x = graph.Add(VectorOp.Lesser, graph.Constant(Functions.Exp.Largest), a);
        x = graph.Add(VectorOp.Greater, graph.Constant(-Functions.Exp.Largest), x);
        int rounded = graph.MultiplyAdd(x, graph.Constant(Functions.Exp.PerLog2), graph.Constant(Functions.Rounder));
        int n = graph.Add(VectorOp.Subtract, rounded, graph.Constant(Functions.Rounder));
        int r = graph.MultiplyAdd(n, graph.Constant(-Functions.Exp.Log2High), x);
        r = graph.MultiplyAdd(n, graph.Constant(-Functions.Exp.Log2Low), r);
        int square = graph.Add(VectorOp.Multiply, r, r);
        int tail = graph.MultiplyAdd(r, EveryOtherTerm(square, 3, 13), EveryOtherTerm(square, 2, 12));
        int series = graph.Add(VectorOp.Add, graph.MultiplyAdd(square, tail, r), graph.Constant(1));
        if (path == KernelPath.Avx512)
        {
            return graph.Add(VectorOp.Scale, series, n);
        }

        int biased = graph.Add(VectorOp.SubtractWhole, rounded, graph.Constant(Functions.Rounder - 2046));
        int half = graph.Add(VectorOp.ShiftRight, biased, number: 1);
        int rest = graph.Add(VectorOp.SubtractWhole, biased, half);
        int partly = graph.Add(VectorOp.Multiply, series, graph.Add(VectorOp.ShiftLeft, half, number: 52));
        return graph.Add(VectorOp.Multiply, partly, graph.Add(VectorOp.ShiftLeft, rest, number: 52));
    }

    /// <summary>1/first! + s/(first + 2)! + … up to 1/last!, by Horner's rule.</summary>
    private int EveryOtherTerm(int s, int first, int last)
    {
        double factorial = 1;
        for (int k = 2; k <= first; k++)
        {
            factorial *= k;
        }

        int term = graph.Constant(1 / factorial);
        return first == last ? term : graph.MultiplyAdd(s, EveryOtherTerm(s, first + 2, last), term);
    }
}
