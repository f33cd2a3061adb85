using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Reel.Models;
using static Reel.Numerics.Lanes;

namespace Reel.Systems.Staggered;

/// <summary>One step of a <see cref="MeshProgram"/>.</summary>
internal interface IStage
{
    /// <summary>
    /// Each array that the stage writes with each that it reads for it, and the map between them if not pointwise.
    /// </summary>
    IEnumerable<(MeshArray Target, MeshArray Source, int Axis, AxisOperator? Map)> Links { get; }

    /// <summary>Works out what stays the same for a whole solve.</summary>
    void Prepare();

    /// <summary>Runs one sheet.</summary>
    /// <param name="seeds">Each scalar's change along each lane's direction; null for none.</param>
    /// <param name="first">True for sheet 0, whose values the later sheets are linearised about.</param>
    /// <param name="threads">The most threads to use.</param>
    void Run(Quad[]? seeds, bool first, int threads);
}

/// <summary>A sum of maps along axes.</summary>
internal sealed class AxisStage(MeshArray target, (MeshArray Source, int Axis, AxisOperator Map)[] terms) : IStage
{
    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links =>
        terms.Select(term => (target, term.Source, term.Axis, (AxisOperator?)term.Map));

    public void Prepare()
    {
    }

    public void Run(Quad[]? seeds, bool first, int threads)
    {
        for (int k = 0; k < terms.Length; k++)
        {
            terms[k].Map.Apply(terms[k].Source, terms[k].Axis, target, add: k > 0, threads);
        }
    }
}

/// <summary>A map along an axis that depends on one number, such as a probe's place, and is made anew when that changes.</summary>
internal sealed class InstrumentStage(
    MeshArray target, MeshArray source, int axis, NumberProgram numbers, Expr setting, Func<double, AxisOperator> make) : IStage
{
    private readonly int slot = numbers.Slot(setting);
    private (double Setting, AxisOperator? Map) made;

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links => [(target, source, axis, made.Map)];

    public void Prepare()
    {
    }

    public void Run(Quad[]? seeds, bool first, int threads)
    {
        double value = numbers.Values[slot];
        if (made.Map is null || made.Setting != value)
        {
            made = (value, make(value));
        }

        made.Map.Apply(source, axis, target, add: false, threads);
    }
}

/// <summary>
/// Pointwise expressions with their tangents. The values and the partial derivatives are worked out once, from lane 0;
/// every tangent is then a sum of the operands' tangents and of the seeds, each times its partial derivative.
/// </summary>
internal sealed class CellStage : IStage
{
    private const int Chunk = CellProgram.Chunk;

    private readonly MeshProgram program;
    private readonly MeshArray[] targets;
    private readonly int count;
    private readonly Term[][] terms;
    private readonly CellProgram constants, values;
    private readonly double[][] constantArrays, partialArrays;
    private readonly List<double[]> scratch = [];

    public CellStage(MeshProgram program, Expr[] results, MeshArray[] targets)
    {
        (this.program, this.targets, count) = (program, targets, targets[0].Count);
        Results = [.. targets.Zip(results)];
        List<Expr> hoisted = [];
        List<double[]> hoistedArrays = [];
        Dictionary<Expr, Expr> done = [];
        Expr Hoist(Expr e)
        {
            if (e.Args.Length == 0 || !e.Has(Uses.Space) || done.TryGetValue(e, out Expr? _))
            {
                return done.GetValueOrDefault(e, e);
            }

            if (program.Varies(e))
            {
                return done[e] = Algebra.With(e, Array.ConvertAll(e.Args, Hoist));
            }

            hoisted.Add(e);
            hoistedArrays.Add(new double[count]);
            return done[e] = program.AddKnown(hoistedArrays[^1]);
        }

        List<Expr> partials = [];
        List<double[]> arrays = [];
        Term TermOf(Expr leaf, Expr partial)
        {
            (Expr uniform, Expr varying) = CellProgram.Separate(partial);
            varying = Hoist(varying);
            if (varying.Op != Op.Coordinate && !varying.IsNumber && !partials.Contains(varying))
            {
                partials.Add(varying);
                arrays.Add(new double[count]);
            }

            double[]? factors = varying.IsNumber ? null
                : varying.Op == Op.Coordinate ? program.Known(varying)
                : arrays[partials.IndexOf(varying)];
            return new(leaf.Op == Op.Array ? program.Arrays[leaf.Index] : null, leaf.Index, program.Numbers.Slot(uniform), factors);
        }

        terms = Array.ConvertAll(results, result => Expr.Nodes(result)
            .Where(leaf => leaf.Op is Op.Array or Op.Scalar)
            .Select(leaf => (Leaf: leaf, Partial: Calculus.Differentiate(result, leaf)))
            .Where(each => !each.Partial.IsZero)
            .Select(each => TermOf(each.Leaf, each.Partial))
            .ToArray());
        values = new([.. results.Select(Hoist), .. partials], program.Numbers);
        constants = new(hoisted, program.Numbers);
        (constantArrays, partialArrays) = ([.. hoistedArrays], [.. arrays]);
    }

    public (MeshArray Target, Expr Value)[] Results { get; }

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links =>
        from target in targets.Index()
        from term in terms[target.Index]
        where term.Operand is not null
        select (target.Item, term.Operand, 0, (AxisOperator?)null);

    public void Prepare()
    {
        double[] rows = constants.NewScratch();
        for (int start = 0; start < count && constantArrays.Length > 0; start += Chunk)
        {
            Evaluate(constants, rows, start, Math.Min(Chunk, count - start), constantArrays);
        }
    }

    public void Run(Quad[]? seeds, bool first, int threads)
    {
        bool divided = IsWorthDividing(count, threads);
        while (scratch.Count < (divided ? Math.Min(threads, count / Piece) : 1))
        {
            scratch.Add(values.NewScratch());
        }

        if (divided)
        {
            RunInParallel(seeds, first, threads);
        }
        else
        {
            Run(scratch[0], 0, count, seeds, first);
        }
    }

    /// <summary>The transpose of the tangents: it adds each target's adjoint, times the same factors, to the operands' adjoints.</summary>
    public void Reverse(ReversePass adjoints, Quad[] gradient)
    {
        for (int result = 0; result < targets.Length; result++)
        {
            Span<Quad> weights = adjoints[targets[result]] is { } own ? own.Span : [];
            foreach ((MeshArray? operand, int scalar, int number, double[]? factors) in weights.IsEmpty ? [] : terms[result])
            {
                double scale = program.Numbers.Values[number];
                if (operand is null)
                {
                    Quad sum = default;
                    for (int i = 0; i < weights.Length; i++)
                    {
                        sum = Fma(factors?[i] ?? 1, weights[i], sum);
                    }

                    gradient[scalar] += scale * sum;
                }
                else if (adjoints[operand] is { } adjoint && factors is null)
                {
                    AddScaled(ref adjoint.Span[0], scale, ref weights[0], count);
                }
                else if (adjoints[operand] is { } weighted)
                {
                    AddProducts(ref weighted.Span[0], scale, ref factors![0], ref weights[0], count);
                }
            }
        }
    }

    /// <summary>The outputs of another program in every cell, where this stage last ran its first sheet.</summary>
    public double[][] Evaluate(CellProgram cells)
    {
        (double[] rows, double[][] outputs) = (cells.NewScratch(), Array.ConvertAll(cells.Outputs, _ => new double[count]));
        for (int start = 0; start < count; start += Chunk)
        {
            Evaluate(cells, rows, start, Math.Min(Chunk, count - start), outputs);
        }

        return outputs;
    }

    private static void AddScaled(ref Quad sum, double scale, ref Quad operand, int length)
    {
        for (nint i = 0; i < length; i++)
        {
            Unsafe.Add(ref sum, i) = Fma(scale, Unsafe.Add(ref operand, i), Unsafe.Add(ref sum, i));
        }
    }

    private static void AddProducts(ref Quad sum, double scale, ref double factors, ref Quad operand, int length)
    {
        for (nint i = 0; i < length; i++)
        {
            Unsafe.Add(ref sum, i) = Fma(Unsafe.Add(ref factors, i), scale * Unsafe.Add(ref operand, i), Unsafe.Add(ref sum, i));
        }
    }

    private static void AddSeed(ref Quad sum, Quad seed, ref double factors, nint stride, int length)
    {
        for (nint i = 0; i < length; i++)
        {
            Unsafe.Add(ref sum, i) = Fma(Unsafe.Add(ref factors, i * stride), seed, Unsafe.Add(ref sum, i));
        }
    }

    private void RunInParallel(Quad[]? seeds, bool first, int threads)
    {
        // Arrays take their memory on first use, which must not happen on two threads at once.
        Array.ForEach(targets, target => _ = target.Data);
        Divide(count, Chunk, count, threads, (thread, start, end) => Run(scratch[thread], start, end, seeds, first));
    }

    private void Run(double[] rows, int start, int end, Quad[]? seeds, bool first)
    {
        for (; start < end; start += Chunk)
        {
            int length = Math.Min(Chunk, end - start);
            if (first)
            {
                Evaluate(values, rows, start, length, partialArrays);
            }

            for (int result = 0; result < targets.Length; result++)
            {
                Span<Quad> sums = targets[result].Span.Slice(start, length);
                Tangents(terms[result], sums, start, seeds);
                ref double value = ref At(rows, values.Outputs[result] * Chunk);
                ref double lane = ref Unsafe.As<Quad, double>(ref MemoryMarshal.GetReference(sums));
                for (nint i = 0; first && i < length; i++)
                {
                    Unsafe.Add(ref lane, Count * i) = Unsafe.Add(ref value, i);
                }
            }
        }
    }

    private void Tangents(Term[] own, Span<Quad> sums, int start, Quad[]? seeds)
    {
        sums.Clear();
        ref Quad sum = ref MemoryMarshal.GetReference(sums);
        double one = 1;
        foreach ((MeshArray? operand, int scalar, int number, double[]? factors) in own)
        {
            double scale = program.Numbers.Values[number];
            if (operand is not null && factors is null)
            {
                AddScaled(ref sum, scale, ref operand.Span[start], sums.Length);
            }
            else if (operand is not null)
            {
                AddProducts(ref sum, scale, ref factors![start], ref operand.Span[start], sums.Length);
            }
            else if (seeds is not null && seeds[scalar] != Quad.Zero)
            {
                AddSeed(ref sum, scale * seeds[scalar],
                    ref factors is null ? ref one : ref factors[start], factors is null ? 0 : 1, sums.Length);
            }
        }
    }

    /// <summary>Runs a program on one chunk, and stores its last outputs in <paramref name="kept"/>.</summary>
    private void Evaluate(CellProgram cells, double[] rows, int start, int length, double[][] kept)
    {
        for (int input = 0; input < cells.Inputs.Length; input++)
        {
            Expr leaf = cells.Inputs[input];
            Span<double> row = rows.AsSpan(input * Chunk, length);
            if (leaf.Op == Op.Coordinate)
            {
                program.Known(leaf).AsSpan(start, length).CopyTo(row);
                continue;
            }

            ref double lane = ref Unsafe.As<Quad, double>(ref program.Arrays[leaf.Index].Span.Slice(start, length)[0]);
            for (int i = 0; i < row.Length; i++)
            {
                row[i] = Unsafe.Add(ref lane, Count * i);
            }
        }

        cells.Run(rows, length);
        for (int k = 0, output = cells.Outputs.Length - kept.Length; k < kept.Length; k++, output++)
        {
            rows.AsSpan(cells.Outputs[output] * Chunk, length).CopyTo(kept[k].AsSpan(start));
        }
    }

    /// <summary>The tangent of an operand, or else the seed of a scalar, times a number and perhaps an array.</summary>
    private readonly record struct Term(MeshArray? Operand, int Scalar, int Number, double[]? Factors);
}
