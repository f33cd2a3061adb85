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
internal sealed class Exponential : ReversibleStepper
{
    /// <summary>The evaluations of the rates that a few steps cost with the quickest transform.</summary>
    public const double LeastCost = 36;

    /// <summary>Up to this <see cref="MostContrast"/>, it beats any other stiff stepper.</summary>
    public const double UsualContrast = 6;

    /// <summary>L is taken afresh after so many steps.</summary>
    private const int StepsPerUpdate = 12;

    private static readonly double[] Nodes = [0.5, 0.5, 1, 1];

    private readonly Memory memory;
    private readonly double[] rates, errors;

    /// <summary>The state at the step's start, at its later stages and at its end. Only adjoints need the later ones apart.</summary>
    private readonly double[][] terms;
    private readonly double cost;

    /// <summary>Where each stage's transformed rates are kept. The last of one step is the first of the next.</summary>
    private readonly int[] slots = [0, 1, 2, 3, 4];
    private double lastLength;
    private int untilUpdate;
    private bool slopeKnown;

    /// <param name="system">What is stepped.</param>
    /// <param name="scale">What errors are measured against.</param>
    /// <param name="workspace">Its memory.</param>
    /// <param name="axes">The lattice of the system's points.</param>
    /// <param name="reach">How far a rate reads along each axis, at the most.</param>
    /// <param name="reversible">True if its steps will be recorded.</param>
    public Exponential(ISystem system, ErrorScale scale, Workspace workspace, LatticeAxis[] axes, int[] reach, bool reversible = false)
        : base(system, scale)
    {
        double[][] own = workspace.Take(Layout, 1 + (reversible ? Nodes.Length : 1));
        terms = [[], .. Nodes.Select((_, stage) => own[reversible ? 1 + stage : 1])];
        (rates, errors, cost) = (own[0], new double[Layout.States], StepCost(axes));
        memory = workspace.Keep(() => new Memory(new(new(axes), reach), Layout.States));
        memory.Reserve(slots.Length * Layout.Solutions * Layout.States, system.Threads);
    }

    /// <summary>
    /// How far the largest coefficient may be above the mean. An L that is so many times too large takes about as many times the steps.
    /// </summary>
    public double MostContrast { get; init; } = UsualContrast;

    public override int Order => 4;

    public override bool UsesRadius => true;

    public override bool PrefersEqualSteps => true;

    public override double[][] Terms => terms;

    private double[] Next => terms[^1];

    private ReadOnlySpan<Quad> Modes => MemoryMarshal.Cast<double, Quad>(memory.Modes.Span);

    private ModalTransform Transform => memory.Linear.Transform;

    /// <summary>About how many evaluations of the rates take as long as a step.</summary>
    public static double StepCost(LatticeAxis[] axes) => Nodes.Length * (1 + ModalTransform.Cost(axes));

    /// <summary>A step that would grow a little keeps its length, and with it the tableau.</summary>
    public override double Adjust(double wanted, double radius) =>
        wanted >= lastLength && wanted < 1.15 * lastLength ? lastLength : wanted;

    public override double Cost(double length, double radius) => cost;

    public override bool Suits(double time, double[] state, double radius)
    {
        (untilUpdate, lastLength) = (StepsPerUpdate, 0);
        return memory.Linear.Update(System, time, state, radius, MostContrast);
    }

    public override void Restart() => slopeKnown = false;

    public override double Try(double[] state, in TimeStep step)
    {
        if (step.Linear is null && untilUpdate-- <= 0)
        {
            Suits(step.At(0), state, step.Radius);
        }

        (terms[0], lastLength) = (state, memory.Tabulate(step));
        if (!slopeKnown)
        {
            Evaluate(step.At(0), state, rates);
            Analyse(0, rates, Layout);
            slopeKnown = true;
        }

        for (int row = 0; row < Nodes.Length; row++)
        {
            Synthesise(row, state, terms[row + 1], Layout, transposed: false);
            Evaluate(step.At(Nodes[row]), terms[row + 1], rates);
            Analyse(row + 1, rates, Layout);
        }

        for (int k = 0; k < errors.Length; k++)
        {
            errors[k] = memory.Tableaus[k].SquaredError(Modes, Starts(k, new int[slots.Length]));
        }

        Scale.Include(Next, accepted: false);
        return Scale.Pooled(errors) / step.Tolerance;
    }

    public override void Accept(double[] state)
    {
        Array.Copy(Next, state, Layout.Length);
        (slots[0], slots[^1]) = (slots[^1], slots[0]);
    }

    public override double[][] Interpolate(double share, double[] weights)
    {
        weights[0] = 1;
        return [Next];
    }

    public override TimeStep ToRepeat(in TimeStep step) => base.ToRepeat(step) with { Linear = memory.Linear.Stencils };

    public override void Weigh(double share, double length, double[] weights)
    {
        Array.Clear(weights);
        weights[Nodes.Length] = 1;
    }

    public override void Reverse(in TimeStep step, double[][] values, double[][] adjoints, IAdjointSystem transposed)
    {
        StateLayout layout = transposed.Layout;
        memory.Reserve(slots.Length * layout.Solutions * layout.States, System.Threads);
        memory.Tabulate(step);
        for (int stage = Nodes.Length - 1; stage >= 0; stage--)
        {
            Analyse(stage, adjoints[stage + 1], layout);
            Synthesise(stage, adjoints[stage], adjoints[stage], layout, transposed: true);
            transposed.Pull(step.At(stage == 0 ? 0 : Nodes[stage - 1]), values[stage], adjoints[stage]);
        }

        Combine(adjoints[0], [.. Enumerable.Repeat(1.0, terms.Length)], adjoints, transposed);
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

    /// <summary>Keeps a vector's modes as those of a stage.</summary>
    private void Analyse(int stage, double[] vector, StateLayout layout)
    {
        int arrays = layout.Solutions * layout.States;
        WorkerPool.For(arrays, Threads(arrays), (thread, array) => Transform.Forward(
            Values(vector, array), layout.LaneCount, memory.Scratch[thread].Points.Span, memory.Modes.Slice(
                Start(stage, array), Transform.Length)));
    }

    /// <summary>result = start + the move that a row of the tableau gives, or that a column of its transpose does.</summary>
    private void Synthesise(int line, double[] start, double[] result, StateLayout layout, bool transposed)
    {
        if (line == 0 && layout.IdleLanes > 0)
        {
            // The lanes that hold no tangent must stay finite.
            Array.Copy(start, result, layout.Length);
        }

        int arrays = layout.Solutions * layout.States;
        WorkerPool.For(arrays, Threads(arrays), (thread, array) =>
        {
            ((AlignedArray points, AlignedArray modes), ExponentialTableau tableau) =
                (memory.Scratch[thread], memory.Tableaus[array % layout.States]);
            Span<int> starts = Starts(array, stackalloc int[Nodes.Length]);
            if (transposed)
            {
                tableau.CombineTransposed(line, Modes, starts, MemoryMarshal.Cast<double, Quad>(modes.Span));
            }
            else
            {
                tableau.Combine(line, Modes, starts, MemoryMarshal.Cast<double, Quad>(modes.Span));
            }

            Transform.AddInverse(modes.Span, points.Span, Values(start, array), Values(result, array), layout.LaneCount);
        });
    }

    /// <summary>What is worth keeping from one simulation to the next.</summary>
    private sealed class Memory(LinearPart linear, int states)
    {
        private (MeanStencil[]? Stencils, double Length) tabulated;

        public LinearPart Linear => linear;

        public ExponentialTableau[] Tableaus { get; } =
            [.. Enumerable.Range(0, states).Select(_ => new ExponentialTableau(linear.Transform.Length, linear.Transform.IsComplex))];

        public AlignedArray Modes { get; private set; }

        /// <summary>For each thread.</summary>
        public List<(AlignedArray Points, AlignedArray Modes)> Scratch { get; } = [];

        /// <summary>Fills the tableaus for a step, unless they suit it already. It gives the length that they are for.</summary>
        public double Tabulate(in TimeStep step)
        {
            linear.Restore(step.Linear ?? linear.Stencils);
            if (tabulated.Stencils != linear.Stencils || Math.Abs(step.Length - tabulated.Length) > 1e-12 * step.Length)
            {
                tabulated = (linear.Stencils, step.Length);
                foreach ((ExponentialTableau tableau, var symbol) in Tableaus.Zip(linear.Symbols))
                {
                    tableau.Fill(symbol, step.Length, 1.0 / linear.Transform.Points);
                }
            }

            return tabulated.Length;
        }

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
