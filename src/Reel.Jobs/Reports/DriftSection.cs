namespace Reel.Jobs.Reports;

/// <summary>The part of a report that shows how the frames of a registered film were shifted.</summary>
internal static class DriftSection
{
    private const int MostRuns = 6, MostPoints = 1500;

    public static Html Draw(IReadOnlyList<FrameShift> drift, int rank) => drift.Count == 0 ? default : Html.Section(
        "Drift",
        Html.Paragraph("How far each frame shows the sample moved from the first. The fit and the pictures below have this undone."),
        Html.Panels(drift.GroupBy(frame => frame.Run).Take(MostRuns).Select(run =>
            Draw(drift[^1].Run == 0 ? "shift" : $"shift in run {run.Key}", [.. run], rank))));

    private static Html Draw(string title, FrameShift[] run, int rank)
    {
        FrameShift[] shown = [.. Plane.Spread(run.Length, MostPoints).Select(frame => run[frame])];
        double[] times = Array.ConvertAll(shown, frame => frame.Time);
        Curve[] curves = [.. Enumerable.Range(0, rank).Select(axis =>
            new Curve($"{Grid.AxisNames[axis]}", times, Array.ConvertAll(shown, frame => frame[axis])))];
        return Plot.Lines(title, curves, Scale.Around(times, "t"), Scale.Around(curves.SelectMany(curve => curve.Up)).Roomy());
    }
}
