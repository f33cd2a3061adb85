using System.Text.Json;

namespace Reel.Storage;

/// <summary>The key "drift" of fit.json: for each run, the arrays "t", "x" and so on. A fit that was not registered has none.</summary>
internal static class DriftJson
{
    public static void Write(Utf8JsonWriter json, IReadOnlyList<FrameShift> drift, int rank)
    {
        if (drift.Count == 0)
        {
            return;
        }

        json.Objects("drift", drift.GroupBy(frame => frame.Run), run =>
        {
            json.Array("t", run, frame => json.NumberValue(frame.Time));
            for (int axis = 0; axis < rank; axis++)
            {
                json.Array($"{Grid.AxisNames[axis]}", run, frame => json.NumberValue(frame[axis]));
            }
        });
    }

    public static FrameShift[] Read(JsonElement root) => root.Optional("drift") is null ? [] : [.. root.Items("drift").SelectMany(ReadRun)];

    private static IEnumerable<FrameShift> ReadRun(JsonElement run, int number)
    {
        double[] Column(string key) => run.Optional(key) is null ? [] : [.. run.Items(key).Select(each => each.GetDouble())];
        (double[] x, double[] y, double[] z) = (Column("x"), Column("y"), Column("z"));
        return Column("t").Select((time, frame) =>
            new FrameShift(number, time, x.ElementAtOrDefault(frame), y.ElementAtOrDefault(frame), z.ElementAtOrDefault(frame)));
    }
}
