using Reel.Data;

namespace Reel.Tests.Points;

/// <summary>
/// The Fisher equation by linear elements with lumped masses and Euler's steps, on irregular triangles over a ring. It is the
/// solver of native/examples/mesh.c.
/// </summary>
internal sealed class RingSolver
{
    public const string Model = "field u\nparam D = 1, r = 1\ndt(u) = D*lap(u) + r*u*(1 - u)";
    public const double Diffusivity = 0.01, Growth = 0.8;

    private readonly List<(int From, int To, double Weight)> edges = [];
    private readonly double[] masses, flows;

    public RingSolver(int across, int around)
    {
        Random random = new(1);
        double[] Node(int node)
        {
            (int i, int j) = Math.DivRem(node, around);
            double radius = 1 + ((i + (i == 0 || i == across - 1 ? 0 : 0.3 * (random.NextDouble() - 0.5))) / (across - 1));
            double angle = 2 * Math.PI * (j + (0.3 * (random.NextDouble() - 0.5))) / around;
            return [radius * Math.Cos(angle), radius * Math.Sin(angle)];
        }

        Cloud = new(2, [.. Enumerable.Range(0, across * around).SelectMany(Node)]);
        (masses, flows) = (new double[Cloud.Count], new double[Cloud.Count]);
        Values = [.. Enumerable.Range(0, Cloud.Count).Select(node => 0.4 + (0.3 * Math.Sin(5 * Cloud[node][0]) * Math.Cos(4 * Cloud[node][1])))];
        for (int node = 0; node < (across - 1) * around; node++)
        {
            int next = node - (node % around) + ((node + 1) % around);
            AddTriangle([node, node + around, next + around]);
            AddTriangle([node, next + around, next]);
        }
    }

    public PointCloud Cloud { get; }

    public double[] Values { get; }

    public void Step(double length)
    {
        Array.Clear(flows);
        foreach ((int from, int to, double weight) in edges)
        {
            double flow = weight * (Values[to] - Values[from]);
            (flows[from], flows[to]) = (flows[from] + flow, flows[to] - flow);
        }

        for (int node = 0; node < Values.Length; node++)
        {
            Values[node] += length * ((Diffusivity * flows[node] / masses[node]) + (Growth * Values[node] * (1 - Values[node])));
        }
    }

    /// <summary>A side's weight is half the cotangent of the angle that faces it.</summary>
    private void AddTriangle(int[] corners)
    {
        for (int k = 0; k < 3; k++)
        {
            (int apex, int from, int to) = (corners[k], corners[(k + 1) % 3], corners[(k + 2) % 3]);
            (double ax, double ay) = (Cloud[from][0] - Cloud[apex][0], Cloud[from][1] - Cloud[apex][1]);
            (double bx, double by) = (Cloud[to][0] - Cloud[apex][0], Cloud[to][1] - Cloud[apex][1]);
            double area = Math.Abs((ax * by) - (ay * bx)) / 2;
            edges.Add((from, to, ((ax * bx) + (ay * by)) / (4 * area)));
            masses[apex] += area / 3;
        }
    }
}
