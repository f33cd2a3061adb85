using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Results;
using Reel.Models;
using Reel.Storage;

namespace Reel.Jobs.Requests;

/// <summary>A sketch of the data, or of one part of them.</summary>
internal sealed record CompressRequest(JobInputs Inputs, FitSettings Settings, string Output, (int Index, int Count) Part) : IRequest
{
    private const int MostShards = 100_000;

    private static readonly JobOption<string?> OutputOption = OptionForms.Output("The sketch to write");

    private static readonly JobOption<(int, int)> ShardOption =
        OptionForms.Text(OptionName.Shard, "I/N", "Summarise only part I of N of the data; I counts from 0").Then(ReadShard);

    public static JobOption[] Options => [OutputOption, ShardOption, .. FitOptionSet.All];

    public static CompressRequest Read(ModelInput model, IReadOnlyList<DataPart> data, OptionValues values) =>
        new(JobInputs.Read(model, data, values), FitSettings.Read(values), values.Get(OutputOption)!, values.Get(ShardOption));

    public void Run(IFrontEnd front)
    {
        OutputFile.RefuseShared(Output, Settings.Checkpoint);
        (Model model, FitResult? earlier) = Inputs.LoadModel();
        model = model.ForSketch();
        model.RefuseFunctions("a sketch");
        if (Settings.Options.Select)
        {
            throw new ReelException($"a sketch keeps every term; give {OptionName.Select} to 'reel fit', with the sketch");
        }

        using Dataset data = Inputs.OpenData();
        using BoundFit bound = Settings.Bind(model, earlier, data, front, Part);
        using OutputFile saved = new(Output, Inputs.Names, front.Ranks);
        Sketch sketch = Sketch.Compress(bound.Problem!, Part) with { Name = Output };
        saved.Write(() => SketchFormat.Write(sketch));
        bound.Finish();
        front.Publish(SketchTable.Result(sketch));
    }

    private static (int, int) ReadShard(string? text) =>
        Array.ConvertAll((text ?? "0/1").Split('/'), OptionForms.TryParse<int>) is [int index and >= 0, int count and <= MostShards]
        && index < count
            ? (index, count)
            : throw new ReelException($"{OptionName.Shard} takes I/N, with I from 0 to N - 1 and N up to {MostShards}; not '{text}'");
}
