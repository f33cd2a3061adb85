using System.Collections.Concurrent;
using Reel.Inference;
using Reel.Models;
using Reel.Sensitivity;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The programs of a model's tangents, kept from pass to pass so that each is compiled once. The unknowns are cut into
/// groups, by the problem's shape alone. Each group repeats the state's own simulation, and can run on a thread of its own.
/// </summary>
internal sealed class RatesPool : IDisposable
{
    /// <summary>
    /// On one axis, a group shares the factors of its implicit steps. On more, it should fit the second-level cache.
    /// </summary>
    private const int GroupOnLine = 16, Group = 5;

    private readonly ConcurrentDictionary<(TangentModel Model, int Order, int Threads), ConcurrentStack<Loan>> idle = [];
    private readonly Grid grid;
    private readonly Boundary[] boundaries;
    private readonly TangentModel[] plain;
    private readonly Lazy<TangentModel[]> groups;
    private bool closed;

    /// <summary>The <paramref name="perturbation"/> is that of a <see cref="TangentModel"/>.</summary>
    public RatesPool(Dynamics dynamics, Grid grid, Boundary[] boundaries, Func<int, Func<Expr, Expr>?>? perturbation = null)
    {
        int[] unknowns = NormalEquations.Unknowns(dynamics.System.Scalars);
        int most = grid.Rank == 1 ? GroupOnLine : Group;
        int count = (unknowns.Length + most - 1) / most;
        int[] Members(int group) => unknowns[(group * unknowns.Length / count)..((group + 1) * unknowns.Length / count)];
        (this.grid, this.boundaries, plain) = (grid, boundaries, [new(dynamics, [])]);
        groups = new(() => [.. Enumerable.Range(0, count).Select(group => new TangentModel(dynamics, Members(group), perturbation))]);
    }

    /// <summary>The groups; or, without <paramref name="tangents"/>, the state alone.</summary>
    public TangentModel[] Models(bool tangents) => tangents ? groups.Value : plain;

    /// <summary>Lends out rates with the given values, until the loan is disposed.</summary>
    public Loan Borrow(TangentModel model, int order, int threads, double[] values)
    {
        ConcurrentStack<Loan> stack = idle.GetOrAdd((model, order, threads), _ => new());
        Loan loan = stack.TryPop(out Loan? kept)
            ? kept
            : new(new(model, grid, order, boundaries, threads), () => closed ? null : stack);
        loan.Rates.Assign(values);
        return loan;
    }

    /// <summary>Frees the programs. Later loans still work, and are not kept.</summary>
    public void Dispose()
    {
        closed = true;
        idle.Values.SelectMany(stack => stack).ToList().ForEach(loan => loan.Rates.Dispose());
        idle.Clear();
    }

    /// <summary>Rates that go back to their <paramref name="home"/>, if that is still there.</summary>
    internal sealed class Loan(TangentRates rates, Func<ConcurrentStack<Loan>?> home) : IDisposable
    {
        public TangentRates Rates => rates;

        public Workspace Workspace { get; } = new();

        /// <summary>Room for a state with its tangents.</summary>
        public double[] State => field ??= new double[rates.Length];

        public void Dispose()
        {
            if (home() is { } stack)
            {
                stack.Push(this);
            }
            else
            {
                rates.Dispose();
            }
        }
    }
}
