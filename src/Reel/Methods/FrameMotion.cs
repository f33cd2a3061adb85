using System.Numerics.Tensors;
using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Methods;

/// <summary>
/// Measures the small step d by which one frame is moved from an earlier one, beyond what the model's rates f do, by least squares:
/// <code>u(later) − u(earlier) − ∫f dt = −d·∇u</code>
/// Both sides are blurred alike, until noise is a negligible part of the gradient.
/// </summary>
internal sealed class FrameMotion
{
    /// <summary>The order of the gradient's stencil where no fit has chosen one.</summary>
    private const int UsualOrder = 4;

    private readonly DriftSteps drift;
    private readonly double[] deviations, blurs, weights;

    public FrameMotion(DriftSteps drift, int[] fields, NoiseLevel[] noise)
    {
        (this.drift, Fields) = (drift, fields);

        // Shaking is rough in time, so the noise is what shows in space.
        deviations = [.. fields.Select(field => double.IsFinite(noise[field].InSpace) ? noise[field].InSpace : 0)];
        weights = [.. fields.Zip(deviations, (field, deviation) => Math.Max(deviation, Tolerances.Immaterial * noise[field].Spread))
            .Select(deviation => deviation > 0 ? 1 / (deviation * deviation) : 0)];
        Variance = fields.Zip(weights, (field, weight) => weight * noise[field].Spread * noise[field].Spread).Sum();
        blurs = [.. fields.Zip(deviations, Blur)];
    }

    /// <summary>The fields that are compared.</summary>
    public int[] Fields { get; }

    /// <summary>That of the fields in one cell, weighted as a <see cref="Compare"/> is.</summary>
    public double Variance { get; }

    /// <summary>The fields whose equations say how they change from one frame to the next, given the frames alone.</summary>
    public static int[] FieldsOf(EquationSystem system) =>
    [
        .. system.Equations.Where(equation => equation is { Order: 1, Observed: null } && !equation.Right.Has(Uses.Rates))
            .Select(equation => equation.Field),
    ];

    /// <summary>The step that solves such normal equations. Along stripes, where nothing shows a step, it is none.</summary>
    public static double[] Step(NormalEquations normal)
    {
        double ridge = Tolerances.Immaterial * Enumerable.Range(0, normal.Size).Max(normal.Diagonal);
        return new PivotedCholesky(normal.Damped([.. Enumerable.Repeat(ridge, normal.Size)]), normal.Size)
            .Solve([.. normal.Gradient.Select(entry => -entry)]);
    }

    /// <summary>The steps that are left between all consecutive frames of the film, once it has become <paramref name="data"/>.</summary>
    public double[] StepsLeft(Recording data, Fitted? fitted) =>
        drift.Measure((run, first, last) => Compare(data, run, first, last, fitted).Select(Step));

    /// <summary>The same without the bias that noise gives nonlinear rates, which a pair of replicas repeats.</summary>
    public double[] UnbiasedStepsLeft(Recording data, Fitted fitted)
    {
        double[] InReplica(int replica) => StepsLeft(
            Fields.Zip(deviations).Aggregate(data, (noisier, each) => noisier.WithSource(each.First, (run, _) =>
                NoiseReplica.Antithetic(drift.Film.Seed, replica, each.First).AddTo(run.Sources[each.First], each.Second))),
            fitted);
        (double[] steps, double[] up, double[] down) = (StepsLeft(data, fitted), InReplica(0), InReplica(1));
        return [.. steps.Select((step, at) => step - NoiseReplica.Effect(step, up[at], down[at]).Bias)];
    }

    /// <summary>The normal equations for d, for each pair of frames from the first to the last that lie so far apart.</summary>
    /// <param name="data">The film, perhaps shifted and cut.</param>
    /// <param name="run">The run's number.</param>
    /// <param name="first">The first frame.</param>
    /// <param name="last">The last one.</param>
    /// <param name="fitted">Null to take the rates as zero.</param>
    /// <param name="apart">In frames.</param>
    public IEnumerable<NormalEquations> Compare(Recording data, int run, int first, int last, Fitted? fitted, int apart = 1)
    {
        (Run own, int cells, int columns) = (data.Runs[run], data.Grid.Cells, 2 + drift.Axes.Length);
        Expr[] Outputs(int field) =>
        [
            fitted?.Rate(field, run) ?? Expr.Zero,
            Expr.Array(field),
            .. drift.Axes.Select(axis => data.Grid.Axes[axis].Spacing * Algebra.Linear(Op.Derivative, Expr.Array(field), axis, 1)),
        ];
        using FrameProgram program =
            new(Fields.SelectMany(Outputs), data.Grid, fitted?.SpaceOrder ?? UsualOrder, drift.Film.Discretisation.Boundaries);

        // For each field, the outputs' differences or means over a pair of frames.
        (double[] now, double[] pair) = (new double[Fields.Length * columns * cells], new double[Fields.Length * columns * cells]);
        void Add(double rateWeight, double valueWeight, double slopeWeight)
        {
            for (int column = 0; column < Fields.Length * columns; column++)
            {
                double weight = (column % columns) switch { 0 => rateWeight, 1 => valueWeight, _ => slopeWeight };
                Dense.AddScaled(pair.AsSpan(column * cells, cells), weight, now.AsSpan(column * cells));
            }
        }

        program.Run(own.Sources, first, own.Times[first], now);
        for (int frame = first + 1; frame <= last; frame++)
        {
            (double halfStep, int place) = ((own.Times[frame] - own.Times[frame - 1]) / 2, (frame - first - 1) % apart);
            Add(halfStep, place == 0 ? -1 : 0, 0.5 / apart);
            program.Run(own.Sources, frame, own.Times[frame], now);
            Add(halfStep, place == apart - 1 ? 1 : 0, 0.5 / apart);
            if (place == apart - 1)
            {
                yield return Regress(pair, data.Grid);
                Array.Clear(pair);
            }
        }
    }

    private NormalEquations Regress(double[] pair, Grid grid)
    {
        (int size, int cells) = (drift.Axes.Length, grid.Cells);
        NormalEquations normal = new(size) { Rows = cells };
        for (int field = 0; field < Fields.Length; field++)
        {
            Span<double> own = pair.AsSpan(field * (2 + size) * cells, (2 + size) * cells), columns = own[cells..];
            TensorPrimitives.Subtract(columns[..cells], own[..cells], columns[..cells]);
            FadeAtHoles(columns, grid);
            for (int column = 0; column <= size; column++)
            {
                Smooth(columns.Slice(column * cells, cells), grid, blurs[field]);
            }

            Span<double> residual = columns[..cells], slopes = columns[cells..];
            normal.Loss += weights[field] * Dense.Dot(residual, residual);
            for (int i = 0; i < size; i++)
            {
                normal.Gradient[i] += weights[field] * Dense.Dot(residual, slopes[(i * cells)..]);
                for (int j = 0; j < size; j++)
                {
                    normal.Hessian[(i * size) + j] += weights[field] * Dense.Dot(slopes.Slice(i * cells, cells), slopes[(j * cells)..]);
                }
            }
        }

        return normal;
    }

    /// <summary>
    /// Weights all columns alike, by zero where any has a hole. The equation is linear, so it survives that and the blur. The weight
    /// rises smoothly, since the noise in the rates' derivatives cancels between neighbours, but not at a sharp edge.
    /// </summary>
    private void FadeAtHoles(Span<double> columns, Grid grid)
    {
        const double Width = 3;
        double[] known = [.. Enumerable.Repeat(1.0, grid.Cells)];
        for (int at = 0; at < columns.Length; at++)
        {
            if (!double.IsFinite(columns[at]))
            {
                (known[at % known.Length], columns[at]) = (0, 0);
            }
        }

        if (!known.Contains(0))
        {
            return;
        }

        double[] fade = [.. known];
        Smooth(fade, grid, Width);
        fade = [.. fade.Zip(known, (share, own) => own * Math.Pow(Math.Max(0, (2 * share) - 1), 4))];
        for (int start = 0; start < columns.Length; start += fade.Length)
        {
            TensorPrimitives.Multiply(columns.Slice(start, fade.Length), fade, columns.Slice(start, fade.Length));
        }
    }

    private void Smooth(Span<double> frame, Grid grid, double blur)
    {
        foreach (int axis in drift.Axes)
        {
            FourierLines.Apply(frame, grid, axis, drift.Film.Discretisation.Boundaries[axis] == Boundary.Periodic, shift: 0, blur);
        }
    }

    /// <summary>
    /// The least of 1, 2, 4 … cells that leaves noise negligible in a middle frame's gradient. A Gaussian of the width b multiplies
    /// the variance of noise by 1/(2√π·b) along each axis, and that of its slope by 1/(2b²) more.
    /// </summary>
    private double Blur(int field, double deviation)
    {
        const int LeastWidths = 16;
        (Grid grid, Run run, int rank) = (drift.Film.Grid, drift.Film.Data.Runs.MaxBy(each => each.Frames)!, drift.Axes.Length);
        double[] frame = new double[grid.Cells];
        double Slopes(int axis)
        {
            (int stride, int count, double squares) = (grid.Stride(axis), grid.Axes[axis].Count, 0);
            for (int cell = stride; cell < frame.Length; cell++)
            {
                double slope = frame[cell] - frame[cell - stride];
                squares += double.IsFinite(slope) && cell / stride % count > 0 ? slope * slope : 0;
            }

            return squares;
        }

        for (double blur = 1; ; blur *= 2)
        {
            run.Sources[field].Read(run.Frames / 2, 0, frame);
            Smooth(frame, grid, blur);
            double ofNoise = grid.Cells * rank * deviation * deviation / (2 * blur * blur * Math.Pow(2 * Math.Sqrt(Math.PI) * blur, rank));
            bool isEnough = ofNoise <= Math.Pow(Significance.Negligible, 2) * drift.Axes.Sum(Slopes);
            if (isEnough || drift.Axes.Any(axis => 2 * blur * LeastWidths > grid.Axes[axis].Count))
            {
                return blur;
            }
        }
    }

    /// <summary>A model with the values that a fit has given it, and that fit's stencils.</summary>
    internal sealed record Fitted(EquationSystem System, int SpaceOrder)
    {
        /// <summary>The model's number for the run that the data begin with.</summary>
        public int FirstRun { get; init; }

        public static Fitted Of(Model model, Estimate estimate) => new(
            model.Set(estimate.Values).With(estimate.Functions.Select(function => function.Spline)).System,
            estimate.Discretisation.SpaceOrder);

        /// <summary>NaN where the equation does not hold.</summary>
        public Expr Rate(int field, int run)
        {
            (Expr right, Expr? where) = (System.Equations[field].Right, System.Equations[field].Where);
            Expr guarded = where is null ? right : Algebra.Call(Function.Guard, right, where);
            return Algebra.Assigner(System.Values)(System.InRun(FirstRun + run)(guarded));
        }
    }
}
