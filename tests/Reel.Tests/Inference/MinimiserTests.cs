using Reel.Inference;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Tests.Inference;

/// <summary>The minimiser, its bounded step and the multistart, on problems whose minima are known.</summary>
public class MinimiserTests
{
    private const double Infinity = double.PositiveInfinity;

    /// <summary>Its minimum is 0 at (1, 1).</summary>
    private static Formula Rosenbrock => new(v => [(10 * (v[1] - (v[0] * v[0])), [-20 * v[0], 10]), (1 - v[0], [-1, 0])]);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_curved_valley_is_followed_downhill_to_its_end(bool costly)
    {
        List<double> losses = [];
        LevenbergMarquardt search = new(Rosenbrock, [Free(), Free()]) { Costly = costly, Listener = trial => losses.Add(trial.Loss) };
        Minimum found = search.Minimise([-1.2, 1]);
        Assert.True(found.Converged);
        Assert.All(found.Values, value => Assert.Equal(1, value, 1e-10));
        Assert.Equal(losses.OrderDescending(), losses);
    }

    [Fact]
    public void A_search_whose_trials_only_seem_to_gain_ends_at_its_best_point()
    {
        Flattering objective = new(new Formula(v => [(v[0] - 1, [0.4]), (1, [0])]));
        Minimum found = new LevenbergMarquardt(objective, [Free()]) { Costly = true }.Minimise([1.1]);
        Assert.Equal(1.1, found.Values[0]);
        Assert.InRange(objective.Trials, 1, 5);
    }

    [Fact]
    public void A_minimum_beyond_a_bound_lies_on_it()
    {
        Minimum found = new LevenbergMarquardt(Rosenbrock, [Free() with { Upper = 0.5 }, Free()]).Minimise([-1.2, 1]);
        Assert.Equal(0.5, found.Values[0]);
        Assert.Equal(0.25, found.Values[1], 1e-7);
    }

    [Fact]
    public void A_positive_value_crosses_twelve_decades()
    {
        Formula logarithm = new(v => [(Math.Log(v[0] / 1e-12), [1 / v[0]])]);
        Assert.Equal(1, new LevenbergMarquardt(logarithm, [Free() with { Lower = 0 }]).Minimise([1]).Values[0] / 1e-12, 1e-9);
    }

    [Fact]
    public void An_undefined_trial_is_rejected_and_a_costly_one_is_not_repeated()
    {
        // The first full step from 100 goes to −80.
        int Trials(bool costly)
        {
            Formula root = new(v => [(Math.Sqrt(v[0]) - 1, [0.5 / Math.Sqrt(v[0])])]);
            Assert.Equal(1, new LevenbergMarquardt(root, [Free()]) { Costly = costly }.Minimise([100]).Values[0], 1e-9);
            return root.Trials;
        }

        Assert.True(Trials(costly: true) < Trials(costly: false));
    }

    [Fact]
    public void An_interior_step_stops_short_of_a_bound_and_backtracks()
    {
        Formula line = new(v => [(v[0] < 0.4 ? double.NaN : v[0] + 1, [1])]);
        TrustRegion region = new([Free() with { Lower = 0 }]) { Interior = true, Backtracks = true };
        Trial? step = region.Step([1], line.Linearise([1]), [1], values => new(values, line.Loss(values)));
        Assert.Equal(1 - (0.9 / 2), step!.Value.Values[0], 1e-12);
    }

    [Fact]
    public void A_bounded_quadratic_meets_the_conditions_of_Karush_Kuhn_and_Tucker()
    {
        const int Size = 12;
        NormalEquations normal = new(Size);
        for (int row = 0; row < 3 * Size; row++)
        {
            double[] slopes = [.. Enumerable.Range(0, Size).Select(i => Hashing.Normal(Hashing.Key(1, row, i)))];
            normal.Add(5 * Hashing.Normal(Hashing.Key(2, row)), slopes);
        }

        Interval[] bounds = [.. Enumerable.Repeat(new Interval(0, 1), Size)];
        (double[] best, double change, _) =
            new BoundedQuadratic(ProfileMatrix.Of(normal.Hessian, Size), normal.Gradient, new double[Size], bounds).Minimise();
        double[] slope = [.. Dense.Multiply(normal.Hessian, best).Zip(normal.Gradient, (bend, own) => bend + own)];
        Assert.InRange(best.Count(value => value is 0 or 1), 1, Size - 1);
        Assert.All(best.Zip(slope), each => Assert.InRange(
            each.Second, each.First == 1 ? -Infinity : -1e-10, each.First == 0 ? Infinity : 1e-10));
        Assert.Equal((2 * Dense.Dot(normal.Gradient, best)) + Dense.Quadratic(normal.Hessian, best), change, 1e-9);
    }

    [Fact]
    public void Scattered_starts_find_the_deeper_well_on_any_threads()
    {
        // There is a false minimum near 1, and the true one at −1.
        static Formula Wells() => new(v => [((v[0] * v[0]) - 1, [2 * v[0]]), (0.1 * (v[0] + 1), [0.1])]);
        Scalar[] scalars = [Free() with { Value = 1 }];
        double[] Ends(int threads) => [.. Multistart.Run(
            Multistart.Scattered(scalars, [1], seed: 3),
            start => new LevenbergMarquardt(Wells(), scalars).Minimise(start),
            minima => minima.Exists(each => each.Loss < 1e-20),
            batch: 4,
            threads).Select(each => each.Values[0])];
        Assert.InRange(new LevenbergMarquardt(Wells(), scalars).Minimise([1]).Values[0], 0.9, 1);
        Assert.Equal(-1, Ends(1).Min(), 1e-9);
        Assert.Equal(Ends(1), Ends(3));
    }

    [Fact]
    public void Starts_keep_their_bounds_and_their_held_values()
    {
        Scalar[] scalars = [new("a", 1, 1e-5, 200, true), new("b", 7, -Infinity, Infinity, false)];
        Assert.All(Multistart.Scattered(scalars, [100, 7], 0).Take(200), start => Assert.True(start is [> 1e-5 and < 200, 7]));
        IEnumerable<double[]> starts = Multistart.InOtherUnits(scalars).SelectMany(walk => walk);
        Assert.Equal([-2, -4, 2], starts.Select(start => Math.Round(Math.Log10(start[0]))));
    }

    private static Scalar Free() => new("x", 0, -Infinity, Infinity, Learned: true);

    private sealed class Formula(Func<double[], (double Residual, double[] Slopes)[]> rows) : IObjective
    {
        public int Trials { get; private set; }

        public double Loss(double[] values)
        {
            Trials++;
            return rows(values).Sum(row => row.Residual * row.Residual);
        }

        public NormalEquations Linearise(double[] values)
        {
            NormalEquations normal = new(values.Length) { Signal = 1 };
            Array.ForEach(rows(values), row => normal.Add(row.Residual, row.Slopes));
            return normal;
        }
    }

    /// <summary>Each trial reports a gain, whatever the loss there is.</summary>
    private sealed class Flattering(IObjective objective) : IObjective
    {
        public int Trials { get; private set; }

        public double Loss(double[] values) => objective.Loss(values);

        public NormalEquations Linearise(double[] values) => objective.Linearise(values);

        public Trial Try(double[] values, double[] from)
        {
            Trials++;
            return new(values, Loss(from) / 2);
        }
    }
}
