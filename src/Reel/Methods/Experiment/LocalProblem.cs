using Reel.Inference;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Methods.Experiments;

/// <summary>An experiment's normal equations in its <see cref="Unknowns"/>, about the <paramref name="values"/> of all scalars.</summary>
internal sealed class LocalProblem(Unknowns unknowns, double[] values)
{
    /// <summary>JᵀJ.</summary>
    public ProfileMatrix Hessian { get; } = new(unknowns.Profile);

    /// <summary>Jᵀr.</summary>
    public double[] Gradient { get; } = new double[unknowns.Count];

    /// <summary>‖r‖².</summary>
    public double Loss { get; set; }

    /// <summary>
    /// Drops each unknown whose slopes are only rounding. It would fit the noise, by a leap, and differently on each mesh.
    /// A parameter of known size is measured against what the others do, and against the residuals. A value per run, frame or
    /// sensor is also measured against its parameter's others, as is a gain at a node of the solution.
    /// </summary>
    public void DropRounding()
    {
        (int Unknown, int Scalar)[] parameters = [.. unknowns.Scalars.Index().Where(each => each.Item < unknowns.All.Length)];
        double signal = parameters.Select(each => Hessian[each.Unknown, each.Unknown] * Math.Pow(values[each.Scalar], 2))
            .Append(Loss).Max();
        foreach ((int i, int scalar) in parameters.Where(each => unknowns.IsSized[each.Scalar] && Hessian[each.Unknown, each.Unknown] > 0))
        {
            if (double.IsFinite(signal) && unknowns.IsFaint(scalar, values[scalar], Hessian[i, i], signal))
            {
                Drop(i);
            }
        }

        foreach (int[] members in unknowns.ByParameter)
        {
            double least = MathNet.Numerics.Precision.DoublePrecision * members.Max(i => Hessian[i, i]);
            foreach (int i in members.Where(i => Hessian[i, i] > 0 && Hessian[i, i] < least))
            {
                Drop(i);
            }
        }
    }

    public void Add(PriorRows priors, double weight)
    {
        foreach ((_, double residual, (int Index, double Value)[] slopes) in priors.At(values))
        {
            Loss += weight * residual * residual;
            foreach ((int k, (int scalar, double slope)) in slopes.Index())
            {
                Gradient[unknowns.OfScalar[scalar]] += weight * residual * slope;
                foreach ((int other, double second) in slopes.AsSpan(0, k + 1))
                {
                    Hessian.Add(unknowns.OfScalar[scalar], unknowns.OfScalar[other], weight * slope * second);
                }
            }
        }
    }

    /// <summary>The best values of the <paramref name="free"/> scalars within their bounds, if the problem is linear in them.</summary>
    /// <returns>The values of all scalars, the loss there, and the factors of the free unknowns that are not on a bound.</returns>
    public (double[] Values, double Loss, Cholesky Factors) Minimise(Func<int, bool> free)
    {
        Interval[] bounds = [.. unknowns.Scalars.Select(scalar => new Interval(unknowns.All[scalar].Lower, unknowns.All[scalar].Upper))];
        BoundedQuadratic model = new(Hessian, Gradient, Array.ConvertAll(unknowns.Scalars, scalar => values[scalar]), bounds);
        (double[] best, double change, Cholesky factors) = model.Minimise(i => free(unknowns.Scalars[i]), Identifiability.SimulatedNull);

        // Where the step removes nearly all of the loss, what is left is lost in its rounding.
        double loss = Math.Max(Loss + change, Cholesky.Rounding * Loss);
        return ([.. values.Zip(unknowns.OfScalar, (value, i) => i < 0 ? value : best[i])], loss, factors);
    }

    private void Drop(int unknown)
    {
        Hessian.Clear(unknown);
        Gradient[unknown] = 0;
    }
}
