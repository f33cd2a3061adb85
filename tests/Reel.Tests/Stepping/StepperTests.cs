using Reel.Numerics;
using Reel.Stepping;

namespace Reel.Tests.Stepping;

public class StepperTests
{
    /// <summary>y′ = cos t − (y² − (2 + sin t)²), whose solution is 2 + sin t.</summary>
    private static ToySystem Forced() =>
        new((t, y) => [Math.Cos(t) - ((y[0] * y[0]) - Math.Pow(2 + Math.Sin(t), 2))], [1], radius: 6);

    /// <summary>Prothero and Robinson's problem: the solution is cos t, and any other decays towards it at this rate.</summary>
    private static ToySystem Stiff(double rate) => new((t, y) => [-Math.Sin(t) - (rate * (y[0] - Math.Cos(t)))], [1], rate);

    private static Stepper Make(string name, ToySystem system, ErrorScale scale) => name switch
    {
        nameof(DormandPrince) => new DormandPrince(system, scale, new()),
        nameof(Chebyshev) => new Chebyshev(system, scale, new()),
        nameof(Rosenbrock) => new Rosenbrock(system, scale, new(), new BandSolver(system.Jacobian), 50),
        _ => new Radau(system, scale, new(), new BandSolver(system.Jacobian)),
    };

    private static StepController Controller(string name, ToySystem system, double tolerance, Landmark[]? marks = null)
    {
        SizeScale scale = new(system.Layout);
        StiffCandidate only = new(() => Make(name, system, scale), 0, true);
        return new(system, scale, new(system, null, only), tolerance) { Landmarks = marks ?? [] };
    }

    [Theory]
    [InlineData(nameof(DormandPrince), 5)]
    [InlineData(nameof(Chebyshev), 2)]
    [InlineData(nameof(Rosenbrock), 4)]
    [InlineData(nameof(Radau), 5)]
    public void Equal_steps_converge_at_the_method_s_order(string name, int order)
    {
        double Error(int steps)
        {
            (ToySystem system, double[] y) = (Forced(), [2]);
            SizeScale scale = new(system.Layout);
            scale.Include(y, accepted: true);
            Stepper stepper = Make(name, system, scale);
            for (int step = 0; step < steps; step++)
            {
                Assert.False(double.IsNaN(stepper.Try(y, new((double)step / steps, 1.0 / steps, 1e-11) { Radius = 6 })));
                stepper.Accept(y);
            }

            return Math.Abs(y[0] - 2 - Math.Sin(1));
        }

        Assert.InRange(Math.Log2(Error(16) / Error(32)), order - 0.35, order + 0.6);
    }

    [Theory]
    [InlineData(nameof(DormandPrince), 1e-8)]
    [InlineData(nameof(Radau), 1e-6)]
    public void A_step_is_interpolated_closely(string name, double tolerance)
    {
        (ToySystem system, double[] y, double[] weights) = (Forced(), [2], new double[8]);
        SizeScale scale = new(system.Layout);
        scale.Include(y, accepted: true);
        Stepper stepper = Make(name, system, scale);
        stepper.Try(y, new(0, 0.02, 1e-10));
        double inside = stepper.Interpolate(0.4, weights).Select((term, k) => weights[k] * term[0]).Sum();
        Assert.Equal(2 + Math.Sin(0.008), inside, tolerance);
    }

    [Theory]
    [InlineData(nameof(Rosenbrock))]
    [InlineData(nameof(Radau))]
    public void Implicit_steps_are_not_held_back_by_stiffness(string name)
    {
        (StepController controller, double[] y) = (Controller(name, Stiff(1e9), 1e-6), [1]);
        Assert.Null(controller.Advance(y, 0, 1));
        Assert.Equal(Math.Cos(1), y[0], 1e-6);
        Assert.InRange(controller.Steps, 1, 40);
    }

    [Fact]
    public void Chebyshev_s_work_grows_with_the_root_of_the_stiffness()
    {
        static int Work(double rate)
        {
            (ToySystem system, double[] y) = (Stiff(rate), [1]);
            Assert.Null(Controller(nameof(Chebyshev), system, 1e-3).Advance(y, 0, 1));
            Assert.Equal(Math.Cos(1), y[0], 2e-3);
            return system.Evaluations;
        }

        Assert.InRange((double)Work(1e5) / Work(1e3), 3, 25);
    }

    [Fact]
    public void Radau_holds_a_nonlinear_condition_from_a_start_that_is_far_from_it()
    {
        // y′ = −z with z + z⁵ = y + y⁵, so z = y.
        ToySystem system = new((_, y) => [-y[1], y[0] + Math.Pow(y[0], 5) - y[1] - Math.Pow(y[1], 5)], [1, 0]);
        double[] y = [1, 4];
        Assert.Null(Controller(nameof(Radau), system, 1e-8).Advance(y, 0, 1));
        Assert.All(y, value => Assert.Equal(Math.Exp(-1), value, 1e-6));
    }

    [Theory]
    [InlineData(nameof(DormandPrince))]
    [InlineData(nameof(Radau))]
    public void Steps_land_on_a_jump_and_so_lose_nothing_there(string name)
    {
        ToySystem system = new((t, _) => [t < 0.3137 ? 1 : -2], [1]);
        (StepController controller, double[] y) = (Controller(name, system, 1e-3, [new(0.3137, 0)]), [1]);
        Assert.Null(controller.Advance(y, 0, 1));
        Assert.Equal(1 + 0.3137 - (2 * (1 - 0.3137)), y[0], 1e-12);
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(1e6, true)]
    public void The_stiff_stepper_is_taken_only_where_it_saves_work(double rate, bool taken)
    {
        (ToySystem system, double[] y, bool made) = (Stiff(rate), [1], false);
        SizeScale scale = new(system.Layout);
        Stepper Implicit()
        {
            made = true;
            return Make(nameof(Rosenbrock), system, scale);
        }

        StepperChoice choice = new(system, new(system, scale, new()), new StiffCandidate(Implicit, 50, true));
        Assert.Null(new StepController(system, scale, choice, 1e-7).Advance(y, 0, 1));
        Assert.Equal(Math.Cos(1), y[0], 1e-6);
        Assert.Equal(taken, made);
        Assert.InRange(system.Evaluations, 1, 3000);
    }

    [Fact]
    public void A_blow_up_is_placed_in_time_and_in_its_state()
    {
        ToySystem system = new((_, y) => [0, y[1] * y[1]], [1, 1]);
        Breakdown breakdown = Controller(nameof(DormandPrince), system, 1e-7).Advance([1, 2], 0, 1)!;
        Assert.Equal((1, false), (breakdown.State, breakdown.IsOverBudget));
        Assert.Equal(0.5, breakdown.Time, 1e-5);
    }

    [Fact]
    public void Implicit_Euler_finds_the_steady_state_that_the_system_would_reach()
    {
        // The sum of the first two is conserved, and the third has a stable root at 1 and an unstable one at 0.
        ToySystem system = new((_, y) => [y[1] - (2 * y[0]), (2 * y[0]) - y[1], y[2] * (1 - y[2])], [1, 1, 1]);
        (double[] y, RangeScale scale) = ([3, 0, 0.7], new(system.Layout, 1e-3, [1, 1, 1]));
        scale.Include(y, accepted: true);
        Assert.True(new ImplicitEuler(system, scale, new()).Settle(y, new BandSolver(system.Jacobian), default));
        Assert.All(y.Zip([1.0, 2, 1]), pair => Assert.Equal(pair.Second, pair.First, 1e-6));
    }
}
