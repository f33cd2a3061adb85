using System.Collections.Concurrent;
using System.Numerics;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems.Staggered;

/// <summary>
/// The matrix J of steady runs with f = J·y + b that differ only in b, such as one body under several sources. It is
/// assembled and factored once for all of them. Several threads may use it at once.
/// </summary>
internal sealed class SharedOperator
{
    private readonly Lock gate = new();
    private (object[] Key, Lazy<Matrix?> Matrix)? last;

    private SharedOperator(int runs) => Runs = runs;

    /// <summary>The number of runs that share it.</summary>
    public int Runs { get; }

    /// <summary>The runs, with one operator for each group that can share it. On one axis, factors cost next to nothing.</summary>
    public static RunModel[] Among(RunModel[] runs)
    {
        RunModel[] shared = [.. runs];
        IEnumerable<IGrouping<object[], int>> groups = Enumerable.Range(0, runs.Length)
            .Where(run => runs.Length > 1 && runs[run] is { Steady: true, HasStiffBlur: false, Body: { Rank: > 1, Geometry: null } })
            .Where(run => Linearisation.IsAffine([.. runs[run].Drivers], runs[run].IsState))
            .GroupBy(run => Facts(WithoutSources(runs[run])), EqualityComparer<object[]>.Create(
                (a, b) => a!.SequenceEqual(b!), facts => facts[0].GetHashCode()));
        foreach (int[] group in groups.Select(group => group.ToArray()).Where(group => group.Length > 1))
        {
            SharedOperator own = new(group.Length);
            Array.ForEach(group, run => shared[run] = runs[run] with { Operator = own });
        }

        return shared;
    }

    /// <summary>The matrix of one of the runs; null if it is not finite, or if iteration costs less than its factors.</summary>
    public Matrix? For(StaggeredSystem system, double[] values)
    {
        RunModel model = WithoutSources(system.Model);
        object[] key =
        [
            .. Facts(model), .. values.Cast<object>(), system.Sheets,
            .. system.Mesh.Select(axis => (object)(axis.Cells, axis.Order, axis.Span, axis.Focus)),
        ];
        Lazy<Matrix?> matrix;
        lock (gate)
        {
            last = last?.Key.SequenceEqual(key) == true ? last : (key, new(() => Assemble(model, system.Mesh, system.Sheets, values)));
            matrix = last.Value.Matrix;
        }

        return matrix.Value;
    }

    /// <summary>The run without the terms that hold no state.</summary>
    private static RunModel WithoutSources(RunModel run)
    {
        bool HasState(Expr e) => e.Has(Uses.Arrays) && (run.IsState(e) || e.Args.Any(HasState));
        Expr Linear(Expr e) => !HasState(e) ? Expr.Zero : e.Op switch
        {
            Op.Sum => Algebra.Sum(e.Args.Zip(e.Weights, (term, weight) => weight * Linear(term))),
            Op.Product => Algebra.With(e, Array.ConvertAll(e.Args, factor => HasState(factor) ? Linear(factor) : factor)),
            _ => e,
        };
        SideRow[] rows = [.. run.Rows.Select(row => row with { Value = Linear(row.Value) })];
        return run with { Rates = [.. run.Rates.Select(Linear)], Rows = rows };
    }

    /// <summary>All that the matrix of a run without sources depends on, but for the mesh and the scalars.</summary>
    private static object[] Facts(RunModel run) =>
    [
        .. run.Rates, .. run.Rows, run.Body.Symmetry, .. run.Body.Axes.Cast<object>(), .. run.Body.Closures.Cast<object>(),
        .. run.Orders.SelectMany(orders => orders).Cast<object>(),
        .. Expr.Nodes(run.Drivers).Select(run.TableOf).Where(table => table >= 0).Select(table => run.Tables[table]),
    ];

    /// <summary>Nothing of the run that asked first enters, so the result does not depend on the threads.</summary>
    private Matrix? Assemble(RunModel model, MeshAxis[] mesh, int sheets, double[] values)
    {
        StaggeredSystem system = new(model, mesh);
        system.Prepare(values, [], 0);
        IDirectSolver? NewSolver() => new SolverChoice(system.Jacobian, system.Lattice).ForSteady(Runs * sheets, isAffine: true);
        return NewSolver() is { } first && system.Linearise(0, new double[system.Layout.Length], new double[system.Layout.Length])
            ? new(system.Jacobian, first, NewSolver!, Runs)
            : null;
    }

    /// <summary>J on one mesh, with its factors for each shift that has been asked for.</summary>
    internal sealed class Matrix(Jacobian jacobian, IDirectSolver first, Func<IDirectSolver> newSolver, int runs)
    {
        private readonly ConcurrentDictionary<double, Lazy<IDirectSolver?>> factors = [];
        private IDirectSolver? unused = first;

        public Jacobian Jacobian => jacobian;

        /// <summary>The number of runs that share it.</summary>
        public int Runs => runs;

        /// <summary>Null if the shifted matrix is singular.</summary>
        public IDirectSolver? Factors(double shift) => factors.GetOrAdd(shift, _ => new(() =>
        {
            IDirectSolver solver = Interlocked.Exchange(ref unused, null) ?? newSolver();
            return solver.Factor(shift, null, [.. Enumerable.Repeat(1.0, jacobian.Layout.States)]) ? solver : null;
        })).Value;
    }

    /// <summary>One run's use of a shared matrix, for real shifts. Each run counts an equal share of the factors' work.</summary>
    internal sealed class Solver(Matrix matrix) : IShiftedSolver
    {
        public IDirectSolver? Factors { get; private set; }

        public double Accuracy => 0;

        public long Work { get; private set; }

        public bool Factor(double shift, Complex? pair, double[] scales)
        {
            Factors = matrix.Factors(shift);
            Work += (Factors?.Work ?? 0) / matrix.Runs;
            return Factors is not null;
        }

        public bool Solve(double[] real, (double[] Re, double[] Im)? complex, Range sheets, int threads = 1)
        {
            for (int sheet = sheets.Start.Value; sheet < sheets.End.Value; sheet++)
            {
                Factors!.SolveSheet(real, sheet, transposed: false);
                Work += Factors.SheetWork;
            }

            return true;
        }
    }
}
