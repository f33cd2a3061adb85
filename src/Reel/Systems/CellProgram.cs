using System.Numerics;
using System.Runtime.CompilerServices;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using V = System.Numerics.Vector<double>;

namespace Reel.Systems;

/// <summary>
/// Evaluates pointwise expressions for a chunk of cells. The caller fills the first rows of a scratch array with the
/// <see cref="Inputs"/>, calls <see cref="Run(double[], int)"/>, and finds each result in its row of <see cref="Outputs"/>.
/// All pointwise arithmetic of an experiment passes through here.
/// </summary>
internal sealed class CellProgram
{
    /// <summary>The length of a row; a few dozen rows stay in the first cache.</summary>
    public const int Chunk = 128;

    /// <summary>Higher powers are not multiplied out.</summary>
    private const int MostSquarings = 1 << 10;

    private readonly NumberProgram numbers;
    private readonly Dictionary<Expr, int> rows = [];
    private readonly OrderedDictionary<Operation, int> pending = [];
    private readonly List<PiecewiseCubic> lookups = [];
    private readonly Operation[] operations;

    /// <summary>The operations that give the first so many outputs.</summary>
    private readonly List<int> needed = [0];
    private readonly int used;

    /// <summary>
    /// Every leaf that differs from cell to cell becomes an input; what does not is left to <paramref name="numbers"/>.
    /// </summary>
    public CellProgram(IReadOnlyList<Expr> results, NumberProgram numbers)
    {
        this.numbers = numbers;
        Inputs = [.. Expr.Nodes(results).Where(node => node.Args.Length == 0 && node.Has(Uses.Space))];
        Array.ForEach(Inputs, input => rows.Add(input, rows.Count));
        Outputs = new int[results.Count];
        foreach ((int output, Expr result) in results.Index())
        {
            Outputs[output] = Row(result);
            needed.Add(pending.Count);
        }

        (operations, used) = Place();
    }

    private enum Kind
    {
        /// <summary>p.</summary>
        Fill,

        /// <summary>p·a + q.</summary>
        Affine,

        /// <summary>p·a + c.</summary>
        AddScaled,

        /// <summary>p·a·b + q.</summary>
        Product,

        /// <summary>p·a·b + c.</summary>
        AddProduct,
        Reciprocal,
        Root,
        Call,

        /// <summary>Spline number p of a, b and c.</summary>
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
            ref double c = ref Lanes.At(scratch, step.C * Chunk);
            switch (step.Kind)
            {
                case Kind.Fill:
                    Arithmetic(Kind.Fill, new(values[step.P]), default, ref a, ref b, ref c, ref result, count);
                    break;
                case Kind.Affine:
                    Arithmetic(Kind.Affine, new(values[step.P]), new(values[step.Q]), ref a, ref b, ref c, ref result, count);
                    break;
                case Kind.AddScaled:
                    Arithmetic(Kind.AddScaled, new(values[step.P]), default, ref a, ref b, ref c, ref result, count);
                    break;
                case Kind.Product:
                    Arithmetic(Kind.Product, new(values[step.P]), new(values[step.Q]), ref a, ref b, ref c, ref result, count);
                    break;
                case Kind.AddProduct:
                    Arithmetic(Kind.AddProduct, new(values[step.P]), default, ref a, ref b, ref c, ref result, count);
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
                        scratch.AsSpan(step.C * Chunk),
                        scratch.AsSpan(step.Result * Chunk, count));
                    break;
                default:
                    Call((Function)step.P, ref a, ref b, ref result, count);
                    break;
            }
        }
    }

    private static bool IsWholePower(double power) => double.IsInteger(power) && power is > 1 and <= MostSquarings;

    /// <summary>The kind is a constant where this is inlined. It may run past the count, but not past a row.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Arithmetic(Kind kind, V p, V q, ref double a, ref double b, ref double c, ref double result, int count)
    {
        for (nuint i = 0; i < (nuint)count; i += 2 * (nuint)V.Count)
        {
            V first = Arithmetic(kind, p, q, ref a, ref b, ref c, i);
            V second = Arithmetic(kind, p, q, ref a, ref b, ref c, i + (nuint)V.Count);
            first.StoreUnsafe(ref result, i);
            second.StoreUnsafe(ref result, i + (nuint)V.Count);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static V Arithmetic(Kind kind, V p, V q, ref double a, ref double b, ref double c, nuint i) => kind == Kind.Fill ? p
        : Vector.MultiplyAddEstimate(
            p,
            kind is Kind.Product or Kind.AddProduct
                ? Vector.LoadUnsafe(ref a, i) * Vector.LoadUnsafe(ref b, i)
                : Vector.LoadUnsafe(ref a, i),
            kind is Kind.AddScaled or Kind.AddProduct ? Vector.LoadUnsafe(ref c, i) : q);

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
            Function.Atan2 => Map<Functions.Atan2>,
            Function.Asinh => Map<Functions.Asinh>,
            Function.Erf => Map<Functions.Erf>,
            Function.Erfc => Map<Functions.Erfc>,
            Function.Mod => Map<Functions.Mod>,
            Function.Norm => Map<Functions.Norm>,
            Function.Inverse => Map<Functions.Inverse>,
            Function.Abs => Map<Functions.Abs>,
            Function.Min => Map<Functions.Min>,
            Function.Max => Map<Functions.Max>,
            Function.Pow => Map<Functions.Pow>,
            Function.Step => Map<Functions.Step>,
            _ => Map<Functions.Guard>,
        };
        map(ref a, ref b, ref result, count);
    }

    /// <summary>Gives each result the row of one that is no longer needed, so that the rows stay in the first cache.</summary>
    private (Operation[] Operations, int Rows) Place()
    {
        Operation[] placed = [.. pending.Keys];
        int[] lastUse = new int[Inputs.Length + placed.Length], places = [.. Enumerable.Range(0, lastUse.Length)];
        foreach ((int number, Operation step) in placed.Index())
        {
            lastUse[step.A] = lastUse[step.B] = lastUse[step.C] = number;
        }

        Array.ForEach(Outputs, output => lastUse[output] = int.MaxValue);
        (Stack<int> free, int count) = ([], Inputs.Length);
        for (int number = 0; number < placed.Length; number++)
        {
            Operation step = placed[number];
            bool IsDone(int row) => row >= Inputs.Length && row != Inputs.Length + number && lastUse[row] == number;
            foreach (int done in ((int[])[step.A, step.B, step.C]).Distinct().Where(IsDone))
            {
                free.Push(places[done]);
            }

            int result = places[Inputs.Length + number] = free.TryPop(out int spare) ? spare : count++;
            placed[number] = step with { Result = result, A = places[step.A], B = places[step.B], C = places[step.C] };
        }

        Array.ConvertAll(Outputs, output => places[output]).CopyTo(Outputs, 0);
        return (placed, count);
    }

    private int Row(Expr e)
    {
        if (!rows.TryGetValue(e, out int row))
        {
            rows[e] = row = e.Op switch
            {
                _ when !e.Has(Uses.Space) => Emit(Kind.Fill, [], numbers.Slot(e)),
                Op.Sum => Sum(e.Args.Zip(e.Weights, (term, weight) => weight * term).Append(e.Value)),
                Op.Product when e.Args.Length > 1 || IsWholePower(e.Weights[0]) => Sum([e]),
                Op.Product => Power(e.Args[0], e.Weights[0]),
                Op.Call when e.PiecewiseCubic is not null => LookUp(e.PiecewiseCubic, Array.ConvertAll(e.Args, Row)),
                Op.Call => Emit(Kind.Call, Array.ConvertAll(e.Args, Row), e.Index),
                _ => throw new InvalidOperationException($"{e.Op} is not pointwise"),
            };
        }

        return row;
    }

    private int LookUp(PiecewiseCubic lookup, int[] arguments)
    {
        lookups.Add(lookup);
        return Emit(Kind.LookUp, arguments, lookups.Count - 1);
    }

    private int Sum(IEnumerable<Expr> terms)
    {
        ILookup<bool, Expr> varying = terms.ToLookup(term => term.Has(Uses.Space));
        int constant = numbers.Slot(Algebra.Sum(varying[false]));
        int? sum = null;
        foreach ((Expr factor, Expr rest) in varying[true].Select(Separate))
        {
            // The last multiplication of a product is done with the addition.
            int[] operands = rest.Op == Op.Product && !rows.ContainsKey(rest) ? Factors(rest) : [Row(rest)];
            sum = sum is int before
                ? Emit(operands.Length == 1 ? Kind.AddScaled : Kind.AddProduct, [operands[0], operands[^1], before], numbers.Slot(factor))
                : Emit(operands.Length == 1 ? Kind.Affine : Kind.Product, operands, numbers.Slot(factor), constant);
        }

        return sum!.Value;
    }

    /// <summary>One row or two, whose product is the product.</summary>
    private int[] Factors(Expr product)
    {
        (Expr first, double power) = (product.Args[0], product.Weights[0]);
        if (product.Args.Length == 1)
        {
            return IsWholePower(power)
                ? [Power(first, Math.Floor(power / 2)), Power(first, Math.Ceiling(power / 2))]
                : [Power(first, power)];
        }

        int[] powers = [.. product.Args.Zip(product.Weights, Power)];
        return [powers[..^1].Aggregate(Multiply), powers[^1]];
    }

    private int Power(Expr e, double power)
    {
        int row = Row(e);
        return power switch
        {
            1 => row,
            < 0 => Emit(Kind.Reciprocal, [Power(e, -power)]),
            0.5 => Emit(Kind.Root, [row]),
            _ when IsWholePower(power) => Multiply(Power(e, Math.Floor(power / 2)), Power(e, Math.Ceiling(power / 2))),
            _ when double.IsInteger(2 * power) && power < MostSquarings => Multiply(Power(e, power - 0.5), Power(e, 0.5)),
            _ => Emit(Kind.Call, [row, Row(power)], (int)Function.Pow),
        };
    }

    private int Multiply(int a, int b) => Emit(Kind.Product, [a, b], numbers.Slot(Expr.One), numbers.Slot(Expr.Zero));

    /// <summary>The row of an operation's result. One that has been emitted before is not done again.</summary>
    private int Emit(Kind kind, int[] operands, int p = 0, int q = 0)
    {
        // Without operands, it names its own row.
        int[] own = operands.Length == 0 ? [Inputs.Length + pending.Count] : operands;
        Operation step = new(kind, own[0], own[own.Length / 2], own[^1], p, q);
        pending.TryAdd(step, Inputs.Length + pending.Count);
        return pending[step];
    }

    private delegate void Mapping(ref double a, ref double b, ref double result, int count);

    /// <summary>A, B and C are rows; P and Q are slots of numbers, but for a call P is the function.</summary>
    private readonly record struct Operation(Kind Kind, int A, int B, int C, int P, int Q, int Result = 0);
}
