using System.Text.Json;
using Reel.Data;
using Reel.Methods;
using Reel.Passes;

namespace Reel.Storage;

/// <summary>
/// The state of a job's passes. A job is deterministic, so a restart runs it again from the top, and each pass goes on
/// from the units that it had finished, adding up in the same order to the same answer.
/// </summary>
internal sealed class Checkpoint
{
    private const string Format = "reel-checkpoint";

    /// <summary>Version 1 has no hashes of the frames that were read, and names the model and its values otherwise.</summary>
    private const int Version = 2;

    private readonly string name;
    private readonly Problem problem;
    private readonly ReadLog log;
    private readonly JobIdentity identity;
    private List<Pass> passes = [];
    private int current = -1;

    /// <summary><paramref name="log"/> is that of the problem's data. Messages give <paramref name="name"/>.</summary>
    public Checkpoint(string name, Problem problem, ReadLog log)
    {
        (this.name, this.problem, this.log) = (name, problem, log);
        Job job = problem.Job;
        identity = JobIdentity.Of(problem.Model, job.Grid, job.Discretisation.Boundaries, problem.Options.Method, problem.Options)
            .With(JobIdentity.SummarySettings(Method.Auto, problem.Options))
            .With([new("data's hash", DataHash.OfMiddleFrames(job.Data)), new("part", $"{job.Shard.Index}/{job.Shard.Count}")]);
    }

    /// <summary>True if the passes come from a file that could not tell whether the data have changed since.</summary>
    private bool Unverified { get; set; }

    /// <exception cref="ReelException">The bytes are damaged, or belong to another job or to other data.</exception>
    public void Restore(byte[] bytes) => passes = BinaryContainer.Read(bytes, name, Format, Version, (header, numbers) =>
    {
        int at = 0;
        double[] Take(int count) => numbers[at..(at += count)];
        List<Pass> stored = [.. header.Items("passes").Select(pass =>
            new Pass(pass.Count("units"), pass.Count("done"), Take(pass.Count("first")), Take(pass.Count("values"))))];
        RequireSameJob(header);
        if (log.FirstChange(numbers[at..], problem.Job.Cancellation) is string frame)
        {
            throw new ReelException($"{name} is the checkpoint of other data: {frame} has changed since it was read; "
                + "delete the checkpoint, or name another file");
        }

        Unverified = header.Count("version") == 1 || header.Member("unverified").GetBoolean();
        return stored;
    });

    /// <summary>As <see cref="Shard.Begin"/>.</summary>
    public int Begin(Summary summary, int units, Func<double[]> signature)
    {
        Pass fresh = new(units, 0, units == 0 ? [] : signature(), [.. summary.Values]);
        if (++current < passes.Count && passes[current].Continues(fresh))
        {
            passes[current].Values.CopyTo(summary.Values, 0);
            problem.Diagnostics.Note("checkpoint", $"resumed from {name}");
            if (Unverified)
            {
                problem.Diagnostics.Warn("checkpoint", $"{name} is a checkpoint of version 1, which cannot tell whether the data "
                    + "have changed since; if they have, run the job again without it");
            }

            return passes[current].Done;
        }

        if (current < passes.Count)
        {
            problem.Diagnostics.Note(
                "checkpoint", $"a pass in {name} was made from other data or by another release, and is done again");
            passes.RemoveRange(current, passes.Count - current);
        }

        passes.Add(fresh);
        return 0;
    }

    /// <summary>As <see cref="Shard.Reached"/>.</summary>
    public void Reached(Summary summary, int done)
    {
        summary.Values.CopyTo(passes[current].Values, 0);
        passes[current] = passes[current] with { Done = done };
    }

    /// <summary>Its numbers are each pass's signature and summary, and then the hashes of the frames.</summary>
    public byte[] Write() => BinaryContainer.Write(Format, Version, json =>
    {
        json.Object("job", identity.Facts, fact => json.WriteString(fact.Key, fact.Value));
        json.WriteBoolean("unverified", Unverified);
        json.Objects("passes", passes, pass =>
        {
            json.WriteNumber("units", pass.Units);
            json.WriteNumber("done", pass.Done);
            json.WriteNumber("first", pass.Signature.Length);
            json.WriteNumber("values", pass.Values.Length);
        });
    }, [.. passes.SelectMany(pass => (double[][])[pass.Signature, pass.Values]), log.Hashes]);

    /// <summary>Facts that only one of the two releases knows cannot be compared.</summary>
    private void RequireSameJob(JsonElement header)
    {
        Dictionary<string, string> stored = header.Texts("job");
        IEnumerable<string> values = problem.System.Scalars.Select(scalar =>
            $"{(scalar.Learned ? "" : "held ")}{scalar.Name} = {Spelling.Number(scalar.Value, 15)}");
        JobIdentity own = identity.With(
        [
            new("model's hash", $"{JobIdentity.HashOf(problem.Model):x16}"),
            new("list of values", $"({string.Join(", ", values)})"),
        ]);
        if (own.With(stored).Difference(new JobIdentity(stored).With(own.Facts)) is string difference)
        {
            throw new ReelException($"{name} is the checkpoint of another job: its {difference}; delete it, or name another file");
        }
    }

    /// <summary>
    /// A pass of <paramref name="Units"/>, whose summary holds <paramref name="Values"/> after the first
    /// <paramref name="Done"/>.
    /// </summary>
    private sealed record Pass(int Units, int Done, double[] Signature, double[] Values)
    {
        /// <summary>True if the other is the same pass, up to another processor's rounding.</summary>
        public bool Continues(Pass other)
        {
            double negligible = 1e-15 * Signature.Select(Math.Abs).DefaultIfEmpty().Max();
            return (Units, Signature.Length, Values.Length) == (other.Units, other.Signature.Length, other.Values.Length)
                && Signature.Zip(other.Signature)
                    .All(pair => Math.Abs(pair.First - pair.Second) <= negligible + (1e-9 * Math.Abs(pair.First)));
        }
    }
}
