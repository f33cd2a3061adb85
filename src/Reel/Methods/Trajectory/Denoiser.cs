using System.Collections.Concurrent;
using Reel.Data;
using Reel.Kernels;
using Reel.Systems.Grids;

namespace Reel.Methods.Trajectory;

/// <summary>
/// Makes measured frames fit to simulate from: it fills small gaps, smooths as far as the noise warrants, and keeps the
/// fields inside their limits. A clean, whole frame stays as it is.
/// </summary>
/// <param name="shooting">The model and the data.</param>
/// <param name="deviations">That of each field's noise; 0 for a clean one.</param>
internal sealed class Denoiser(ShootingProblem shooting, double[] deviations)
{
    private readonly ConcurrentDictionary<(int Run, int Frame), int[]> levels = [];

    public double[] Deviations => deviations;

    public SmoothingLevels Smoother { get; } = new(shooting.Grid, shooting.Edges);

    public FieldLimits Limits { get; } = new(shooting.Dynamics, shooting.Shots.Of(1)[0].Run, shooting.Grid.Cells, deviations);

    /// <summary>How much each field of a frame is smoothed. The data themselves decide, so every replica is treated alike.</summary>
    public int[] Levels(Shot shot, int frame) => levels.GetOrAdd((shot.RunNumber, frame), _ => [.. deviations.Select((deviation, field) =>
    {
        double[] values = new double[shooting.Grid.Cells];
        shot.Run.Sources[field].Read(frame, 0, values);
        Holes.Interpolate(values, shooting.Grid, shooting.Edges, GridSystem.EdgePoints);
        return deviation == 0 || Holes.Fill(values, shooting.Grid) == values.Length ? 0 : Smoother.LevelFor(values, deviation);
    })]);

    /// <summary>
    /// The frames of a shot's run, or of a replica of it. Gaps are filled through so many <paramref name="points"/>.
    /// </summary>
    public Run Prepare(Shot shot, Run measured, int points)
    {
        RecentFrames frames = new(frame => Prepare(shot, measured, points, frame));
        int cells = shooting.Grid.Cells;
        return measured with
        {
            Sources = [.. measured.Sources.Select((source, slot) => slot < deviations.Length ? new FieldOf(frames, slot * cells) : source)],
        };
    }

    /// <summary>All fields of a frame. Large holes stay holes.</summary>
    private double[] Prepare(Shot shot, Run measured, int points, int frame)
    {
        int cells = shooting.Grid.Cells;
        double[] fields = new double[deviations.Length * cells];
        for (int field = 0; field < deviations.Length; field++)
        {
            Span<double> own = fields.AsSpan(field * cells, cells);
            measured.Sources[field].Read(frame, 0, own);
            Holes.Interpolate(own, shooting.Grid, shooting.Edges, Math.Max(2, points));
            if (deviations[field] > 0)
            {
                double[] smooth = [.. own];
                Holes.Fill(smooth, shooting.Grid);
                Smoother.Apply(smooth, Levels(shot, frame)[field]);
                for (int cell = 0; cell < cells; cell++)
                {
                    own[cell] = double.IsFinite(own[cell]) ? smooth[cell] : double.NaN;
                }
            }
        }

        Limits.Clamp(fields);
        return fields;
    }

    /// <summary>Keeps the last few frames, which every field and every group of tangents asks for.</summary>
    private sealed class RecentFrames(Func<int, double[]> make)
    {
        private readonly (int Frame, double[]? Fields)[] kept = new (int, double[]?)[2 * GridSystem.EdgePoints];

        public double[] this[int frame]
        {
            get
            {
                lock (kept)
                {
                    ref (int Frame, double[]? Fields) place = ref kept[frame % kept.Length];
                    place = place.Fields is not null && place.Frame == frame ? place : (frame, make(frame));
                    return place.Fields!;
                }
            }
        }
    }

    private sealed class FieldOf(RecentFrames frames, int start) : FrameSource
    {
        public override bool Direct => false;

        public override void Read(int frame, int offset, Span<double> cells) =>
            frames[frame].AsSpan(start + offset, cells.Length).CopyTo(cells);
    }
}
