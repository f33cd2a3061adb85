using Reel.Models;
using Reel.Systems;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// Finds the sources, sinks, layers and fronts in a run's known coefficients that lie between a mesh's points. Two meshes that
/// both miss one agree, and are both wrong.
/// </summary>
/// <param name="run">The run.</param>
/// <param name="values">A value for each scalar.</param>
/// <param name="resolution">The mesh.</param>
internal sealed class ThinFeatures(RunModel run, double[] values, Resolution resolution)
{
    /// <summary>
    /// A feature is missed if the points around it fall short of its height by the first share, and resolved if by under the second.
    /// The sum of a Gaussian's samples is then within 0.3% of its integral.
    /// </summary>
    private const double Missed = 0.75, Resolved = 0.1;

    /// <summary>A start's feature is lost below the first share of the state's range, and counts again above the second.</summary>
    private const double Lost = 1e-6, StillLost = 1e-5;

    /// <summary>Differences below this share of a value are rounding.</summary>
    private const double Rounding = 1e-12;

    /// <summary>What is missed at all is missed by so few points along an axis, which are quicker to try.</summary>
    private const int FewPoints = 16;

    /// <summary>A coefficient that changes is looked at after these shares of the run.</summary>
    private static readonly double[] Moments = [0, 0.3, 0.7, 1];

    private MeshAxis[] Mesh => field ??= run.Mesh(resolution);

    /// <summary>What is simulated in the place of a run: the same, with its thin coefficients averaged and its steep laws marked.</summary>
    public static (RunModel Run, Resolution Resolution) Apply(RunModel run, Resolution resolution)
    {
        // At a law's peak, a change of u that is tiny beside its range changes the flux wholly. Newton's method must see that.
        run = run with { Steep = resolution.Steep };
        resolution = resolution with { Tolerance = resolution.Tolerance / (resolution.Steep ? SteepLaws.Contrast : 1) };
        if (resolution.Thin.Length == 0)
        {
            return (run, resolution);
        }

        // A step's error is measured against a state's range, which a thin start swells as the cells shrink: by their volume, or
        // by their square where a side holds the state and leaves only a dipole.
        run = new CoefficientAveraging((known, _) => resolution.Thin.Contains(known)).Apply(run);
        MeshAxis[] mesh = run.Mesh(resolution);
        Expr[] starts = [.. Expr.Nodes(run.Steady || resolution.Faint ? [] : run.Starts).Where(node => node.Op == Op.Average)];
        double Swelling(int axis) => Math.Pow(
            Math.Max(1, run.Body.Axes[axis].Length / (FewPoints * mesh[axis].Nodes.Min(mesh[axis].StepAt))),
            1 + Math.Max(mesh[axis].Curvature, starts.Any(start => start.Index != 0) ? 1 : 0));
        double swelling = starts.SelectMany(KnownFunction.AxesOf).Distinct().Aggregate(1.0, (product, axis) => product * Swelling(axis));
        return (run, resolution with { Tolerance = resolution.Tolerance / swelling });
    }

    /// <summary>Warns of what a level still misses.</summary>
    public static void Check(Predictor level, double[] values, Diagnostics diagnostics)
    {
        foreach ((RunModel own, Resolution mesh) in level.Runs.Zip(level.Resolutions))
        {
            if (new ThinFeatures(own, values, mesh).Unseen() is { } where)
            {
                diagnostics.Warn("mesh", $"the mesh of {mesh} cells misses a thin feature {where}, so the result and any error bars leave "
                    + "it out; widen it, or "
                    + (mesh.Elements is null ? "write it as a known term or factor outside any function of the fields"
                        : "give a mesh that shows it"));
                return;
            }
        }
    }

    /// <summary>The coefficients to average: those that the mesh misses, and those that it averaged and does not resolve yet.</summary>
    public Expr[] Averaged() =>
    [
        .. from each in Coefficients()
           where each.Kind != Averaging.None
           let shapes = Shapes(each.Known, each.Kind)
           where resolution.Thin.Contains(each.Known) || shapes.Any(shape => Find(shape, Missed, FewPoints) is not null)
           where shapes.Any(shape => Find(shape, Resolved, int.MaxValue) is not null) && !HasPole(each.Known)
           select each.Known,
    ];

    /// <summary>True if all that is averaged is lost beside the <paramref name="ranges"/> of a solve that averaged it.</summary>
    public bool AreFaint(double[] ranges) => resolution.Thin.Length > 0 && resolution.Thin.All(known => IsLost(known, ranges));

    /// <summary>Where the mesh misses a feature that no mean can stand for, as a phrase; null if it misses none.</summary>
    public string? Unseen()
    {
        IEnumerable<string> formulas =
            from each in Coefficients()
            where each.Kind == Averaging.None || (run.Body.Geometry is not null && !HasPole(each.Known))
            let place = Find(each.Known, Missed, FewPoints) is null ? null : Find(each.Known, Missed, int.MaxValue)
            where place is not null && IsInBody(each.Known, place)
            let coordinates = KnownFunction.AxesOf(each.Known).Select(axis => $"{"xyz"[axis]} = {Spelling.Number(place[axis], 3)}")
            select $"near {string.Join(", ", coordinates)}";
        IEnumerable<string> maps = Expr.Nodes([.. run.Drivers, .. run.Starts])
            .Where(node => node.Op == Op.Array && !run.IsState(node)).Select(node => run.Tables[run.TableOf(node)])
            .Where(table => table.Input is not null && IsMissed(table)).Select(table => $"of the input '{table.Input}'");
        return formulas.Concat(maps).FirstOrDefault();
    }

    /// <summary>A feature that is the same along an axis is taken to cross the body.</summary>
    private bool IsInBody(Expr known, double[] place) =>
        KnownFunction.AxesOf(known).Length < run.Body.Rank || run.Body.Geometry?.Reaches(place[..run.Body.Rank]) != false;

    /// <summary>
    /// A coefficient, and what else may show a feature of it: a barrier is a peak of 1/k, a front is a peak of the slope, and a
    /// strength that starts from 0 is a peak of the derivative by it.
    /// </summary>
    private static Expr[] Shapes(Expr known, Averaging kind)
    {
        IEnumerable<Expr> variables = Expr.Nodes(known)
            .Where(node => node.Op == Op.Scalar || (node.Op == Op.Coordinate && KnownFunction.AxesOf(known).Length == 1));
        Expr[] inverse = kind == Averaging.Conductance ? [1 / known] : [];
        return [known, .. inverse, .. variables.Select(each => Calculus.Differentiate(known, each)).Where(each => each.Has(Uses.Space))];
    }

    /// <summary>The values that a feature must leave to stand out by a share of its height.</summary>
    /// <param name="near">The range at the points around it.</param>
    /// <param name="all">That at all points.</param>
    /// <param name="share">The share.</param>
    private static Interval Allowed(Interval near, Interval all, double share)
    {
        double least = (share * all.Length) + (Rounding * Math.Max(-all.Lower, all.Upper)), factor = share / (1 - share);
        return new(
            near.Lower - Math.Max(least, factor * (all.Upper - near.Lower)),
            near.Upper + Math.Max(least, factor * (near.Upper - all.Lower)));
    }

    /// <summary>All the index tuples below some counts, the last fastest.</summary>
    private static IEnumerable<int[]> Tuples(IEnumerable<int> counts) => counts.Aggregate(
        (IEnumerable<int[]>)[[]],
        (tuples, count) => tuples.SelectMany(first => Enumerable.Range(0, count).Select(k => (int[])[.. first, k])));

    /// <summary>True for a fixed term of the starts alone that is lost beside the states' ranges once it fills a cell.</summary>
    private bool IsLost(Expr known, double[] ranges)
    {
        Expr[] strengths = Array.ConvertAll(run.Starts, start => Calculus.Differentiate(start, known));
        if (known.Has(Uses.Scalars) || !strengths.All(each => each.IsNumber) || strengths.All(each => each.IsZero)
            || Expr.Nodes([.. run.Drivers, .. run.Samples.SelectMany(set => set.Readings)]).Contains(known))
        {
            return false;
        }

        Window[] hats = [.. Mesh.Select((line, axis) => Window.Hats(line, axis, _ => false, isSource: false))];
        double height = CellMeans.Range(Snapshots(known).First(), hats);
        double share = resolution.Faint ? StillLost : Lost;
        return strengths.Zip(ranges).All(each => Math.Abs(each.First.Value) * height <= share * each.Second);
    }

    /// <summary>A polynomial has nothing thin.</summary>
    private IEnumerable<(Expr Known, Averaging Kind)> Coefficients()
    {
        List<(Expr Known, Averaging Kind)> found = [];
        _ = new CoefficientAveraging((known, kind) =>
        {
            found.Add((known, kind));
            return false;
        }).Apply(run);
        static bool IsBent(Expr e) => e.Has(Uses.Space) && (e.Op == Op.Call || (e.Op == Op.Product && e.Weights.Any(power => power < 0)));
        return found.Distinct().Where(each => Expr.Nodes(each.Known).Any(IsBent));
    }

    /// <summary>At most about so many centres, and as many inner faces. A feature may lie on one set, but not on both.</summary>
    private IEnumerable<double[][]> Lattices(int most) => ((Points[])[Points.Nodes, Points.Faces]).Select(points => Array.ConvertAll(
        Mesh, axis => axis.Coordinates(points).Where(x => x > axis.Span.Lower && x < axis.Span.Upper)
            .Where((_, k) => k % Math.Max(1, axis.Cells / most) == 0).ToArray()));

    /// <summary>A formula with the present values, at each of the moments that differ. The same object is set anew for each.</summary>
    private IEnumerable<KnownFunction> Snapshots(Expr formula)
    {
        (KnownFunction function, NumberProgram numbers) = (new(formula), new(run.Tables));
        int[] slots = Array.ConvertAll(function.Settings, numbers.Slot);
        numbers.Prepare(values);
        foreach (double share in formula.Has(Uses.Uniforms) ? Moments : [0])
        {
            numbers.MoveTo(double.Lerp(run.StartTime, run.EndTime, share));
            for (int setting = 0; setting < slots.Length; setting++)
            {
                function[setting] = numbers.Values[slots[setting]];
            }

            yield return function;
        }
    }

    /// <summary>A coefficient such as the 1/x of a radius has no mean, and is left to the points.</summary>
    private bool HasPole(KnownFunction function) =>
        function.Escape([.. Mesh.Select(axis => axis.Span)], new(double.MinValue, double.MaxValue)) is not null;

    private bool HasPole(Expr formula) => Snapshots(formula).Any(HasPole);

    /// <summary>A place where a formula stands out from the points around it by a share of its height; null if there is none.</summary>
    private double[]? Find(Expr formula, double share, int mostPoints) => Snapshots(formula)
        .SelectMany(function => Lattices(mostPoints).Select(lattice => Find(function, share, lattice) is { } place && !HasPole(function)
            ? place
            : null))
        .FirstOrDefault(place => place is not null);

    private double[]? Find(KnownFunction function, double share, double[][] lattice)
    {
        int[] axes = function.Axes, counts = Array.ConvertAll(axes, axis => lattice[axis].Length);
        Interval[] box = new Interval[Mesh.Length];
        double Sample(int[] point)
        {
            for (int k = 0; k < axes.Length; k++)
            {
                box[axes[k]] = new(lattice[axes[k]][point[k]], lattice[axes[k]][point[k]]);
            }

            return function.At(box);
        }

        double[] samples = [.. Tuples(counts).Select(Sample)];
        (Interval all, int[][] corners) = (new(samples.Min(), samples.Max()), [.. Tuples(axes.Select(_ => 2))]);
        foreach (int[] gap in double.IsFinite(all.Length) ? Tuples(counts.Select(count => count + 1)) : [])
        {
            Interval near = new(all.Upper, all.Lower);
            foreach (int[] corner in corners)
            {
                int at = 0;
                for (int k = 0; k < axes.Length; k++)
                {
                    at = (at * counts[k]) + Math.Clamp(gap[k], 1, counts[k] - 1) - corner[k];
                }

                near = near.With(new(samples[at], samples[at]));
            }

            // A gap at a side has no point beyond it, so it may continue the slope of the next gap.
            near = gap.Where((index, k) => index == 0 || index == counts[k]).Any()
                ? new(near.Lower - near.Length, near.Upper + near.Length)
                : near;
            for (int k = 0; k < axes.Length; k++)
            {
                (double[] places, Interval body) = (lattice[axes[k]], KnownFunction.Inside(Mesh[axes[k]].Span));
                box[axes[k]] = new(gap[k] == 0 ? body.Lower : places[gap[k] - 1], gap[k] == counts[k] ? body.Upper : places[gap[k]]);
            }

            if (function.Escape(box, Allowed(near, all, share)) is { } place)
            {
                return place;
            }
        }

        return null;
    }

    /// <summary>Judges the frame of a map that has the widest range, where the map lies inside the body.</summary>
    private bool IsMissed(Table map)
    {
        static Interval Range(IEnumerable<double> all) => new(all.Min(), all.Max());
        int frame = Enumerable.Range(0, map.Values.Length / map.Cells)
            .MaxBy(each => Range(new ArraySegment<double>(map.Values, each * map.Cells, map.Cells)).Length);
        double[][] own = [.. Mesh.Select((axis, k) => (map.Positions.ElementAtOrDefault(k) ?? [])
            .Where(x => x >= axis.Span.Lower && x <= axis.Span.Upper).DefaultIfEmpty(axis.Span.Middle).ToArray())];
        if (own.Zip(Mesh).All(each => each.First.Length <= each.Second.Cells))
        {
            return false;
        }

        Interval whole = Range(map.Resample(frame, own));
        return Lattices(int.MaxValue).Select(lattice => Range(map.Resample(frame, lattice)))
            .Any(seen => !Allowed(seen, seen, Missed).Holds(whole));
    }
}
