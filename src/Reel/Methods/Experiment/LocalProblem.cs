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
    /// Drops each value per run, frame or sensor whose slopes are only rounding beside those of its parameter's others, as
    /// are a gain's at a node of the solution. It would fit the noise, and differently on each mesh.
    /// </summary>
    public void DropRounding()
    {
        foreach (int[] members in unknowns.ByParameter)
        {
            double least = MathNet.Numerics.Precision.DoublePrecision * members.Max(i => Hessian[i, i]);
            foreach (int i in members.Where(i => Hessian[i, i] > 0 && Hessian[i, i] < least))
            {
                Hessian.Clear(i);
                Gradient[i] = 0;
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
}
