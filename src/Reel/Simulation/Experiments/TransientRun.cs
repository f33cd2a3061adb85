using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The adjoints of a run in time. They are the transpose of its tangents: they go back through the very steps that were taken,
/// gather the samples' weights on the way, and end in the start.
/// </summary>
internal sealed class TransientRun(ForwardSolve solve, SolveRequest request, StepTape tape) : LinearisedRun(solve, request)
{
    /// <summary>A pass backwards evaluates each stage again, and each sheet costs about as much more. Radau's iterate for longer.</summary>
    private const double ExplicitPass = 1.2, ImplicitPass = 1.5;

    private readonly Workspace workspace = new();

    public StepTape Tape => tape;

    /// <summary>How many simulations without tangents take as long as so many adjoints.</summary>
    public static double AdjointDearness(RunModel run, int adjoints) => (run.LaneCount == 1 ? ExplicitPass : ImplicitPass)
        * (Math.Ceiling((double)adjoints / MostAdjoints) + Math.Ceiling((double)adjoints / run.LaneCount));

    public override void Release() => tape.Release();

    protected override bool Reverse(bool disturbed, ReadingWeight weight, double until)
    {
        double[][] vectors = workspace.Take(Layout, 1 + ReversibleStepper.MostTerms);
        double[] later = vectors[^1], weights = new double[ReversibleStepper.MostTerms];
        Array.Clear(later);
        foreach (RecordedStep taken in tape.Backwards(until))
        {
            if (taken.Terms is null)
            {
                return false;
            }

            double[][] adjoints = vectors[..taken.Terms.Length];
            taken.Stepper.Weigh(1, taken.Step.Length, weights);
            for (int term = 0; term < adjoints.Length; term++)
            {
                Vectors.Combine(adjoints[term], [weights[term]], [later], weights[term] == 0 ? 0 : 1, Layout.Length, Threads);
            }

            Solve.Samples.Reverse(taken, weight, adjoints, Gradients);
            taken.Stepper.Reverse(taken.Step, taken.Terms, adjoints, this);
            (later, vectors[0]) = (vectors[0], later);
        }

        (RunModel run, double[] start) = (System.Model, new double[Layout.SheetLength]);
        Solve.Start.Write(Request.Values, start);
        double margin = Math.Abs(StepController.Margin(Solve.FirstTime, Math.Min(run.EndTime, Request.Until)));
        double[] consistent = Solve.StartPath is [.., var last] ? last.State : start;
        Solve.Samples.ReverseStill(consistent, Solve.FirstTime + margin, weight, later, Gradients);
        bool sound = ReverseEuler(Solve.StartPath, later);
        Solve.Start.Reverse(Request.Values, later, Gradients);
        return sound;
    }
}
