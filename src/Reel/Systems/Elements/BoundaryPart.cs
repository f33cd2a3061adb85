using Reel.Data.Meshes;
using Reel.Models;

namespace Reel.Systems.Elements;

/// <summary>Facets of the boundary on which the same conditions hold.</summary>
/// <param name="Name">The side that they belong to.</param>
/// <param name="Facets">Their numbers in the mesh's boundary.</param>
/// <param name="Conditions">The numbers of the run's conditions.</param>
/// <param name="NoFlux">True if <c>boundary noflux</c> covers what those leave open.</param>
internal sealed record BoundaryPart(string Name, int[] Facets, int[] Conditions, bool NoFlux)
{
    /// <summary>A side that faces no more ways than this is taken as so many planes.</summary>
    private const int MostPlanes = 6;

    /// <summary>Normals and coordinates that agree to so many digits are the same; files keep about seven.</summary>
    private const int Digits = 6;

    /// <summary>Its outward unit vector, if it is flat.</summary>
    public double[]? Normal { get; init; }

    /// <summary>A place on it, worded for a message; empty if it is a whole side.</summary>
    public string Near { get; init; } = "";

    /// <summary>Divides the boundary. A facet is in the part of a side that its middle is in.</summary>
    /// <exception cref="ReelException">A condition names no side of the body or holds nowhere, or a side is periodic.</exception>
    public static BoundaryPart[] Of(WeakForm form, ElementSpace space)
    {
        (RunModel model, Quadrature middles) = (form.Model, space.Boundary);
        Dictionary<string, bool[]> sides = Sides(model, space);
        bool[] Covered(SideCondition condition)
        {
            double[]? where = condition.Where is null ? null : ElementProgram.Evaluate(form, space, condition.Where, middles);
            return [.. sides[condition.Name].Select((inside, facet) => inside && (where is null || where[facet] > 0))];
        }

        bool[][] covered = Array.ConvertAll(model.Conditions, Covered);
        string NameOf(int facet) => sides.First(side => side.Value[facet]).Key;
        int[] ConditionsOn(int facet) => [.. Enumerable.Range(0, covered.Length).Where(condition => covered[condition][facet])];
        bool IsOnAxis(int facet) => space.IsRadial && Math.Round(middles.Places[0][facet] / model.Body.Axes[0].Length, Digits) == 0;
        return
        [
            .. from facet in Enumerable.Range(0, middles.Count)
               where !IsOnAxis(facet)
               group facet by (Name: NameOf(facet), string.Join(' ', ConditionsOn(facet))) into same
               let name = same.Key.Name
               let near = same.Count() < sides[name].Count(inside => inside) ? $" near {Geometry.Spell(middles.Places, same.First())}" : ""
               let whole = new BoundaryPart(name, [.. same], ConditionsOn(same.First()), HasNoFlux(model, name)) { Near = near }
               from part in whole.Planes(space)
               select part,
        ];
    }

    /// <summary>The nodes of the coarsest mesh at which a run's condition holds, as [axis][node].</summary>
    public static double[][] PlacesOf(RunModel run, int condition)
    {
        ElementSpace space = run.Body.Geometry!.Coarsest;
        int[] facets = [.. Of(new(run), space).Where(part => part.Conditions.Contains(condition)).SelectMany(part => part.Facets)];
        return space.AtPoints(space.PointsOn(facets, Basis.Full)).Places;
    }

    private static bool HasNoFlux(RunModel model, string name)
    {
        (Boundary?[] axes, Geometry geometry) = (model.Body.Boundaries, model.Body.Geometry!);
        int side = geometry.IsGiven ? -1 : Side.Names.ToList().IndexOf(name);
        if (side >= 0 ? axes[side / 2] == Boundary.Periodic : geometry.IsGiven && axes.Contains(Boundary.Periodic))
        {
            throw geometry.Place.Error($"the side {name} cannot be periodic on a body that is not a box; give it a condition");
        }

        return side >= 0 ? axes[side / 2] == Boundary.NoFlux : axes.Contains(Boundary.NoFlux);
    }

    /// <summary>
    /// The facets of each name, those with conditions first. On a user's mesh, the sides of its box serve unless it has such names
    /// itself, and the edge is whatever no other condition names.
    /// </summary>
    private static Dictionary<string, bool[]> Sides(RunModel model, ElementSpace space)
    {
        (SimplexMesh mesh, bool isGiven) = (space.Mesh, model.Body.Geometry!.IsGiven);
        bool[] Named(string name) => Array.ConvertAll(mesh.Boundary, new HashSet<Facet>(mesh.Sides.GetValueOrDefault(name, [])).Contains);
        bool[] OnBox(Side side)
        {
            Interval span = model.Body.Axes[side.Axis];
            double end = side.Upper ? span.Upper : span.Lower;
            return [.. space.Boundary.Places[side.Axis].Select(x => Math.Round((x - end) / span.Length, Digits) == 0)];
        }

        Dictionary<string, bool[]> sides = [];
        bool IsNamed(SideCondition condition) => condition.Name != SideCondition.Edge || mesh.Sides.ContainsKey(condition.Name);
        foreach (SideCondition condition in model.Conditions.Where(IsNamed))
        {
            (string name, int side) = (condition.Name, Side.Names.Take(2 * mesh.Rank).ToList().IndexOf(condition.Name));
            bool isOwn = mesh.Sides.TryGetValue(name, out Facet[]? own);
            sides[name] = isGiven && !isOwn && side >= 0 ? OnBox(Side.Of(side)) : Named(name);
            if (isOwn && sides[name].Count(inside => inside) < own!.Distinct().Count())
            {
                throw condition.Place.Error($"the side {name} runs through the inside of the mesh, where no condition can hold");
            }

            if (!sides[name].Contains(true) && (isGiven || side < 0))
            {
                throw condition.Place.Error($"the body has no side '{name}'; " + (mesh.Sides.Count == 0
                    ? $"it names none, so write 'at {SideCondition.Edge} where ...'"
                    : $"its sides are {Spelling.List(mesh.Sides.Keys.Order(StringComparer.Ordinal))}"));
            }
        }

        bool[] rest = [.. mesh.Boundary.Select((_, facet) => isGiven && !sides.Values.Any(side => side[facet]))];
        bool isStated = model.Conditions.Any(condition => condition.Name == SideCondition.Edge);
        foreach (string name in isStated ? mesh.Sides.Keys.Prepend(SideCondition.Edge) : mesh.Sides.Keys.Append(SideCondition.Edge))
        {
            sides.TryAdd(name, mesh.Sides.ContainsKey(name) ? Named(name) : rest);
        }

        sides.TryAdd("without a name", [.. mesh.Boundary.Select(_ => true)]);
        return sides;
    }

    /// <summary>The flat pieces that it consists of; or else itself.</summary>
    private IEnumerable<BoundaryPart> Planes(ElementSpace space)
    {
        Quadrature rule = space.On(Facets);
        (double, double, double) Facing(int point) => (Along(0, point), Along(1, point), Along(2, point));
        double Along(int axis, int point) => axis < space.Rank ? Math.Round(rule.Normals[axis][point], Digits) + 0.0 : 0;
        if (Enumerable.Range(0, rule.Count).Select(Facing).Distinct().Skip(MostPlanes).Any()
            || Enumerable.Range(0, rule.Count).Any(point => Facing(point) != Facing(point - (point % rule.PerGroup))))
        {
            return [this];
        }

        double[] Exact(int point) =>
            [.. rule.Normals.Select((component, axis) => double.IsInteger(Along(axis, point)) ? Along(axis, point) : component[point])];
        return Facets.Index().GroupBy(each => Facing(each.Index * rule.PerGroup)).Select(plane =>
            this with { Facets = [.. plane.Select(each => each.Item)], Normal = Exact(plane.First().Index * rule.PerGroup) });
    }
}
