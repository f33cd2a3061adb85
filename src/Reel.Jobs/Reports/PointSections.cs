using Reel.Data;
using Reel.Data.Meshes;
using Reel.Methods.Points;

namespace Reel.Jobs.Reports;

/// <summary>The pictures of dense data at points: their mesh, if they have one, and a few frames of each field.</summary>
internal sealed class PointSections
{
    private const int Pixels = 256, MostCells = 400_000;

    private readonly PointCloud points;
    private readonly Scale[] box;

    /// <summary>For each pixel of the plane, or of a volume's middle plane, the nearest point; −1 outside the body.</summary>
    private readonly int[] nearest = [.. Enumerable.Repeat(-1, Pixels * Pixels)];

    private PointSections(PointCloud points, SimplexMesh? mesh)
    {
        this.points = points;
        box = [.. Enumerable.Range(0, points.Rank)
            .Select(axis => Scale.Around((mesh?.Nodes ?? points).Along(axis), $"{Grid.AxisNames[axis]}"))];
        FindNearest(reach: mesh is null ? 0.6 : 1.5);
        PointLocator? locator = mesh is null ? null : new(mesh);
        (double[] place, double[] xi) = (new double[3], new double[3]);
        for (int pixel = 0; pixel < nearest.Length && locator is not null; pixel++)
        {
            Place(pixel % Pixels, pixel / Pixels).CopyTo(place);
            nearest[pixel] = nearest[pixel] >= 0 && locator.Find(place, xi, out double outside) >= 0 && outside == 0
                ? nearest[pixel]
                : -1;
        }
    }

    public static Html Draw(Recording data, IReadOnlyList<string> fields, DataSource source)
    {
        if (data.Points!.Rank == 1)
        {
            return default;
        }

        SimplexMesh? mesh = MeshOf(source, data.Points.Rank);
        (var pictures, Run run) = (new PointSections(data.Points, mesh), data.Runs[0]);
        return Html.Join(
            mesh is null ? default : BodySection.Draw(mesh, "The data's own mesh, of which the fit uses only the points.", []),
            Html.Section(
                "Data",
                [
                    Html.Paragraph($"Each pixel shows the nearest of the {data.Points.Count} points of {run.Name}. "
                        + "No side is stated, so the fit is not simulated."),
                    .. fields.Take(Math.Min(Rollout.MostFields, run.Sources.Count))
                        .Select((field, slot) => pictures.Frames(field, run, slot)),
                ]));
    }

    /// <summary>Null where finite elements could not use it, or it is too large to be worth it for a picture.</summary>
    private static SimplexMesh? MeshOf(DataSource source, int rank)
    {
        try
        {
            return source.ReadMesh(new()) is { Cells: <= MostCells } mesh && mesh.Rank == rank ? Triangulation.Of(mesh) : null;
        }
        catch (ReelException)
        {
            return null;
        }
    }

    private Vec Place(int column, int row) => new(
        double.Lerp(box[0].Low, box[0].High, (column + 0.5) / Pixels),
        double.Lerp(box[1].Low, box[1].High, (row + 0.5) / Pixels),
        box.Length == 3 ? (box[2].Low + box[2].High) / 2 : 0);

    /// <summary>Each point claims the pixels within <paramref name="reach"/> times the distance of its ring of neighbours.</summary>
    private void FindNearest(double reach)
    {
        var tree = new PointTree(points, [.. Enumerable.Range(0, points.Count)], [.. box.Select(_ => 1.0)]);
        var search = new PointTree.Search(tree);
        double[] distances = [.. nearest.Select(_ => double.PositiveInfinity)];
        int Pixel(int axis, double at) => (int)Math.Clamp(box[axis].Share(at) * Pixels, 0, Pixels - 1);
        for (int place = 0; place < tree.Count; place++)
        {
            (Vec at, double radius) =
                (Vec.Of(points[tree[place]]), reach * search.Nearest(place, Math.Min(4 * box.Length, tree.Count - 1)).Radius);
            for (int row = Pixel(1, at.Y - radius); row <= Pixel(1, at.Y + radius); row++)
            {
                for (int column = Pixel(0, at.X - radius); column <= Pixel(0, at.X + radius); column++)
                {
                    (int pixel, double distance) = ((row * Pixels) + column, (Place(column, row) - at).Length);
                    if (distance <= radius && distance < distances[pixel])
                    {
                        (distances[pixel], nearest[pixel]) = (distance, tree[place]);
                    }
                }
            }
        }
    }

    private Html Frames(string field, Run run, int slot)
    {
        var values = new double[points.Count];
        (int Frame, double[] Pixels)[] frames = [.. new[] { 0, run.Frames / 2, run.Frames - 1 }.Distinct().Select(frame =>
        {
            run.Sources[slot].Read(frame, 0, values);
            return (frame, Array.ConvertAll(nearest, point => point < 0 ? double.NaN : values[point]));
        })];
        Scale range = Scale.Around(frames.SelectMany(each => each.Pixels));
        string cut = box.Length == 3 ? $", z = {Spelling.Number(Place(0, 0).Z, 4)}" : "";
        return Html.Panels(frames.Select(each => Plot.Map(
            field + (run.Frames > 1 ? $", t = {Spelling.Number(run.Times[each.Frame], 5)}" : "") + cut,
            new(each.Pixels, Pixels, box[0], box[1]) { IsBody = true },
            ColourMap.Sequential,
            range,
            proportional: true)));
    }
}
