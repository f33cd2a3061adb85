using Reel.Models;
using Reel.Tests.Fitting;

namespace Reel.Tests.Kernels;

/// <summary>Stencils on uneven axes, against calculus.</summary>
public class UnevenStencilTests
{
    private static readonly Expr U = Expr.Array(0), M = Expr.Array(1);

    /// <summary>Irregular points cost an even derivative one order.</summary>
    [Theory]
    [InlineData(2, false)]
    [InlineData(2, true)]
    [InlineData(4, false)]
    [InlineData(4, true)]
    [InlineData(6, false)]
    [InlineData(6, true)]
    public void Derivatives_and_fluxes_converge_at_their_order_on_a_ring(int order, bool rough)
    {
        static double Wave(double x) => Math.Sin((2 * x) + 1);
        (Expr Operator, Func<double, double> Exact, int Lost)[] cases =
        [
            (Algebra.Linear(Op.Derivative, U, 0, 1), x => 2 * Math.Cos((2 * x) + 1), 0),
            (Algebra.Linear(Op.Derivative, U, 0, 2), x => -4 * Wave(x), 1),
            (Algebra.Linear(Op.Derivative, U, 0, 3), x => -8 * Math.Cos((2 * x) + 1), 0),
            (Algebra.Bilinear(Op.Flux, M, U), x => (-2 * Math.Sin(x) * Math.Cos((2 * x) + 1)) - (4 * (2 + Math.Cos(x)) * Wave(x)), 1),
        ];
        double[] Errors(int cells)
        {
            Axis axis = Formula.Uneven(cells + 1, 2 * Math.PI, rough).WithoutRepeat();
            double[][] arrays = [[.. axis.Points().Select(Wave)], [.. axis.Points().Select(x => 2 + Math.Cos(x))]];
            double[][] frames = Compiled.Frames(cases.Select(each => each.Operator), new(axis), [Boundary.Periodic], arrays, order);
            return [.. cases.Zip(frames, (each, frame) => Math.Sqrt(axis.Points().Zip(frame, (x, value) => Math.Pow(value - each.Exact(x), 2)).Average()))];
        }

        double[] observed = [.. Errors(48).Zip(Errors(192), (coarse, fine) => Math.Log(coarse / fine, 4))];
        Assert.All(cases.Zip(observed), each => Assert.InRange(each.Second, order - (rough ? each.First.Lost : 0) - 0.35, order + 0.35));
    }

    [Theory]
    [InlineData(Boundary.Periodic)]
    [InlineData(Boundary.NoFlux)]
    public void The_flux_form_conserves_the_total_on_irregular_points(Boundary boundary)
    {
        Axis axis = Formula.Uneven(37, 1, rough: true);
        double[][] arrays = [.. Enumerable.Range(0, 2).Select(slot => axis.Points().Select((_, i) => 1 + Hashing.Uniform(Hashing.Key(slot, i))).ToArray())];
        double[] rates = Compiled.Frames([Algebra.Bilinear(Op.Flux, M, U)], new(axis), [boundary], arrays)[0];
        double[] gains =
            [.. rates.Select((rate, i) => rate * (axis.Uneven!.StepAfter(i - 1, boundary) + axis.Uneven.StepAfter(i, boundary)))];
        Assert.InRange(Math.Abs(gains.Sum()) / gains.Sum(Math.Abs), 0, 1e-13);
    }

    /// <summary>The functions are their own continuations: even about a wall, and odd about a fixed edge.</summary>
    [Theory]
    [InlineData(Boundary.NoFlux)]
    [InlineData(Boundary.Fixed)]
    public void Nested_stencils_hold_up_to_an_edge(Boundary boundary)
    {
        const int Cells = 40;
        double Share(int cell) => boundary == Boundary.NoFlux ? (cell + 0.5) / Cells : cell / (Cells - 1.0);
        Axis axis = Axis.Through(Enumerable.Range(0, Cells).Select(Share).Select(share => Math.PI * share * (0.5 + (0.5 * share))));
        double[] u = [.. axis.Points().Select(x => boundary == Boundary.NoFlux ? Math.Cos(x) : Math.Sin(x))];
        Expr twice = Algebra.Linear(Op.Laplacian, Algebra.Bilinear(Op.Flux, 1, U));
        Assert.InRange(Compiled.Gap(u, Compiled.Frames([twice], new(axis), [boundary], [u], 8)[0]), 0, 1e-5);
    }

    [Fact]
    public void Every_tile_of_a_volume_gets_its_own_weights()
    {
        Grid grid = new(Formula.Uneven(23, 1, true), Formula.Uneven(25, 2, false), Formula.Uneven(131, 9, true));
        double[] u = Formula.Values(grid, [0], (_, at) => at[0] * at[0] * at[1] * at[1] * at[2] * at[2]);
        double[] exact = Formula.Values(grid, [0], (_, at) =>
            at.Zip(grid.Axes).Any(pair => pair.First == pair.Second[0] || pair.First == pair.Second[pair.Second.Count - 1])
                ? double.NaN
                : 2 * (Math.Pow(at[0] * at[1], 2) + Math.Pow(at[0] * at[2], 2) + Math.Pow(at[1] * at[2], 2)));
        Boundary[] open = [Boundary.Open, Boundary.Open, Boundary.Open];
        double[] laplacian = Compiled.Frames([Algebra.Linear(Op.Laplacian, U)], grid, open, [u])[0];
        Assert.InRange(Compiled.Gap(exact, laplacian), 0, 1e-10);
    }

    [Fact]
    public void Only_smooth_steps_or_a_repeated_point_tell_a_period()
    {
        Axis smooth = Axis.Through(Formula.Uneven(49, 7, rough: false).Points()[..^1]);
        Assert.True(smooth.Uneven!.Determines(Boundary.Periodic));
        Assert.Equal(7, smooth.Length, 1e-7);
        Assert.False(Formula.Uneven(49, 7, rough: true).Uneven!.Determines(Boundary.Periodic));
        Assert.Equal(7, Formula.Uneven(49, 7, rough: true).WithoutRepeat().Length, 1e-14);
    }

    [Fact]
    public void Points_make_an_axis_or_a_clear_error()
    {
        Assert.Equal(new Axis(3, 0.5, 1), Axis.Through([1, 1.5, 2]));
        Assert.Equal(Axis.Through([1, 2, 4]), Axis.Through([1, 2, 4]));
        Assert.NotEqual(Axis.Through([1, 2, 4]), Axis.Through([1, 3, 4]));
        Assert.Contains("point 2 is 1", Assert.Throws<ReelException>(() => Axis.Through([0, 1, 1])).Message);
        Assert.Contains("point 1 is NaN", Assert.Throws<ReelException>(() => Axis.Through([0, double.NaN])).Message);
        Assert.Contains("no longer matches", Assert.Throws<ReelException>(() => new Grid(Axis.Through([1, 2, 4]) with { Count = 9 })).Message);
    }
}
