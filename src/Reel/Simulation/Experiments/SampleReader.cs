using System.Numerics.Tensors;
using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>Reads all the samples of a run in the order of their times, and now and then measures the solution's roughness.</summary>
internal sealed class SampleReader : ISampler
{
    /// <summary>The roughness is measured so many times, evenly over the frames and the duration together.</summary>
    private const int RoughnessChecks = 8;

    private readonly RunSystem system;
    private readonly Recorder[] recorders;
    private readonly (double Time, int Set, int Frame)[] frames;
    private readonly double[] weights = new double[ReversibleStepper.MostTerms];
    private SolveRequest request = null!;
    private ErrorScale scale = null!;
    private double[] formed = [], byFormed = [];
    private int[] columns = [];
    private int next, atStart, checks;

    public SampleReader(RunSystem system)
    {
        SampleSet[] sets = system.Model.Samples;
        (this.system, recorders) = (system, [.. sets.Select((_, number) => new Recorder(number, system))]);
        frames = [.. sets.SelectMany((set, number) => set.Times.Select((time, frame) => (time, number, frame)))];
        if (sets.Length > 1)
        {
            Array.Sort(frames);
        }
    }

    public double NextTime => next < frames.Length ? frames[next].Time : double.PositiveInfinity;

    /// <summary>The largest <see cref="RunSystem.Roughness"/> so far.</summary>
    public double[][] Roughness { get; private set; } = [];

    /// <summary>Starts from the first sample again.</summary>
    public void Begin(SolveRequest asked, ErrorScale errorScale)
    {
        (request, scale, next, checks) = (asked, errorScale, 0, 0);
        Roughness = system.Roughness([], []);
        Array.ForEach(recorders, recorder => recorder.Prepare(asked.Values));
        columns = [.. Enumerable.Range(0, system.Sheets * system.Layout.LaneCount).Select(lane =>
            lane == 0 ? (asked.FirstColumn == 1 ? 0 : -1) : lane <= asked.Directions.Length ? asked.FirstColumn + lane - 1 : -1)];
    }

    /// <summary>Reads the samples up to a time from a state that does not change.</summary>
    public void ReadStill(double[] state, double until)
    {
        while (NextTime <= until && next < frames.Length)
        {
            RecordAlike(state);
        }

        atStart = next;
    }

    public void Read(Stepper stepper, in TimeStep step)
    {
        for (double timeFormed = double.NaN; NextTime <= step.Time + step.Length + step.Margin;)
        {
            (double time, int set, int frame) = frames[next];
            double[][] terms = stepper.Interpolate(Math.Min(1, (time - step.Time) / step.Length), weights);
            if (!recorders[set].NeedsState)
            {
                recorders[set].Record(frame, weights, terms, request.Readings[set], columns);
                next++;
                continue;
            }

            if (time != timeFormed)
            {
                formed = formed.Length == system.Layout.Length ? formed : new double[system.Layout.Length];
                Vectors.Combine(formed, weights, terms, terms.Length, formed.Length, request.Threads);
                timeFormed = time;
            }

            RecordAlike(formed);
        }
    }

    /// <summary>The transpose of <see cref="ReadStill"/>: it adds to the state's adjoints, and to each sheet's gradient.</summary>
    public void ReverseStill(double[] state, double until, ReadingWeight weight, double[] adjoints, double[][] gradients)
    {
        for (int at = 0, alike; at < frames.Length && frames[at].Time <= until; at += alike)
        {
            alike = Alike(at);
            recorders[frames[at].Set].Reverse(frames[at].Frame, frames[at].Frame + alike, state, weight, adjoints, gradients);
        }
    }

    /// <summary>The transpose of <see cref="Read"/>: it adds to the adjoints of a step's terms, and to each sheet's gradient.</summary>
    public void Reverse(in RecordedStep taken, ReadingWeight weight, double[][] adjoints, double[][] gradients)
    {
        (TimeStep step, int length) = (taken.Step, gradients.Length * system.Layout.SheetLength);
        int at = ~Array.BinarySearch(frames, (taken.Since, int.MaxValue, 0));
        for (int alike; at < frames.Length && frames[at].Time <= step.Time + step.Length + step.Margin; at += alike)
        {
            (double time, int set, int frame) = frames[at];
            taken.Stepper.Weigh(Math.Min(1, (time - step.Time) / step.Length), step.Length, weights);
            alike = recorders[set].NeedsState ? Alike(at) : 1;
            if (!recorders[set].NeedsState)
            {
                recorders[set].Reverse(frame, weights, adjoints, weight, gradients.Length);
                continue;
            }

            formed = formed.Length == system.Layout.Length ? formed : new double[system.Layout.Length];
            byFormed = byFormed.Length == length ? byFormed : new double[length];
            Vectors.Combine(formed, weights, taken.Terms!, adjoints.Length, formed.Length, system.Threads);
            Array.Clear(byFormed);
            recorders[set].Reverse(frame, frame + alike, formed, weight, byFormed, gradients);
            for (int term = 0; term < adjoints.Length; term++)
            {
                LaneSums.AddProducts(adjoints[term].AsSpan(0, weights[term] == 0 ? 0 : length), weights[term], [], byFormed, 1);
            }
        }
    }

    /// <summary>A start may be rough on any mesh, so the first check waits for a sample or for some time.</summary>
    public void Reached(double time, double[] state)
    {
        RunModel model = system.Model;
        double done = (time - model.StartTime) / (Math.Min(model.EndTime, request.Until) - model.StartTime);
        double read = (double)(next - atStart) / frames.Length;
        int due = (int)(0.5 * RoughnessChecks * done) + (int)Math.Ceiling(0.5 * RoughnessChecks * read);
        if (due > checks)
        {
            checks = due;
            MeasureRoughness(state);
        }

        request.Progress?.Report(done);
    }

    public void MeasureRoughness(double[] solution)
    {
        double[] state = new double[system.Size];
        LaneSums.CopyLane(solution, 0, system.Layout.LaneCount, state);
        foreach ((double[] largest, double[] now) in Roughness.Zip(system.Roughness(state, scale.Scales)))
        {
            TensorPrimitives.Max<double>(largest, now, largest);
        }
    }

    /// <summary>How many frames from one on are read from the same arrays.</summary>
    private int Alike(int first)
    {
        ((_, int set, int frame), int count) = (frames[first], 1);
        while (first + count < frames.Length && frames[first + count].Set == set && recorders[set].AreAlike(frame, frame + count))
        {
            count++;
        }

        return count;
    }

    private void RecordAlike(double[] state)
    {
        ((_, int set, int frame), int count) = (frames[next], Alike(next));
        recorders[set].Record(frame, frame + count, state, request, columns);
        next += count;
    }
}
