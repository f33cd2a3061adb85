using Reel.Numerics;
using Reel.Systems;

namespace Reel.Tests.Stepping;

/// <summary>A small system with a dense Jacobian, written by hand. It has no mesh, so it shows that steppers need none.</summary>
internal sealed class ToySystem(Func<double, double[], double[]> rates, double[] mass, double radius = 1) : ISystem
{
    public StateLayout Layout { get; } = new(mass.Length, 1, 1);

    public Jacobian Jacobian { get; } =
        new(new(mass.Length, 1, 1), mass, [.. mass.Select(_ => Enumerable.Range(0, mass.Length).ToArray())], [0]);

    public int Evaluations { get; private set; }

    public void Evaluate(double time, double[] state, double[] result, int sheets)
    {
        rates(time, state[..mass.Length]).CopyTo(result, 0);
        Evaluations++;
    }

    public bool Linearise(double time, double[] state, double[] result)
    {
        const double Nudge = 1e-5;
        Evaluate(time, state, result, 1);
        double[] At(double[] direction, double by) => rates(time, [.. direction.Select((along, k) => state[k] + (by * along))]);
        return Jacobian.Update((direction, product) =>
            At(direction, Nudge).Zip(At(direction, -Nudge), (up, down) => (up - down) / (2 * Nudge)).ToArray().CopyTo(product, 0));
    }

    public Action<double[], double[]> Differential(double time, double[] state) => throw new NotSupportedException();

    public double SpectralRadius(double time, double[] state) => radius;
}
