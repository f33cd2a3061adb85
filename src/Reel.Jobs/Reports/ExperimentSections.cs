using Reel.Models;
using Reel.Simulation.Experiments;
using Reel.Systems;

namespace Reel.Jobs.Reports;

/// <summary>
/// The pictures of an experiment: each observed array with its prediction and residuals, the values per frame, the learned
/// starts, and the simulated fields.
/// </summary>
internal static class ExperimentSections
{
    private const int MostRuns = 4, MostFields = 6, CurvePoints = 240, FieldFrames = 97;

    /// <summary>A table's row that names the data.</summary>
    public static string[] Data(BoundExperiment bound) =>
    [
        "data",
        $"{bound.Runs[0].Name}{(bound.Runs.Length > 1 ? $" and {bound.Runs.Length - 1} more" : "")}, "
            + Spelling.List(bound.Sets.GroupBy(set => set.Name).Select(same =>
                $"{same.Sum(set => set.Values.Count(double.IsFinite))} samples of {same.Key}")),
    ];

    /// <param name="bound">The experiment and its data.</param>
    /// <param name="values">By scalar.</param>
    /// <param name="effort">The threads.</param>
    /// <param name="estimates">Those of the values that were learned, if they were.</param>
    public static Html Draw(BoundExperiment bound, double[] values, Parallelism effort, IEnumerable<ParameterEstimate>? estimates = null)
    {
        Html more =
            bound.Runs.Length > MostRuns ? Html.Paragraph($"Only the first {MostRuns} of {bound.Runs.Length} runs are shown.") : default;
        Dictionary<string, ParameterEstimate> learned = (estimates ?? []).ToDictionary(estimate => estimate.Name);
        try
        {
            return Html.Join([.. bound.Runs.Take(MostRuns).Select(run => Draw(bound, run, values, effort, learned)), more]);
        }
        catch (ReelException error)
        {
            return Html.Section("Model against data", Html.Of($"<p class=warning>Nothing can be drawn: {error.Message}.</p>"));
        }
    }

    private static Html Draw(
        BoundExperiment bound, RunModel run, double[] values, Parallelism effort, Dictionary<string, ParameterEstimate> learned)
    {
        bool[] hidden = bound.Model.System.Experiment!.Hidden;
        bool IsPictured(int field) =>
            !hidden[field] && run.Samples.Any(set => set.Name == run.StateNames[field] && ArrayPlots.IsPicture(set));
        bool HasLearnedStart(int field) => !run.Steady && bound.Model.LearnsFunctions && run.Starts[field].Has(Uses.Functions);
        int[] simulated = [.. Enumerable.Range(0, hidden.Length).Where(field => !IsPictured(field) || HasLearnedStart(field))
            .OrderByDescending(field => hidden[field]).Take(MostFields)];
        SampleSet[] curves = [.. run.Samples.Select(set => Smooth(bound, run, set))];

        // An array that is its own curve is simulated once.
        SampleSet[] sets = [.. run.Samples.Union(curves), .. simulated.Select(field => Field(run, field))];
        double[][] predicted = Forecast.Of([run with { Samples = sets }], values, compared: true, effort, new()).Predictions;
        ArrayPlots Plots(int set) => new(sets[set], predicted[set], run.Steady);
        (int Field, ArrayPlots Plots)[] fields = [.. simulated.Select((field, k) => (field, Plots(sets.Length - simulated.Length + k)))];
        Html Compared(SampleSet set, int k) =>
            Html.Join(Html.Of($"<h3>{set.Name}</h3>"), Plots(k).Compare(curves[k], predicted[Array.IndexOf(sets, curves[k])]));
        Html Shown((int Field, ArrayPlots Plots) each) =>
            Html.Join(Html.Of($"<h3>{run.StateNames[each.Field]}{(hidden[each.Field] ? " (hidden)" : "")}</h3>"), each.Plots.Show());
        Html Section(string title, Html[] parts, bool panels = false) => parts.Length == 0 ? default
            : Html.Section(bound.Runs.Length > 1 ? $"{title}, {run.Name}" : title, panels ? [Html.Panels(parts)] : parts);
        Html[] starts = [.. fields.Where(each => HasLearnedStart(each.Field)).Select(each => each.Plots.Frame(0))];
        return Html.Join(
            Section("Model against data", [.. run.Samples.Select(Compared)]),
            Section("Values per frame", [.. FrameValues.Draw(bound.Scalars, run, learned)], panels: true),
            Section("Learned start", starts, panels: true),
            Section("Simulated fields", [.. fields.Where(each => !IsPictured(each.Field)).Select(Shown)]));
    }

    private static double[] Between(double first, double last, int count) =>
        first == last ? [first]
            : [.. Enumerable.Range(0, count).Select(k => k == count - 1 ? last : double.Lerp(first, last, k / (count - 1.0)))];

    /// <summary>The same array at enough times or places for a curve, as far as its parameters have values there.</summary>
    private static SampleSet Smooth(BoundExperiment bound, RunModel run, SampleSet set)
    {
        bool Has(Per per) => set.Members.Keys.Any(scalar => bound.Scalars[scalar].Per == per);
        if (set.Scattered || ArrayPlots.IsPicture(set))
        {
            return set;
        }

        if (ArrayPlots.IsHistory(set))
        {
            return Has(Per.Frame)
                ? set
                : Forecast.Retimed(run, set, [.. set.Times.Union(Between(set.Times[0], set.Times[^1], CurvePoints)).Order()]);
        }

        double[][] places = [.. set.Positions.Select(each => Between(each[0], each[^1], CurvePoints))];
        return set.Members.Count > 0 ? set : Forecast.Lattice(run, set.Name, set.Value, set.Times, places, set.Axes);
    }

    /// <summary>A line through all time, or a plane at three times.</summary>
    private static SampleSet Field(RunModel run, int field)
    {
        int rank = run.Body.Rank;
        double[][] places =
            [.. run.Body.Axes.Select((span, axis) => Forecast.Centres(span, axis == 2 ? 1 : rank == 1 ? CurvePoints : CurvePoints / 2))];
        double[] times = Between(run.StartTime, run.EndTime, rank == 1 ? FieldFrames : 3);
        return Forecast.Lattice(run, run.StateNames[field], Expr.Array(field), times, places, [.. Enumerable.Range(0, rank)]);
    }
}
