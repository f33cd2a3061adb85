using System.Numerics.Tensors;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>A point that a search has tried, with a value for each of the model's scalars. Its loss is NaN if it failed.</summary>
internal readonly record struct Trial(double[] Values, double Loss);

/// <summary>
/// A sum of squared residuals r(θ). Arguments hold a value for each of the model's scalars, learned or not. Every result
/// follows from the arguments alone, whatever was asked before.
/// </summary>
internal interface IObjective
{
    /// <summary>True once it has done all the work that it may. A search then ends where it is, unconverged.</summary>
    bool IsSpent => false;

    /// <summary>‖r‖², or NaN where the model is undefined.</summary>
    double Loss(double[] values);

    NormalEquations Linearise(double[] values);

    /// <summary>The same for a search, which needs no full matrix.</summary>
    IQuadraticModel Approximate(double[] values) => Linearise(values);

    /// <summary>
    /// The loss after a step <paramref name="from"/> a point. An objective may give up a trial that costs far more than that
    /// point did, and may improve the values that it solves for itself.
    /// </summary>
    Trial Try(double[] values, double[] from) => new(values, Loss(values));
}

/// <summary>What a search needs of normal equations. After a step s, the loss is about ‖r‖² + 2·sᵀJᵀr + sᵀJᵀJs.</summary>
internal interface IQuadraticModel
{
    int Size { get; }

    /// <summary>‖r‖².</summary>
    double Loss { get; }

    /// <summary>The squared norm of what the model should explain, weighted as the loss is.</summary>
    double Signal { get; }

    /// <summary>Jᵀr.</summary>
    double[] Gradient { get; }

    /// <summary>True if JᵀJ holds only finite numbers.</summary>
    bool IsFinite { get; }

    /// <summary>An entry of the diagonal of JᵀJ.</summary>
    double Diagonal(int i);

    /// <summary>Changes to other variables, given the derivative of each unknown by its new one.</summary>
    void Rescale(double[] slopes);

    /// <summary>sᵀJᵀJs.</summary>
    double Curvature(double[] step);

    /// <summary>An x with (JᵀJ + diag(damping))·x = Jᵀr.</summary>
    double[] Solve(double[] damping);
}

/// <summary>A least-squares problem about one point, in the learned scalars in their order. J is ∂r/∂θ.</summary>
internal sealed class NormalEquations(int size) : IQuadraticModel
{
    public int Size => size;

    public double Loss { get; set; }

    public double Signal { get; set; }

    /// <summary>The number of residuals.</summary>
    public double Rows { get; set; }

    public double[] Gradient { get; } = new double[size];

    /// <summary>JᵀJ, full and symmetric.</summary>
    public double[] Hessian { get; } = new double[size * size];

    public bool IsFinite => Hessian.All(double.IsFinite);

    /// <summary>The numbers of the learned scalars.</summary>
    public static int[] Unknowns(IEnumerable<Scalar> scalars) =>
        [.. scalars.Index().Where(pair => pair.Item.Learned).Select(pair => pair.Index)];

    public static NormalEquations Sum(IReadOnlyList<NormalEquations> parts)
    {
        NormalEquations sum = new(parts[0].Size);
        foreach (NormalEquations part in parts)
        {
            (sum.Loss, sum.Signal, sum.Rows) = (sum.Loss + part.Loss, sum.Signal + part.Signal, sum.Rows + part.Rows);
            TensorPrimitives.Add(sum.Gradient, part.Gradient, sum.Gradient);
            TensorPrimitives.Add(sum.Hessian, part.Hessian, sum.Hessian);
        }

        return sum;
    }

    /// <summary>Adds one residual with its row of J. It leaves <see cref="Rows"/> and <see cref="Signal"/> to the caller.</summary>
    public void Add(double residual, ReadOnlySpan<double> slopes, double weight = 1)
    {
        Loss += weight * residual * residual;
        for (int i = 0; i < size; i++)
        {
            if (slopes[i] != 0)
            {
                Gradient[i] += weight * residual * slopes[i];
                Dense.AddScaled(Hessian.AsSpan(i * size, size), weight * slopes[i], slopes);
            }
        }
    }

    /// <summary>Takes off a share of another's loss and derivatives.</summary>
    public void Subtract(double share, NormalEquations other)
    {
        Loss -= share * other.Loss;
        Dense.AddScaled(Gradient, -share, other.Gradient);
        Dense.AddScaled(Hessian, -share, other.Hessian);
    }

    /// <summary>These equations with the loss at its least along some directions, so that they say nothing of those.</summary>
    public NormalEquations Without(double[][] directions)
    {
        const double Rounding = 1e-10;
        NormalEquations rest = Sum([this]);
        foreach (double[] direction in directions)
        {
            double[] pull = Dense.Multiply(rest.Hessian, direction);
            (double curvature, double slope) = (Dense.Dot(direction, pull), Dense.Dot(direction, rest.Gradient));
            double inverse = curvature > Rounding * Dense.Quadratic(Hessian, direction) ? 1 / curvature : 0;
            Dense.AddOuter(rest.Hessian, -inverse, pull);
            Dense.AddScaled(rest.Gradient, -inverse * slope, pull);
            rest.Loss -= inverse * slope * slope;
        }

        rest.Rescale([.. Gradient.Select((_, i) => rest.Diagonal(i) < Rounding * Diagonal(i) ? 0.0 : 1)]);
        return rest;
    }

    public void Rescale(double[] slopes)
    {
        for (int i = 0; i < size; i++)
        {
            Gradient[i] *= slopes[i];
            for (int j = 0; j < size; j++)
            {
                Hessian[(i * size) + j] *= slopes[i] * slopes[j];
            }
        }
    }

    public double Diagonal(int i) => Hessian[(i * size) + i];

    public double Curvature(double[] step) => Dense.Quadratic(Hessian, step);

    public double[] Solve(double[] damping) => new PivotedCholesky(Damped(damping), size).Solve(Gradient);

    /// <summary>JᵀJ + diag(damping).</summary>
    public double[] Damped(double[] damping)
    {
        double[] damped = [.. Hessian];
        for (int i = 0; i < size; i++)
        {
            damped[(i * size) + i] += damping[i];
        }

        return damped;
    }
}
