using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.InteropServices;

namespace Reel.Simulation;

/// <summary>
/// Hairer and Wanner's linearly implicit method RODAS, of fourth order, for a grid of one axis. It is stable for any step, also
/// for waves, and there its Jacobian is a narrow band. Tangents take the derivative of the same step, with the same factors.
/// </summary>
internal sealed class Rosenbrock
{
    private const double Gamma = 0.25;

    /// <summary>Central differences over so large a share of a field keep rounding out of the Jacobian, and are exact for quadratic terms.</summary>
    private const double Nudge = 1e-4;

    /// <summary>
    /// The same for a one-sided difference, whose rounding and curvature balance near the root of the machine's precision.
    /// </summary>
    private const double ShortNudge = 1e-7;

    private static readonly double[] Nodes = [0, 0.386, 0.21, 0.63, 1, 1], TimeWeights = [0.25, -0.1043, 0.1035, -0.0362, 0, 0];

    private static readonly double[][] Couplings =
    [
        [], [1.544], [0.9466785280815826, 0.2557011698983284], [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ];

    private static readonly double[][] Feedbacks =
    [
        [], [-5.6688], [-2.430093356833875, -0.2063599157091915], [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ];

    private readonly OdeSystem ode;
    private readonly BandMatrix jacobian, factors;
    private readonly double[][] stages;
    private readonly double[] up, down, moved, ordered;

    /// <summary>These hold the tangents too.</summary>
    private readonly double[] drift, probe, probed;
    private readonly Vector<double>[] lanes;

    /// <summary>By place in the state, the row of the matrix.</summary>
    private readonly int[] rows;

    /// <summary>Sets of cells so far apart that no rate reads two of them.</summary>
    private readonly int[][] colours;

    public Rosenbrock(OdeSystem ode)
    {
        (int cells, int states, int reach) = (ode.Grid.Cells, ode.Dynamics.States, ode.Reach.C);
        (this.ode, stages) = (ode, [.. Nodes.Select(_ => new double[ode.Length])]);
        int length = ode.PlainLength;
        (up, down, moved, ordered) = (new double[length], new double[length], new double[length], new double[length]);
        (drift, probe, probed) = (new double[ode.Length], new double[ode.Length], new double[ode.Length]);
        lanes = new Vector<double>[ode.Tangents > 0 ? length : 0];
        int Place(int cell) => ode.IsRing ? BandMatrix.Folded(cell, cells) : cell;
        rows = [.. Enumerable.Range(0, length).Select(at => (Place(at % cells) * states) + (at / cells))];
        (jacobian, factors) = (new(length, Band(ode)), new(length, Band(ode)));
        int groups = Math.Max(1, cells / ((2 * reach) + 1));
        int Start(int group) => (int)((long)cells * group / groups);
        colours = [.. Enumerable.Range(0, (cells + groups - 1) / groups).Select(colour =>
            Enumerable.Range(0, groups).Where(group => Start(group) + colour < Start(group + 1)).Select(group => Start(group) + colour).ToArray())];
    }

    /// <summary>About how many evaluations of the rates take as long as one step; infinite where the method does not apply.</summary>
    public static double Cost(OdeSystem ode) => ode.Grid.Rank > 1 || Band(ode) > 200 ? double.PositiveInfinity
        : 30 + (ode.Dynamics.States * ((4 * ode.Reach.C) + 2)) + (3 * Band(ode)) + (0.1 * Band(ode) * Band(ode));

    /// <summary><paramref name="slope"/> is the derivative at the start.</summary>
    public void Try(double[] state, double[] slope, double time, double step, double[] next, double[] error)
    {
        DifferentiateByTime(state, slope, time, step);
        DifferentiateByState(state, time);
        factors.Factor(1 / (Gamma * step), jacobian);
        for (int k = 0; k < stages.Length; k++)
        {
            double[] stage = stages[k];
            for (int j = 0; j < k; j++)
            {
                TensorPrimitives.MultiplyAdd(stages[j], Couplings[k][j], j == 0 ? state : next, next);
            }

            if (k > 0)
            {
                ode.Evaluate(time + (Nodes[k] * step), next, stage);
            }

            TensorPrimitives.MultiplyAdd(drift, step * TimeWeights[k], k == 0 ? slope : stage, stage);
            for (int j = 0; j < k; j++)
            {
                TensorPrimitives.MultiplyAdd(stages[j], Feedbacks[k][j] / step, stage, stage);
            }

            Solve(stage);
            if (ode.Tangents > 0)
            {
                Couple(state, slope, time, stage);
                SolveTangents(stage);
            }
        }

        TensorPrimitives.Add<double>(next, stages[^1], next);
        stages[^1].AsSpan(0, error.Length).CopyTo(error);
    }

    /// <summary>Multiplies by (I − γhJ)⁻², which keeps the modes that the last step resolved.</summary>
    public void Damp(double[] values, double step)
    {
        Solve(values);
        Solve(values);
        TensorPrimitives.Multiply(values, Math.Pow(Gamma * step, -2), values);
    }

    private static int Band(OdeSystem ode) => ((((ode.IsRing ? 2 : 1) * ode.Reach.C) + 1) * ode.Dynamics.States) - 1;

    private void Solve(double[] values)
    {
        for (int at = 0; at < rows.Length; at++)
        {
            ordered[rows[at]] = values[at];
        }

        factors.Solve(ordered);
        for (int at = 0; at < rows.Length; at++)
        {
            values[at] = ordered[rows[at]];
        }
    }

    private void SolveTangents(double[] values)
    {
        Span<double> packed = MemoryMarshal.Cast<Vector<double>, double>(lanes.AsSpan());
        for (int first = 1; first <= ode.Tangents; first += Vector<double>.Count)
        {
            int count = Math.Min(Vector<double>.Count, ode.Tangents + 1 - first);
            for (int lane = 0; lane < count; lane++)
            {
                ReadOnlySpan<double> tangent = values.AsSpan((first + lane) * rows.Length, rows.Length);
                for (int at = 0; at < tangent.Length; at++)
                {
                    packed[(rows[at] * Vector<double>.Count) + lane] = tangent[at];
                }
            }

            factors.Solve(lanes);
            for (int lane = 0; lane < count; lane++)
            {
                Span<double> tangent = values.AsSpan((first + lane) * rows.Length, rows.Length);
                for (int at = 0; at < tangent.Length; at++)
                {
                    tangent[at] = packed[(rows[at] * Vector<double>.Count) + lane];
                }
            }

            packed.Clear();
        }
    }

    /// <summary>
    /// Adds the Jacobian's block below the diagonal: how the tangents' rates change as the state moves along its stage.
    /// </summary>
    private void Couple(double[] state, double[] slope, double time, double[] stage)
    {
        double share = 0;
        for (int index = 0; index < ode.Dynamics.States; index++)
        {
            double size = TensorPrimitives.Norm<double>(ode.Part(state, index));
            double move = TensorPrimitives.Norm<double>(ode.Part(stage, index));
            share = move > 0 ? Math.Max(share, move / (size + move)) : share;
        }

        if (share > 0)
        {
            (int length, double nudge) = (rows.Length, ShortNudge / share);
            state.CopyTo(probe, 0);
            TensorPrimitives.MultiplyAdd(stage.AsSpan(0, length), nudge, state.AsSpan(0, length), probe);
            ode.Evaluate(time, probe, probed);
            TensorPrimitives.Subtract<double>(probed, slope, probed);
            TensorPrimitives.MultiplyAdd(probed.AsSpan(length), 1 / nudge, stage.AsSpan(length), stage.AsSpan(length));
        }
    }

    /// <summary>Time also comes in through inputs and edges.</summary>
    private void DifferentiateByTime(double[] state, double[] slope, double time, double step)
    {
        if (ode.IsAutonomous)
        {
            return;
        }

        double delay = step / 50;
        state.CopyTo(probe, 0);
        ode.Evaluate(time + delay, probe, drift);
        ode.Evaluate(time + (2 * delay), probe, probed);
        for (int at = 0; at < drift.Length; at++)
        {
            drift[at] = ((4 * (drift[at] - slope[at])) - (probed[at] - slope[at])) / (2 * delay);
        }
    }

    private void DifferentiateByState(double[] state, double time)
    {
        (int cells, int reach, int length) = (ode.Grid.Cells, ode.Reach.C, rows.Length);
        state.AsSpan(0, length).CopyTo(moved);
        for (int first = 0; first < length; first += cells)
        {
            double size = TensorPrimitives.Norm<double>(state.AsSpan(first, cells)) / Math.Sqrt(cells), nudge = Nudge * (size > 0 ? size : 1e-4);
            foreach (int[] colour in colours)
            {
                foreach ((double move, double[]? rates) in (ReadOnlySpan<(double, double[]?)>)[(nudge, up), (-nudge, down), (0, null)])
                {
                    foreach (int cell in colour)
                    {
                        moved[first + cell] = state[first + cell] + move;
                    }

                    if (rates is not null)
                    {
                        ode.Evaluate(time, moved, rates);
                    }
                }

                foreach (int cell in colour)
                {
                    for (int near = cell - reach; near <= cell + reach; near++)
                    {
                        int reader = (uint)near < (uint)cells ? near : ode.IsRing ? ((near % cells) + cells) % cells : length;
                        for (; reader < length; reader += cells)
                        {
                            // A nudge may leave the model's domain, as below a logarithm's zero; that term is then stepped explicitly.
                            double entry = (up[reader] - down[reader]) * (0.5 / nudge);
                            jacobian[rows[reader], rows[first + cell]] = double.IsFinite(entry) ? entry : 0;
                        }
                    }
                }
            }
        }
    }
}
