using System.IO.Hashing;

namespace Reel.Data;

/// <summary>Keeps a hash of every frame that has been read, so that a job which resumes can tell whether one has changed.</summary>
internal sealed class ReadLog
{
    private readonly List<LoggedFrames> logged = [];

    public ReadLog(Recording data)
    {
        FrameSource Log(Run run, FrameSource source)
        {
            logged.Add(new(run, source, data.GridOf(run).Cells));
            return logged[^1];
        }

        Data = data with { Runs = [.. data.Runs.Select(run => run with { Sources = [.. run.Sources.Select(each => Log(run, each))] })] };
    }

    /// <summary>The same data. What is read through them is logged.</summary>
    public Recording Data { get; }

    /// <summary>The hash of each frame of each array, as a whole number from 1 up; 0 for a frame that has not been read.</summary>
    public double[] Hashes => [.. logged.SelectMany(source => source.Hashes)];

    /// <summary>Reads the frames of an earlier log again, and names the first that differs; null if none does.</summary>
    public string? FirstChange(double[] earlier, CancellationToken cancellation)
    {
        int at = 0;
        foreach (LoggedFrames source in logged)
        {
            for (int frame = 0; frame < source.Hashes.Length; frame++, at++)
            {
                cancellation.ThrowIfCancellationRequested();
                double before = earlier.ElementAtOrDefault(at);
                if (before != 0 && before != source.Hash(frame))
                {
                    return $"frame {frame} of {source.Run.Name}";
                }
            }
        }

        return null;
    }

    private sealed class LoggedFrames(Run run, FrameSource source, int cellsPerFrame) : FrameSource
    {
        /// <summary>A double holds so many bits of a hash exactly.</summary>
        private const int Bits = 52;

        public Run Run => run;

        public double[] Hashes { get; } = new double[source.Steady ? 1 : run.Frames];

        public override bool Direct => source.Direct;

        public override bool Steady => source.Steady;

        public override void Read(int frame, int offset, Span<double> cells)
        {
            Hash(Steady ? 0 : frame);
            source.Read(frame, offset, cells);
        }

        /// <summary>Threads that race here store the same number.</summary>
        public double Hash(int frame)
        {
            if (Hashes[frame] == 0)
            {
                XxHash3 hash = new();
                DataHash.Append(hash, source, frame, cellsPerFrame);
                Hashes[frame] = 1 + (hash.GetCurrentHashAsUInt64() >> (64 - Bits));
            }

            return Hashes[frame];
        }
    }
}
