using Reel.Models;

namespace Reel.Systems.Elements;

/// <summary>Probes along several axes, one inside the other.</summary>
/// <param name="Value">What is probed.</param>
/// <param name="Place">The coordinate along each axis; null along one that is kept.</param>
internal sealed record Probe(Expr Value, Expr?[] Place)
{
    public bool IsPoint => Place.All(coordinate => coordinate is not null);

    public bool IsFixed => Place.All(coordinate => coordinate?.IsNumber != false);

    /// <summary>Any other expression is probed along no axis.</summary>
    public static Probe Of(Expr e, int rank)
    {
        Expr?[] place = new Expr?[rank];
        for (; e.Op == Op.Probe; e = e.Args[0])
        {
            place[e.Index] = e.Args[1];
        }

        return new(e, place);
    }

    /// <summary>Some places, as [axis][place], with the coordinates that a fixed probe states.</summary>
    public double[][] Moved(double[][] places) =>
        [.. places.Zip(Place, (along, own) => own is null ? along : [.. along.Select(_ => own.Value)])];
}
