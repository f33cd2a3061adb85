using System.Runtime.CompilerServices;
using Reel.Kernels;
using Reel.Numerics;
using Reel.Passes;

namespace Reel.Methods.Points;

/// <summary>The shape of local fits.</summary>
/// <param name="Degree">The polynomials'.</param>
/// <param name="Neighbours">How many points each is fitted to.</param>
/// <param name="IsWindow">True for means under a window; false for stencils, which give derivatives at their centre.</param>
internal readonly record struct FitShape(int Degree, int Neighbours, bool IsWindow)
{
    /// <summary>Twice as many points as monomials: fewer would often leave one open, and more would reach further than needed.</summary>
    public static FitShape Stencil(int degree, int rank) => new(degree, 2 * MultiIndex.CountUpTo(degree, rank), false);
}

/// <summary>
/// A <see cref="PolynomialFit"/> about each of some centres, kept as weights of its neighbours. Arrays that it reads and writes
/// hold a batch of frames, as [point, frame].
/// </summary>
internal sealed class LocalFits
{
    public const int Batch = 2 * Lanes.Count;

    /// <summary>Threads take centres in pieces of so many.</summary>
    private const int Piece = 64;

    /// <summary>Where the points lie in a few rows, a stencil takes in up to so many times its usual neighbours.</summary>
    private const int MostGrowth = 16;

    private readonly int[][] neighbours;
    private readonly double[]?[] weights;

    /// <exception cref="ReelException">The weights would not fit in memory.</exception>
    public LocalFits(PointTree tree, int[] centres, FitShape shape, MultiIndex[] derivatives, Job job)
    {
        (Centres, Derivatives, neighbours, weights) = (centres, derivatives, new int[centres.Length][], new double[centres.Length][]);
        double bytes = (double)centres.Length * shape.Neighbours * (sizeof(int) + (sizeof(double) * derivatives.Length));
        if (derivatives.Length > 0 && bytes > GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 4.0)
        {
            throw new ReelException($"the weights of {centres.Length} points need {Spelling.Number(bytes / 1e9, 2)} GB, which is past "
                + $"the limit of a quarter of the memory; use {OptionName.Method.Is(Method.Auto)}, which reads a part of the points");
        }

        PolynomialFit?[] fits = new PolynomialFit?[job.Threads];
        WorkerPool.For(derivatives.Length == 0 ? 0 : Pieces, job.Threads, (thread, piece) =>
        {
            job.Cancellation.ThrowIfCancellationRequested();
            Fit(piece, new(tree), fits[thread] ??= new(tree, shape.Degree, derivatives, shape.IsWindow), shape);
        });
        bool readsAll = shape.IsWindow || centres.Length == tree.Count;
        (Reads, Own) = readsAll ? ([.. Enumerable.Range(0, tree.Count)], centres) : Renumber(tree.Count);
    }

    /// <summary>Their places in the tree.</summary>
    public int[] Centres { get; }

    public MultiIndex[] Derivatives { get; }

    /// <summary>The places of the points that the arrays to be read must hold: for windows, all.</summary>
    public int[] Reads { get; }

    /// <summary>Where each centre is among the <see cref="Reads"/>.</summary>
    public int[] Own { get; }

    private int Pieces => (Centres.Length + Piece - 1) / Piece;

    /// <summary>False if its neighbours do not determine a polynomial. It then gives NaN.</summary>
    public bool IsDetermined(int centre) => Derivatives.Length == 0 || weights[centre] is not null;

    /// <summary>What white noise of size 1 leaves of the first functional less the centre's own value.</summary>
    public double NoiseGain(int centre) => weights[centre] is not double[] own ? double.NaN
        : Math.Sqrt(neighbours[centre].Select((point, j) => Math.Pow(own[j] - (point == Own[centre] ? 1 : 0), 2)).Sum());

    /// <summary>Adds to each of the sums one of the <see cref="Derivatives"/> of the values that start at an offset.</summary>
    public void Add((double[] Values, int Offset, int Derivative, double[] Sums)[] terms, int threads) =>
        WorkerPool.For(Pieces, threads, (_, piece) =>
        {
            for (int centre = piece * Piece; centre < Math.Min(Centres.Length, (piece + 1) * Piece); centre++)
            {
                foreach ((double[] values, int offset, int derivative, double[] sums) in terms)
                {
                    (Quad low, Quad high) = Sum(centre, derivative, values, offset / Lanes.Count);
                    Lanes.QuadAt(sums, 2 * centre) += low;
                    Lanes.QuadAt(sums, (2 * centre) + 1) += high;
                }
            }
        });

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (Quad Low, Quad High) Sum(int centre, int derivative, double[] values, nint first)
    {
        if (weights[centre] is not double[] all)
        {
            return (Quad.AllBitsSet, Quad.AllBitsSet);
        }

        int[] points = neighbours[centre];
        ReadOnlySpan<double> own = all.AsSpan(derivative * points.Length, points.Length);
        (Quad a, Quad b, Quad c, Quad d, int j) = (Quad.Zero, Quad.Zero, Quad.Zero, Quad.Zero, 0);
        for (; j < points.Length - 1; j += 2)
        {
            (nint even, nint odd) = (first + (2 * (nint)points[j]), first + (2 * (nint)points[j + 1]));
            a = Lanes.Fma(own[j], Lanes.QuadAt(values, even), a);
            b = Lanes.Fma(own[j], Lanes.QuadAt(values, even + 1), b);
            c = Lanes.Fma(own[j + 1], Lanes.QuadAt(values, odd), c);
            d = Lanes.Fma(own[j + 1], Lanes.QuadAt(values, odd + 1), d);
        }

        if (j < points.Length)
        {
            a = Lanes.Fma(own[j], Lanes.QuadAt(values, first + (2 * (nint)points[j])), a);
            b = Lanes.Fma(own[j], Lanes.QuadAt(values, first + (2 * (nint)points[j]) + 1), b);
        }

        return (a + c, b + d);
    }

    private void Fit(int piece, PointTree.Search search, PolynomialFit fit, FitShape shape)
    {
        int[] open = [.. Enumerable.Range(piece * Piece, Math.Min(Piece, Centres.Length - (piece * Piece)))];
        for (int growth = 1; growth <= (shape.IsWindow ? 1 : MostGrowth); growth *= 2)
        {
            foreach (int[] group in open.Chunk(Lanes.Count))
            {
                Ball[] balls = Array.ConvertAll(group, centre => search.Nearest(Centres[centre], growth * shape.Neighbours));
                double[]?[] found = fit.Weights(balls);
                for (int lane = 0; lane < group.Length; lane++)
                {
                    (weights[group[lane]], neighbours[group[lane]]) = (found[lane], found[lane] is null ? [] : balls[lane].Places);
                }
            }

            open = Array.FindAll(open, centre => weights[centre] is null);
        }
    }

    /// <summary>Numbers the points that are read, so that a sample need not gather the others.</summary>
    private (int[] Reads, int[] Own) Renumber(int count)
    {
        (List<int> reads, int[] numbers) = ([], new int[count]);
        int Number(int place)
        {
            if (numbers[place] == 0)
            {
                reads.Add(place);
                numbers[place] = reads.Count;
            }

            return numbers[place] - 1;
        }

        foreach (int[]? points in neighbours)
        {
            foreach (ref int point in points.AsSpan())
            {
                point = Number(point);
            }
        }

        int[] own = Array.ConvertAll(Centres, Number);
        return ([.. reads], own);
    }
}
