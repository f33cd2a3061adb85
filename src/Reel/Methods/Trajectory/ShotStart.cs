using System.Numerics.Tensors;
using Reel.Inference;
using Reel.Simulation;

namespace Reel.Methods.Trajectory;

/// <summary>
/// How a shot starts: from a frame of the data. No frame shows a velocity, and distant frames give a poor difference
/// quotient for it, so it is chosen such that the simulation lands on the next frame.
/// </summary>
/// <param name="ode">The equations, on the shot's run.</param>
/// <param name="shot">The shot.</param>
/// <param name="allowed">By field, the root mean square by which a landing may miss: its noise, or the steps' error.</param>
internal sealed class ShotStart(OdeSystem ode, Shot shot, double[] allowed)
{
    private const int MostTrials = 16;

    private readonly int[] aimed = ode.Dynamics.SecondOrder;
    private readonly int cells = ode.Grid.Cells;

    /// <summary>The first frame, with velocities from difference quotients.</summary>
    public double[] Frame { get; } = ode.StateAt(shot.First)!;

    /// <summary>
    /// The start, by Anderson's acceleration of v ← v + miss/Δt. It stops at the allowed miss exactly, part way through
    /// a trial, which keeps noise from being amplified and makes the start continuous in the parameters.
    /// </summary>
    /// <param name="cross">Takes a state to the next frame, in place.</param>
    public double[] State(Action<double[]> cross)
    {
        (double[] best, double[]? bestMiss) = ([.. Frame], null);
        List<(double[] Move, double[] Gain)> directions = [];
        double target = aimed.Length * cells;
        for (int trial = 0; trial < MostTrials && aimed.Length > 0; trial++)
        {
            double[] next = bestMiss is null ? best : Corrected(best, bestMiss);
            double[] miss = Miss(next, cross);
            if (bestMiss is not null)
            {
                (double[] move, double[] gain) = Orthonormal(Difference(next, best), Difference(bestMiss, miss), directions);
                double length = Dense.Dot(gain, bestMiss);
                double spare = target - (Dense.Dot(bestMiss, bestMiss) - (length * length));
                length -= Math.CopySign(Math.Sqrt(Math.Max(0, spare)), length);
                if (!double.IsFinite(length))
                {
                    break;
                }

                Dense.AddScaled(best, length, move);
                Dense.AddScaled(bestMiss, -length, gain);
                directions.Add((move, gain));
            }

            bestMiss ??= miss;
            if (!(Dense.Dot(bestMiss, bestMiss) > target * (1 + 1e-9)))
            {
                break;
            }
        }

        return best;
    }

    private static double[] Difference(double[] a, double[] b) => [.. a.Zip(b, (x, y) => x - y)];

    /// <summary>Gram and Schmidt's method on the gains, with the moves kept in step.</summary>
    private static (double[], double[]) Orthonormal(double[] move, double[] gain, List<(double[] Move, double[] Gain)> earlier)
    {
        foreach ((double[] otherMove, double[] otherGain) in earlier)
        {
            double overlap = Dense.Dot(gain, otherGain);
            Dense.AddScaled(gain, -overlap, otherGain);
            Dense.AddScaled(move, -overlap, otherMove);
        }

        double norm = TensorPrimitives.Norm<double>(gain);
        TensorPrimitives.Divide(gain, norm, gain);
        TensorPrimitives.Divide(move, norm, move);
        return (move, gain);
    }

    private double[] Corrected(double[] state, double[] miss)
    {
        double[] next = [.. state];
        double step = shot.Run.Times[shot.First + 1] - shot.Run.Times[shot.First];
        foreach ((int index, int field) in aimed.Index())
        {
            Dense.AddScaled(ode.Part(next, ode.Dynamics.Fields + index), allowed[field] / step, miss.AsSpan(index * cells));
        }

        return next;
    }

    /// <summary>The next frame less the simulation, in units of what is allowed; 0 at holes.</summary>
    private double[] Miss(double[] start, Action<double[]> cross)
    {
        (double[] state, double[] miss) = ([.. start], new double[aimed.Length * cells]);
        cross(state);
        foreach ((int index, int field) in aimed.Index())
        {
            Span<double> own = miss.AsSpan(index * cells, cells);
            shot.Run.Sources[field].Read(shot.First + 1, 0, own);
            for (int cell = 0; cell < cells; cell++)
            {
                own[cell] = double.IsNaN(own[cell]) ? 0 : (own[cell] - state[(field * cells) + cell]) / allowed[field];
            }
        }

        ode.Silence(miss);
        return miss;
    }
}
