using System.Buffers;
using System.Numerics;
using System.Runtime.InteropServices;
using Reel.Kernels;

namespace Reel.Numerics;

/// <summary>
/// The direct solver for elements: multifrontal elimination (Duff and Reid) along a <see cref="Dissection"/>. The pattern is analysed
/// once, and all four lanes share each pass over the factors, which makes it quicker than a library on the meshes of a fit.
/// </summary>
internal sealed class FrontalSolver : IDirectSolver
{
    private readonly Jacobian jacobian;
    private readonly Plan[] plans;
    private readonly int widest;

    /// <summary>The factors for the real shift, and for the complex one.</summary>
    private readonly Front[]?[] factors = new Front[]?[2];

    /// <summary>The fronts as branches that can be eliminated side by side, from the leaves up.</summary>
    private readonly Range[][] tiers;

    /// <summary>As many as the last solve was allowed.</summary>
    private int threads = 1;

    public FrontalSolver(Jacobian jacobian, Dissection dissection)
    {
        (this.jacobian, int rows, int points) = (jacobian, jacobian.Layout.Rows, jacobian.Layout.Points);
        int[] fronts = [.. Enumerable.Range(0, rows).Select(row => dissection.Fronts[row % points])];
        plans = Array.ConvertAll(dissection.Parents, _ => new Plan());
        for (int row = 0; row < rows; row++)
        {
            plans[fronts[row]].Unknowns.Add(row);
            for (int entry = jacobian.Starts[row]; entry < jacobian.Starts[row + 1]; entry++)
            {
                plans[Math.Min(fronts[row], fronts[jacobian.Columns[entry]])].Entries.Add((entry, row, jacobian.Columns[entry]));
            }
        }

        (int[] places, int[] seen) = (new int[rows], new int[rows]);
        foreach ((int number, Plan plan) in plans.Index())
        {
            int Place(int unknown)
            {
                if (seen[unknown] <= number)
                {
                    (seen[unknown], places[unknown]) = (number + 1, plan.Unknowns.Count);
                    plan.Unknowns.Add(unknown);
                }

                return places[unknown];
            }

            for (; plan.Own < plan.Unknowns.Count; plan.Own++)
            {
                (seen[plan.Unknowns[plan.Own]], places[plan.Unknowns[plan.Own]]) = (number + 1, plan.Own);
            }

            plan.Children.ForEach(child => plans[child].InParent = [.. plans[child].Unknowns.Skip(plans[child].Own).Select(Place)]);
            foreach (ref (int Entry, int Row, int Column) each in CollectionsMarshal.AsSpan(plan.Entries))
            {
                each = (each.Entry, Place(each.Row), Place(each.Column));
            }

            plans.ElementAtOrDefault(dissection.Parents[number])?.Children.Add(number);
        }

        tiers = Tiers(dissection.Parents);
        widest = plans.Max(plan => plan.Unknowns.Count);
        double Sum(Func<double, double, double> of) => plans.Sum(plan => of(plan.Own, plan.Unknowns.Count - plan.Own));
        double entries = Sum((own, rest) => own * (own + (2 * rest)));
        double products = Sum((own, rest) => own * ((2 * own * (own + rest)) + (rest * rest)));
        double copies = Sum((own, rest) => (own + rest) * (own + rest));

        // Products in long rows are twice as quick as a band's. A row's evaluation takes as long as 8 copies, or 12 entries of a solve.
        Cost = new((products / (2 * SolverCost.Multiplications)) + (copies / 8), entries / 12, entries);
    }

    public SolverCost Cost { get; }

    public double Accuracy => 0;

    public long Work { get; private set; }

    public long SheetWork => (long)Cost.Solve;

    public bool Factor(double shift, Complex? pair, double[] scales)
    {
        // Only the ratios of the scales matter, and one that has only ever been zero says nothing.
        double largest = scales.Max();
        double[] sizes = jacobian.RowScales(Array.ConvertAll(scales, scale => Math.Max(scale / largest, Cholesky.Rounding)));
        double[] weights = new double[sizes.Length];
        for (int row = 0; row < sizes.Length; row++)
        {
            for (int entry = jacobian.Starts[row]; entry < jacobian.Starts[row + 1]; entry++)
            {
                weights[row] += Math.Abs((shift * jacobian.MassAt(row, entry)) - jacobian.Values[entry]) * sizes[jacobian.Columns[entry]];
            }
        }

        Work += (long)Cost.Factoring(paired: pair is not null);
        Complex[] shifts = pair is null ? [shift] : [shift, pair.Value];
        double[][][] matrices = Array.ConvertAll(shifts, _ => new double[plans.Length][]);
        for (int kind = 0; kind < shifts.Length; kind++)
        {
            factors[kind] ??= Array.ConvertAll(plans, plan => new Front([.. plan.Unknowns], plan.Own, kind + 1));
        }

        // The branches of a tier share nothing. The complex ones are the longer jobs, and so come first.
        bool regular = true;
        foreach (Range[] tier in tiers.TakeWhile(_ => regular))
        {
            WorkerPool.For(tier.Length * shifts.Length, Cost.Factor < Lanes.Piece ? 1 : threads, (_, job) =>
            {
                int kind = shifts.Length - 1 - (job / tier.Length);
                if (!Factor(tier[job % tier.Length], kind + 1, shifts[kind], matrices[kind], weights))
                {
                    regular = false;
                }
            });
        }

        return regular;
    }

    public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
    {
        (int first, int count, this.threads) = (sheets.Start.Value, sheets.End.Value - sheets.Start.Value, threads);
        WorkerPool.For(count * (complex is null ? 1 : 2), Cost.Solve < Lanes.Piece ? 1 : threads, (_, job) =>
        {
            int sheet = first + (job % count);
            if (complex is (double[] re, double[] im) && job < count)
            {
                Solve(factors[1]!, Sheet(re, sheet), Sheet(im, sheet), transposed: false);
            }
            else
            {
                SolveSheet(real, sheet, transposed: false);
            }
        });
        Work += count * (complex is null ? 1 : 4) * SheetWork;
        return true;
    }

    public void SolveSheet(double[] vector, int sheet, bool transposed) => Solve(factors[0]!, Sheet(vector, sheet), [], transposed);

    /// <summary>Whole subtrees a few levels down, and then each level above. A tree that is not in postorder is one branch.</summary>
    private static Range[][] Tiers(int[] parents)
    {
        const int Levels = 3;
        (int[] depths, int[] sizes) = (new int[parents.Length], new int[parents.Length]);
        int[] firsts = [.. Enumerable.Range(0, parents.Length)];
        for (int front = 0, back = parents.Length - 2; back >= 0; front++, back--)
        {
            depths[back] = depths[parents[back]] + 1;
            firsts[parents[front]] = Math.Min(firsts[parents[front]], firsts[front]);
            sizes[parents[front]] += sizes[front] + 1;
        }

        Range[] Tier(int depth) => [.. Enumerable.Range(0, parents.Length).Where(front => depths[front] == depth)
            .Select(front => (depth == Levels ? firsts[front] : front)..(front + 1))];
        return sizes.Index().All(each => each.Item == each.Index - firsts[each.Index])
            ? [.. Enumerable.Range(0, Levels + 1).Reverse().Select(Tier)]
            : [[0..parents.Length]];
    }

    private Span<Quad> Sheet(double[] vector, int sheet) => vector.AsQuads().Slice(sheet * jacobian.Layout.Rows, jacobian.Layout.Rows);

    private void Solve(Front[] fronts, Span<Quad> re, Span<Quad> im, bool transposed)
    {
        Quad[] work = ArrayPool<Quad>.Shared.Rent(2 * widest);
        foreach (Front front in fronts)
        {
            if (transposed)
            {
                front.ForwardTransposed(re);
            }
            else
            {
                front.Forward(re, im, work);
            }
        }

        for (int k = fronts.Length - 1; k >= 0; k--)
        {
            if (transposed)
            {
                fronts[k].BackwardTransposed(re, work);
            }
            else
            {
                fronts[k].Backward(re, im, work);
            }
        }

        ArrayPool<Quad>.Shared.Return(work);
    }

    /// <summary>Eliminates some fronts. Each leaves its matrix for its parent.</summary>
    private bool Factor(Range branch, int parts, Complex shift, double[][] matrices, double[] rowSizes)
    {
        Front[] fronts = factors[parts - 1]!;
        for (int number = branch.Start.Value; number < branch.End.Value; number++)
        {
            Plan plan = plans[number];
            (int stride, int length) = (fronts[number].Stride, parts * plan.Unknowns.Count * fronts[number].Stride);
            double[] matrix = matrices[number] = ArrayPool<double>.Shared.Rent(length);
            Array.Clear(matrix, 0, length);
            foreach ((int entry, int row, int column) in CollectionsMarshal.AsSpan(plan.Entries))
            {
                (double mass, int at) = (jacobian.MassAt(plan.Unknowns[row], entry), (parts * row * stride) + column);
                matrix[at + ((parts - 1) * stride)] = mass * shift.Imaginary;
                matrix[at] = (mass * shift.Real) - jacobian.Values[entry];
            }

            foreach (int child in plan.Children)
            {
                fronts[child].AddComplement(matrices[child], plans[child].InParent, matrix, stride);
                ArrayPool<double>.Shared.Return(matrices[child]);
                matrices[child] = [];
            }

            if (!fronts[number].Eliminate(matrix, rowSizes))
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>The shape of one front.</summary>
    private sealed class Plan
    {
        /// <summary>Its own unknowns, and then the later ones that they meet.</summary>
        public List<int> Unknowns { get; } = [];

        public int Own { get; set; }

        /// <summary>The Jacobian's entries that enter here, with their places among the unknowns.</summary>
        public List<(int Entry, int Row, int Column)> Entries { get; } = [];

        public List<int> Children { get; } = [];

        /// <summary>The place of each later unknown in the parent.</summary>
        public int[] InParent { get; set; } = [];
    }
}
