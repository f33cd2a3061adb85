using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Methods.Experiments;
using Reel.Simulation.Experiments;

namespace Reel.Storage;

/// <summary>
/// The checkpoint of an experiment's fit. Its numbers are the entries, each as the two halves of its key, its length
/// and its content.
/// </summary>
internal sealed class Journal : IJournal
{
    private const string Format = "reel-journal";
    private const int Version = 1;

    private readonly string name;
    private readonly ExperimentProblem problem;
    private readonly JobIdentity identity;
    private readonly Dictionary<ulong, double[]> entries = [];

    /// <summary>Messages give <paramref name="name"/>.</summary>
    public Journal(string name, ExperimentProblem problem)
    {
        (this.name, this.problem) = (name, problem);
        (BoundExperiment bound, FitOptions options) = (problem.Bound, problem.Options);
        IEnumerable<string> values =
            bound.Scalars.Select(scalar => $"{scalar.Name} {scalar.Learned} {Spelling.Number(scalar.Value, 17)}");
        values = values.Concat(bound.Model.System.Functions.Where(_ => bound.Model.LearnsFunctions)
            .Select(function => $"{function.Name} {function.Learned} {new Models.PiecewiseCubic(function.Spline).Key}"));
        identity = new(new Dictionary<string, string>
        {
            ["model"] = $"the text with hash {JobIdentity.HashOf(bound.Model.Definition):x16}",
            ["list of starting and held values"] = $"the one with hash {JobIdentity.HashOf(string.Join(',', values)):x16}",
            ["data's hash"] = $"{HashOf(bound):x16}",
            ["--boundary"] = string.Join(',', bound.Boundaries.Select(Spelling.Word)),
            ["--steady"] = options.Steady ? "set" : "unset",
            ["--sigma"] = string.Join(',', problem.Known.Select(known => known is null ? "estimated" : Spelling.Number(known.Value, 17))),
        });
    }

    /// <summary>Called after each new entry, on any thread but on one at a time.</summary>
    public Action? Grown { get; set; }

    public double[] Recall(ulong key, Func<double[]> compute)
    {
        lock (entries)
        {
            if (entries.TryGetValue(key, out double[]? stored))
            {
                return stored;
            }
        }

        double[] numbers = compute();
        lock (entries)
        {
            entries[key] = numbers;
            Grown?.Invoke();
        }

        return numbers;
    }

    /// <exception cref="ReelException">The bytes are damaged, or belong to another job or to other data.</exception>
    public void Restore(byte[] bytes) => BinaryContainer.Read(bytes, name, Format, Version, (header, numbers) =>
    {
        if (new JobIdentity(header.Texts("job")).Difference(identity) is string difference)
        {
            throw new ReelException($"{name} is the checkpoint of another job: its {difference}; delete it, or name another file");
        }

        for (int at = 0; at < numbers.Length; at += 3 + (int)numbers[at + 2])
        {
            entries[((ulong)numbers[at] << 32) | (ulong)numbers[at + 1]] = numbers[(at + 3)..(at + 3 + (int)numbers[at + 2])];
        }

        problem.Diagnostics.Note("checkpoint", $"resumed from {name}");
        return entries.Count;
    });

    public byte[] Write()
    {
        lock (entries)
        {
            return BinaryContainer.Write(
                Format,
                Version,
                json => json.Object("job", identity.Facts, fact => json.WriteString(fact.Key, fact.Value)),
                [.. entries.Select(entry => (double[])[entry.Key >> 32, (uint)entry.Key, entry.Value.Length, .. entry.Value])]);
        }
    }

    private static ulong HashOf(BoundExperiment bound)
    {
        XxHash64 hash = new();
        foreach (Data.Measurement array in bound.Measured.SelectMany(run => run.Arrays))
        {
            foreach (double[] numbers in (double[][])[array.Values, array.Times, array.Deviations ?? [], .. array.Positions])
            {
                hash.Append(MemoryMarshal.AsBytes(numbers.AsSpan()));
            }
        }

        return hash.GetCurrentHashAsUInt64();
    }
}
