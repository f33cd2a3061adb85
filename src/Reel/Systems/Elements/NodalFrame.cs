using System.Numerics.Tensors;

namespace Reel.Systems.Elements;

/// <summary>A frame at the nodes of a mesh, as a solver writes it. Nodes that it lacks lie between their neighbours.</summary>
internal static class NodalFrame
{
    /// <summary>A sample is at a node whose function is this near to 1 there.</summary>
    private const double AtNode = 0.99;

    /// <summary>The table of some values at places, given as [axis][place]; null unless those are the mesh's corners, or more.</summary>
    public static Table? Of(ElementSpace space, double[] values, double[][] places)
    {
        AxisOperator reading = space.AtPlaces(places).Trial(Basis.Full, Quadrature.Value);
        (int Sample, double Weight)[][] sources = [.. Enumerable.Repeat<(int, double)[]>([], space.Points)];
        foreach (int sample in Enumerable.Range(0, values.Length).Where(sample => double.IsFinite(values[sample])))
        {
            int nearest = TensorPrimitives.IndexOfMax(reading.Weights(sample));
            if (reading.Weights(sample)[nearest] > AtNode)
            {
                sources[reading.Columns(sample)[nearest]] = [(sample, 1)];
            }
        }

        // Splitting a cell may have added a corner in its middle.
        bool[] given = Array.ConvertAll(sources, own => own.Length > 0);
        AxisOperator neighbours = space.Mass, edges = space.Ties(Basis.Linear);
        foreach (int point in space.PointOf.Where(point => !given[point]))
        {
            int[] around = edges.Columns(point).IsEmpty
                ? [.. neighbours.Columns(point).ToArray().Where(other => given[other])]
                : [.. edges.Columns(point).ToArray().Where(other => other != point)];
            sources[point] = [.. around.SelectMany(other => sources[other]).Select(each => (each.Sample, each.Weight / around.Length))];
        }

        double Sample(double[] frame, double[] place)
        {
            Span<double> local = stackalloc double[space.Rank], shapes = stackalloc double[space.Mesh.Simplex.Nodes];
            (int element, double sum) = (space.Locate(place, local), 0);
            space.Mesh.Simplex.Shapes(local, shapes);
            for (int node = 0; node < shapes.Length; node++)
            {
                foreach ((int sample, double weight) in sources[space.PointOf[space.Mesh[element][node]]])
                {
                    sum += shapes[node] * weight * frame[sample];
                }
            }

            return sum;
        }

        bool covers = sources.All(own => own.Length > 0) && 2 * given.Count(each => each) >= space.Mesh.Vertices;
        return covers ? new(values, [], []) { Sampler = Sample } : null;
    }
}
