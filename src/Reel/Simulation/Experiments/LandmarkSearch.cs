using Reel.Models;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>Finds the kinks, the jumps and the pulses of whatever drives a run.</summary>
internal sealed class LandmarkSearch
{
    /// <summary>The drivers are scanned at so many times, and more finely while features lie only a few scans apart.</summary>
    private const int Scans = 512, MostScans = 1 << 18, ScansPerFeature = 8;

    /// <summary>A share of the run that is well above the rounding of a root, and far below any pulse.</summary>
    private const double Hair = 1e-12;

    private readonly NumberProgram numbers;
    private readonly int[] switches, pulses, exponents;
    private readonly double[] kinks;
    private readonly bool learned;
    private readonly double start, end;
    private Landmark[]? found;

    public LandmarkSearch(RunModel model, IEnumerable<Expr> drivers)
    {
        (numbers, start, end) = (new(model.Tables), model.StartTime, model.EndTime);
        List<Expr> nodes = Expr.Nodes(drivers);
        static bool IsTimed(Expr e) => e.Has(Uses.Uniforms) && !e.Has(Uses.Space);
        Expr[] levels = [.. nodes.Where(node => node.Op == Op.Call && IsTimed(node)).Select(Level).OfType<Expr>().Distinct()];
        Expr[] curves = [.. nodes
            .Where(node => !IsTimed(node))
            .SelectMany(node => node.Args)
            .Where(arg => IsTimed(arg) && arg.Depth > 0 && Expr.Nodes(arg).Contains(Expr.Time))
            .Distinct()];
        (switches, pulses) = (Array.ConvertAll(levels, numbers.Slot), Array.ConvertAll(curves, numbers.Slot));
        exponents = [.. nodes
            .Where(node => node is { Op: Op.Call, Function: Function.Exp } && IsTimed(node) && Expr.Nodes(node).Contains(Expr.Time))
            .Select(node => numbers.Slot(node.Args[0]))];
        learned = levels.Concat(curves).Any(each => each.Has(Uses.Scalars));
        kinks = [.. nodes.Select(model.TableOf).Where(table => table >= 0).SelectMany(table => model.Tables[table].Kinks())];
    }

    /// <summary>The landmarks strictly inside the run, in order.</summary>
    public Landmark[] For(double[] values)
    {
        if (found is null || learned)
        {
            numbers.Prepare(values);
            List<Landmark> marks = [];
            for (int scans = Scans; scans <= MostScans && switches.Length + pulses.Length > 0; scans *= ScansPerFeature)
            {
                marks = Scan(scans);
                if (marks.Count * ScansPerFeature < scans * (switches.Length + pulses.Length))
                {
                    break;
                }
            }

            marks.AddRange(kinks.Select(time => new Landmark(time, 0)));
            found = [.. marks.Where(mark => mark.Time > start && mark.Time < end).Distinct().OrderBy(mark => mark.Time)];
        }

        return found;
    }

    /// <summary>What changes its sign where a function has a kink or a jump.</summary>
    private static Expr? Level(Expr call) => call.Function switch
    {
        Function.Step or Function.Abs => call.Args[0],
        Function.Min or Function.Max => call.Args[0] - call.Args[1],
        Function.Mod => Algebra.Call(Function.Sin, Math.PI * call.Args[0] / call.Args[1]),
        _ => null,
    };

    /// <summary>
    /// The peaks of an exponential, from the parabolas through its exponent. A Gaussian pulse that lies between two
    /// scans is zero at both, but its exponent shows it from afar.
    /// </summary>
    private static IEnumerable<Landmark> Bells(double[] times, double[] exponent)
    {
        double gap = times[1] - times[0];
        for (int k = 1; k + 1 < times.Length; k++)
        {
            double bend = (2 * exponent[k]) - exponent[k - 1] - exponent[k + 1];
            double vertex = (exponent[k + 1] - exponent[k - 1]) / (2 * bend);
            bool nearest = vertex >= (k == 1 ? -1 : -0.5) && vertex <= (k + 2 == times.Length ? 1 : 0.5);
            if (bend > 1 && nearest)
            {
                yield return new(times[k] + (vertex * gap), gap / Math.Sqrt(bend));
            }
        }
    }

    /// <summary>The crests and troughs of a level, from its parabolas. It may pass 0 and return between two scans.</summary>
    private IEnumerable<double> TurningPoints(int level, double[] times)
    {
        double[] values = Array.ConvertAll(times, time => Value(level, time));
        for (int k = 1; k + 1 < times.Length; k++)
        {
            (double rise, double fall) = (values[k] - values[k - 1], values[k] - values[k + 1]);
            if (rise * fall >= 0 && rise != 0)
            {
                yield return times[k] + ((rise - fall) / (rise + fall) * (times[1] - times[0]) / 2);
            }
        }
    }

    private double[] Around(double time) => [time - (Hair * (end - start)), time, time + (Hair * (end - start))];

    private double Value(int slot, double time)
    {
        numbers.MoveTo(time);
        return numbers.Values[slot];
    }

    private List<Landmark> Scan(int scans)
    {
        double gap = (end - start) / scans;
        double[] even = [.. Enumerable.Range(0, scans + 1).Select(k => start + (k * gap))];
        List<Landmark> marks = [];
        foreach (int level in switches)
        {
            // Inner functions come first, so that the root of t − 5 is there to show those of abs(t − 5) < 0.001.
            // A function that jumps, as mod does, is looked at on both sides.
            double[] times = [.. even, .. TurningPoints(level, even), .. marks.SelectMany(mark => Around(mark.Time)), .. kinks];
            Array.Sort(times);
            bool[] signs = Array.ConvertAll(times, time => Value(level, time) > 0);
            marks.AddRange(Enumerable.Range(1, times.Length - 1)
                .Where(k => signs[k] != signs[k - 1])
                .Select(k => new Landmark(Root(level, times[k - 1], times[k], signs[k]), 0)));
        }

        double[][] curves = [.. pulses.Select(_ => new double[even.Length])];
        for (int k = 0; k < even.Length && pulses.Length > 0; k++)
        {
            numbers.MoveTo(even[k]);
            for (int pulse = 0; pulse < pulses.Length; pulse++)
            {
                curves[pulse][k] = numbers.Values[pulses[pulse]];
            }
        }

        foreach (double[] curve in curves)
        {
            double range = curve.Max() - curve.Min();
            for (int k = 1; k < scans; k++)
            {
                (double rise, double fall) = (curve[k] - curve[k - 1], curve[k] - curve[k + 1]);
                if (rise != 0 && (rise > 0 ? fall : -fall) >= 0 && (fall != 0 || (k + 2 <= scans && curve[k + 2] != curve[k])))
                {
                    marks.Add(new(even[k], gap * Math.Sqrt(range / Math.Abs(rise + fall))));
                }
            }
        }

        marks.AddRange(exponents.SelectMany(exponent => Bells(even, Array.ConvertAll(even, time => Value(exponent, time)))));
        return marks;
    }

    private double Root(int level, double before, double after, bool signAfter)
    {
        const double Precision = 1e-15;
        for (double middle; after - before > Precision * (end - start) && (middle = 0.5 * (before + after)) > before && middle < after;)
        {
            (before, after) = (Value(level, middle) > 0) == signAfter ? (before, middle) : (middle, after);
        }

        return after;
    }
}
