using System.Diagnostics;
using Reel.Fitting;
using Reel.Formats;
using Reel.Sketching;

namespace Reel.Cli;

/// <summary>
/// Keeps the state of a job's passes in a file. A job is deterministic, so a restart runs it again from the top,
/// and each pass goes on from the units that it had finished, adding up in the same order to the same answer.
/// </summary>
internal sealed class Checkpoint
{
    private const string Format = "reel-checkpoint";
    private const int Version = 1;

    private readonly string path;
    private readonly TimeSpan interval;
    private readonly Dictionary<string, string> facts;
    private readonly Remarks remarks;
    private readonly List<Pass> passes = [];
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private int current = -1;

    /// <exception cref="ReelException">The file is damaged, or belongs to another job.</exception>
    public Checkpoint(string path, TimeSpan interval, Problem problem)
    {
        (this.path, this.interval, facts, remarks) = (path, interval, FactsOf(problem), problem.Remarks);
        if (File.Exists(path))
        {
            (Dictionary<string, string> stored, passes) = Read(FileFaults.Reading(path, () => File.ReadAllBytes(path)), path);
            if (SketchMerge.Difference(stored, facts.Where(fact => stored.ContainsKey(fact.Key)).ToDictionary()) is string difference)
            {
                throw new ReelException($"{path} is the checkpoint of another job: its {difference}; delete it, or name another file");
            }
        }

        Save();
    }

    /// <summary>As <see cref="Share.Begin"/>.</summary>
    public int Begin(Summary summary, int units, Func<Summary> firstUnit)
    {
        Pass fresh = new(units, 0, units == 0 ? [] : firstUnit().Values, [.. summary.Values]);
        if (++current < passes.Count && passes[current].Continues(fresh))
        {
            passes[current].Values.CopyTo(summary.Values, 0);
            remarks.Note($"resumed from {path}");
            return passes[current].Done;
        }

        if (current < passes.Count)
        {
            remarks.Note($"a pass in {path} was made from other data or by another release, and is done again");
            passes.RemoveRange(current, passes.Count - current);
        }

        passes.Add(fresh);
        return 0;
    }

    /// <summary>As <see cref="Share.Reached"/>.</summary>
    public void Reached(Summary summary, int done)
    {
        summary.Values.CopyTo(passes[current].Values, 0);
        passes[current] = passes[current] with { Done = done };
        if (clock.Elapsed >= interval)
        {
            Save();
        }
    }

    public void Save()
    {
        byte[] bytes = Parcel.Write(Format, Version, json =>
        {
            json.Object("job", facts, fact => json.WriteString(fact.Key, fact.Value));
            json.Objects("passes", passes, pass =>
            {
                json.WriteNumber("units", pass.Units);
                json.WriteNumber("done", pass.Done);
                json.WriteNumber("first", pass.FirstUnit.Length);
                json.WriteNumber("values", pass.Values.Length);
            });
        }, [.. passes.SelectMany(pass => (double[][])[pass.FirstUnit, pass.Values])]);
        AtomicFile.Write(path, stream => stream.Write(bytes));
        clock.Restart();
    }

    public void Delete() => AtomicFile.Writing(path, () => File.Delete(path));

    private static Dictionary<string, string> FactsOf(Problem problem) => new(Sketch.SettingsOf(Method.Reel, problem.Options))
    {
        ["model's hash"] = Convert.ToHexStringLower(System.IO.Hashing.XxHash64.Hash(System.Text.Encoding.UTF8.GetBytes(problem.Model.Text))),
        ["list of values"] = $"({string.Join(", ", problem.System.Scalars.Select(scalar => $"{(scalar.Learned ? "" : "held ")}{scalar.Name} = {Spelling.Number(scalar.Value, 15)}"))})",
        ["data's hash"] = problem.Job.Data.Fingerprint(),
        ["--method"] = Spelling.Word(problem.Options.Method),
        ["--boundary"] = string.Join(',', problem.Job.Discretisation.Boundaries.Select(Spelling.Word)),
        ["--space-order"] = problem.Options.SpaceOrder is int order ? $"{order}" : "auto",
        ["--time-scheme"] = problem.Options.TimeDifference is TimeDifference time ? Spelling.Word(time) : "auto",
        ["part"] = $"{problem.Job.Share.Index}/{problem.Job.Share.Count}",
    };

    private static (Dictionary<string, string>, List<Pass>) Read(byte[] bytes, string name) => Parcel.Read(bytes, name, Format, Version, (header, numbers) =>
    {
        int at = 0;
        double[] Take(int count) => numbers[at..(at += count)];
        return (
            header.Member("job").EnumerateObject().ToDictionary(fact => fact.Name, fact => fact.Value.GetString() ?? ""),
            header.Items("passes").Select(pass => new Pass(pass.Count("units"), pass.Count("done"), Take(pass.Count("first")), Take(pass.Count("values")))).ToList());
    });

    /// <summary>A pass of <paramref name="Units"/>, whose summary holds <paramref name="Values"/> after the first <paramref name="Done"/>.</summary>
    private sealed record Pass(int Units, int Done, double[] FirstUnit, double[] Values)
    {
        /// <summary>True if the other is the same pass: its first unit gives the same numbers, up to another processor's rounding.</summary>
        public bool Continues(Pass other)
        {
            double negligible = 1e-15 * FirstUnit.Select(Math.Abs).DefaultIfEmpty().Max();
            return (Units, FirstUnit.Length, Values.Length) == (other.Units, other.FirstUnit.Length, other.Values.Length)
                && FirstUnit.Zip(other.FirstUnit).All(pair => Math.Abs(pair.First - pair.Second) <= negligible + (1e-9 * Math.Abs(pair.First)));
        }
    }
}
