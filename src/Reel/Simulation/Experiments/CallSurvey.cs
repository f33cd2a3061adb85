using Reel.Models;
using Reel.Systems;
using Reel.Systems.Elements;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Finds where an experiment calls a function, by reading the arguments off a simulation as if they were measured.
/// </summary>
internal static class CallSurvey
{
    /// <summary>The points along each direction, for an argument that varies in one, two or more of them, time included.</summary>
    private static readonly int[] Points = [1, 1025, 65, 33, 13];

    /// <summary>The arguments that each function is called with; null if the runs cannot be simulated.</summary>
    public static CallSamples[]? Of(ModelFunction[] functions, Predictor predictor, double[] values, Parallelism parallelism)
    {
        (int ModelFunction, SampleSet[] Arguments)[][] calls = [.. predictor.Runs.Select(run =>
            functions.SelectMany((function, number) => Calls(function, run).Select(arguments => (number, arguments))).ToArray())];

        // The run's own samples stay, so that it takes the same steps to the same end.
        RunModel[] runs = [.. predictor.Runs.Zip(calls, (run, own) =>
            run with { Samples = [.. own.SelectMany(call => call.Arguments), .. run.Samples] })];
        Predictor reading = new(runs, predictor.Resolutions) { Ranges = predictor.Ranges };
        Trace trace = reading.Run(values, _ => false, parallelism, mostWork: Budget.Work(100));
        if (trace.Failure is not null)
        {
            return null;
        }

        CallSamples[] visits = CallSamples.For(functions);
        foreach ((int number, RunModel run) in runs.Index())
        {
            int set = 0;
            foreach ((int function, SampleSet[] arguments) in calls[number])
            {
                double[][] read = Array.ConvertAll(
                    arguments, each => new Prediction(each, run.Tables).All(values, trace.Readings[number][set++]));
                for (int sample = 0; sample < read[0].Length; sample++)
                {
                    if (!double.IsNaN(arguments[0].Values[sample]))
                    {
                        visits[function].Add(Array.ConvertAll(read, argument => argument[sample]));
                    }
                }
            }
        }

        return visits;
    }

    /// <summary>For each call, its arguments as sets of samples at the same times and places.</summary>
    private static IEnumerable<SampleSet[]> Calls(ModelFunction function, RunModel run)
    {
        SampleSet[] InBody(Expr call, Side? side, bool atStart)
        {
            bool spread = call.Has(Uses.Space);
            bool moves = !atStart && !run.Steady && call.Has(Uses.Arrays | Uses.Uniforms);
            int count = Points[(moves ? 1 : 0) + (spread ? run.Body.Rank - (side is null ? 0 : 1) : 0)];
            double[][] places = [.. run.Body.Axes.Select((span, axis) =>
                side is { } own && own.Axis == axis ? [own.Upper ? span.Upper : span.Lower]
                : spread ? new Knots(span.Lower, span.Upper, 0).Points(count)
                : (double[])[span.Lower])];
            double[] times = moves ? Times(run, call, count) : [run.StartTime];
            return Array.ConvertAll(call.Args, argument =>
                Forecast.Lattice(run, function.Name, argument, times, places, [.. Enumerable.Range(0, places.Length)]));
        }

        SampleSet[] OnSide(Expr call, int condition)
        {
            double[] times = !run.Steady && call.Has(Uses.Arrays | Uses.Uniforms) ? Times(run, call, Points[2]) : [run.StartTime];
            double[][] places = BoundaryPart.PlacesOf(run, condition);
            return call.Has(Uses.Normal)
                ? throw run.Conditions[condition].Place.Error($"the arguments of {function.Name} cannot hold the normal, or dn")
                : Array.ConvertAll(call.Args, argument => Forecast.Scattered(run, function.Name, argument, times, places));
        }

        IEnumerable<SampleSet[]> Observed(SampleSet set)
        {
            HashSet<Expr> inside = [.. function.Calls(set.Readings)];
            return function.Calls([set.Value]).Select(call => inside.Contains(call)
                ? InBody(call, null, atStart: false)
                : Array.ConvertAll(call.Args, argument => set.Measuring(argument, run.States, run.Tables) with
                {
                    Members = set.Members.Where(member => Expr.Nodes(argument).Contains(Expr.Scalar(member.Key))).ToDictionary(),
                }));
        }

        return
        [
            .. function.Calls(run.Rates).Select(call => InBody(call, null, atStart: false)),
            .. function.Calls(run.Starts).Select(call => InBody(call, null, atStart: true)),
            .. run.Rows.SelectMany(row => function.Calls([row.Value]).Select(call => InBody(call, row.Side, atStart: false))),
            .. run.Conditions.SelectMany((condition, number) => function.Calls([condition.Balance]).Select(call => OnSide(call, number))),
            .. run.Samples.SelectMany(Observed),
        ];
    }

    /// <summary>
    /// A start that jumps, or that disagrees with a side, overshoots on a mesh. So the states are first read a little
    /// later.
    /// </summary>
    private static double[] Times(RunModel run, Expr call, int count)
    {
        double[] even = new Knots(run.StartTime, run.EndTime, 0).Points(count);
        bool jumps = run.Rows.Length + run.Conditions.Length > 0 || Expr.Nodes(run.Starts).Any(SwitchSmoothing.IsEdge);
        if (jumps && Expr.Nodes(call).Any(run.IsState))
        {
            even[0] = double.Lerp(even[0], even[1], 0.25);
        }

        IEnumerable<double> early = run.Samples.SelectMany(set => set.Times).Where(time => time > run.StartTime && time < even[1]);
        return [.. even.Union(early.Distinct().Order().Take(count)).Order()];
    }
}
