using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>A linear condition that fixes a freedom: <paramref name="Weights"/>·values = <paramref name="Target"/>.</summary>
/// <param name="Weights">By place.</param>
/// <param name="Target">What their product with the values is held at.</param>
/// <param name="Stiffness">Any serves, since nothing pulls against it. This one suits the size of the other entries.</param>
internal sealed record Constraint(double[] Weights, double Target, double Stiffness);

/// <summary>
/// The minimum of loss + <see cref="Scale"/>·θᵀPθ for linearised data and the priors' precision P, with its errors.
/// </summary>
internal sealed class Posterior
{
    /// <summary>
    /// A Gram matrix gives a loss only to this share of the one before the step, and doubles hold data to this share.
    /// </summary>
    private const double GramRounding = 1e-13, DataRounding = 1e-22;

    private readonly Information data;
    private readonly IReadOnlyList<Constraint> constraints;
    private readonly double[] start, matrix, slope;
    private readonly int size;

    /// <param name="data">The data.</param>
    /// <param name="start">The values that they were linearised about.</param>
    /// <param name="priors">By function.</param>
    /// <param name="constraints">What fixes the freedoms.</param>
    /// <param name="scale">The variance that a residual would have if all were independent and said as much.</param>
    public Posterior(Information data, double[] start, Roughness[] priors, IReadOnlyList<Constraint> constraints, double scale)
    {
        (this.data, this.start, Priors, this.constraints, Scale, size) = (data, start, priors, constraints, scale, start.Length);
        (matrix, slope) = ([.. data.Corrected.Hessian], [.. data.Corrected.Gradient]);
        foreach (Roughness prior in priors)
        {
            prior.AddTo(matrix, size, scale);
            prior.AddTimes(slope, scale, start);
        }

        foreach ((double[] weights, double target, double stiffness) in constraints)
        {
            Dense.AddScaled(slope, stiffness * (Lines.Dot(weights, start) - target), weights);
            for (int row = 0; row < size; row++)
            {
                Dense.AddScaled(matrix.AsSpan(row * size, size), stiffness * weights[row], weights);
            }
        }

        Cholesky factors = new(matrix, size);
        (Inverse, LogDeterminant) = (factors.Inverse(), factors.LogDeterminant);
        double[] step = Array.ConvertAll(factors.Solve(slope), entry => -entry);
        Values = [.. start.Zip(step, (value, change) => value + change)];
        Freedoms = Array.ConvertAll(priors, prior => prior.Count - prior.Absorbed(Inverse, size, scale));
        Freedom = Math.Max(1, Freedoms.Sum() + size - priors.Sum(prior => prior.Count) - constraints.Count);
        Overlap =
            data.Redundancy * ((data.IsIndependent ? 1 : 0) + (data.Draws.Select(Effect).DefaultIfEmpty().Average() / Freedom));

        NormalEquations normal = data.Normal;
        double loss = Math.Max(data.LossAfter(step), (GramRounding * normal.Loss) + (DataRounding * normal.Signal));
        Variance = Math.Max(data.LeastVariance, loss / Math.Max(normal.Rows - (Overlap * Freedom), normal.Rows / (1 + Freedom)));
        Misfit = (2 * Lines.Dot(data.Corrected.Gradient, step)) + Lines.Dot(step, Information.Times(data.Corrected.Hessian, step));
    }

    public Information Data => data;

    public Roughness[] Priors { get; }

    public double Scale { get; }

    /// <summary>The best values, if they had no bounds.</summary>
    public double[] Values { get; }

    /// <summary>Of the Hessian with the priors and the constraints.</summary>
    public double[] Inverse { get; }

    public double LogDeterminant { get; }

    /// <summary>By function, the effective number of its coefficients.</summary>
    public double[] Freedoms { get; }

    /// <summary>The effective number of all unknowns.</summary>
    public double Freedom { get; }

    /// <summary>How many residuals say as much as one independent one.</summary>
    public double Overlap { get; }

    /// <summary>Of a residual at the best values.</summary>
    public double Variance { get; }

    /// <summary>True if the residuals are near what a Gram matrix can resolve.</summary>
    public bool IsExact => Variance * data.Normal.Rows < Solution.Perfect * Solution.Perfect * data.Normal.Signal;

    /// <summary>The change of the corrected loss from the start to the best values.</summary>
    public double Misfit { get; }

    /// <summary>What the priors add to the loss.</summary>
    public double Penalty(double[] values) => Scale * Priors.Sum(prior => prior.Product(values, values));

    /// <summary>The square of a step's length, in error bars.</summary>
    public double Length(double[] step) => Lines.Dot(step, Information.Times(matrix, step)) / Scale;

    /// <summary>The best values within limits, by an active set. <paramref name="damping"/> is Marquardt's.</summary>
    public double[] Within(Interval[] limits, double damping)
    {
        const int MostRounds = 40;
        if (damping == 0 && Values.Zip(limits).All(each => each.First >= each.Second.Lower && each.First <= each.Second.Upper))
        {
            return Values;
        }

        double[] damped = [.. matrix];
        for (int place = 0; place < size; place++)
        {
            damped[place * (size + 1)] += damping * data.Corrected.Diagonal(place);
        }

        (double[] best, double[] pull, bool[] held) = ([.. start], slope, new bool[size]);
        for (int round = 0; round < MostRounds; round++)
        {
            double[] move = new Cholesky(damped, size, place => held[place]).Solve(pull);
            bool changed = false;
            for (int place = 0; place < size; place++)
            {
                double wanted = best[place] - move[place];
                best[place] = Math.Clamp(wanted, limits[place].Lower, limits[place].Upper);
                (held[place], changed) = best[place] == wanted ? (held[place], changed) : (true, true);
            }

            pull = [.. Information.Times(damped, [.. best.Zip(start, (a, b) => a - b)]).Zip(slope, (bend, own) => bend + own)];
            bool Lifts(int place) =>
                held[place] && (pull[place] > 0 ? best[place] > limits[place].Lower : best[place] < limits[place].Upper);
            int[] released = changed ? [] : [.. Enumerable.Range(0, size).Where(Lifts)];
            Array.ForEach(released, place => held[place] = false);
            if (!changed && released.Length == 0)
            {
                break;
            }
        }

        return best;
    }

    /// <summary>How a weighted sum of the values answers to a score.</summary>
    public double[] Response((int Index, double Value)[] weights)
    {
        double[] response = new double[size];
        Array.ForEach(weights, weight => Dense.AddScaled(response, weight.Value, Inverse.AsSpan(weight.Index * size)));
        return response;
    }

    /// <summary>The error of a weighted sum of the values, from every source.</summary>
    public double Error((int Index, double Value)[] weights)
    {
        double[] response = Response(weights);
        double Squares(IReadOnlyList<double[]> scores) => scores.Sum(score => Math.Pow(Lines.Dot(score, response), 2));
        double scatter = 0;
        if (data.Groups.Count > 1 && Variance > data.NoiseVariance)
        {
            double total = data.Groups.Sum(score => Lines.Dot(score, response));
            scatter = ((data.Groups.Count * Squares(data.Groups)) - (total * total)) / (data.Groups.Count - 1);
        }

        return Math.Sqrt(Math.Max(Math.Max(0, scatter), Covariance(weights, response, response)) + Squares(data.Biases));
    }

    /// <summary>
    /// The covariance of two weighted sums, from the noise and from the smoothing. The second is the bias that the prior
    /// expects, so that a band covers the true function and not only its smoothed image (Wahba).
    /// </summary>
    /// <param name="weights">Of the first sum.</param>
    /// <param name="first">Its <see cref="Response"/>.</param>
    /// <param name="second">The other's.</param>
    public double Covariance((int Index, double Value)[] weights, double[] first, double[] second)
    {
        double Both(double[] score) => Lines.Dot(score, first) * Lines.Dot(score, second);
        double smoothing = Scale * Priors.Sum(prior => prior.Product(first, second));
        double noise = data.Draws.Select(Both).DefaultIfEmpty().Average();
        if (data.IsIndependent)
        {
            double whole = weights.Sum(weight => weight.Value * second[weight.Index]);
            noise += whole - smoothing - constraints.Sum(each => each.Stiffness * Both(each.Weights));
        }

        return (data.Redundancy * Variance * noise) + (Scale * smoothing);
    }

    /// <summary>How far a score moves the values, in bands, as a root mean square over the degrees of freedom.</summary>
    public double Shift(double[] score) => Math.Sqrt(Effect(score) / (Scale * Freedom));

    /// <summary>The square of the step that a score causes, in units of the loss.</summary>
    private double Effect(double[] score) => Lines.Dot(score, Information.Times(Inverse, score));
}
