using System.Numerics.Tensors;

namespace Reel.Simulation;

/// <summary>
/// Chooses each step so that its error, as a root mean square over a state array, is within <paramref name="tolerance"/> of that
/// array's largest value. Where stability and not accuracy limits the steps, it tries a stiff formula, and keeps it while it is cheaper.
/// </summary>
/// <param name="ode">What is stepped.</param>
/// <param name="tolerance">The relative error of a step.</param>
/// <param name="alwaysStiff">True to use the stiff formula throughout.</param>
internal sealed class AdaptiveStepper(OdeSystem ode, double tolerance, bool alwaysStiff = false) : Stepper(ode)
{
    public const double DefaultTolerance = 1e-7;

    /// <summary>The Dormand-Prince pair is stable up to this product of the step and a decay rate, and costs so many evaluations.</summary>
    private const double ExplicitLimit = 3.3, ExplicitCost = 6;

    /// <summary>The spectral radius is measured, and the formula reconsidered, after so many steps.</summary>
    private const int Review = 25, FirstReview = 2;

    private readonly Formulas formulas = new(ode);
    private readonly double implicitCost = Rosenbrock.Cost(ode);
    private double[]? fastestMode, probe;
    private double step, radius;
    private bool stiff;
    private int untilReview, patience = Review;

    /// <summary>If set, it hears every step taken.</summary>
    public List<Stride>? Taken { get; set; }

    /// <summary>The count of evaluations at which the stepper gives up, as if the state had blown up.</summary>
    public long Budget { get; set; } = long.MaxValue;

    /// <summary>True to let implicit steps wipe out faint waves that are far too fast for them, as the noise in a measured start is.</summary>
    public bool IgnoresRipples { get; init; }

    /// <summary>By state array, what the tolerance is a share of, in place of its largest value.</summary>
    public double[]? Scales { get; init; }

    public CancellationToken Cancellation { get; init; }

    private bool IsBanded => double.IsFinite(implicitCost);

    /// <summary>Takes the very steps that another run took, so that the difference of the two is smooth in what differs between them.</summary>
    public void Replay(double[] state, double from, IEnumerable<Stride> strides)
    {
        Ode.Evaluate(from, state, formulas.Slope);
        foreach (Stride stride in strides)
        {
            Cancellation.ThrowIfCancellationRequested();
            formulas.Try(state, from, stride);
            formulas.Accept(state);
            from += stride.Length;
        }
    }

    protected override int? Cross(double[] state, double from, double to)
    {
        Ode.Evaluate(from, state, formulas.Slope);

        // Unstable steps let rounding grow up to the tolerance, which is harmless unless tangents ride on them unchecked.
        bool reviewAtOnce = alwaysStiff || Scales is not null;
        (step, untilReview) = step > 0 ? (step, untilReview) : (to - from, reviewAtOnce ? 0 : Review / 3);
        for (double done = 0, span = to - from; done < span;)
        {
            Cancellation.ThrowIfCancellationRequested();
            if (untilReview-- <= 0)
            {
                Reconsider(state, from + done, span);
            }

            // At the very limit of stability, fast modes linger, and make the result hang on the parameters far more than it should.
            step = stiff ? step : Math.Min(step, 0.95 * ExplicitLimit / radius);
            double allowed = stiff && !IsBanded ? Math.Min(step, Formulas.StabilityPerStage * ((Formulas.MostStages * Formulas.MostStages) - 1) / radius) : step;
            double pieces = Math.Max(1, Math.Ceiling(((span - done) / allowed) - 1e-3)), length = (span - done) / pieces;
            Stride stride = new(length, !stiff ? Stride.Explicit : IsBanded ? Stride.Implicit : Stages(length));
            formulas.Try(state, from + done, stride);
            if (IgnoresRipples && stride.Stages == Stride.Implicit)
            {
                formulas.DampError(length);
            }

            (double error, int worst) = Error(state);
            double factor = double.IsNaN(error) ? 0.1 : Math.Clamp(0.85 * Math.Pow(error, -1.0 / stride.Order), 0.1, 5);
            step = error <= 1 && pieces == 1 && factor >= 1 ? Math.Max(step, length * factor) : length * factor;
            if (error <= 1)
            {
                formulas.Accept(state);
                Taken?.Add(stride);
                done = pieces == 1 ? span : done + length;
            }

            if (step < 1e-13 * span || Ode.Evaluations > Budget)
            {
                return worst;
            }

            if (error <= 1 && BlownUp(state) is int failed)
            {
                return failed;
            }

            // An unstable Chebyshev step means that the radius has grown.
            untilReview = stiff && !IsBanded && !(error < 100) ? 0 : untilReview;
        }

        return null;
    }

    private int Stages(double length) => (int)Math.Clamp(Math.Ceiling(Math.Sqrt(1 + (length * radius / Formulas.StabilityPerStage))), 2, Formulas.MostStages);

    private void Reconsider(double[] state, double time, double span)
    {
        bool fresh = radius == 0 && Scales is not null;
        radius = Radius(state, time);
        double length = Math.Min(step, span);
        if (alwaysStiff)
        {
            stiff = true;
        }
        else if (stiff && (IsBanded ? implicitCost : Stages(length)) / length > ExplicitCost * radius / ExplicitLimit)
        {
            // Waves, or a need for accuracy, keep the stiff steps short. Each failure doubles the wait for the next trial.
            (stiff, step, patience) = (false, Math.Min(step, ExplicitLimit / radius), Math.Min(2 * patience, 1 << 20));
        }
        else if (!stiff)
        {
            // For waves, the explicit pair's limit is a third of that for decay.
            stiff = step < span && step * radius > (IsBanded ? 0.25 : 0.6) * ExplicitLimit;
        }

        // Before the first step, nothing shows what length accuracy allows.
        untilReview = stiff ? Review : fresh ? FirstReview : patience;
    }

    /// <summary>
    /// The Jacobian's spectral radius, with a margin, by the power method on differences. Each array of the mode is in
    /// units of that array's size.
    /// </summary>
    private double Radius(double[] state, double time)
    {
        const int MostIterations = 30;
        const double Margin = 1.2, Nudge = 1e-7;
        double[] mode = fastestMode ??= Ode.PlainScratch("mode");
        probe ??= Ode.PlainScratch("probe");
        double[] sizes = [.. Enumerable.Range(0, Ode.Dynamics.States).Select(index => Size(state, index))];
        (double nudge, double estimate, double earlier) = (Nudge * Math.Sqrt(mode.Length), 0, 0);
        for (int iteration = 0; iteration < MostIterations; iteration++)
        {
            if (!double.IsNormal(TensorPrimitives.Norm<double>(mode)))
            {
                for (int i = 0; i < mode.Length; i++)
                {
                    mode[i] = Hashing.Uniform((ulong)i) - 0.5;
                }
            }

            double scale = nudge / TensorPrimitives.Norm<double>(mode);
            for (int index = 0; index < sizes.Length; index++)
            {
                Move(Ode.Part(state, index), scale * sizes[index], Ode.Part(mode, index), Ode.Part(probe, index));
            }

            Ode.Evaluate(time, probe, mode);
            TensorPrimitives.Subtract(mode, formulas.Slope.AsSpan(0, mode.Length), mode);
            for (int index = 0; index < sizes.Length; index++)
            {
                TensorPrimitives.Multiply(Ode.Part(mode, index), 1 / sizes[index], Ode.Part(mode, index));
            }

            // A wave hands its mode from field to velocity and back, so the growth alternates about the radius.
            double growth = TensorPrimitives.Norm<double>(mode) / nudge;
            bool alternates = Ode.Dynamics.SecondOrder.Length > 0 && iteration > 0;
            (double before, estimate, earlier) = (estimate, alternates ? Math.Sqrt(growth * earlier) : growth, growth);
            if (!(Math.Abs(estimate - before) > 0.01 * estimate))
            {
                break;
            }
        }

        return double.IsFinite(estimate) ? Math.Max(Margin * estimate, double.Epsilon) : Math.Max(radius, ExplicitLimit / step);
    }

    /// <summary>An array's size. One that is all zero borrows the others'.</summary>
    private double Size(double[] state, int index)
    {
        double own = Math.Max(Largest(Ode.Part(state, index)), Scales?[index] ?? 0);
        double any = own > 0 ? own : Largest(state.AsSpan(0, Ode.PlainLength));
        return any > 0 ? any : 1;
    }

    /// <summary>The largest error, in units of what is allowed, and the state array that has it.</summary>
    private (double Error, int Index) Error(double[] state)
    {
        (double most, int worst) = (0, 0);
        for (int index = 0; index < Ode.Dynamics.States && !double.IsNaN(most); index++)
        {
            double norm = TensorPrimitives.Norm<double>(Ode.Part(formulas.Error, index)) / Math.Sqrt(Ode.Grid.Cells);
            double error = norm == 0 ? 0 : norm / (tolerance * (Scales?[index] ?? SizeOverStep(state, index)));
            (most, worst) = error <= most ? (most, worst) : (error, index);
        }

        return (most, worst);
    }

    /// <summary>An array that starts from zero has no size of its own yet.</summary>
    private double SizeOverStep(double[] state, int index)
    {
        double before = Largest(Ode.Part(state, index));
        return before > 0 ? Math.Max(before, Largest(Ode.Part(formulas.Next, index))) : Largest(formulas.Next);
    }
}
