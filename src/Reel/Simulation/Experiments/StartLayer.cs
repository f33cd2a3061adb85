using Reel.Models;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// A layer of a start, such as exp(−x/10⁻⁸), that lies between a side and the centre of the first cell. It has spread long
/// before the first sample, so the solution's roughness never points to it, and equal cells would find it only by the million.
/// Nor could any step follow its first instants. So the cells are graded towards it, and it is widened, keeping its amount.
/// Each finer level widens it half as much, so that levels which agree show that this does no harm.
/// </summary>
/// <param name="State">The state that starts so.</param>
/// <param name="Side">Where the side is.</param>
/// <param name="Height">The start's largest departure there from its value in the first cell.</param>
/// <param name="Width">The distance at which half of that is left.</param>
internal sealed record StartLayer(int State, double Side, double Height, double Width)
{
    /// <summary>The start is probed at so many distances from a side, each half the last.</summary>
    private const int Probes = 40;

    /// <summary>A layer is at least so many halvings thinner than the first probe's distance. A mere slope is two.</summary>
    private const int FewestHalvings = 4;

    /// <summary>The last halving changes a layer by less than this share. What still changes then is a singularity.</summary>
    private const double Level = 0.01;

    /// <summary>A departure below this share of the start is rounding.</summary>
    private const double Rounding = 1e-12;

    /// <summary>A layer is first widened to this share of the body.</summary>
    private const double FirstWidth = 1 / 256.0;

    /// <summary>The layers that a run's mesh, of one axis, misses.</summary>
    public static IEnumerable<StartLayer> MissedBy(RunModel run, Resolution resolution, double[] values) =>
        from start in run.Starts.Index()
        where IsSmoothFormula(start.Item)
        let axis = run.Mesh(resolution)[0]
        from side in (double[])[run.Body.Stated(0).Lower, run.Body.Stated(0).Upper]
        where double.IsFinite(side)
        let layer = Find(run, start.Index, side, (side == axis.Span.Lower ? 0.5 : -0.5) * axis.StepAt(side), values)
        where layer is not null && !layer.IsSampled(run)
        select layer;

    /// <summary>A grading on the next level.</summary>
    public static Focus? Narrowed(Focus? focus) =>
        focus is { Layer: double layer } ? focus with { Width = Math.Max(layer, focus.Width / 2) } : focus;

    /// <summary>What is simulated in the place of a run, if its mesh is graded towards a layer; else the same.</summary>
    public static (RunModel Run, Resolution Resolution) Widen(RunModel run, Resolution resolution)
    {
        if (resolution.Foci is not [{ Layer: double layer } focus])
        {
            return (run, resolution);
        }

        // At the distance d from the side, u(d) becomes u(max(d, δ)) + sᵖ·(u(min(s·d, δ)) − u(δ)), which keeps ∫u·dᵖ⁻¹.
        double length = run.Body.Axes[0].Length, inward = focus.Centre == run.Body.Stated(0).Lower ? 1 : -1;
        double share = layer / focus.Width, depth = Math.Min(share * length, focus.Width);
        Expr distance = inward * (new Expr(Op.Coordinate, 0) - focus.Centre);
        Expr Widened(Expr start, int power)
        {
            Expr At(Expr d) => Algebra.Substitution(leaf => leaf.Op == Op.Coordinate ? focus.Centre + (inward * d) : leaf)(start);
            Expr inside = At(Algebra.Call(Function.Min, share * distance, depth)) - At(depth);
            return At(Algebra.Call(Function.Max, distance, depth)) + (Math.Pow(share, power) * inside);
        }

        // A step's error is measured against a state's range, which the layer swells far beyond what is left of it later.
        int[] powers = [.. run.Starts.Select((start, state) => IsSmoothFormula(start) ? Power(run, state, focus.Centre) : 0)];
        Expr[] starts = [.. run.Starts.Zip(powers, (start, power) => share < 1 && power > 0 ? Widened(start, power) : start)];
        return (run with { Starts = starts, Body = Graded(run.Body, focus) },
            resolution with { Tolerance = resolution.Tolerance * Math.Pow(focus.Width / length, powers.Max()) });
    }

    /// <summary>A resolution with its cells gathered at this layer.</summary>
    public Resolution Grade(RunModel run, Resolution resolution)
    {
        Focus focus = new(Side, Math.Max(Width, FirstWidth * run.Body.Axes[0].Length)) { Layer = Width };
        int fewest = Graded(run.Body, focus).Endless[0]?.FirstCells ?? focus.FewestCells(run.Body.Axes[0]);
        return resolution with { Cells = [Math.Max(resolution.Cells[0], fewest)], Foci = [focus] };
    }

    /// <summary>About the height that is left of it once it has spread over the body.</summary>
    public double Remainder(RunModel run) => Height * Math.Pow(Width / run.Body.Axes[0].Length, Power(run, State, Side));

    /// <summary>
    /// What a layer leaves goes as this power of its width: as its volume, unless the side holds the state and so takes up
    /// all but the first moment.
    /// </summary>
    private static int Power(RunModel run, int state, double side)
    {
        bool Holds(SideRow row) => !row.IsRate && row.Side.Upper == (side != run.Body.Stated(0).Lower)
            && !row.Value.Has(Uses.Neighbours) && Expr.Nodes(row.Value).Contains(Expr.Array(state));
        return run.Rows.Any(Holds) ? 2 : side == 0 ? 1 + (int)run.Body.Symmetry : 1;
    }

    /// <summary>An endless axis holds its own grading.</summary>
    private static Body Graded(Body body, Focus focus) =>
        body.Endless[0] is { } axis ? body with { Endless = [axis with { Focus = focus }] } : body;

    /// <summary>A step is left as it is, since each cell takes its mean.</summary>
    private static bool IsSmoothFormula(Expr start) => start.Has(Uses.Coordinates)
        && !start.Has(Uses.Arrays | Uses.Neighbours | Uses.Noise | Uses.Functions) && !Expr.Nodes(start).Any(SwitchSmoothing.IsEdge);

    /// <summary>The layer between a side and a signed distance from it; null if there is none.</summary>
    private static StartLayer? Find(RunModel run, int state, double side, double distance, double[] values)
    {
        NumberProgram numbers = new(run.Tables);
        CellProgram program = new([run.Starts[state]], numbers);
        double[] rows = program.NewScratch();
        numbers.Prepare(values);
        numbers.MoveTo(run.StartTime);

        // The one input is the coordinate.
        for (int probe = 0; probe < Probes; probe++)
        {
            rows[probe] = side + Math.ScaleB(distance, -probe);
        }

        program.Run(rows, Probes);
        double[] start = rows.AsSpan(program.Outputs[0] * CellProgram.Chunk, Probes).ToArray();
        double[] departures = Array.ConvertAll(start, value => Math.Abs(value - start[0]));
        double height = departures.Max();
        int halvings = Array.FindIndex(departures, departure => departure > height / 2);
        bool levelled = Math.Abs(start[^1] - start[^2]) < Level * height;
        return halvings >= FewestHalvings && levelled && height > Rounding * Math.Abs(start[0])
            ? new(state, side, height, Math.ScaleB(Math.Abs(distance), -halvings))
            : null;
    }

    /// <summary>True if a sample sees the layer itself, which must then keep its height.</summary>
    private bool IsSampled(RunModel run) => run.Samples.Any(set =>
        set.Times[0] <= run.StartTime && set.Axes.Contains(0) && set.Positions[0].Any(x => Math.Abs(x - Side) <= Width));
}
