using System.Text.Json;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Weak;

/// <summary>
/// What a <see cref="WeakPilot"/> has settled, beside the split and the stencils, for frames that it has not seen.
/// </summary>
/// <param name="Shape">The windows.</param>
/// <param name="Values">The best value of each scalar so far.</param>
/// <param name="Deviations">The noise of each field, whose bias is taken off.</param>
/// <param name="Forcings">The slots of the inputs that jump from frame to frame.</param>
internal sealed record WeakStreamSettings(WindowShape Shape, double[] Values, double[] Deviations, int[] Forcings)
{
    public bool IsNoisy => Deviations.Any(deviation => deviation > 0);

    public static WeakStreamSettings Of(Problem problem, WeakPilot pilot) =>
        new(pilot.Shape, pilot.Values, [.. problem.Noise.Select(level => level.IsWhite ? level.Deviation : 0)], problem.Forcings);

    /// <summary>Learners' checkpoints hold this, so every later release must read it.</summary>
    public static WeakStreamSettings Read(JsonElement stored)
    {
        double[] Numbers(string key) => [.. stored.Items(key).Select(number => number.GetDouble())];
        int[] Wholes(string key) => [.. stored.Items(key).Select(number => number.GetInt32())];
        int[] cells = Wholes("cells");
        WindowShape shape =
            new(Triple.Of(place => cells[place]), stored.Count("frames"), stored.Count("space_power"), stored.Count("time_power"));
        return new(shape, Numbers("values"), Numbers("deviations"), Wholes("forcings"));
    }

    public void Write(Utf8JsonWriter json)
    {
        json.Array("cells", (int[])[Shape.Cells.A, Shape.Cells.B, Shape.Cells.C], json.WriteNumberValue);
        json.WriteNumber("frames", Shape.Frames);
        json.WriteNumber("space_power", Shape.SpacePower);
        json.WriteNumber("time_power", Shape.TimePower);
        json.Array("values", Values, json.WriteNumberValue);
        json.Array("deviations", Deviations, json.WriteNumberValue);
        json.Array("forcings", Forcings, json.WriteNumberValue);
    }

    /// <summary>
    /// Compiles a split once, for any number of jobs on that grid. Windows cover only the <paramref name="region"/>.
    /// </summary>
    public Func<Job, WeakSummary> Prepare(Split split, Grid grid, Discretisation discretisation, Extent region)
    {
        NoiseLevel[] noise =
            Array.ConvertAll(Deviations, deviation => new NoiseLevel(deviation, 0, true) { IsNoisy = deviation > 0 });
        WeakColumns columns = new(split, grid, discretisation, new(noise, Forcings));
        return job =>
        {
            WeakPass pass = new(new(job, region, Episode.AllOf(job.Data)), _ => columns, Shape, Values, replicas: 0);
            Summary summary = pass.Sketch(split);
            return new(summary, pass.NoiseOf(summary));
        };
    }
}
