using System.Numerics.Tensors;
using Reel.Kernels;
using Reel.Numerics;
using Reel.Systems;

namespace Reel.Stepping;

/// <summary>One state's linear part, as its few responses to an impulse at the first point, and what they are raised by.</summary>
internal sealed record MeanStencil((int Point, double Weight)[] Responses, double Boost);

/// <summary>
/// The stiff part of a system on an even lattice: for each state, a constant-coefficient operator L that is close to the
/// Jacobian's diagonal block. It is the mean of the Jacobian's stencils at a few points, so it comes from the model's own
/// linearisation. Any L gives the right solution; a close one gives long steps.
/// </summary>
internal sealed class LinearPart
{
    /// <summary>Exponential steps are stable where the true coefficient is under twice L's, so up to this factor L is left as it is.</summary>
    private const double SafeContrast = 5.0 / 3;

    /// <summary>L is raised by this share of the rest. Half would do, if the stiffest stencil had the mean's shape.</summary>
    private const double ShareOfExcess = 0.8;

    /// <summary>An imaginary part below this share of the real one is only the coefficients' slope, and is dropped.</summary>
    private const double Negligible = 0.1;

    /// <summary>One stencil may lie in an interface and be unlike all others, so a small lattice is probed again until it has so many.</summary>
    private const int FewestStencils = 8;

    private readonly ModalTransform transform;
    private readonly double[] chessboard;
    private readonly Probe[] probes;

    /// <param name="transform">The lattice's.</param>
    /// <param name="reach">How far a rate reads along each axis, at the most.</param>
    public LinearPart(ModalTransform transform, int[] reach)
    {
        this.transform = transform;
        chessboard = PowerMethod.Chessboard([.. transform.Axes.Select(axis => axis.Count)]);
        int stencils = transform.Axes.Zip(reach, (axis, own) => Places(axis, own, 0).Length).Aggregate((a, b) => a * b);
        int count = (FewestStencils + stencils - 1) / stencils;
        probes = [.. Enumerable.Range(0, count).Select(k => NewProbe(reach, (double)k / count))];
    }

    public ModalTransform Transform => transform;

    /// <summary>Each state's factors for its modes, as <see cref="ModalTransform.Symbol"/> gives them; Im is null if it is 0.</summary>
    public (double[] Re, double[]? Im)[] Symbols { get; private set; } = [];

    /// <summary>What the <see cref="Symbols"/> were made of.</summary>
    public MeanStencil[] Stencils { get; private set; } = [];

    /// <summary>Takes L as it was before.</summary>
    public void Restore(MeanStencil[] stencils)
    {
        if (stencils != Stencils)
        {
            (Stencils, Symbols) = (stencils, Array.ConvertAll(stencils, stencil => Raised(SymbolOf(stencil.Responses), stencil.Boost)));
        }
    }

    /// <summary>
    /// Takes L at a state. False if it leaves stiffness behind: in couplings among states, or in coefficients whose largest is over
    /// <paramref name="mostContrast"/> times their mean.
    /// </summary>
    public bool Update(ISystem system, double time, double[] state, double radius, double mostContrast)
    {
        Action<double[], double[]> multiply = system.Differential(time, state);
        StateLayout layout = system.Layout;
        (double[] direction, double[] product) = (new double[layout.SheetLength], new double[layout.SheetLength]);
        double[] Response(int k, double[] pattern)
        {
            Array.Clear(direction);
            Span<double> own = layout.Part(direction, k);
            for (int point = 0; point < pattern.Length; point++)
            {
                own[point * layout.LaneCount] = pattern[point];
            }

            multiply(direction, product);
            double[] response = new double[pattern.Length];
            ReadOnlySpan<double> lanes = layout.Part(product, k);
            for (int point = 0; point < response.Length; point++)
            {
                response[point] = double.IsFinite(lanes[point * layout.LaneCount]) ? lanes[point * layout.LaneCount] : 0;
            }

            return response;
        }

        (double covered, bool even) = (0, true);
        (Stencils, Symbols) = (new MeanStencil[layout.States], new (double[], double[]?)[layout.States]);
        for (int k = 0; k < layout.States; k++)
        {
            double[] stencil = new double[transform.Points];
            foreach (Probe probe in probes)
            {
                TensorPrimitives.MultiplyAdd(Mean(Response(k, probe.Impulses), probe.Folds), 1.0 / probes.Length, stencil, stencil);
            }

            (int, double)[] responses = [.. stencil.Index().Where(each => each.Item != 0)];
            (double[] Re, double[] Im) symbol = SymbolOf(responses);

            // The response to the shortest wave shows the coefficient at every point, where the few impulses may miss a phase.
            double[] shortest = Response(k, chessboard);
            double stiffest = Vectors.Largest(shortest);
            double size = Math.Max(Vectors.Largest(symbol.Re), Vectors.Largest(symbol.Im));
            double mean = size > 0 ? Math.Max(size, TensorPrimitives.SumOfMagnitudes<double>(shortest) / shortest.Length) : 0;
            double excess = Math.Max(0, Math.Min(stiffest, mostContrast * mean) - (SafeContrast * mean));
            double boost = size > 0 ? (mean + (ShareOfExcess * excess)) / size : 1;
            (Stencils[k], Symbols[k]) = (new(responses, boost), Raised(symbol, boost));
            covered = Math.Max(covered, Math.Max(stiffest, size));
            even &= stiffest <= mostContrast * mean || stiffest < Negligible * radius;
        }

        return even && covered >= 0.5 * radius;
    }

    /// <summary>No mode may grow.</summary>
    private static (double[] Re, double[]? Im) Raised((double[] Re, double[] Im) symbol, double boost)
    {
        (double[] re, bool turns) = (symbol.Re, Vectors.Largest(symbol.Im) > Negligible * Vectors.Largest(symbol.Re));
        for (int at = 0; at < re.Length; at++)
        {
            re[at] = double.MinNative(0, boost * re[at]);
        }

        return (re, turns ? symbol.Im : null);
    }

    /// <summary>
    /// Points so far apart, and so far from a mirror, that their stencils do not meet; else one point alone. They are moved by a
    /// <paramref name="share"/> of the room that this leaves.
    /// </summary>
    private static int[] Places(LatticeAxis axis, int reach, double share)
    {
        int width = (2 * reach) + 1, count = axis.Count / width;
        int spacing = axis.Count / Math.Max(1, count);
        int move = (int)(share * (axis.IsRing ? spacing : Math.Max(0, spacing - width)));
        int Place(int k) => ((int)((long)k * axis.Count / count) + reach + move) % axis.Count;
        return count == 0 ? [move] : [.. Enumerable.Range(0, count).Select(Place)];
    }

    private Probe NewProbe(int[] reach, double share)
    {
        int[][] places = [.. transform.Axes.Zip(reach, (axis, own) => Places(axis, own, share))];
        double[] impulses = places.Zip(transform.Axes).Aggregate((double[])[1], (outer, axis) =>
            [.. from line in outer from point in Enumerable.Range(0, axis.Second.Count) select axis.First.Contains(point) ? line : 0]);
        return new(impulses, [.. transform.Axes.Select((axis, k) => Fold(axis, places[k], reach[k]).ToArray())]);
    }

    private (double[] Re, double[] Im) SymbolOf((int Point, double Weight)[] responses)
    {
        double[] response = new double[transform.Points];
        Array.ForEach(responses, each => response[each.Point] = each.Weight);
        return transform.Symbol(response);
    }

    private IEnumerable<(int, int, double)> Fold(LatticeAxis axis, int[] places, int reach)
    {
        int count = axis.Count;
        bool alone = count <= 2 * reach;
        double share = 1.0 / places.Length;
        foreach (int place in places)
        {
            for (int offset = alone ? 0 : -reach; offset <= (alone ? count - 1 : reach); offset++)
            {
                int from = (count + place + offset) % count;
                if (transform.IsComplex || (alone && !axis.IsRing))
                {
                    yield return (from, (offset + count) % count, share);
                }
                else if (axis.IsRing)
                {
                    // Real modes take only the stencil's even part.
                    yield return (from, (count + offset) % count, share / 2);
                    yield return (from, (count - offset) % count, share / 2);
                }
                else
                {
                    // The first point has its image just beyond the mirror.
                    yield return (from, Math.Abs(offset), share / 2);
                    yield return (from, Math.Max(0, Math.Abs(offset) - 1), share / 2);
                }
            }
        }
    }

    private double[] Mean(double[] response, (int From, int To, double Weight)[][] folds)
    {
        for (int axis = 0, inner = response.Length; axis < folds.Length; axis++)
        {
            int count = transform.Axes[axis].Count;
            double[] folded = new double[response.Length];
            inner /= count;
            for (int block = 0; block < response.Length; block += count * inner)
            {
                foreach ((int from, int to, double weight) in folds[axis])
                {
                    for (int at = 0; at < inner; at++)
                    {
                        folded[block + (to * inner) + at] += weight * response[block + (from * inner) + at];
                    }
                }
            }

            response = folded;
        }

        return response;
    }

    /// <param name="Impulses">1 at some points, and 0 elsewhere.</param>
    /// <param name="Folds">For each axis, how the response at a point adds to the mean response to an impulse at the first point.</param>
    private sealed record Probe(double[] Impulses, (int From, int To, double Weight)[][] Folds);
}
