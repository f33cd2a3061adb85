using Reel.Kernels;
using Reel.Models;
using Reel.Systems.Grids;

namespace Reel.Simulation;

/// <summary>
/// A model's <c>init</c> statements on a grid. An input whose statement uses the time, a field, rand() or randn() is
/// evaluated anew as the simulation goes, with fresh random numbers for each step; the other inputs are steady.
/// </summary>
internal sealed class InitialState : IDisposable
{
    private readonly EquationSystem system;
    private readonly Grid grid;
    private readonly long seed;
    private readonly Expr[] noises;
    private readonly double[] noise;
    private readonly SlotSources slots;
    private readonly FrameProgram fields;
    private readonly FrameProgram? inputs;
    private bool forced;

    /// <exception cref="ReelException">A field or an input has no statement, or one is defined by itself.</exception>
    public InitialState(Model model, Grid grid, int spaceOrder, Boundary[] boundaries, long seed, int threads)
    {
        (system, this.grid, this.seed) = (model.System, grid, seed);
        string[] all = [.. system.Starts.Index().Where(start => start.Item is null).Select(start => system.SlotName(start.Index))];
        if (all is [string lacking, ..])
        {
            throw new ReelException($"{model.Name} gives {Spelling.List(all)} no starting value; "
                + $"write 'init {lacking} = ...', or start from data, with {OptionName.From}");
        }

        Func<Expr, Expr> assign = Algebra.Assigner(system.Values);
        noises = [.. Expr.Nodes(system.Starts!).Where(node => node.Op == Op.Noise)];
        Expr[] starts = [.. system.Starts.Select(start => Algebra.Rewriter(Uses.Setup, node => Settle(node, model.Name))(assign(start!)))];
        Expr[] live = Substitute(starts, system.Fields.Length, model.Name)[system.Fields.Length..];
        Steady = [.. system.Fields.Select(_ => false), .. live.Select(start => !start.Has(Uses.Arrays | Uses.Uniforms))];

        // A stencil in a starting value reads past the edge, where an open boundary has nothing.
        boundaries = Array.ConvertAll(boundaries, kind => kind == Boundary.Open ? Boundary.Fixed : kind);
        fields = new(Substitute(starts, 0, model.Name)[..system.Fields.Length], grid, spaceOrder, boundaries, threads);
        inputs = live.Length == 0 ? null : new(live, grid, spaceOrder, boundaries, threads);
        (noise, slots) = (new double[checked(noises.Length * grid.Cells)], new(system.Slots + noises.Length, grid.Cells));
        slots.Point(system.Slots, noises.Length, noise);
    }

    /// <summary>For each field and input, true if it never changes.</summary>
    public bool[] Steady { get; }

    private bool Varies => Steady.AsSpan(system.Fields.Length).Contains(false);

    /// <summary>Writes the fields at time 0.</summary>
    /// <exception cref="ReelException">One is not finite.</exception>
    public void Start(double[] state)
    {
        Draw(0);
        fields.Run(slots.Sources, 0, 0, state);
        if (Array.FindIndex(state, value => !double.IsFinite(value)) is int at and >= 0)
        {
            throw new ReelException($"'init {system.Fields[at / grid.Cells]}' is not a finite number in every cell");
        }
    }

    /// <summary>Draws the random fields of a step.</summary>
    public void Draw(long step)
    {
        for (int index = 0; index < noises.Length && (step == 0 || Varies); index++)
        {
            ulong key = Hashing.Key(seed, step, noises[index].Index);
            Span<double> cells = noise.AsSpan(index * grid.Cells, grid.Cells);
            for (int cell = 0; cell < cells.Length; cell++)
            {
                cells[cell] = noises[index].Value == 0 ? Hashing.Uniform(key + (ulong)cell) : Hashing.Normal(key + (ulong)cell);
            }
        }
    }

    /// <summary>The <see cref="Forcing"/>.</summary>
    public void Force(double time, double[] state, double[] values)
    {
        if (!forced || Varies)
        {
            slots.Point(0, system.Fields.Length, state);
            inputs?.Run(slots.Sources, 0, time, values);
            forced = true;
        }
    }

    public void Dispose()
    {
        fields.Dispose();
        inputs?.Dispose();
    }

    /// <summary>Lengths and draws become numbers, and random fields become arrays in the slots after the model's.</summary>
    private Expr Settle(Expr node, string name) => node.Op switch
    {
        Op.Noise => Expr.Array(system.Slots + Array.IndexOf(noises, node)),
        Op.Length => node.Index < grid.Rank ? grid.Axes[node.Index].Length : 0,
        Op.Draw => node.Args[0].IsNumber
            ? Hashing.Uniform(Hashing.Key(seed, -1, BitConverter.DoubleToInt64Bits(node.Args[0].Value)))
            : throw new ReelException($"{name}: random(k) takes a number; for a random value in each cell, use rand()"),
        _ => node,
    };

    /// <summary>
    /// Each slot's expression, with the slots from <paramref name="first"/> on replaced by theirs. An axis that the grid
    /// lacks is at 0.
    /// </summary>
    private Expr[] Substitute(Expr[] starts, int first, string name)
    {
        Dictionary<int, Expr?> done = [];
        Expr Resolve(int slot)
        {
            if (done.TryAdd(slot, null))
            {
                done[slot] = Algebra.Rewriter(Uses.Arrays | Uses.Coordinates, e => e.Op switch
                {
                    Op.Array when e.Index >= first && e.Index < system.Slots => Resolve(e.Index),
                    Op.Coordinate or Op.Derivative when e.Index >= grid.Rank => Expr.Zero,
                    _ => e,
                })(starts[slot]);
            }

            return done[slot] ?? throw new ReelException($"{name}: 'init {system.SlotName(slot)}' is defined in terms of itself");
        }

        return [.. Enumerable.Range(0, starts.Length).Select(Resolve)];
    }
}
