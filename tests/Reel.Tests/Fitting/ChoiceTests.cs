using Reel.Data;
using Reel.Methods;
using Reel.Passes;

namespace Reel.Tests.Fitting;

public class ChoiceTests
{
    private const double Rejected = double.NaN;

    private static readonly Model Heat = Model.Parse("field u\nparam D = 0.3\nboundary periodic\ndt(u) = D*dxx(u)");

    /// <summary>The seconds are exact's; weak takes 30 times as long, and trajectory 300 times.</summary>
    [Theory]
    [InlineData(0.001, 1e-8, 0, 0, Method.Exact, 1)] // A scheme matches, so nothing else is tried.
    [InlineData(0.001, 1e-4, 0, 0, Method.Weak, 2)] // Small data get every digit.
    [InlineData(0.1, 1e-4, 0, 0, Method.Exact, 1)] // Large data do not wait for them.
    [InlineData(0.1, 0.5, 0, 0, Method.Weak, 2)]
    [InlineData(0.001, 0.5, 0.1, 1e-3, Method.Trajectory, 3)]
    [InlineData(0.001, 0.5, 0.1, 0.08, Method.Weak, 3)] // Too small a gain.
    [InlineData(0.001, 0.5, Rejected, 1e-3, Method.Trajectory, 3)]
    [InlineData(0.001, 0.5, Rejected, Rejected, Method.Exact, 3)]
    [InlineData(100, 0.5, 0.1, 1e-3, Method.Trajectory, 3)] // A large error is worth any wait.
    [InlineData(0.001, Rejected, 0.1, Rejected, Method.Weak, 3)]
    public void The_choice_follows_from_the_plans(double seconds, double exact, double weak, double trajectory, Method chosen, int planned)
    {
        Plan[] plans = [
            new(Method.Trajectory, 300 * seconds, trajectory, ""), new(Method.Exact, seconds, exact, ""),
            new(Method.Weak, 30 * seconds, weak, "")];
        List<Method> asked = [];
        Attempt<Plan> Make(Plan bestCase)
        {
            asked.Add(bestCase.Method);
            Plan plan = plans.First(each => each.Method == bestCase.Method);
            return double.IsNaN(plan.Error) ? new Rejection("no") : plan;
        }

        Assert.Equal(chosen, MethodChoice.Among(plans.Select(plan => (Attempt<Plan>)(plan with { Error = 0 })), Make).OrThrow().Method);
        Assert.Equal(((Method[])[Method.Exact, Method.Weak, Method.Trajectory])[..planned], asked);
    }

    [Theory]
    [InlineData(0.01, 60, Method.Weak)]
    [InlineData(0.01, 1, Method.Trajectory)]
    [InlineData(0.3, 60, Method.Trajectory)]
    public void A_sound_answer_is_not_given_up_for_a_long_simulation(double error, double seconds, Method chosen)
    {
        Plan[] plans = [new(Method.Weak, 0.1, error, "") { Opinion = ([1], [error]) }, new(Method.Trajectory, seconds, 0, "")];
        Assert.Equal(chosen, MethodChoice.Among(plans.Select(plan => (Attempt<Plan>)plan), plan => plan).OrThrow().Method);
    }

    /// <summary>A wave of the heat equation loses 1 − exp(−D·Δt) of itself, and so does any disturbance of its shape.</summary>
    [Theory]
    [InlineData(0.3, 8, false)]
    [InlineData(6, 8, true)]
    [InlineData(6, 20, false)]
    public void The_spacing_is_judged_by_the_models_own_time_scale(double interval, int frames, bool isWide)
    {
        ArrayData still = Formula.Data(Formula.Ring(64), Formula.Times(frames, interval), (_, at) => 2 + Math.Sin(at[0]), 0.002);
        Problem problem = Problem.Bind(Heat, still, new(), Shard.Whole, default);
        Assert.Equal(1 - Math.Exp(-0.3 * interval), FrameSpacing.Turn(problem, problem.System), 0.01);
        Assert.Equal((false, isWide), (FrameSpacing.IsPlainlyWide(problem), FrameSpacing.IsWideFor(problem, problem.System)));
    }

    [Fact]
    public void Without_a_plan_the_first_reason_is_the_error()
    {
        Attempt<Plan>[] bestCases = [new Rejection("first"), new Plan(Method.Weak, 1, 0, "")];
        Assert.Equal(
            "first", Assert.Throws<ReelException>(() => MethodChoice.Among(bestCases, _ => new Rejection("second")).OrThrow()).Message);
    }

    [Fact]
    public void Every_method_for_frames_is_listed_once() => Assert.Equal(
        Enum.GetValues<Method>().Except([Method.Auto, Method.Experiment]).Order(),
        MethodList.All.Select(method => method.Name).Order());

    /// <summary>A file that fails once, at any point of a search, must not pass for a candidate that does not suit.</summary>
    [Theory]
    [InlineData(Method.Auto)]
    [InlineData(Method.Sample)]
    [InlineData(Method.Trajectory)]
    public void An_error_in_any_candidate_reaches_the_user(Method method)
    {
        EulerRun run = new(Heat, EulerRun.Line(32), 12, 0.01);
        run.Arrays[0] = [.. run.Arrays[0].Select((value, at) => value + (1e-4 * Hashing.Normal((ulong)at)))];
        long Reads(long failing)
        {
            FailingShard shard = new(failing);
            ModelFitting.Fit(Problem.Bind(Heat, run.Data, new() { Method = method, Threads = 1 }, shard, default));
            return shard.Reads;
        }

        long all = Reads(-1);
        Assert.All(Enumerable.Range(0, 16), part =>
            Assert.Equal("damaged", Assert.Throws<ReelException>(() => Reads(all * part / 16)).Message));
    }

    [Theory]
    [InlineData(Method.Exact, "FitOptions.Ratio and Compression.Lambda are unused by the method exact")]
    [InlineData(Method.Rapid, "Compression.Lambda and FitOptions.TaylorOrder are unused by the method rapid")]
    [InlineData(Method.Weak, "FitOptions.Ratio and Compression.Lambda are unused by the method weak")]
    [InlineData(Method.Trajectory, "FitOptions.Ratio, Compression.Lambda, FitOptions.TaylorOrder and FitOptions.TimeDifference "
        + "are unused by the method trajectory")]
    [InlineData(Method.Reel, null)]
    public void An_option_acts_or_is_named(Method method, string? note)
    {
        FitOptions options = new()
        {
            Method = method,
            Ratio = 0.5,
            Compression = new() { Lambda = 2 },
            TaylorOrder = 2,
            TimeDifference = TimeDifference.Forward,
        };
        FitResult fit = Heat.Fit(new EulerRun(Heat, EulerRun.Line(32), 12, 0.01).Data, options);
        Assert.Equal(note, fit.Notes.SingleOrDefault(each => each.Contains("unused")));
    }

    [Fact]
    public void A_ratio_is_kept_in_either_order()
    {
        Assert.Equal(0.5, new FitOptions { Ratio = 0.5, Compression = new() { Lambda = 2 } }.Compression.Ratio);
        Assert.Equal(2, new FitOptions { Compression = new() { Lambda = 2 }, Ratio = 0.5 }.Compression.Lambda);
        Assert.Equal(0.1, new FitOptions { Ratio = 0.5, Compression = new() { Ratio = 0.1 } }.Ratio);
    }

    private sealed class FailingShard(long failing) : Shard(0, 1)
    {
        public long Reads { get; private set; }

        public override Recording Watch(Recording data) =>
            data with { Runs = [data.Runs[0] with { Sources = [new Source(this, data.Runs[0].Sources[0])] }] };

        private bool Fails() => Reads++ == failing;

        private sealed class Source(FailingShard shard, FrameSource source) : FrameSource
        {
            public override bool Direct => true;

            public override void Read(int frame, int offset, Span<double> cells) =>
                source.Read(shard.Fails() ? throw new ReelException("damaged") : frame, offset, cells);
        }
    }
}
