using Reel.Kernels;
using Reel.Models;
using Reel.Simulation;
using Reel.Sketching;

namespace Reel.Fitting;

/// <summary>
/// The method <c>trajectory</c>. It first fits a few shots from one frame to the next, which converge from far away. Then it
/// settles the stencils, takes in all frames, lengthens the shots while that helps against noise, and tightens the time steps.
/// </summary>
internal sealed class TrajectoryFit(Problem problem)
{
    private const int FirstShots = 8, Restarts = 4, Lengthening = 4;
    private const double FirstTolerance = 1e-5, LeastTolerance = 1e-8;

    /// <summary>A residual below the first needs no other start; one below the second holds no noise that longer shots could average.</summary>
    private const double Promising = 0.1, Clean = 1e-3;

    /// <summary>Longer shots are kept while their mean loss stays within this factor of the shortest's. Chaos, or a wrong model, ends that.</summary>
    private const double Drift = 2.5;

    private readonly Dynamics dynamics = new(problem.System);
    private readonly Shots shots = new(problem.System, problem.Job.Data, problem.Job.Discretisation.Boundaries);
    private readonly double[] bias = new double[problem.System.Scalars.Length];

    private Scalar[] Scalars => problem.System.Scalars;

    /// <summary>Steps need not follow what becomes of the noise.</summary>
    private double NoiseTolerance => Math.Min(1e-3, 0.003 * problem.Noise.Min(level => level.Share));

    /// <exception cref="ReelException">No start leads to a minimum.</exception>
    public Estimate Run()
    {
        Shot[] all = shots.Of(1), few = all.Length <= FirstShots ? all : [.. Enumerable.Range(0, FirstShots).Select(i => all[((2 * i) + 1) * all.Length / (2 * FirstShots)])];
        Stage stage = Stencils(Begin(few));
        stage = few == all ? stage : Refit(stage, stage.Setting with { Shots = all }) ?? throw Failure(stage.Values);
        stage = Tighten(Lengthen(stage));
        int count = stage.Setting.Shots.Length, runs = problem.Job.Data.Runs.Count;
        problem.Remarks.Note(count == runs ? $"simulated {(runs == 1 ? "the" : "each")} run in one shot from its first frame"
            : $"simulated {count} shots, each from a frame of the data over up to {stage.Setting.Shots.Max(shot => shot.Last - shot.First)} more");
        Match match = stage.Match;
        CheckMisfit(match);
        if (problem.Job.Share.Count > 1)
        {
            problem.Remarks.Note("the trajectory method is not divided, so each rank did all of it");
        }

        StartNoise starts = new(match, problem.Noise, shake => Objective(stage.Setting with { Tolerance = Math.Max(stage.Setting.Tolerance, NoiseTolerance) }, shake).At(stage.Values));
        double[] values = [.. stage.Values];
        foreach ((int i, int index) in NormalEquations.Unknowns(Scalars).Index())
        {
            values[index] = Math.Clamp(values[index] - starts.Shift[i], Scalars[index].Lower, Scalars[index].Upper);
            bias[index] = double.Hypot(bias[index], 0.5 * starts.Shift[i]);
            if (Math.Abs(starts.Shift[i]) > 0.1 * Math.Max(Math.Abs(stage.Values[index]), 10 * starts.Scatter(i)))
            {
                problem.Remarks.Warn($"noise in the frames that the simulations start from moves {Scalars[index].Name} by over 10%, so it may be further off than its error bar; try --method weak");
            }
        }

        return new(Scalars, values, match.Blocks, match.Residuals, problem.Job.Discretisation with { SpaceOrder = stage.Setting.SpaceOrder })
        {
            Covariance = free => [.. Jackknife.Covariance(match.Blocks, free).Zip(starts.Covariance(free), (a, b) => a + b)],
            Rows = match.Rows.Sum(),
            Dropped = match.Dropped,
            Bias = [.. bias.Zip(stage.Values, (own, value) => double.Hypot(own, 2 * stage.Setting.Tolerance * value))],
        };
    }

    /// <summary>Noise is in both a shot's start and its end. Its level is known only roughly, and may differ from place to place.</summary>
    private void CheckMisfit(Match match)
    {
        const double Allowance = 5, Tolerated = 0.03;
        double Beyond(NoiseLevel noise, int field) => Math.Sqrt(Math.Max(0, match.Errors[field] - (Allowance * match.Rows[field] * noise.Deviation * noise.Deviation)) / match.Changes[field]);
        foreach ((string field, double left) in problem.System.Fields.Zip(problem.Noise.Select(Beyond)).Where(pair => pair.Second > Tolerated))
        {
            problem.Remarks.Warn($"the simulation leaves {Spelling.Percent(Math.Min(1, left))} of the change in {field} unexplained beyond the noise, so the values may be "
                + "further off than their error bars: a term is missing, the boundaries are wrong, or the search found a false minimum (try other starts with --set)");
        }
    }

    private Stage Begin(Shot[] few)
    {
        Setting setting = new(few, problem.Options.SpaceOrder ?? 2, Math.Max(FirstTolerance, NoiseTolerance));
        TrajectoryObjective judge = Objective(setting);
        double[][] guesses = [.. Guesses().Select(values => (values, Loss: judge.Loss(values))).Where(guess => double.IsFinite(guess.Loss)).OrderBy(guess => guess.Loss).Select(guess => guess.values)];
        IEnumerable<double[]> scattered = Enumerable.Range(0, Restarts).Select(restart => (double[])
            [.. Scalars.Select((scalar, i) => scalar.Learned ? Solver.Scatter(scalar, scalar.Value, Hashing.Key(problem.Job.Seed, restart, i)) : scalar.Value)]);
        Stage? best = null;
        foreach (double[] guess in guesses.Concat(scattered))
        {
            Stage? next = Fit(setting, guess, far: true);
            bool again = Math.Abs((next?.Match.MeanLoss / best?.Match.MeanLoss) - 1 ?? 1) < 1e-3;
            best = next is not null && !(next.Match.MeanLoss >= best?.Match.MeanLoss) ? next : best;
            if (again || best?.Match.Residuals.Max() < Promising)
            {
                break;
            }
        }

        return best ?? throw Failure(problem.System.Values);
    }

    /// <summary>The model's own values, and those from difference quotients and from windows, which are mostly of the right sign and size.</summary>
    private List<double[]> Guesses()
    {
        List<double[]> guesses = [problem.System.Values];
        try
        {
            guesses.Add(problem.Pilot.Solution.Values);
            guesses.Add(problem.WeakPilot.Values);
        }
        catch (ReelException)
        {
            // The frames are too few, or too full of holes, for that estimate.
        }

        return guesses;
    }

    /// <summary>The finest stencil that fits about as well as any. What its neighbour gives goes into the error bars.</summary>
    private Stage Stencils(Stage first)
    {
        const double AsGood = 1.2;
        List<Stage> tried = [first];
        if (problem.Options.SpaceOrder is not null || !problem.System.Equations.Any(equation => equation.Right.Has(Uses.Neighbours)))
        {
            return first;
        }

        foreach (int order in Discretisation.SpaceOrders.Skip(1))
        {
            if (tried[^1].Match.MeanLoss <= AsGood * tried.Min(each => each.Match.MeanLoss)
                && Refit(tried[^1], first.Setting with { SpaceOrder = order }) is Stage finer && finer.Match.Rows.Sum() >= 0.5 * first.Match.Rows.Sum())
            {
                tried.Add(finer);
            }
        }

        int at = tried.FindLastIndex(stage => stage.Match.MeanLoss <= AsGood * tried.Min(each => each.Match.MeanLoss));
        double Ratio(int other) => Math.Sqrt(tried[at].Match.MeanLoss / tried[other].Match.MeanLoss);
        if (at + 1 < tried.Count ? Ratio(at + 1) > 0.5 : at > 0)
        {
            int other = at + 1 < tried.Count ? at + 1 : at - 1;
            Doubt(tried[at], tried[other], other > at ? 1 : Math.Min(1, Ratio(other)));
        }

        return tried[at];
    }

    /// <summary>Noise in a shot's start biases the values, and fades along the shot.</summary>
    private Stage Lengthen(Stage shortest)
    {
        Stage stage = shortest;
        for (int span = 1; span < shots.Longest && shortest.Match.Residuals.Max() > Clean;)
        {
            span *= Lengthening;
            Setting setting = stage.Setting with { Shots = shots.Of(span) };

            // Strong noise can leave the values from short shots far off.
            if ((Refit(stage, setting) ?? Fit(setting, stage.Values, far: true)) is not Stage longer || longer.Match.MeanLoss > Drift * shortest.Match.MeanLoss)
            {
                break;
            }

            stage = longer;
        }

        return stage;
    }

    /// <summary>Smaller steps, until they move no value by much beside its error bar.</summary>
    private Stage Tighten(Stage stage)
    {
        const double Tightening = 10;
        while (stage.Setting.Tolerance > LeastTolerance && Refit(stage, stage.Setting with { Tolerance = stage.Setting.Tolerance / Tightening }) is Stage finer)
        {
            int[] unknowns = NormalEquations.Unknowns(Scalars);
            double[] covariance = Jackknife.Covariance(finer.Match.Blocks, [.. Enumerable.Range(0, unknowns.Length)]);
            bool Settled(int index, int i) => !(Math.Abs(finer.Values[index] - stage.Values[index])
                > Math.Max(1e-5 * Math.Abs(finer.Values[index]), double.Hypot(bias[index], Math.Sqrt(covariance[(i * unknowns.Length) + i]))));
            if (unknowns.Select(Settled).All(settled => settled) || finer.Setting.Tolerance <= LeastTolerance)
            {
                Doubt(finer, stage, 0.2);
                return finer;
            }

            stage = finer;
        }

        return stage;
    }

    private void Doubt(Stage kept, Stage other, double share)
    {
        for (int i = 0; i < bias.Length; i++)
        {
            bias[i] = double.Hypot(bias[i], share * (kept.Values[i] - other.Values[i]));
        }
    }

    private TrajectoryObjective Objective(Setting setting, (double[], int)? shake = null) =>
        new(problem.Job, dynamics, setting.Shots, shots.Weights, setting.SpaceOrder, setting.Tolerance) { Shake = shake };

    private Stage? Refit(Stage from, Setting setting)
    {
        try
        {
            return Fit(setting, from.Values, far: false);
        }
        catch (ReelException) when (setting.SpaceOrder != from.Setting.SpaceOrder)
        {
            // Its stencil is too wide for this grid.
            return null;
        }
    }

    private Stage? Fit(Setting setting, double[] start, bool far)
    {
        TrajectoryObjective objective = Objective(setting);
        Minimum minimum = new LevenbergMarquardt(objective, Scalars) { Far = far, Steps = far ? 30 : 12, Tolerance = far ? 1e-4 : 1e-6, Floor = Math.Pow(0.1 * setting.Tolerance, 2) }.Minimise(start);
        return minimum.Converged && objective.At(minimum.Values) is Match match ? new(setting, minimum.Values, match) : null;
    }

    private ReelException Failure(double[] values) => new(
        Reel.Failure.NoResult,
        $"the fit did not converge: from {string.Join(", ", NormalEquations.Unknowns(Scalars).Take(20).Select(i => $"{Scalars[i].Name} = {Spelling.Number(values[i])}"))}, "
        + "the simulation blows up or reaches no minimum; try other starting values with --set, give bounds, or check the boundaries");

    private sealed record Setting(Shot[] Shots, int SpaceOrder, double Tolerance);

    private sealed record Stage(Setting Setting, double[] Values, Match Match);
}
