using Reel.Data;
using Reel.Methods.Points;
using Reel.Passes;

namespace Reel.Tests.Points;

public sealed class LocalFitTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void The_tree_finds_what_a_search_of_all_points_finds(int rank)
    {
        Random random = new(rank);
        PointCloud cloud = new(rank, [.. Enumerable.Range(0, 300 * rank).Select(_ => Math.Pow(random.NextDouble(), 4))]);
        PointTree tree = TreeOf(cloud);
        PointTree.Search search = new(tree);
        for (int trial = 0; trial < 40; trial++)
        {
            (int place, int count) = (random.Next(cloud.Count), random.Next(1, cloud.Count));
            double Square(int point) => cloud[point].ToArray().Zip(cloud[tree[place]].ToArray(), (a, b) => (a - b) * (a - b)).Sum();
            Assert.Equal(
                Enumerable.Range(0, cloud.Count).OrderBy(Square).Take(count).Order(),
                search.Nearest(place, count).Places.Select(each => tree[each]).Order());
        }
    }

    /// <summary>The sixth power of a linear form holds every monomial up to that degree.</summary>
    [Theory]
    [InlineData(1, 40)]
    [InlineData(2, 14)]
    [InlineData(3, 8)]
    public void Stencils_are_exact_for_polynomials_of_their_degree(int rank, int side)
    {
        (PointCloud cloud, double[] slopes) = (Scatter.Jittered(rank, side, 1), [0.7, -0.4, 0.5]);
        double Form(double[] at) => 0.5 + at.Zip(slopes, (x, slope) => x * slope).Sum();
        MultiIndex[] derivatives = MultiIndex.UpTo(2, rank);
        foreach ((double[] at, MultiIndex order, double found) in Apply(cloud, FitShape.Stencil(6, rank), derivatives, at => Math.Pow(Form(at), 6)))
        {
            double factor = Enumerable.Range(0, 3).Aggregate(order.Order switch { 0 => 1.0, 1 => 6, _ => 30 }, (all, a) => all * Math.Pow(slopes[a], order[a]));
            Assert.Equal(factor * Math.Pow(Form(at), 6 - order.Order), found, 1e-5);
        }
    }

    [Theory]
    [InlineData(2)]
    [InlineData(4)]
    [InlineData(6)]
    public void A_second_derivative_converges_at_the_order_of_its_degree(int degree)
    {
        double Error(double length) => Apply(Scatter.Jittered(2, 14, length), FitShape.Stencil(degree, 2), [new(2, 0, 0)], at => Math.Exp(at[0] + at[1]))
            .Select(each => Math.Abs((each.Found / Math.Exp(each.At[0] + each.At[1])) - 1)).Order().ElementAt(10);
        Assert.InRange(Math.Log2(Error(1) / Error(0.5)), degree - 1.3, degree + 0.3);
    }

    /// <summary>A window shrinks a wave, but it must shrink the wave's derivative alike.</summary>
    [Fact]
    public void A_window_takes_derivatives_of_waves_that_no_polynomial_follows()
    {
        var sums = Apply(Scatter.Jittered(2, 60, 6), new(6, 600, IsWindow: true), [default, new(2, 0, 0)], at => Math.Cos(3 * at[0]))
            .Chunk(2).Where(pair => pair[0].At.All(x => x is > 1.5 and < 4.5)).ToArray();
        Assert.InRange(sums.Max(pair => Math.Abs(pair[0].Found)), 0.3, 0.6);
        Assert.All(sums, pair => Assert.Equal(-9 * pair[0].Found, pair[1].Found, 0.02));
    }

    private static PointTree TreeOf(PointCloud cloud) => new(cloud, [.. Enumerable.Range(0, cloud.Count)], [1, 1, 1]);

    /// <summary>About twenty centres, of which most must have a fit.</summary>
    private static List<(double[] At, MultiIndex Order, double Found)> Apply(
        PointCloud cloud, FitShape shape, MultiIndex[] derivatives, Func<double[], double> formula)
    {
        PointTree tree = TreeOf(cloud);
        int[] centres = [.. Enumerable.Range(0, 20).Select(i => ((2 * i) + 1) * cloud.Count / 40)];
        LocalFits fits = new(tree, centres, shape, derivatives, new Job(null!, null!, new()) { Threads = 1 });
        double[] values = [.. fits.Reads.SelectMany(place => Enumerable.Repeat(formula(cloud[tree[place]].ToArray()), LocalFits.Batch))];
        double[][] sums = Array.ConvertAll(derivatives, _ => new double[centres.Length * LocalFits.Batch]);
        fits.Add([.. sums.Select((own, derivative) => (values, 0, derivative, own))], 1);
        int[] determined = [.. Enumerable.Range(0, centres.Length).Where(fits.IsDetermined)];
        Assert.InRange(determined.Length, shape.IsWindow ? 4 : 15, centres.Length);
        return
        [
            .. from centre in determined
               from derivative in derivatives.Index()
               select (cloud[tree[centres[centre]]].ToArray(), derivative.Item, sums[derivative.Index][centre * LocalFits.Batch]),
        ];
    }
}
