using System.Text.Json;
using Reel.Kernels;
using Reel.Methods.Projections;
using Reel.Methods.Weak;
using Reel.Models;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// The format of a learner's checkpoint: a <see cref="BinaryContainer"/> whose header holds a sketch's. Its numbers are the steady inputs,
/// the frames that wait for a pilot, and then the running summary, with its frames and sampling state.
/// </summary>
internal static class CheckpointFormat
{
    private const string Format = "reel-learner";
    private const long MostBytes = 2_000_000_000;

    /// <summary>Version 2 added the method <c>weak</c>, and 3 scattered points. A checkpoint has the lowest that holds it.</summary>
    private const int Version = 3;

    public static byte[] Write(StreamState stream)
    {
        stream.RequireIntact();
        RunningSummary? running = stream.RunningSummary;
        AlignedBuffer[] before = [.. stream.Steady.OfType<AlignedBuffer>(), .. Boxes(stream, stream.Held)];
        AlignedBuffer[] after = [.. Boxes(stream, running?.Frames)];
        if (before.Concat(after).Sum(box => (long)box.Length) * sizeof(double) > MostBytes)
        {
            throw new ReelException("the checkpoint is past the limit of 2 GB; divide the grid among more ranks, "
                + "or set the time scheme so that fewer frames are kept");
        }

        static double[] Copy(AlignedBuffer box) => box.Span.ToArray();
        double[][] numbers =
        [
            .. before.Select(Copy), running?.Sketch.Digest.Summary.Values ?? [], running?.Sketch.Digest.Noise?.Values ?? [],
            .. after.Select(Copy), (running as RunningRows)?.Draw?.State ?? [],
        ];
        int version = stream.StreamSetup.Points is not null ? Version
            : running is RunningWindows || stream.StreamSetup.Method == Method.Weak ? 2
            : 1;
        return BinaryContainer.Write(Format, version, json => WriteHeader(json, stream), numbers);
    }

    /// <exception cref="ReelException">The bytes are damaged, or are not of a learner like this.</exception>
    public static StreamState Read(ReadOnlySpan<byte> bytes, string name, StreamSetup setup) =>
        BinaryContainer.Read(bytes, name, Format, Version, (header, numbers) => Read(header, numbers, name, setup));

    private static StreamState Read(JsonElement header, double[] numbers, string name, StreamSetup setup)
    {
        if (new JobIdentity(header.Texts("settings")).Difference(setup.Identity) is string difference)
        {
            throw new ReelException($"{name} was made by another learner: its {difference}");
        }

        StreamState stream = new(setup) { Frames = header.Member("frames").GetInt64(), Time = header.Number("time") };
        int at = 0;
        ReadOnlySpan<double> Take(int count) => numbers.AsSpan((at += count) - count, count);
        void Fill(IEnumerable<AlignedBuffer> boxes) => boxes.ToList().ForEach(box => Take(box.Length).CopyTo(box.Span));
        foreach (JsonElement slot in header.Items("steady"))
        {
            Fill([stream.Steady[slot.GetInt32()] = new((int)setup.Block.Box.Cells)]);
        }

        if (header.TryGetProperty("held", out JsonElement held))
        {
            stream.Held = new(setup.Block, held.Optional("depth")?.GetInt32() ?? setup.PilotFrames, stream.Steady);
            ReadRing(held, stream.Held);
            Fill(Boxes(stream, stream.Held));
        }

        if (header.TryGetProperty("tally", out JsonElement stored))
        {
            RunningSummary running = stream.RunningSummary = ReadSummary(stored, Take(stored.Count("summary")), name, stream);
            Fill(Boxes(stream, running.Frames));
            if (running is RunningRows { Draw: TileSampler draw })
            {
                Take(draw.State.Length).CopyTo(draw.State);
                draw.DrawAhead(running.Frames.Oldest, running.Frames.Count);
            }
        }

        return at == numbers.Length ? stream : throw new JsonException("its header does not match its content");
    }

    private static void WriteHeader(Utf8JsonWriter json, StreamState stream)
    {
        json.Object("settings", stream.StreamSetup.Identity.Facts, setting => json.WriteString(setting.Key, setting.Value));
        json.WriteNumber("frames", stream.Frames);
        json.Number("time", stream.Time);
        IEnumerable<int> steady = Enumerable.Range(0, stream.Steady.Length).Where(slot => stream.Steady[slot] is not null);
        json.Array("steady", steady, json.WriteNumberValue);
        if (stream.Held is FrameRing held)
        {
            json.Object("held", () => WriteRing(json, held));
        }

        if (stream.RunningSummary is RunningSummary running)
        {
            json.Object("tally", () =>
            {
                WriteRing(json, running.Frames);
                json.WriteNumber(
                    "summary", running.Sketch.Digest.Summary.Values.Length + (running.Sketch.Digest.Noise?.Values.Length ?? 0));
                json.Objects("domains", (running as RunningRows)?.Placements ?? [], placement =>
                {
                    (double beta, double lambda, bool ownMask) = placement.Cut;
                    json.WriteString("domain", Spelling.Word(placement.Domain));
                    json.Number("beta", beta);
                    json.Number("lambda", lambda);
                    json.WriteBoolean("own_mask", ownMask);
                });
                if (running is RunningWindows windows)
                {
                    json.Object("recipe", () => windows.Recipe.Write(json));
                }

                if (running is RunningPoints points)
                {
                    json.Object("recipe", () => points.Recipe.Write(json));
                }

                if (running is RunningSegments { Progress: var (seen, segments, pause) })
                {
                    json.WriteNumber("seen", seen);
                    json.WriteNumber("segments", segments);
                    json.WriteNumber("pause", pause);
                }

                SketchFormat.WriteHeader(json, running.Sketch);
            });
        }
    }

    private static RunningSummary ReadSummary(JsonElement stored, ReadOnlySpan<double> numbers, string name, StreamState stream)
    {
        StreamSetup setup = stream.StreamSetup;
        Sketch sketch = SketchFormat.Read(stored, numbers, name);
        Split split = Split.Of(setup.Model.System, sketch.Digest.Split.Expansion);
        static IEnumerable<Expr> Coefficients(SplitEquation equation) => equation.Terms.Select(term => term.Coefficient);
        if (split.Equations.Zip(sketch.Digest.Split.Equations)
            .Any(pair => !Coefficients(pair.First).SequenceEqual(Coefficients(pair.Second))))
        {
            throw new ReelException(
                $"{name} was made by a release that splits the model into other terms; finish the run with that release");
        }

        sketch = sketch with { Model = setup.Model, Digest = sketch.Digest with { Split = split } };
        RunningSummary running = sketch.Method == Method.Weak || setup.Points is not null
            ? ReadSegments(stored, sketch, stream)
            : ReadRows(stored, sketch, stream);
        ReadRing(stored, running.Frames);
        return running;
    }

    private static RunningSegments ReadSegments(JsonElement stored, Sketch sketch, StreamState stream)
    {
        (StreamSetup setup, JsonElement recipe) = (stream.StreamSetup, stored.Member("recipe"));
        RunningSegments running = setup.Points is null
            ? new RunningWindows(sketch, WeakStreamSettings.Read(recipe), stored.Count("depth"), setup, stream.Steady)
            : new RunningPoints(sketch, PointRecipe.Read(recipe), setup, stream.Steady);
        running.Progress = (stored.Member("seen").GetInt64(), stored.Member("segments").GetInt64(), stored.Member("pause").GetInt64());
        return running;
    }

    private static RunningRows ReadRows(JsonElement stored, Sketch sketch, StreamState stream)
    {
        StreamSetup setup = stream.StreamSetup;
        Placement[] placements = [.. stored.Items("domains").Select(each => new Placement(
            each.Word<Domain>("domain"),
            new(each.Number("beta", double.PositiveInfinity), each.Number("lambda"), each.Member("own_mask").GetBoolean())))];
        Job job = setup.JobFor(new("the stream", new double[setup.PilotFrames], []), new());
        return new(sketch, job, setup, stream.Steady, placements);
    }

    private static void WriteRing(Utf8JsonWriter json, FrameRing ring)
    {
        json.WriteNumber("depth", ring.Depth);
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

    private static IEnumerable<long> Kept(FrameRing ring) =>
        Enumerable.Range(0, (int)(ring.Count - ring.Oldest)).Select(frame => ring.Oldest + frame);

    private static IEnumerable<AlignedBuffer> Boxes(StreamState stream, FrameRing? ring) => ring is null ? [] :
        from frame in Kept(ring)
        from slot in Enumerable.Range(0, stream.Steady.Length)
        where stream.Steady[slot] is null
        select ring.Box(slot, frame);
}
