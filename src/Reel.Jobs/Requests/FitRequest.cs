using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Reports;
using Reel.Jobs.Results;
using Reel.Storage;

namespace Reel.Jobs.Requests;

/// <summary>A fit, of data or of sketches.</summary>
internal sealed record FitRequest(JobInputs Inputs, FitSettings Settings, string? Output, string? Report) : IRequest
{
    private static readonly JobOption<string?>
        OutputOption = OptionForms.Output("Save the fit as JSON", required: false),
        ReportOption = OptionForms.FileName(OptionName.Report, "Write a page to look at: the fit, and a simulation of it beside the data");

    public static JobOption[] Options => [OutputOption, ReportOption, .. FitOptionSet.All];

    /// <summary>The options that were given, but which a sketch has settled already.</summary>
    public OptionName[] SettledBySketches { get; init; } = [];

    private static JobOption[] OpenForSketches =>
    [
        OutputOption, ReportOption, ModelOptionSet.Set, ModelOptionSet.Fix, ModelOptionSet.Free,
        FitOptionSet.Select, FitOptionSet.Minimiser, .. RunOptionSet.All,
    ];

    public static FitRequest Read(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values) =>
        new(JobInputs.Read(model, data, values), FitSettings.Read(values), values.Get(OutputOption), values.Get(ReportOption))
        {
            SettledBySketches = [.. values.Names.Except(OpenForSketches.Select(option => option.Name))],
        };

    public void Run(IFrontEnd front)
    {
        OutputFile.RefuseShared(Output, Report, Settings.Checkpoint);
        if (Inputs.Model.Text is null && SketchFiles.IsSketch(Inputs.Model.Name))
        {
            Deliver(FitSketches, null, front);
            return;
        }

        (Model model, FitResult? earlier) = Inputs.LoadModel();
        using Dataset data = Inputs.OpenData();
        using BoundFit bound = Settings.Bind(model, earlier, data, front);
        Deliver(bound.Fit, bound, front);
    }

    /// <summary>
    /// Saves the fit before its checkpoint goes, and publishes it before the slow report. A fit may replace its
    /// fit.json.
    /// </summary>
    private void Deliver(Func<FitResult> find, BoundFit? bound, IFrontEnd front)
    {
        bool refits = Inputs.Model.Name.EndsWith(".json", StringComparison.OrdinalIgnoreCase);
        using OutputFile saved = new(Output, refits ? Inputs.DataNames : Inputs.Names, front.Ranks);
        using OutputFile page = new(Report, Inputs.Names, front.Ranks);
        FitResult fit = find();
        saved.Write(fit.ToJson);
        bound?.Finish();
        front.Publish(FitTable.Result(fit));
        page.Write(() => FitReport.Write(fit, bound));
    }

    private FitResult FitSketches()
    {
        if (SettledBySketches is [var settled, ..])
        {
            throw new ReelException($"{settled} was settled when {Inputs.Model.Name} was made; give it to 'reel compress'");
        }

        Sketch sketch = SketchFiles.Merge(Inputs.Names);
        return sketch.Fit(Inputs.Changes.Apply(sketch.Model), Settings.Options);
    }
}
