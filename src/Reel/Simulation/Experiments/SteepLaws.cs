using Reel.Models;
using Reel.Systems;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>Tells whether a diffusivity D(u) spans decades, so that it may do so within one cell at a front.</summary>
internal static class SteepLaws
{
    /// <summary>A law is steep if over a quarter of the state's range it is so many times smaller than at its peak.</summary>
    public const double Contrast = 100;

    private const int Points = 33;

    /// <summary>Judges over the values that the states took in a solve. Whatever else a law holds stands at its middle.</summary>
    public static bool AreIn(RunModel run, double[] values, SolveOutcome outcome)
    {
        double Value(int state, double share) => outcome.Lows[state] + (share * outcome.Ranges[state]);
        bool IsSteep(Conduction flux)
        {
            Expr law = Algebra.Substitution(leaf => leaf.Op switch
            {
                Op.Array when leaf.Equals(flux.Potential) => Expr.Scalar(values.Length),
                Op.Array => run.IsState(leaf) ? Value(leaf.Index, 0.5) : run.Tables[run.TableOf(leaf)].Values.Average(),
                Op.Coordinate => run.Body.Axes[leaf.Index].Middle,
                _ => leaf,
            })(flux.Law);
            NumberProgram numbers = new(run.Tables);
            int slot = numbers.Slot(law);
            double Size(int point)
            {
                numbers.Prepare([.. values, Value(flux.Potential.Index, point / (Points - 1.0))]);
                numbers.MoveTo((run.StartTime + run.EndTime) / 2);
                return Math.Abs(numbers.Values[slot]);
            }

            double[] sizes = [.. Enumerable.Range(0, Points).Select(Size).Where(double.IsFinite).Order()];
            return sizes.Length > 0 && sizes[^1] > Contrast * sizes[sizes.Length / 4];
        }

        return Conduction.In(run).Any(flux => !flux.Law.IsNumber && IsSteep(flux));
    }
}
