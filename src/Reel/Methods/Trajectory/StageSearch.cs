using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Trajectory;

/// <summary>
/// Levenberg and Marquardt's search in one setting, ended as soon as it stops gaining. Every trial is a simulation, and
/// the choice of time steps makes the loss slightly rough, so the last digits are neither cheap nor real.
/// Positive unknowns first move in their logarithm, which straightens the valleys of products such as D·exp(−Q/T).
/// From far away all do, since a guess mostly has the right sign and the wrong size.
/// </summary>
internal sealed class StageSearch : IObjective
{
    /// <summary>The most trials, from near and from far.</summary>
    private const int NearTrials = 20, FarTrials = 60;

    /// <summary>The most trials in a row that gain next to nothing.</summary>
    private const int MostIdle = 6;

    /// <summary>A step that promises under so many times the wanted gain is within the loss's roughness if it fails.</summary>
    private const double Roughness = 10;

    /// <summary>A trial that has shortened a failed step by less than this share would fail too.</summary>
    private const double Alike = 0.2;

    /// <summary>A round moves a logarithm by at most this, or a weak unknown would leap to where it has no effect.</summary>
    private const double LogRange = 1.5;

    private readonly TrajectoryObjective objective;
    private readonly double bars;
    private readonly bool far;
    private int trialsLeft, idleLeft;
    private bool[] logarithmic = [];

    /// <summary>The values at the start of a round, which its logarithms are relative to.</summary>
    private double[] origin = [];
    private double[]? failedStep;

    private StageSearch(Job job, Stage start, double bars, bool far) =>
        (objective, this.bars, this.far, trialsLeft) = (new(job, start), bars, far, far ? FarTrials : NearTrials);

    private Stage Best => objective.Current;

    /// <summary>The gain that is worth a step. Errors below the time steps' own are not worth chasing.</summary>
    private double Worthwhile => (bars * bars * Best.LossPerBar) + (Best.Total.Signal * Math.Pow(0.1 * Best.Setting.Tolerance, 2));

    /// <summary>
    /// The best values found, which are within so many error <paramref name="bars"/> of a minimum unless the search gave
    /// up.
    /// </summary>
    public static Stage Minimise(Job job, Stage start, double bars, bool far = false)
    {
        StageSearch search = new(job, start, bars, far);
        bool anySigned = start.Scalars.Where((scalar, i) => search.KeepsSign(scalar, start.Values[i])).Any();
        while (anySigned && search.Round(inLogarithms: true))
        {
        }

        search.Round(inLogarithms: false);
        return search.Best;
    }

    /// <summary>Once a round is over, every trial fails at no cost.</summary>
    public double Loss(double[] point)
    {
        (Stage before, double worthwhile, double[] values) = (Best, Worthwhile, Values(point));
        double[] step = [.. before.Unknowns.Select(index => values[index] - before.Values[index])];
        if (trialsLeft <= 0 || idleLeft <= 0 || Promise(before) <= worthwhile || IsLikeFailed(step))
        {
            return double.NaN;
        }

        double loss = objective.Loss(values), gain = before.Total.Loss - loss;
        int idleness = Promise(before) < Roughness * worthwhile ? MostIdle / 2 : gain > 0 ? MostIdle / 3 : 1;
        (trialsLeft, failedStep) = (trialsLeft - 1, gain > 0 ? null : step);
        idleLeft = gain > worthwhile ? MostIdle : idleLeft - idleness;
        if (gain > 0 && IsAtEndOfRange(point))
        {
            idleLeft = 0;
        }

        return loss;
    }

    public NormalEquations Linearise(double[] point)
    {
        double[] values = Values(point);
        NormalEquations normal = objective.Linearise(values);
        double[] scale = [.. Best.Unknowns.Select(index => logarithmic[index] ? values[index] : 1)];
        for (int at = 0; at < normal.Hessian.Length; at++)
        {
            normal.Hessian[at] *= scale[at / scale.Length] * scale[at % scale.Length];
        }

        System.Numerics.Tensors.TensorPrimitives.Multiply(normal.Gradient, scale, normal.Gradient);
        return normal;
    }

    /// <summary>
    /// A stage's own step holds each unknown that it would take past a bound, though that could go part of the way.
    /// </summary>
    private static double Promise(Stage stage) => stage.Unknowns.Select((index, i) =>
    {
        (double slope, double curvature) = (stage.Total.Gradient[i], stage.Total.Diagonal(i));
        double reached =
            Math.Clamp(stage.Values[index] - (slope / curvature), stage.Scalars[index].Lower, stage.Scalars[index].Upper);
        double move = reached - stage.Values[index];
        return curvature > 0 ? -move * ((2 * slope) + (curvature * move)) : 0;
    }).Append(stage.Promise).Max();

    private bool KeepsSign(Scalar scalar, double value) => scalar.Learned && value != 0 && (far || scalar.Lower >= 0);

    private bool IsAtEndOfRange(double[] point) => point.Where((move, i) => logarithmic[i] && Math.Abs(move) == LogRange).Any();

    /// <returns>True if it gained, and ended with a logarithm at the end of its range.</returns>
    private bool Round(bool inLogarithms)
    {
        Stage start = Best;
        bool afterthought = !far && !inLogarithms && logarithmic.Length > 0;
        (origin, idleLeft, failedStep) = (start.Values, afterthought ? MostIdle / 2 : MostIdle, null);
        logarithmic = [.. start.Scalars.Select((scalar, i) => inLogarithms && KeepsSign(scalar, origin[i]))];
        Scalar[] ranges = [.. start.Scalars.Select((scalar, i) => !logarithmic[i] ? scalar : scalar with
        {
            Lower = Math.Max(-LogRange, Math.Log(Math.Max(0, Math.Min(scalar.Lower / origin[i], scalar.Upper / origin[i])))),
            Upper = Math.Min(LogRange, Math.Log(Math.Max(scalar.Lower / origin[i], scalar.Upper / origin[i]))),
        })];
        double[] first = [.. origin.Select((value, i) => logarithmic[i] ? 0 : value)];
        double[] last = new LevenbergMarquardt(this, ranges) { Far = false }.Minimise(first).Values;
        Linearise(last);
        return start.Total.Loss - Best.Total.Loss > Worthwhile && IsAtEndOfRange(last);
    }

    private double[] Values(double[] point) => [.. point.Select((place, i) =>
        logarithmic[i] ? Math.Clamp(origin[i] * Math.Exp(place), Best.Scalars[i].Lower, Best.Scalars[i].Upper) : place)];

    private bool IsLikeFailed(double[] step)
    {
        double Length(IEnumerable<double> move) => move.Select((length, i) => length * length * Best.Total.Diagonal(i)).Sum();
        return failedStep is not null && Length(step.Zip(failedStep, (a, b) => a - b)) < Alike * Alike * Length(failedStep);
    }
}
