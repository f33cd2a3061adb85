using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>
/// Mends a guess that is many decades off, as a voltage of zero is for a cell at four volts. Each solved state is shifted as a whole, by
/// powers of two, for as long as that shrinks the residuals that it enters.
/// </summary>
internal static class FirstGuess
{
    /// <summary>The shifts reach from 2⁻¹⁰ to 2²⁰.</summary>
    private const int LeastPower = -10, Powers = 31;

    private const int MostShifts = 20;

    /// <summary>False if it has left the state as it was.</summary>
    public static bool Improve(ISystem system, double[] state, double time)
    {
        StateLayout layout = system.Layout;
        double[] shifts = [.. Enumerable.Range(LeastPower, Powers)
            .SelectMany(power => (double[])[Math.ScaleB(1, power), Math.ScaleB(-1, power)])];
        bool moved = false;
        foreach (int solved in Enumerable.Range(0, layout.States).Where(k => layout.Roles[k].IsSolved))
        {
            double[] Residuals(double shift)
            {
                (double[] trial, double[] rates, double[] own) = ([.. state], new double[state.Length], new double[layout.Rows]);
                LaneSums.AddSeed(layout.Part(trial, solved), shift * Lanes.Unit(0), [], layout.LaneCount);
                system.Evaluate(time, trial, rates, 1);
                LaneSums.CopyLane(rates, 0, layout.LaneCount, own);
                return own;
            }

            // Rounding is all that a shift changes in a derivative.
            (double[] here, double[] beside) = (Residuals(0), Residuals(1));
            int[] entered = [.. Enumerable.Range(0, layout.Rows)
                .Where(row => !(Math.Abs(here[row] - beside[row]) <= 1e-3 * Math.Abs(here[row])))];
            double Size(double shift) => Residuals(shift) is var all && entered.All(row => double.IsFinite(all[row]))
                ? entered.Select(row => Math.Abs(all[row])).DefaultIfEmpty().Max()
                : double.PositiveInfinity;
            for (int count = 0; count < MostShifts && shifts.MinBy(Size) is var best && Size(best) < Size(0) / 2; count++)
            {
                LaneSums.AddSeed(layout.Part(state, solved), best * Lanes.Unit(0), [], layout.LaneCount);
                moved = true;
            }
        }

        return moved;
    }
}
