using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Reports;
using Reel.Jobs.Results;

namespace Reel.Jobs.Requests;

/// <summary>The report of a fit that has been made already. It takes the options of the fit, and its data if there are any.</summary>
internal sealed record ReportRequest(JobInputs Inputs, FitSettings Settings, string Output) : IRequest
{
    private static readonly JobOption<string?> OutputOption = OptionForms.Output("The page to write");

    public static JobOption[] Options => [OutputOption, .. FitOptionSet.All];

    public static ReportRequest Read(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values) =>
        new(JobInputs.Read(model, data, values), FitSettings.Read(values), values.Get(OutputOption)!);

    public void Run(IFrontEnd front)
    {
        FitResult fit = Inputs.Model.Load().Fit
            ?? throw new ReelException($"{Inputs.Model.Name} is not a fit; a report shows a fit's JSON or file");
        using Dataset? data = Inputs.Data.Count == 0 ? null : Inputs.OpenData();
        using BoundFit? bound = data is null ? null : Settings.Bind(Inputs.Changes.Apply(fit.Model), fit, data, front);
        using OutputFile page = new(Output, Inputs.Names);
        page.Write(() => FitReport.Write(fit, bound));
        front.Publish(FitTable.Result(fit));
    }
}
