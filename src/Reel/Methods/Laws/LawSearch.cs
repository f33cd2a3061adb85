using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Laws;

/// <summary>
/// Learns functions and parameters together. On each rung of ever finer knots it takes penalised steps of Gauss and
/// Newton, and chooses the smoothness anew for each. It stops climbing when finer knots explain nothing more.
/// </summary>
internal sealed class LawSearch
{
    private const int MostSteps = 40, MostTrials = 8;

    /// <summary>Finer knots are not tried if one linearisation would take one core longer than this.</summary>
    private const double MostSeconds = 12;

    /// <summary>A long step takes a value only this share of the way to its bound, where the model may be quite another.</summary>
    private const double ToBound = 0.9;

    /// <summary>A rough fit ends with a step that gains less than this share of the loss.</summary>
    private const double RoughGain = 0.03;

    /// <summary>Taking noise off raises the plain loss, so a step through windows fails only if that grows by this share.</summary>
    private const double WindowSlack = 0.25;

    /// <summary>
    /// Finer knots are of no use once they move the functions by this share, in squares, of what the discretisation
    /// does.
    /// </summary>
    private const double BesideBias = 0.02;

    private readonly IEvidence evidence;
    private readonly double[] levels;
    private Smoother smoother = null!;
    private double[][] shares = [];

    public LawSearch(IEvidence evidence, Model model)
    {
        (this.evidence, Vector) = (evidence, new(model));
        levels = Array.ConvertAll(Vector.Functions, function => function.Spline.Coefficients.Average());
    }

    public ParameterVector Vector { get; private set; }

    public Posterior Fit { get; private set; } = null!;

    public Freedoms Freedoms { get; private set; } = null!;

    /// <summary>By learned function.</summary>
    public Visits[] Visits { get; private set; } = [];

    /// <summary>The fit on the rung below, if the last rung was still a clear gain, so that the next might have been too.</summary>
    public ParameterVector? Unsettled { get; private set; }

    public bool IsLocal => smoother.IsLocal;

    /// <exception cref="ReelException">The data do not suit the model, or the search did not converge.</exception>
    public void Run()
    {
        ParameterVector given = Vector;
        Visits[] atStart = Visits = evidence.Visit(Vector);
        if (evidence.Simulates && Vector.Functions.All(function => function.Spline.IsConstant))
        {
            FitConstants();
        }

        bool converged = false;
        int first = Vector.Functions.All(function => function.Spline.IsConstant) ? 0 : KnotLadder.Tuning;
        for (int rung = first; rung < KnotLadder.Rungs; rung++)
        {
            Visits[] visits = evidence.Visit(Vector);
            ParameterVector next = KnotLadder.Climb(Vector, rung, visits, Fit);
            if (rung > KnotLadder.FirstFine && !IsWorthTrying(next))
            {
                break;
            }

            (ParameterVector below, double freedom) = (Vector, Fit?.Freedom ?? 0);
            Visits = visits;
            Begin(next);
            converged = Converge(rung, out double gain);
            if (rung == 0 && evidence.IsLost(Vector, Fit!))
            {
                Lengthen(given, atStart);
            }

            if (rung == KnotLadder.Tuning && evidence.Tune(Vector, Fit!, new(Assess, Vagueness)))
            {
                continue;
            }

            // Noise alone lets each further degree of freedom gain about 1, and the smoothness is chosen anew as well.
            const double Chance = 10;
            bool gained = gain > Chance + (2 * Math.Max(0, Fit!.Freedom - freedom));
            bool IsFineEnough() => (!gained && !IsSaturated) || Fit!.IsExact
                || Math.Abs(gain) < BesideBias * Fit!.Freedom * Fit.Data.Biases.Sum(bias => Math.Pow(Fit.Shift(bias), 2));
            Unsettled = gained && (IsSaturated || IsLocal) ? below : null;
            if (rung >= KnotLadder.FirstFine && IsFineEnough())
            {
                converged = Sharpen(converged);
                if (IsFineEnough())
                {
                    Unsettled = null;
                    break;
                }
            }
        }

        converged = Sharpen(converged);
        converged = evidence.Doubt(Vector, Fit!) ? Converge(KnotLadder.FirstFine, out _) : converged;
        if (!converged)
        {
            throw new ReelException(
                Failure.NoResult, $"the fit did not converge: {Spelling.List(Vector.Model.Functions)} still moved after "
                + $"{MostSteps} steps; try other starting values with --set, give bounds, or hold a parameter with --fix");
        }
    }

    private bool IsSaturated => Vector.Functions.Where((_, function) => KnotLadder.IsSaturated(Fit, function)).Any();

    /// <summary>
    /// A start that is far off is best left along a single value, unless a constant says nothing, as for a potential.
    /// </summary>
    private void FitConstants()
    {
        Begin(Vector);
        Freedoms found = new(Vector, evidence.Linearise(Vector).Normal, shares, levels);
        if (found.Constraints.Count + found.Undetermined.Count == 0)
        {
            Converge(0, out _);
        }
    }

    /// <summary>
    /// Starts again on ever longer beginnings of the data, which keeps a front or a wave in step. The better fit stands.
    /// </summary>
    private void Lengthen(ParameterVector start, Visits[] visits)
    {
        const double Shortest = 1 / 32.0, Growth = 1.5;
        (ParameterVector lost, Visits[] lostVisits) = (Vector, Visits);
        Visits = visits;
        Begin(KnotLadder.Climb(start, 0, visits, null));
        for (double share = Shortest; share < 1; share *= Growth)
        {
            if (evidence.Shorten(share, Vector.Count) && evidence.CanCompare(Vector))
            {
                Converge(0, out _);
            }
        }

        evidence.Shorten(1, Vector.Count);
        if (evidence.CanCompare(Vector))
        {
            Converge(0, out _);
            if (evidence.Loss(Vector) < evidence.Loss(lost) || double.IsNaN(evidence.Loss(lost)))
            {
                return;
            }
        }

        Visits = lostVisits;
        Begin(lost);
        Converge(0, out _);
    }

    private bool IsWorthTrying(ParameterVector next) => next.Count > Vector.Count
        && (next.Count < Fit.Data.Normal.Rows || !evidence.Simulates)
        && !Vector.Functions.All(function => Freedoms.Undetermined.Contains(function.Name))
        && evidence.Seconds(next.Count) < MostSeconds;

    private void Begin(ParameterVector next)
    {
        (Vector, smoother) = (next, new(next));
        shares = [.. Visits.Zip(next.Functions, (seen, function) => seen.Shares(function.Spline))];
        evidence.Prepare(next);
    }

    private bool Sharpen(bool converged)
    {
        while (evidence.Sharpen(Vector, Fit, new(Assess, Vagueness)))
        {
            converged = Converge(KnotLadder.FirstFine, out _);
        }

        return converged;
    }

    private Posterior Assess(Information data) => smoother.Assess(data.WithoutNoise(), Vector.Values, Freedoms.Constraints);

    /// <summary>The mean logarithm of the errors of the parameters and of the functions, each where its data lie.</summary>
    private double Vagueness(Posterior fit)
    {
        const int Points = 12;
        double OfFunction(UnknownFunction function, int k)
        {
            double[][] axes = [.. function.Spline.Axes.Select(axis => axis.Points(Points))];
            double[] weights = Visits[k].Histogram(axes);
            return Spline.Lattice(axes).Select((point, at) =>
                weights[at] > 0 ? weights[at] * Math.Log(fit.Error(Vector.At(k, point))) : 0).Sum();
        }

        IEnumerable<double> logarithms =
            [.. Vector.Scalars.Select((_, place) => Math.Log(fit.Error([(place, 1)]))), .. Vector.Functions.Select(OfFunction)];
        return logarithms.Where(double.IsFinite).DefaultIfEmpty(double.PositiveInfinity).Average();
    }

    /// <param name="rung">Rough fits end early.</param>
    /// <param name="gain">By how much χ² fell.</param>
    private bool Converge(int rung, out double gain)
    {
        bool linear = rung > 0 && evidence.IsLinear(Vector);
        (double damping, gain) = (0, 0);
        for (int count = 0; count < MostSteps; count++)
        {
            Information data = evidence.Linearise(Vector).WithoutNoise();
            double[] start = Vector.Values;
            double[] StepTo(double[] values) => [.. values.Zip(start, (a, b) => a - b)];
            double Length(Posterior fit) => fit.Length(StepTo(fit.Within(Vector.Bounds, 0)));
            Freedoms = new(Vector, data.Normal, shares, levels);
            bool IsClose(Posterior fit) => linear || Length(fit) * fit.Scale < data.LossAfter(StepTo(fit.Values));
            Fit = smoother.Choose(data, start, Freedoms.Constraints, fit => rung >= KnotLadder.FirstFine && IsClose(fit));

            // A step of about one error bar in each direction leaves an error of second order. A linear model needs more than
            // one step only for its weights, which follow from what noise does at the values.
            double length = Length(Fit);
            bool reweighs = data.Noise is not null && Fit.Variance > data.NoiseVariance;
            bool last = (linear && !reweighs) || length < 1 + (Fit.Freedom / 2)
                || (rung < KnotLadder.FirstFine && length * Fit.Scale < RoughGain * data.Normal.Loss);
            if (Step(last || linear, ref damping) is not { } moved)
            {
                // The linear model promises what no step gives: the rest is the solver's error, or the model's own.
                return last || length * Fit.Scale < RoughGain * data.Normal.Loss || IsExact(data);
            }

            gain += (data.Normal.Loss - data.LossAfter(StepTo(moved.Values))) / Fit.Scale;
            Vector = moved;
            if (last)
            {
                return true;
            }
        }

        return IsExact(Fit.Data);
    }

    /// <summary>Data without noise end at the solver's own error, where no step is trusted any more.</summary>
    private static bool IsExact(Information data)
    {
        const double Exact = 1e-4;
        return data.Normal.Loss < Exact * Exact * data.Normal.Signal;
    }

    /// <summary>The first of ever shorter and more damped steps that does no harm; null if none does.</summary>
    private ParameterVector? Step(bool last, ref double damping)
    {
        const double FirstDamping = 1e-4, Growth = 10;
        double[] start = Vector.Values;
        if (last && !evidence.Simulates)
        {
            return Vector.With(Fit.Within(Vector.Bounds, 0));
        }

        Interval[] limits = last ? Vector.Bounds : [.. Vector.Bounds.Zip(start, (bounds, value) =>
            new Interval(value + (ToBound * (bounds.Lower - value)), value + (ToBound * (bounds.Upper - value))))];
        double before = Fit.Data.Normal.Loss + Fit.Penalty(start);

        // A last step may also take off a bias that the plain loss does not know of.
        double allowed = before + (!evidence.Simulates ? WindowSlack * before : last ? Fit.Scale * Fit.Freedom : 0);
        damping = last || damping <= FirstDamping ? 0 : damping / Growth;
        for (int trial = 0; trial < MostTrials; trial++)
        {
            double share = Math.Pow(0.5, trial);
            double[] values = [.. Fit.Within(limits, damping).Select((value, place) =>
                Math.Clamp(double.Lerp(start[place], value, share), limits[place].Lower, limits[place].Upper))];
            ParameterVector? next = values.All(double.IsFinite) ? Vector.With(values) : null;
            if (next is not null && evidence.Loss(next) + Fit.Penalty(values) < allowed)
            {
                return next;
            }

            damping = trial == 0 && damping == 0 ? 0 : Math.Max(FirstDamping, Growth * damping);
        }

        return null;
    }
}
