using System.Text.Json;
using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Reports;
using Reel.Jobs.Results;

namespace Reel.Jobs.Requests;

/// <summary>The numbers behind a report's curves: each run's data with the fit's predictions. It takes the options of the fit.</summary>
internal sealed record CurvesRequest(JobInputs Inputs, FitSettings Settings) : IRequest
{
    public static JobOption[] Options => FitOptionSet.All;

    public static CurvesRequest Read(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values) =>
        new(JobInputs.Read(model, data, values), FitSettings.Read(values));

    public void Run(IFrontEnd front)
    {
        FitResult fit = Inputs.Model.Load().Fit ?? throw new ReelException($"{Inputs.Model.Name} is not a fit; curves are those of a fit");
        using Dataset data = Inputs.OpenData();
        using BoundFit bound = Settings.Bind(Inputs.Changes.Apply(fit.Model), fit, data, front);
        (int Run, Overlay Overlay)[] curves = [.. FitReport.Overlays(fit, bound)];
        void Members(Utf8JsonWriter json) => json.Objects("curves", curves, each => Write(json, each.Run, each.Overlay));
        front.Publish(JobResult.Of(Members, () => $"{curves.Length} curves", []));
    }

    private static void Write(Utf8JsonWriter json, int run, Overlay overlay)
    {
        void Points(string key, Curve curve) => json.Object(key, () =>
        {
            json.Array("across", curve.Across, json.NumberValue);
            json.Array("values", curve.Up, json.NumberValue);
            if (curve.Band is var (lower, upper))
            {
                json.Array("lower", lower, json.NumberValue);
                json.Array("upper", upper, json.NumberValue);
            }
        });
        json.WriteNumber("run", run);
        json.WriteString("array", overlay.Array);
        json.WriteString("where", overlay.Where);
        json.WriteString("across", overlay.Across);
        Points("data", overlay.Data);
        Points("model", overlay.Model);
    }
}
