using System.Text.Json;
using Reel.Fitting;
using Reel.Models;
using Reel.Sketching;

namespace Reel.Streaming;

/// <summary>
/// The format of a learner's checkpoint: a <see cref="Parcel"/> whose header holds a sketch's. Its numbers are the steady inputs,
/// the frames that wait for a pilot, and then the tally's summary, frames and sampling state.
/// </summary>
internal static class CheckpointFormat
{
    private const string Format = "reel-learner";
    private const int Version = 1;
    private const long MostBytes = 2_000_000_000;

    public static byte[] Write(Intake intake)
    {
        double[][] numbers = [.. intake.Steady.OfType<double[]>(), .. Boxes(intake, intake.Held), .. Arrays(intake, intake.Tally)];
        if (numbers.Sum(part => (long)part.Length) * sizeof(double) > MostBytes)
        {
            throw new ReelException("the checkpoint is past the limit of 2 GB; divide the grid among more ranks, or set the time scheme so that fewer frames are kept");
        }

        return Parcel.Write(Format, Version, json => WriteHeader(json, intake), numbers);
    }

    /// <exception cref="ReelException">The bytes are damaged, or are not of a learner like this.</exception>
    public static Intake Read(ReadOnlySpan<byte> bytes, string name, Setup setup) => Parcel.Read(bytes, name, Format, Version, (header, numbers) =>
    {
        Dictionary<string, string> settings = header.Member("settings").EnumerateObject().ToDictionary(setting => setting.Name, setting => setting.Value.GetString() ?? "");
        if (SketchMerge.Difference(settings, setup.Settings) is string difference)
        {
            throw new ReelException($"{name} was made by another learner: its {difference}");
        }

        Intake intake = new(setup) { Frames = header.Member("frames").GetInt64(), Time = header.Number("time") };
        int at = 0;
        void Fill(IEnumerable<double[]> parts)
        {
            foreach (double[] part in parts)
            {
                numbers.AsSpan(at, part.Length).CopyTo(part);
                at += part.Length;
            }
        }

        foreach (JsonElement slot in header.Items("steady"))
        {
            Fill([intake.Steady[slot.GetInt32()] = new double[setup.Block.Box.Cells]]);
        }

        if (header.TryGetProperty("held", out JsonElement held))
        {
            ReadRing(held, intake.Hold());
            Fill(Boxes(intake, intake.Held));
        }

        if (header.TryGetProperty("tally", out JsonElement stored))
        {
            Tally tally = intake.Tally = ReadTally(stored, numbers.AsSpan(at), name, intake);
            Fill(Arrays(intake, tally));
            tally.Draw?.Expect(tally.Frames.Oldest, tally.Frames.Count);
        }

        return at == numbers.Length ? intake : throw new JsonException("its header does not match its content");
    });

    private static void WriteHeader(Utf8JsonWriter json, Intake intake)
    {
        json.Object("settings", intake.Setup.Settings, setting => json.WriteString(setting.Key, setting.Value));
        json.WriteNumber("frames", intake.Frames);
        json.Number("time", intake.Time);
        json.Array("steady", Enumerable.Range(0, intake.Steady.Length).Where(slot => intake.Steady[slot] is not null), json.WriteNumberValue);
        if (intake.Held is FrameRing held)
        {
            json.Object("held", () => WriteRing(json, held));
        }

        if (intake.Tally is Tally tally)
        {
            json.Object("tally", () =>
            {
                WriteRing(json, tally.Frames);
                json.WriteNumber("summary", tally.Sketch.Summary.Values.Length);
                json.Objects("domains", tally.Placements, placement =>
                {
                    (double beta, double lambda, bool ownMask) = placement.Cut;
                    json.WriteString("domain", Spelling.Word(placement.Domain));
                    json.Number("beta", beta);
                    json.Number("lambda", lambda);
                    json.WriteBoolean("own_mask", ownMask);
                });
                SketchFormat.WriteHeader(json, tally.Sketch);
            });
        }
    }

    private static Tally ReadTally(JsonElement stored, ReadOnlySpan<double> numbers, string name, Intake intake)
    {
        Setup setup = intake.Setup;
        Sketch sketch = SketchFormat.Read(stored, numbers[..stored.Count("summary")], name);
        Split split = Split.Of(setup.Model.System, sketch.Split.Expansion);
        if (!split.Equations.Zip(sketch.Split.Equations).All(pair => pair.First.Terms.Select(term => term.Coefficient).SequenceEqual(pair.Second.Terms.Select(term => term.Coefficient))))
        {
            throw new ReelException($"{name} was made by a release that splits the model into other terms; finish the run with that release");
        }

        Placement[] placements = [.. stored.Items("domains").Select(each => new Placement(
            each.Word<Domain>("domain"), new(each.Number("beta", double.PositiveInfinity), each.Number("lambda"), each.Member("own_mask").GetBoolean())))];
        Job job = setup.JobFor(new("the stream", new double[setup.PilotFrames], []), new());
        Tally tally = new(sketch with { Model = setup.Model, Split = split }, job, setup, intake.Steady, placements);
        ReadRing(stored, tally.Frames);
        return tally;
    }

    private static void WriteRing(Utf8JsonWriter json, FrameRing ring)
    {
        json.WriteNumber("frames", ring.Count);
        json.Array("times", Kept(ring), frame => json.WriteNumberValue(ring.Time(frame)));
    }

    private static void ReadRing(JsonElement stored, FrameRing ring)
    {
        ring.Count = stored.Member("frames").GetInt64();
        foreach ((long frame, JsonElement time) in Kept(ring).Zip(stored.Items("times")))
        {
            ring.Time(frame) = time.GetDouble();
        }
    }

    private static IEnumerable<long> Kept(FrameRing ring) => Enumerable.Range(0, (int)(ring.Count - ring.Oldest)).Select(frame => ring.Oldest + frame);

    private static IEnumerable<double[]> Boxes(Intake intake, FrameRing? ring) => ring is null ? [] :
        from frame in Kept(ring)
        from slot in Enumerable.Range(0, intake.Steady.Length)
        where intake.Steady[slot] is null
        select ring.Box(slot, frame);

    private static IEnumerable<double[]> Arrays(Intake intake, Tally? tally) =>
        tally is null ? [] : [tally.Sketch.Summary.Values, .. Boxes(intake, tally.Frames), tally.Draw?.State ?? []];
}
