using Reel.Data;
using Reel.Inference;
using Reel.Sensitivity;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>
/// The velocities at a shot's start. No frame shows them, and distant or noisy frames give a poor difference quotient,
/// so they are chosen such that the simulation lands on a later frame.
/// </summary>
/// <param name="ode">The equations, on the shot's run.</param>
/// <param name="run">The frames to land on.</param>
/// <param name="first">The frame that the shot starts from.</param>
/// <param name="landing">The frame that it lands on.</param>
/// <param name="allowed">The root mean square by which each field's landing may miss: its noise, or the steps' error.</param>
internal sealed class StartVelocities(GridSystem ode, Run run, int first, int landing, double[] allowed)
{
    /// <summary>The most rounds, and the most trials in each.</summary>
    private const int MostRounds = 6, MostTrials = 16;

    private const double Rounding = 1e-9;

    private readonly int[] aimed = ode.Dynamics.SecondOrder;
    private readonly int cells = ode.Grid.Cells;

    /// <summary>
    /// Improves the velocities and their tangents. A round takes the landing to be linear in the velocities. So its result is
    /// simulated, and where that misses by clearly more than was foreseen, another round starts from there.
    /// </summary>
    /// <param name="state">The start, with its tangents.</param>
    /// <param name="cross">Takes a state to the landing, in place.</param>
    public void Aim(double[] state, Action<double[]> cross)
    {
        DualVector start = new(state, ode.PlainLength), miss = Miss(start, cross);
        (double first, int rounds) = (Square(miss[0]), 0);
        (double least, double[] best) = (first, [.. state]);
        for (double foreseen = 0; Square(miss[0]) > Math.Pow(Tolerances.SameNoise, 2) * foreseen && rounds < MostRounds; rounds++)
        {
            Accelerate(start, miss, cross);
            foreseen = Square(miss[0]);
            miss = Miss(start, cross);
            (least, best) = Square(miss[0]) < least ? (Square(miss[0]), [.. state]) : (least, best);
        }

        best.CopyTo(state, 0);
        if (rounds > 1 && ode.Tangents > 0)
        {
            AimTangents(start, least / first, cross);
        }
    }

    private static double Square(ReadOnlySpan<double> x) => Dense.Dot(x, x);

    /// <summary>
    /// Anderson's acceleration of v ← v + miss/Δt, in place, which gives the tangents the derivative of each operation. It
    /// stops at the allowed miss exactly, part way through a trial, which keeps noise from being amplified and makes the start
    /// continuous in the parameters.
    /// </summary>
    private void Accelerate(DualVector best, DualVector bestMiss, Action<double[]> cross)
    {
        List<(DualVector Move, DualVector Gain)> directions = [];
        double target = bestMiss.Length;
        while (directions.Count < MostTrials && bestMiss.Dot(bestMiss)[0] > target * (1 + Rounding))
        {
            DualVector next = Corrected(best, bestMiss);
            (DualVector move, DualVector gain) = Orthonormal(next - best, bestMiss - Miss(next, cross), directions);
            double[] length = gain.Dot(bestMiss);
            double[] spare = [.. DualVector.Times(length, length).Zip(bestMiss.Dot(bestMiss), (gained, all) => gained - all)];
            spare[0] += target;
            if (spare[0] > 0)
            {
                Dense.AddScaled(length, -Math.Sign(length[0]), DualVector.Power(spare, 0.5));
            }

            if (!length.All(double.IsFinite))
            {
                return;
            }

            best.Add(1, length, move);
            bestMiss.Add(-1, length, gain);
            directions.Add((move, gain));
        }
    }

    /// <summary>
    /// The derivative of many rounds follows their path, which is erratic, and not their goal. So each tangent is aimed afresh, by
    /// generalised conjugate residuals, until it has only the <paramref name="share"/> of its squared miss that the state has.
    /// </summary>
    private void AimTangents(DualVector start, double share, Action<double[]> cross)
    {
        start.Values.AsSpan(ode.PlainLength).Clear();
        DualVector miss = Miss(start, cross);
        miss[0].Clear();
        Dictionary<int, double> targets = Enumerable.Range(1, ode.Tangents).ToDictionary(lane => lane, lane => share * Square(miss[lane]));
        int[] Open() => [.. targets.Keys.Where(lane => Square(miss[lane]) > targets[lane])];
        List<(DualVector Move, DualVector Gain)> directions = [];
        for (int[] open = Open(); open.Length > 0 && directions.Count < 2 * MostTrials; open = Open())
        {
            DualVector next = Corrected(start, miss);
            (DualVector move, DualVector gain) = (next - start, miss - Miss(next, cross));
            foreach (int lane in open)
            {
                foreach ((DualVector otherMove, DualVector otherGain) in directions)
                {
                    double overlap = Along(gain[lane], otherGain[lane]);
                    Dense.AddScaled(gain[lane], -overlap, otherGain[lane]);
                    Dense.AddScaled(move[lane], -overlap, otherMove[lane]);
                }

                double length = Along(miss[lane], gain[lane]);
                Dense.AddScaled(start[lane], length, move[lane]);
                Dense.AddScaled(miss[lane], -length, gain[lane]);
            }

            directions.Add((move, gain));
        }
    }

    /// <summary>The multiple of a direction that is nearest to a vector.</summary>
    private static double Along(ReadOnlySpan<double> vector, ReadOnlySpan<double> direction) =>
        Square(direction) > 0 ? Dense.Dot(vector, direction) / Square(direction) : 0;

    /// <summary>Gram and Schmidt's method on the gains, with the moves kept in step.</summary>
    private static (DualVector Move, DualVector Gain) Orthonormal(
        DualVector move, DualVector gain, List<(DualVector Move, DualVector Gain)> earlier)
    {
        foreach ((DualVector otherMove, DualVector otherGain) in earlier)
        {
            double[] overlap = gain.Dot(otherGain);
            gain.Add(-1, overlap, otherGain);
            move.Add(-1, overlap, otherMove);
        }

        double[] scale = DualVector.Power(gain.Dot(gain), -0.5);
        return (move.Scaled(scale), gain.Scaled(scale));
    }

    private DualVector Corrected(DualVector state, DualVector miss)
    {
        DualVector next = state with { Values = [.. state.Values] };
        double step = run.Times[landing] - run.Times[first];
        for (int lane = 0; lane <= ode.Tangents; lane++)
        {
            foreach ((int index, int field) in aimed.Index())
            {
                Span<double> velocity = next[lane].Slice((ode.Dynamics.Fields + index) * cells, cells);
                Dense.AddScaled(velocity, allowed[field] / step, miss[lane][(index * cells)..]);
            }
        }

        return next;
    }

    /// <summary>The landing frame less the simulation, in units of what is allowed; 0 at holes.</summary>
    private DualVector Miss(DualVector start, Action<double[]> cross)
    {
        DualVector state = start with { Values = [.. start.Values] };
        DualVector miss = new(new double[(1 + ode.Tangents) * aimed.Length * cells], aimed.Length * cells);
        double[] observed = new double[cells];
        cross(state.Values);
        foreach ((int index, int field) in aimed.Index())
        {
            run.Sources[field].Read(landing, 0, observed);
            for (int lane = 0; lane <= ode.Tangents; lane++)
            {
                Span<double> own = miss[lane].Slice(index * cells, cells), simulated = state[lane].Slice(field * cells, cells);
                for (int cell = 0; cell < cells; cell++)
                {
                    double wanted = lane == 0 ? observed[cell] : 0;
                    own[cell] = double.IsFinite(observed[cell]) ? (wanted - simulated[cell]) / allowed[field] : 0;
                }
            }
        }

        ode.Layout.ClearPrescribed(miss.Values);
        return miss;
    }
}
