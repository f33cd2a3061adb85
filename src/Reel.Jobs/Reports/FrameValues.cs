using Reel.Models;
using Reel.Systems;

namespace Reel.Jobs.Reports;

/// <summary>Draws the values that were learned for each frame against time, such as a stage's drift or a lamp's flicker.</summary>
internal static class FrameValues
{
    private const int MostPoints = 1500;

    /// <summary>A plot for each such parameter of a run, with the band of its intervals.</summary>
    public static IEnumerable<Html> Draw(Scalar[] scalars, RunModel run, Dictionary<string, ParameterEstimate> learned)
    {
        var frames =
            from set in run.Samples
            from members in set.Members
            where scalars[members.Key].Per == Per.Frame
            from frame in Plane.Spread(set.Times.Length, MostPoints)
            let scalar = scalars[members.Key + members.Value[frame * set.Cells]]
            where learned.ContainsKey(scalar.Name)
            orderby set.Times[frame]
            group (Time: set.Times[frame], Estimate: learned[scalar.Name]) by scalar.Stem;
        return frames.Select(own => Draw(own.Key, [.. own.Distinct()]));
    }

    private static Html Draw(string name, (double Time, ParameterEstimate Estimate)[] frames)
    {
        double[] Each(Func<ParameterEstimate, double> part) => Array.ConvertAll(frames, frame => part(frame.Estimate));
        (double[] times, double[] values) = (Array.ConvertAll(frames, frame => frame.Time), Each(estimate => estimate.Value));
        (double[] lower, double[] upper) = (Each(estimate => estimate.Interval.Lower), Each(estimate => estimate.Interval.Upper));

        // An open interval runs off the plot.
        Scale up = Scale.Around([.. values, .. lower, .. upper], name).Roomy();
        double[] Shown(double[] ends) => Array.ConvertAll(ends, end => Math.Clamp(end, up.Low, up.High));
        Curve[] curves = [new("", times, values) { Band = (Shown(lower), Shown(upper)) }, new("", times, values) { Dotted = true }];
        return Plot.Lines($"{name}, with its 95% intervals", curves, Scale.Around(times, "t"), up);
    }
}
