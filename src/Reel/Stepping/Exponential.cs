using System.Runtime.InteropServices;
using Reel.Interop;
using Reel.Kernels;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// Krogstad's exponential Runge-Kutta method of fourth order (ETDRK4-B), on an even lattice with M = I. It writes
/// f(y) = L·y + (f(y) − L·y), and takes the <see cref="LinearPart"/> L exactly in its modes. The system evaluates f whole, so
/// a stage needs two transforms for each state. L is held fixed for the tangents, so they are exact for the steps taken.
/// </summary>
internal sealed class Exponential : Stepper
{
    /// <summary>The evaluations of the rates that a few steps cost with the quickest transform.</summary>
    public const double LeastCost = 36;

    /// <summary>L is taken afresh after so many steps.</summary>
    private const int StepsPerUpdate = 12;

    private static readonly double[] Nodes = [0.5, 0.5, 1, 1];

    private readonly Memory memory;
    private readonly double[] rates, next, errors;
    private readonly double cost;

    /// <summary>Where each stage's transformed rates are kept. The last of one step is the first of the next.</summary>
    private readonly int[] slots = [0, 1, 2, 3, 4];
    private double tabulatedLength;
    private int untilUpdate;
    private bool slopeKnown;

    /// <param name="system">What is stepped.</param>
    /// <param name="scale">What errors are measured against.</param>
    /// <param name="workspace">Its memory.</param>
    /// <param name="axes">The lattice of the system's points.</param>
    /// <param name="reach">How far a rate reads along each axis, at the most.</param>
    public Exponential(ISystem system, ErrorScale scale, Workspace workspace, LatticeAxis[] axes, int[] reach)
        : base(system, scale)
    {
        double[][] own = workspace.Take(Layout, 2);
        (rates, next, errors, cost) = (own[0], own[1], new double[Layout.States], StepCost(axes));
        memory = workspace.Keep(() => new Memory(new(new(axes), reach), Layout.States));
        memory.Reserve(slots.Length * Layout.Solutions * Layout.States, system.Threads);
    }

    public override int Order => 4;

    public override bool UsesRadius => true;

    private ReadOnlySpan<Quad> Modes => MemoryMarshal.Cast<double, Quad>(memory.Modes.Span);

    private ModalTransform Transform => memory.Linear.Transform;

    /// <summary>About how many evaluations of the rates take as long as a step.</summary>
    public static double StepCost(LatticeAxis[] axes) => Nodes.Length * (1 + ModalTransform.Cost(axes));

    /// <summary>A step that would grow a little keeps its length, and with it the tableau.</summary>
    public override double Adjust(double wanted, double radius) =>
        wanted >= tabulatedLength && wanted < 1.15 * tabulatedLength ? tabulatedLength : wanted;

    public override double Cost(double length, double radius) => cost;

    public override bool Suits(double time, double[] state, double radius)
    {
        (untilUpdate, tabulatedLength) = (StepsPerUpdate, 0);
        return memory.Linear.Update(System, time, state, radius);
    }

    public override void Restart() => slopeKnown = false;

    public override double Try(double[] state, in TimeStep step)
    {
        if (untilUpdate-- <= 0)
        {
            Suits(step.At(0), state, step.Radius);
        }

        if (Math.Abs(step.Length - tabulatedLength) > 1e-12 * step.Length)
        {
            tabulatedLength = step.Length;
            foreach ((ExponentialTableau tableau, var symbol) in memory.Tableaus.Zip(memory.Linear.Symbols))
            {
                tableau.Fill(symbol, step.Length, 1.0 / Layout.Points);
            }
        }

        if (!slopeKnown)
        {
            Analyse(0, step.At(0), state);
            slopeKnown = true;
        }

        for (int row = 0; row < Nodes.Length; row++)
        {
            Synthesise(row, state);
            Analyse(row + 1, step.At(Nodes[row]), next);
        }

        for (int k = 0; k < errors.Length; k++)
        {
            errors[k] = memory.Tableaus[k].SquaredError(Modes, Starts(k, new int[slots.Length]));
        }

        Scale.Include(next, accepted: false);
        return Scale.Pooled(errors) / step.Tolerance;
    }

    public override void Accept(double[] state)
    {
        Array.Copy(next, state, Layout.Length);
        (slots[0], slots[^1]) = (slots[^1], slots[0]);
    }

    public override double[][] Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        return [next];
    }

    /// <summary>Where an array's modes for a stage start. Arrays are counted by solution or tangent, and then by state.</summary>
    private int Start(int stage, int array) => ((array * slots.Length) + slots[stage]) * Transform.Length;

    /// <summary>The same for all stages, in quads.</summary>
    private Span<int> Starts(int array, Span<int> room)
    {
        for (int stage = 0; stage < room.Length; stage++)
        {
            room[stage] = Start(stage, array) / Lanes.Count;
        }

        return room;
    }

    private Span<double> Values(double[] vector, int array) => Layout.Lane(vector, array % Layout.States, array / Layout.States);

    private int Threads(int arrays) => Lanes.IsWorthDividing(arrays * Layout.Points, System.Threads) ? System.Threads : 1;

    /// <summary>Evaluates a stage's rates, and keeps their modes.</summary>
    private void Analyse(int stage, double time, double[] state)
    {
        Evaluate(time, state, rates);
        int arrays = Layout.Solutions * Layout.States;
        WorkerPool.For(arrays, Threads(arrays), (thread, array) => Transform.Forward(
            Values(rates, array), Layout.LaneCount, memory.Scratch[thread].Points.Span, memory.Modes.Slice(
                Start(stage, array), Transform.Length)));
    }

    /// <summary>Sets the next stage to the state plus the move that a row of the tableau gives.</summary>
    private void Synthesise(int row, double[] state)
    {
        if (row == 0 && Layout.IdleLanes > 0)
        {
            // The lanes that hold no tangent must stay finite.
            Array.Copy(state, next, Layout.Length);
        }

        int arrays = Layout.Solutions * Layout.States;
        WorkerPool.For(arrays, Threads(arrays), (thread, array) =>
        {
            (AlignedArray points, AlignedArray modes) = memory.Scratch[thread];
            Span<int> starts = Starts(array, stackalloc int[row + 1]);
            memory.Tableaus[array % Layout.States].Combine(row, Modes, starts, MemoryMarshal.Cast<double, Quad>(modes.Span));
            Transform.AddInverse(modes.Span, points.Span, Values(state, array), Values(next, array), Layout.LaneCount);
        });
    }

    /// <summary>What is worth keeping from one simulation to the next.</summary>
    private sealed class Memory(LinearPart linear, int states)
    {
        public LinearPart Linear => linear;

        public ExponentialTableau[] Tableaus { get; } =
            [.. Enumerable.Range(0, states).Select(_ => new ExponentialTableau(linear.Transform.Length))];

        public AlignedArray Modes { get; private set; }

        /// <summary>For each thread.</summary>
        public List<(AlignedArray Points, AlignedArray Modes)> Scratch { get; } = [];

        public void Reserve(int arrays, int threads)
        {
            int length = checked(arrays * linear.Transform.Length);
            Modes = Modes.Length >= length ? Modes : new(length);
            while (Scratch.Count < Math.Min(threads, arrays))
            {
                Scratch.Add((new(linear.Transform.Points), new(linear.Transform.Length)));
            }
        }
    }
}
