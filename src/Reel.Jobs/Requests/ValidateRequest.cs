using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Results;

namespace Reel.Jobs.Requests;

/// <summary>A simulation from the data's first frame, or of an experiment, compared with the data.</summary>
internal sealed record ValidateRequest(JobInputs Inputs, SimulationOptions Settings, string? Report) : IRequest
{
    private static readonly JobOption<string?> ReportOption =
        OptionForms.FileName(OptionName.Report, "Write a page to look at: the simulation beside the data");

    private static readonly SimulationOptionSet Stepping = new(
        "How many frames after the first to compare; by default all",
        "The longest step of euler and rk4; by default from frame to frame",
        "By default the one that predicts the second frame best");

    public static JobOption[] Options => [ReportOption, .. Stepping.All];

    public bool NamesGraph => Inputs.Model.Name.EndsWith(".onnx", StringComparison.OrdinalIgnoreCase);

    /// <summary>The graph that the model names, if the front end can run one.</summary>
    public (Model Model, ValidatorFactory Validator)? Graph { get; init; }

    public static ValidateRequest Read(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values) => data.Count > 0
        ? new(JobInputs.Read(model, data, values), Stepping.Read(values), values.Get(ReportOption))
        : throw new ReelException("validate needs data to compare with");

    public void Run(IFrontEnd front)
    {
        if (NamesGraph && Graph is null)
        {
            throw new ReelException($"{Inputs.Model.Name}: only the reel command runs ONNX graphs; give the fit");
        }

        (Model model, FitResult? fit) = Graph is { } graph ? (Inputs.Changes.Apply(graph.Model), null) : Inputs.LoadModel();
        using Dataset data = Inputs.OpenData();
        OutputFile.RefuseInput(Report, Inputs.Names);
        new ValidationJob(model, data)
        {
            Options = Settings.For(fit, front),
            Report = Report,
            Fit = fit,
            Graph = Graph?.Validator,
            Validated = result => front.Publish(ValidationTable.Result(result, model)),
        }.Run(front.Cancellation);
    }
}
