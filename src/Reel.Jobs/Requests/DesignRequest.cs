using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Results;

namespace Reel.Jobs.Requests;

/// <summary>The error bars to expect of a plan, and the best of its samples.</summary>
internal sealed record DesignRequest(JobInputs Inputs, DesignOptions Settings, bool IsNext, string? Report) : IRequest
{
    private static readonly JobOption<Dictionary<string, int>> ChooseOption = OptionForms.Pairs(
        OptionName.Choose,
        "AXIS=COUNT",
        "Pick the best of the plan's times, places or runs: t=4, x=3, run=2",
        (axis, text) => OptionForms.TryParse<int>(text)
            ?? throw new ReelException($"{OptionName.Choose.Sets(axis, text)}: give a whole number"));

    private static readonly JobOption<string?>
        ForOption = OptionForms.Text(OptionName.For, "NAME", "Plan for one parameter, function or derived quantity; by default for all"),
        ReportOption = OptionForms.FileName(OptionName.Report, "Write a page to look at: the error bars, and where the information lies");

    private static readonly JobOption<bool> NextOption =
        OptionForms.Switch(OptionName.Next, "MODEL is a fit, and the plan's measurements will be added to its own");

    public static JobOption[] Options =>
    [
        FitOptionSet.Sigma, ChooseOption, ForOption, NextOption, ReportOption, FitOptionSet.Steady, .. DataOptionSet.All,
        .. ModelOptionSet.All.Except([ModelOptionSet.SpaceOrder]), .. RunOptionSet.All.Except([RunOptionSet.Seed]),
    ];

    /// <summary>Without a file, the options list the plan's coordinates.</summary>
    public static DesignRequest Read(ModelInput model, IReadOnlyList<DataPart> plan, OptionValues values) => new(
        JobInputs.Read(model, plan.Count > 0 ? plan : [new("the plan", [])], values),
        new()
        {
            Deviations = values.Get(FitOptionSet.Sigma),
            Choose = values.Get(ChooseOption),
            For = values.Get(ForOption),
            Steady = values.Get(FitOptionSet.Steady),
            Boundaries = values.Get(ModelOptionSet.Boundary),
            Threads = values.Get(RunOptionSet.Threads),
        },
        values.Get(NextOption),
        values.Get(ReportOption));

    public void Run(IFrontEnd front)
    {
        (Model model, FitResult? fit) = Inputs.LoadModel();
        if (IsNext && fit is null)
        {
            throw new ReelException($"{OptionName.Next} adds the plan to a fit's data, but {Inputs.Model.Name} is a model; give the fit");
        }

        using Dataset plan = Inputs.OpenData();
        OutputFile.RefuseInput(Report, Inputs.Names);
        new DesignJob(model, plan)
        {
            Options = Settings with
            {
                Earlier = IsNext ? fit : null,
                Steady = Settings.Steady || fit?.Steady == true,
                Boundaries = Settings.Boundaries.Or(fit?.Boundaries ?? default),
                Status = front,
            },
            Report = Report,
            Designed = design => front.Publish(DesignTable.Result(design)),
        }.Run(front.Cancellation);
    }
}
