using System.Numerics;
using System.Runtime.CompilerServices;
using Reel.Models;
using static System.Numerics.Vector;
using V = System.Numerics.Vector<double>;

namespace Reel.Kernels;

/// <summary>The SIMD loop behind each kind of step. Operand counts are type arguments, so each loop is compiled without branches.</summary>
internal static unsafe class Loops
{
    private const MethodImplOptions Hot = MethodImplOptions.AggressiveOptimization;

    private interface ICount
    {
        static abstract int Value { get; }
    }

    public static delegate*<ref Instruction, double*, int, int, void> For(Step step) => (step.Code, step.Operands.Length) switch
    {
        (Code.Call, _) => Call(step.Source!.Function),
        (Code.Reciprocal, _) => &Pointwise<Functions.Reciprocal>,
        (Code.Root, _) => &Pointwise<Functions.Root>,
        (_, 1) => Counted<One>(step.Code),
        (_, 2) => Counted<Next<One>>(step.Code),
        (_, 3) => Counted<Next<Next<One>>>(step.Code),
        (_, 4) => Counted<Four>(step.Code),
        (_, 5) => Counted<Next<Four>>(step.Code),
        (_, 6) => Counted<Next<Next<Four>>>(step.Code),
        (_, 7) => Counted<Next<Next<Next<Four>>>>(step.Code),
        (_, 8) => Counted<Eight>(step.Code),
        _ => Counted<Next<Eight>>(step.Code),
    };

    private static delegate*<ref Instruction, double*, int, int, void> Counted<T>(Code code)
        where T : struct, ICount => code switch
        {
            Code.Linear => &Linear<T>,
            Code.Bilinear => &Bilinear<T>,
            _ => &Multiply<T>,
        };

    private static delegate*<ref Instruction, double*, int, int, void> Call(Function function) => function switch
    {
        Function.Exp => &Pointwise<Functions.Exp>,
        Function.Log => &Pointwise<Functions.Log>,
        Function.Sin => &Pointwise<Functions.Sin>,
        Function.Cos => &Pointwise<Functions.Cos>,
        Function.Tanh => &Pointwise<Functions.Tanh>,
        Function.Atan => &Pointwise<Functions.Atan>,
        Function.Atan2 => &Pointwise<Functions.Atan2>,
        Function.Asinh => &Pointwise<Functions.Asinh>,
        Function.Erf => &Pointwise<Functions.Erf>,
        Function.Erfc => &Pointwise<Functions.Erfc>,
        Function.Mod => &Pointwise<Functions.Mod>,
        Function.Norm => &Pointwise<Functions.Norm>,
        Function.Inverse => &Pointwise<Functions.Inverse>,
        Function.Abs => &Pointwise<Functions.Abs>,
        Function.Min => &Pointwise<Functions.Min>,
        Function.Max => &Pointwise<Functions.Max>,
        Function.Pow => &Pointwise<Functions.Pow>,
        Function.Step => &Pointwise<Functions.Step>,
        Function.Spline => &LookUp,
        _ => &Pointwise<Functions.Guard>,
    };

    private static void LookUp(ref Instruction step, double* memory, int at, int cells) => step.PiecewiseCubic!.Evaluate(
        new ReadOnlySpan<double>(step.Operand(0, memory, at), cells),
        new(step.Operand(1, memory, at), cells),
        new(step.Operand(2, memory, at), cells),
        new(step.Result(memory, at), cells));

    [MethodImpl(Hot)]
    private static void Pointwise<T>(ref Instruction step, double* memory, int at, int cells)
        where T : struct, Functions.IFunction
    {
        double* a = step.Operand(0, memory, at), b = step.Operand(1, memory, at), result = step.Result(memory, at);
        for (nint i = 0; i < cells; i += V.Count)
        {
            T.Of(Load(a + i), Load(b + i)).Store(result + i);
        }
    }

    [MethodImpl(Hot)]
    private static void Linear<T>(ref Instruction step, double* memory, int at, int cells)
        where T : struct, ICount
    {
        double* a = step.Operand(0, memory, at), b = step.Operand(1, memory, at), c = step.Operand(2, memory, at);
        double* d = step.Operand(3, memory, at), e = step.Operand(4, memory, at), f = step.Operand(5, memory, at);
        double* result = step.Result(memory, at);
        V k = new(step.Constant), wa = new(step.Weights[0]), wb = new(step.Weights[1]), wc = new(step.Weights[2]);
        V wd = new(step.Weights[3]), we = new(step.Weights[4]), wf = new(step.Weights[5]);
        for (nint i = 0; i < cells; i += V.Count)
        {
            V sum = MultiplyAddEstimate(wa, Load(a + i), k);
            sum = T.Value > 1 ? MultiplyAddEstimate(wb, Load(b + i), sum) : sum;
            sum = T.Value > 2 ? MultiplyAddEstimate(wc, Load(c + i), sum) : sum;
            sum = T.Value > 3 ? MultiplyAddEstimate(wd, Load(d + i), sum) : sum;
            sum = T.Value > 4 ? MultiplyAddEstimate(we, Load(e + i), sum) : sum;
            sum = T.Value > 5 ? MultiplyAddEstimate(wf, Load(f + i), sum) : sum;
            sum.Store(result + i);
        }
    }

    [MethodImpl(Hot)]
    private static void Bilinear<T>(ref Instruction step, double* memory, int at, int cells)
        where T : struct, ICount
    {
        double* a = step.Operand(0, memory, at), b = step.Operand(1, memory, at);
        double* c = step.Operand(2, memory, at), d = step.Operand(3, memory, at);
        double* e = step.Operand(4, memory, at), f = step.Operand(5, memory, at);
        double* g = step.Operand(6, memory, at), h = step.Operand(7, memory, at);
        double* single = step.Operand(T.Value - 1, memory, at), result = step.Result(memory, at);
        V k = new(step.Constant);
        V ab = new(step.Weights[0]), cd = new(step.Weights[1]), ef = new(step.Weights[2]), gh = new(step.Weights[3]);
        V weight = new(step.Weights[T.Value / 2]);
        for (nint i = 0; i < cells; i += V.Count)
        {
            V sum = MultiplyAddEstimate(ab * Load(a + i), Load(b + i), k);
            sum = T.Value > 3 ? MultiplyAddEstimate(cd * Load(c + i), Load(d + i), sum) : sum;
            sum = T.Value > 5 ? MultiplyAddEstimate(ef * Load(e + i), Load(f + i), sum) : sum;
            sum = T.Value > 7 ? MultiplyAddEstimate(gh * Load(g + i), Load(h + i), sum) : sum;
            sum = T.Value % 2 == 1 ? MultiplyAddEstimate(weight, Load(single + i), sum) : sum;
            sum.Store(result + i);
        }
    }

    [MethodImpl(Hot)]
    private static void Multiply<T>(ref Instruction step, double* memory, int at, int cells)
        where T : struct, ICount
    {
        double* a = step.Operand(0, memory, at), b = step.Operand(1, memory, at);
        double* c = step.Operand(2, memory, at), d = step.Operand(3, memory, at);
        double* result = step.Result(memory, at);
        V k = new(step.Constant);
        for (nint i = 0; i < cells; i += V.Count)
        {
            V product = k * Load(a + i) * Load(b + i);
            product = T.Value > 2 ? product * Load(c + i) : product;
            product = T.Value > 3 ? product * Load(d + i) : product;
            product.Store(result + i);
        }
    }

    private readonly struct One : ICount
    {
        public static int Value => 1;
    }

    private readonly struct Four : ICount
    {
        public static int Value => 4;
    }

    private readonly struct Eight : ICount
    {
        public static int Value => 8;
    }

    private readonly struct Next<T> : ICount
        where T : struct, ICount
    {
        public static int Value
        {
            [MethodImpl(MethodImplOptions.AggressiveInlining)]
            get => T.Value + 1;
        }
    }
}
