using Reel.Models;
using Reel.Numerics;
using static Reel.Numerics.Lanes;

namespace Reel.Systems;

/// <summary>A value in each cell, as the number in a slot of a <see cref="NumberProgram"/>, perhaps times an array.</summary>
internal readonly record struct CellFactor(int Number, double[]? Cells);

/// <summary>
/// Pointwise expressions with their tangents. The values and the partial derivatives are worked out once, from the solution;
/// every tangent is then a sum of the operands' tangents and of the seeds, each times its partial derivative.
/// </summary>
internal sealed class CellStage : IStage
{
    private const int Chunk = CellProgram.Chunk;

    private readonly MeshProgram program;
    private readonly MeshArray[] targets;
    private readonly int count;
    private readonly Term[][] terms;
    private readonly SplineCall[] calls;
    private readonly CellProgram constants, values;
    private readonly double[][] constantArrays, keptArrays;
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

        OrderedDictionary<Expr, double[]> kept = [];
        CellFactor Keep(Expr e)
        {
            (Expr uniform, Expr varying) = CellProgram.Separate(e);
            varying = Hoist(varying);
            return new(program.Numbers.Slot(uniform), varying.IsNumber ? null
                : varying.Op == Op.Coordinate ? program.Known(varying)
                : kept.GetValueOrDefault(varying) ?? (kept[varying] = new double[count]));
        }

        SplineCall CallOf(Expr call) => new(
            call.PiecewiseCubic!, [.. call.Args.Select(Keep)], call.Has(Uses.Space) ? count : 1, program.Varies(call), program.Numbers);
        Dictionary<Expr, SplineCall> called =
            Expr.Nodes(results).Where(node => node.PiecewiseCubic is { Spline.Rows: null }).ToDictionary(call => call, CallOf);
        terms = Array.ConvertAll(results, result => (
            from node in Expr.Nodes(result)
            where node.Op is Op.Array or Op.Scalar || called.ContainsKey(node)
            let partial = Calculus.Differentiate(result, node)
            where !partial.IsZero
            let operand = node.Op == Op.Array ? program.Arrays[node.Index] : null
            select new Term(operand, called.GetValueOrDefault(node), node.Index, Keep(partial))).ToArray());
        values = new([.. results.Select(Hoist), .. kept.Keys], program.Numbers);
        constants = new(hoisted, program.Numbers);
        (calls, constantArrays, keptArrays) = ([.. called.Values], [.. hoistedArrays], [.. kept.Values]);
    }

    public (MeshArray Target, Expr Value)[] Results { get; }

    public IEnumerable<(MeshArray, MeshArray, int, AxisOperator?)> Links =>
        from target in targets.Index()
        from term in terms[target.Index]
        where term.Operand is not null
        select (target.Item, term.Operand, 0, (AxisOperator?)null);

    /// <summary>A result's partial derivative by each array, as of the last evaluation that kept them.</summary>
    public IEnumerable<(MeshArray Operand, CellFactor Factor)> Partials(int result) =>
        terms[result].Where(term => term.Operand is not null).Select(term => (term.Operand!, term.Partial));

    /// <summary>Works out what stays the same for a whole solve.</summary>
    public void Prepare(IReadOnlyDictionary<string, int> coefficients)
    {
        double[] rows = constantArrays.Length > 0 ? constants.NewScratch() : [];
        for (int start = 0; start < count && constantArrays.Length > 0; start += Chunk)
        {
            Evaluate(constants, rows, start, Math.Min(Chunk, count - start), 1, constantArrays);
        }

        foreach (SplineCall call in calls)
        {
            call.Prepare(coefficients);
        }
    }

    public void Run(in Evaluation evaluation)
    {
        bool divided = IsWorthDividing(count, evaluation.Threads);
        while (scratch.Count < (divided ? Math.Min(evaluation.Threads, count / Piece) : 1))
        {
            scratch.Add(values.NewScratch());
        }

        // A call's tangent needs its arguments in all cells, so the values then have a turn of their own.
        bool apart = calls.Length > 0 && evaluation.HasValues && evaluation.HasTangents;
        if (apart)
        {
            Run(evaluation with { Seeds = null }, divided, keepsValues: false);
        }

        foreach (SplineCall call in calls)
        {
            call.Moved(evaluation.Linearises);
            call.Change(evaluation.HasTangents ? evaluation.Seeds : null, evaluation.Lanes);
        }

        Run(apart ? evaluation with { HasValues = false } : evaluation, divided, keepsValues: apart);
    }

    public void Reverse(ReversePass adjoints, double[] gradient, int lanes, int threads)
    {
        for (int result = 0; result < targets.Length; result++)
        {
            ReadOnlySpan<double> weights = adjoints.Values(targets[result]);
            Term[] own = weights.IsEmpty ? [] : terms[result];
            foreach ((MeshArray? operand, SplineCall? call, int scalar, (int number, double[]? factors)) in own)
            {
                double scale = program.Numbers.Values[number];
                Span<double> sums = operand is not null ? adjoints.Values(operand)
                    : gradient.Length == 0 ? []
                    : call is null ? gradient.AsSpan(scalar * lanes, lanes)
                    : call.IsLearned ? call.Adjoint(gradient, lanes) : [];
                if (sums.Length == weights.Length)
                {
                    LaneSums.AddProducts(sums, scale, factors, weights, lanes);
                }
                else if (!sums.IsEmpty)
                {
                    LaneSums.Add(sums, 0, lanes, scale * LaneSums.Total(weights, factors, lanes));
                }
            }
        }

        if (gradient.Length > 0)
        {
            Flush(gradient, lanes, end: false);
        }
    }

    /// <inheritdoc cref="SplineCall.Flush"/>
    public void Flush(double[] gradient, int lanes, bool end)
    {
        foreach (SplineCall call in calls)
        {
            call.Flush(gradient, lanes, end);
        }
    }

    private void Run(in Evaluation evaluation, bool divided, bool keepsValues)
    {
        if (divided)
        {
            RunInParallel(evaluation, keepsValues);
        }
        else
        {
            Run(scratch[0], 0, count, evaluation, keepsValues);
        }
    }

    private void RunInParallel(Evaluation evaluation, bool keepsValues)
    {
        // Arrays take their memory on first use, which must not happen on two threads at once.
        Array.ForEach(targets, target => target.Values(evaluation.Lanes));
        Divide(count, Chunk, count, evaluation.Threads, (thread, start, end) => Run(scratch[thread], start, end, evaluation, keepsValues));
    }

    private void Run(double[] rows, int start, int end, in Evaluation evaluation, bool keepsValues)
    {
        for (int lanes = evaluation.Lanes; start < end; start += Chunk)
        {
            int length = Math.Min(Chunk, end - start);
            if (evaluation.HasValues)
            {
                Evaluate(values, rows, start, length, lanes, evaluation.Linearises ? keptArrays : null);
            }

            for (int result = 0; result < targets.Length; result++)
            {
                Span<double> sums = targets[result].Values(lanes).Slice(start * lanes, length * lanes);
                Span<double> value = rows.AsSpan(values.Outputs[result] * Chunk, length);
                if (keepsValues)
                {
                    LaneSums.CopyLane(sums, 0, lanes, value);
                }

                if (lanes > 1 || !evaluation.HasValues)
                {
                    sums.Clear();
                    AddTangents(evaluation.HasTangents ? terms[result] : [], sums, start, evaluation.Seeds, lanes);
                }

                if (evaluation.HasValues || keepsValues)
                {
                    LaneSums.SetLane(sums, 0, lanes, value);
                }
            }
        }
    }

    private void AddTangents(Term[] own, Span<double> sums, int start, double[]? seeds, int lanes)
    {
        foreach ((MeshArray? operand, SplineCall? call, int scalar, (int number, double[]? cells)) in own)
        {
            double scale = program.Numbers.Values[number];
            ReadOnlySpan<double> factors = cells is null ? [] : cells.AsSpan(start);
            ReadOnlySpan<double> tangent = operand is not null ? operand.Values(lanes)
                : call is not null ? call.Tangent
                : seeds is null ? [] : seeds.AsSpan(scalar * lanes, lanes);
            if (tangent.Length == count * lanes && (operand ?? (object?)call) is not null)
            {
                LaneSums.AddProducts(sums, scale, factors, tangent[(start * lanes)..], lanes);
            }
            else if (!tangent.IsEmpty && LaneSums.Get(tangent, 0, lanes) is var seed && seed != Quad.Zero)
            {
                LaneSums.AddSeed(sums, scale * seed, factors, lanes);
            }
        }
    }

    /// <summary>Runs a program on one chunk, and stores its last outputs in <paramref name="kept"/>; if null, they are skipped.</summary>
    private void Evaluate(CellProgram cells, double[] rows, int start, int length, int lanes, double[][]? kept)
    {
        for (int input = 0; input < cells.Inputs.Length; input++)
        {
            Expr leaf = cells.Inputs[input];
            Span<double> row = rows.AsSpan(input * Chunk, length);
            if (leaf.Op == Op.Coordinate)
            {
                program.Known(leaf).AsSpan(start, length).CopyTo(row);
            }
            else
            {
                LaneSums.CopyLane(program.Arrays[leaf.Index].Values(lanes)[(start * lanes)..], 0, lanes, row);
            }
        }

        cells.Run(rows, length, kept is null ? targets.Length : cells.Outputs.Length);
        for (int k = 0; k < kept?.Length; k++)
        {
            rows.AsSpan(cells.Outputs[^(kept.Length - k)] * Chunk, length).CopyTo(kept[k].AsSpan(start));
        }
    }

    /// <summary>The tangent of an operand, or of a call, or else the seed of a scalar; times a partial derivative.</summary>
    private readonly record struct Term(MeshArray? Operand, SplineCall? Call, int Scalar, CellFactor Partial);
}
