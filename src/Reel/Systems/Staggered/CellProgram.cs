using System.Numerics;
using System.Runtime.CompilerServices;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using V = System.Numerics.Vector<double>;

namespace Reel.Systems.Staggered;

/// <summary>
/// Evaluates pointwise expressions for a chunk of cells. The caller fills the first rows of a scratch array with the
/// <see cref="Inputs"/>, calls <see cref="Run(double[], int)"/>, and finds each result in its row of <see cref="Outputs"/>.
/// All pointwise arithmetic of an experiment passes through here.
/// </summary>
internal sealed class CellProgram
{
    /// <summary>The length of a row; a few dozen rows stay in the first cache.</summary>
    public const int Chunk = 128;

    private readonly NumberProgram numbers;
    private readonly Dictionary<Expr, int> rows = [];
    private readonly List<Operation> pending = [];
    private readonly List<PiecewiseCubic> lookups = [];
    private readonly Operation[] operations;

    /// <summary>The operations that give the first so many outputs.</summary>
    private readonly List<int> needed = [0];
    private int used;

    /// <summary>
    /// Every leaf that differs from cell to cell becomes an input; what does not is left to <paramref name="numbers"/>.
    /// </summary>
    public CellProgram(IReadOnlyList<Expr> results, NumberProgram numbers)
    {
        this.numbers = numbers;
        Inputs = [.. Expr.Nodes(results).Where(node => node.Args.Length == 0 && node.Has(Uses.Space))];
        Array.ForEach(Inputs, input => rows[input] = used++);
        Outputs = new int[results.Count];
        foreach ((int output, Expr result) in results.Index())
        {
            Outputs[output] = Row(result);
            needed.Add(pending.Count);
        }

        operations = [.. pending];
    }

    private enum Kind
    {
        /// <summary>p.</summary>
        Fill,

        /// <summary>p·a + q.</summary>
        Affine,

        /// <summary>p·a + b.</summary>
        AddScaled,
        Multiply,
        Reciprocal,
        Root,
        Call,

        /// <summary>Spline number p of a, b and the row q.</summary>
        LookUp,
    }

    public Expr[] Inputs { get; }

    public int[] Outputs { get; }

    /// <summary>Writes an expression as a factor that is the same in every cell, times the rest.</summary>
    public static (Expr Uniform, Expr Varying) Separate(Expr e)
    {
        (double weight, Expr core) = Algebra.Factor(e);
        (Expr Factor, double Power)[] factors = core.Op == Op.Product ? [.. core.Args.Zip(core.Weights)] : [(core, 1)];
        return (
            weight * Algebra.Product(factors.Where(each => !each.Factor.Has(Uses.Space))),
            Algebra.Product(factors.Where(each => each.Factor.Has(Uses.Space))));
    }

    public double[] NewScratch() => new double[used * Chunk];

    public void Run(double[] scratch, int count) => Run(scratch, count, Outputs.Length);

    /// <summary>Works out only the first so many <paramref name="outputs"/>.</summary>
    public void Run(double[] scratch, int count, int outputs)
    {
        ArgumentOutOfRangeException.ThrowIfLessThan(scratch.Length, used * Chunk);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(count, Chunk);
        double[] values = numbers.Values;
        foreach (ref readonly Operation step in operations.AsSpan(0, needed[outputs]))
        {
            ref double result = ref Lanes.At(scratch, step.Result * Chunk);
            ref double a = ref Lanes.At(scratch, step.A * Chunk);
            ref double b = ref Lanes.At(scratch, step.B * Chunk);
            switch (step.Kind)
            {
                case Kind.Fill or Kind.Affine or Kind.AddScaled:
                    Linear(step.Kind, new(values[step.P]), new(values[step.Q]), ref a, ref b, ref result, (nuint)count);
                    break;
                case Kind.Multiply:
                    Map<Product>(ref a, ref b, ref result, count);
                    break;
                case Kind.Reciprocal:
                    Map<Functions.Reciprocal>(ref a, ref b, ref result, count);
                    break;
                case Kind.Root:
                    Map<Functions.Root>(ref a, ref b, ref result, count);
                    break;
                case Kind.LookUp:
                    lookups[step.P].Evaluate(
                        scratch.AsSpan(step.A * Chunk),
                        scratch.AsSpan(step.B * Chunk),
                        scratch.AsSpan(step.Q * Chunk),
                        scratch.AsSpan(step.Result * Chunk, count));
                    break;
                default:
                    Call((Function)step.P, ref a, ref b, ref result, count);
                    break;
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Linear(Kind kind, V p, V q, ref double a, ref double b, ref double result, nuint count)
    {
        for (nuint i = 0; i < count; i += (nuint)V.Count)
        {
            V added = kind == Kind.AddScaled ? Vector.LoadUnsafe(ref b, i) : q;
            (kind == Kind.Fill ? p : Vector.MultiplyAddEstimate(p, Vector.LoadUnsafe(ref a, i), added)).StoreUnsafe(ref result, i);
        }
    }

    private static void Map<T>(ref double a, ref double b, ref double result, int count)
        where T : struct, Functions.IFunction
    {
        for (nuint i = 0; i < (nuint)count; i += (nuint)V.Count)
        {
            T.Of(Vector.LoadUnsafe(ref a, i), Vector.LoadUnsafe(ref b, i)).StoreUnsafe(ref result, i);
        }
    }

    private static void Call(Function function, ref double a, ref double b, ref double result, int count)
    {
        Mapping map = function switch
        {
            Function.Exp => Map<Functions.Exp>,
            Function.Log => Map<Functions.Log>,
            Function.Sin => Map<Functions.Sin>,
            Function.Cos => Map<Functions.Cos>,
            Function.Tanh => Map<Functions.Tanh>,
            Function.Atan => Map<Functions.Atan>,
            Function.Abs => Map<Functions.Abs>,
            Function.Min => Map<Functions.Min>,
            Function.Max => Map<Functions.Max>,
            Function.Pow => Map<Functions.Pow>,
            Function.Step => Map<Functions.Step>,
            _ => Map<Functions.Guard>,
        };
        map(ref a, ref b, ref result, count);
    }

    private int Row(Expr e)
    {
        if (!rows.TryGetValue(e, out int row))
        {
            rows[e] = row = e.Op switch
            {
                _ when !e.Has(Uses.Space) => Emit(Kind.Fill, 0, 0, numbers.Slot(e)),
                Op.Sum => Sum(e.Args.Zip(e.Weights, (term, weight) => weight * term).Append(e.Value)),
                Op.Product when e.Args.Any(factor => !factor.Has(Uses.Space)) => Sum([e]),
                Op.Product => e.Args.Zip(e.Weights, Power).Aggregate((a, b) => Emit(Kind.Multiply, a, b)),
                Op.Call when e.PiecewiseCubic is not null => LookUp(e.PiecewiseCubic, Array.ConvertAll(e.Args, Row)),
                Op.Call => Emit(Kind.Call, Row(e.Args[0]), Row(e.Args[^1]), e.Index),
                _ => throw new InvalidOperationException($"{e.Op} is not pointwise"),
            };
        }

        return row;
    }

    private int LookUp(PiecewiseCubic lookup, int[] arguments)
    {
        lookups.Add(lookup);
        return Emit(Kind.LookUp, arguments[0], arguments[arguments.Length / 2], lookups.Count - 1, arguments[^1]);
    }

    private int Sum(IEnumerable<Expr> terms)
    {
        ILookup<bool, Expr> varying = terms.ToLookup(term => term.Has(Uses.Space));
        int constant = numbers.Slot(Algebra.Sum(varying[false]));
        int? sum = null;
        foreach ((Expr factor, Expr rest) in varying[true].Select(Separate))
        {
            sum = Emit(sum is null ? Kind.Affine : Kind.AddScaled, Row(rest), sum ?? 0, numbers.Slot(factor), constant);
        }

        return sum!.Value;
    }

    private int Power(Expr e, double power)
    {
        const int MostSquarings = 1 << 10;
        int row = Row(e);
        if (power == 1)
        {
            return row;
        }

        Expr key = new(Op.Product, args: [e], weights: [power]);
        if (!rows.TryGetValue(key, out int result))
        {
            rows[key] = result = power switch
            {
                < 0 => Emit(Kind.Reciprocal, Power(e, -power), row),
                0.5 => Emit(Kind.Root, row, row),
                _ when !double.IsInteger(2 * power) || power > MostSquarings => Emit(Kind.Call, row, Row(power), (int)Function.Pow),
                _ when !double.IsInteger(power) => Emit(Kind.Multiply, Power(e, power - 0.5), Power(e, 0.5)),
                _ => Emit(Kind.Multiply, Power(e, Math.Floor(power / 2)), Power(e, Math.Ceiling(power / 2))),
            };
        }

        return result;
    }

    private int Emit(Kind kind, int a, int b, int p = 0, int q = 0)
    {
        pending.Add(new(kind, used, a, b, p, q));
        return used++;
    }

    private delegate void Mapping(ref double a, ref double b, ref double result, int count);

    /// <summary>A and B are rows; P and Q are slots of numbers, but for a call P is the function.</summary>
    private readonly record struct Operation(Kind Kind, int Result, int A, int B, int P, int Q);

    private readonly struct Product : Functions.IFunction
    {
        public static V Of(V a, V b) => a * b;
    }
}
