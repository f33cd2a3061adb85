using System.IO.Hashing;
using System.Runtime.InteropServices;
using Reel.Inference;
using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>
/// An experiment's loss at one resolution, as a function of the nonlinear parameters alone: the linear ones are solved
/// for at each point (variable projection, with Kaufman's Jacobian). So a start with the wrong amplitude or phase does
/// not drive the other parameters away. Not thread-safe.
/// </summary>
internal sealed class ProjectedObjective : IObjective
{
    /// <summary>
    /// A trial that takes so many times the work of the last accepted point, and over a second, is a rejected step.
    /// </summary>
    private const double MostWorkFactor = 30;

    /// <summary>A simulation's true error is about this share of its tolerance, and jumps when the steps change.</summary>
    private const double JitterShare = 0.05;

    /// <summary>
    /// Up to so many tangents cost little more than the solution, so a trial carries them in the hope of being accepted.
    /// </summary>
    private const int CheapDirections = (2 * Lanes.Count) - 1;

    private readonly ExperimentProblem problem;
    private readonly Predictor predictor;
    private readonly Unknowns unknowns;
    private readonly Comparison comparison;
    private readonly double[] noise;
    private readonly int[] dynamic, searched;
    private readonly bool drivenLinearly;
    private readonly Dictionary<ulong, double[]> trials = [];
    private (double[] Values, double[] Numbers)? accepted;
    private double[]? rejected;
    private Trace? trace;
    private long acceptedWork;
    private int blurredTrials;

    /// <param name="problem">The experiment.</param>
    /// <param name="predictor">The resolution.</param>
    /// <param name="noise">By observable, what its residuals are divided by.</param>
    /// <param name="known">A simulation at this resolution that may be of use.</param>
    public ProjectedObjective(ExperimentProblem problem, Predictor predictor, double[] noise, Trace? known = null)
    {
        (this.problem, this.predictor, this.noise, trace) = (problem, predictor, noise, known);
        (unknowns, comparison, Effort) = (problem.Unknowns, problem.NewComparison(), problem.Effort);
        Scalars = [.. unknowns.All.Select((scalar, index) => scalar with { Learned = scalar.Learned && !unknowns.IsLinear[index] })];
        (dynamic, searched) = ([.. predictor.Dynamic.SelectMany(own => own).Distinct()], NormalEquations.Unknowns(Scalars));
        drivenLinearly = dynamic.Any(scalar => unknowns.IsLinear[scalar]);
    }

    /// <summary>The model's, with only the nonlinear ones learned.</summary>
    public Scalar[] Scalars { get; }

    /// <summary>Later samples do not count.</summary>
    public double Until { get; init; } = double.PositiveInfinity;

    public Effort Effort { get; init; }

    /// <summary>No simulation may take more.</summary>
    public long MostWork { get; init; } = long.MaxValue;

    /// <summary>True if only losses will be asked for.</summary>
    public bool Screening { get; init; }

    /// <summary>Hears the loss at each accepted point.</summary>
    public Action<double>? Listener { get; init; }

    /// <summary>The last point that was linearised, with its linear parameters.</summary>
    public double[] Point => accepted!.Value.Numbers[2..(2 + Scalars.Length)];

    /// <summary>Of all simulations so far, also those that the journal had.</summary>
    public long Work { get; private set; }

    private long WorkLimit =>
        accepted is null ? MostWork : Math.Min(MostWork, (long)Math.Max(MostWorkFactor * acceptedWork, MeshRefinement.WorkPerSecond));

    /// <summary>
    /// Searches from a start, until a full step promises less than a share of the loss. Null if the start cannot be
    /// simulated.
    /// </summary>
    public Minimum? Descend(double[] start, double tolerance, int steps, bool far)
    {
        double loss = Linearise(start).Loss;
        if (!double.IsFinite(loss))
        {
            return null;
        }

        LevenbergMarquardt search = new(this, Scalars) { Tolerance = tolerance, Steps = steps, Far = far, Floor = 1e-20 };
        Minimum found = searched.Length == 0 ? new(start, loss, true) : search.Minimise(start);
        loss = Linearise(found.Values).Loss;
        return double.IsFinite(loss) ? new(Point, loss, found.Converged) : null;
    }

    public double Loss(double[] values)
    {
        if (blurredTrials >= 2 || IsHopeless(values))
        {
            return double.NaN;
        }

        double loss = Trial(values)[0];
        rejected = accepted is (_, [double last, ..]) && !(loss < last) ? values : rejected;
        if (accepted is (_, [double before, ..]) && loss >= before)
        {
            // Once trials differ by no more than the solver's own error, shorter ones can show nothing.
            double jitter = JitterShare * predictor.Resolutions[0].Tolerance * Math.Sqrt(problem.Signal(noise));
            blurredTrials += Math.Sqrt(loss) - Math.Sqrt(before) < jitter ? 1 : 0;
        }

        return loss;
    }

    public NormalEquations Linearise(double[] values)
    {
        if (accepted is not (double[] last, _) || !searched.All(scalar => last[scalar] == values[scalar]))
        {
            double[] complete = Trial(values)[2..];
            double[] numbers = Recall(1, complete, () => Reduce(complete));
            (accepted, rejected, blurredTrials, acceptedWork) = ((values, numbers), null, 0, (long)numbers[1]);
            trials.Clear();
            Listener?.Invoke(numbers[0]);
        }

        double[] stored = accepted.Value.Numbers;
        NormalEquations normal =
            new(searched.Length) { Loss = stored[0], Signal = problem.Signal(noise), Rows = problem.Counts.Sum() };
        stored.AsSpan(2 + Scalars.Length, searched.Length).CopyTo(normal.Gradient);
        stored.AsSpan(2 + Scalars.Length + searched.Length).CopyTo(normal.Hessian);
        return normal;
    }

    /// <summary>The values with the best linear parameters for them.</summary>
    public double[] Project(double[] values) => Trial(values)[2..];

    /// <summary>A simulation with all tangents; the last one again if it was made with the same values.</summary>
    public Trace Simulate(double[] values) => Simulate(values, _ => true);

    /// <summary>
    /// True for a trial that is not worth a simulation: a leap of a parameter to many times its size, or nearly the step
    /// that has just failed.
    /// </summary>
    private bool IsHopeless(double[] values)
    {
        const double LongestLeap = 8, SameStep = 0.25;
        if (accepted is not (double[] from, double[] numbers))
        {
            return false;
        }

        bool Leaps(int scalar) => Scalars[scalar].Value != 0
            && Math.Abs(values[scalar]) > LongestLeap * Math.Max(Math.Abs(from[scalar]), Math.Abs(Scalars[scalar].Value));
        ReadOnlySpan<double> hessian = numbers.AsSpan(2 + Scalars.Length + searched.Length);
        (double apart, double whole) = (0, 0);
        for (int i = 0; i < searched.Length && rejected is not null; i++)
        {
            double curvature = hessian[i * (searched.Length + 1)];
            apart += curvature * Math.Pow(values[searched[i]] - rejected[searched[i]], 2);
            whole += curvature * Math.Pow(from[searched[i]] - rejected[searched[i]], 2);
        }

        return searched.Any(Leaps) || apart < SameStep * SameStep * whole;
    }

    private Trace Simulate(double[] values, Func<int, bool> carried)
    {
        bool same = trace is not null
            && dynamic.All(scalar => trace.Values[scalar] == values[scalar])
            && trace.Directions.Zip(predictor.Dynamic).All(pair => pair.First.SequenceEqual(pair.Second.Where(carried)));
        return same ? trace! : trace = predictor.Run(values, carried, Effort, Until, WorkLimit);
    }

    /// <summary>
    /// The loss, the work, and the values with the best linear parameters, which are sought from the last accepted ones.
    /// </summary>
    private double[] Trial(double[] values)
    {
        double[] from = accepted is null ? values : Point;
        double[] start = [.. values.Select((value, scalar) => unknowns.IsLinear[scalar] ? from[scalar] : value)];
        ulong key = Key(0, start);
        return trials.TryGetValue(key, out double[]? known) ? known : trials[key] = Recall(0, start, () =>
        {
            bool cheap = !drivenLinearly && !Screening
                && (accepted is null || predictor.Dynamic.All(own => own.Length <= CheapDirections));
            Trace found = Simulate(start, scalar => cheap || unknowns.IsLinear[scalar]);
            if (found.Failure is not null)
            {
                return [double.NaN, found.Work, .. start];
            }

            (double[] best, double loss, _) =
                comparison.Linearise(found, start, noise, Until).Minimise(scalar => unknowns.IsLinear[scalar]);
            return [loss, found.Work, .. double.IsFinite(loss) ? best : start];
        });
    }

    /// <summary>
    /// The loss, the work, the values, and the gradient and Hessian that are left once the linear parameters have followed.
    /// </summary>
    private double[] Reduce(double[] values)
    {
        Trace found = Simulate(values);
        if (found.Failure is not null)
        {
            return [double.NaN, found.Work, .. values, .. new double[searched.Length * (searched.Length + 1)]];
        }

        LocalProblem local = comparison.Linearise(found, values, noise, Until);
        (_, double loss, Skyline.Factors factors) = local.Minimise(scalar => unknowns.IsLinear[scalar]);
        int[] places = Array.ConvertAll(searched, scalar => unknowns.Places[scalar]);
        double[][] columns = Array.ConvertAll(places, local.Hessian.Column);
        double[][] followers = Array.ConvertAll(columns, factors.Solve);
        double Left(int i, int j) => columns[i][places[j]] - Dense.Dot(followers[i], columns[j]);

        // What the linear parameters can do alone leaves only rounding, which must not pass for a slope.
        bool[] idle = [.. places.Select((place, i) => !(Left(i, i) > LocalProblem.Flat * columns[i][place]))];
        return
        [
            columns.All(column => column.All(double.IsFinite)) ? loss : double.NaN, found.Work, .. values,
            .. places.Select((place, i) => idle[i] ? 0 : local.Gradient[place] - Dense.Dot(followers[i], local.Gradient)),
            .. places.SelectMany((_, i) => places.Select((_, j) => idle[i] || idle[j] ? 0 : Left(Math.Min(i, j), Math.Max(i, j)))),
        ];
    }

    private double[] Recall(int kind, double[] values, Func<double[]> compute)
    {
        double[] numbers = problem.Journal?.Recall(Key(kind, values), compute) ?? compute();
        Work += (long)numbers[1];
        return numbers;
    }

    private ulong Key(int kind, double[] values)
    {
        double[] facts =
        [
            kind, Until, WorkLimit, .. values, .. noise,
            .. predictor.Resolutions.SelectMany(each => (double[])[each.Tolerance, each.Cautious ? 1 : 0, .. each.Cells.Select(cells => (double)cells)]),
            .. predictor.Resolutions.SelectMany(each => each.Foci).OfType<Focus>()
                .SelectMany(focus => (double[])[focus.Centre, focus.Width]),
        ];
        return XxHash64.HashToUInt64(MemoryMarshal.AsBytes(facts.AsSpan()));
    }
}
