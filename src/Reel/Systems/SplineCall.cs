using System.Buffers;
using Reel.Models;

namespace Reel.Systems;

/// <summary>
/// How one call of a function in a pointwise stage depends on the function's coefficients. A map is called at the same points
/// all through a solve, so its B-splines are summed once for each tangent and for each gradient, and not at each step.
/// </summary>
/// <param name="function">What is called.</param>
/// <param name="arguments">Where the stage keeps them.</param>
/// <param name="points">The stage's cells, or 1 if the call is the same in all of them.</param>
/// <param name="moves">True if the arguments may change during a solve.</param>
/// <param name="numbers">The stage's.</param>
internal sealed class SplineCall(PiecewiseCubic function, CellFactor[] arguments, int points, bool moves, NumberProgram numbers)
{
    /// <summary>The change that each sheet's seeds make; empty if they leave this function alone.</summary>
    private readonly Dictionary<double[], double[]> changes = [];

    /// <summary>The adjoints that are yet to be added to each gradient.</summary>
    private readonly Dictionary<double[], double[]> pending = [];
    private SplineBasis? basis;
    private bool isLocated;
    private int first;

    /// <summary>False if its coefficients are no variables.</summary>
    public bool IsLearned => first >= 0;

    /// <summary>As of the last <see cref="Change"/>.</summary>
    public double[] Tangent { get; private set; } = [];

    private SplineBasis Basis
    {
        get
        {
            basis ??= new(function, points);
            if (!isLocated)
            {
                basis.Locate(arguments, numbers.Values, points);
                isLocated = true;
            }

            return basis;
        }
    }

    public void Prepare(IReadOnlyDictionary<string, int> firsts)
    {
        (first, isLocated, Tangent) = (firsts.GetValueOrDefault(function.Spline.Name, -1), false, []);
        changes.Clear();
        pending.Clear();
    }

    /// <summary>Hears of each evaluation of the stage.</summary>
    public void Moved(bool linearised) => isLocated &= !(moves && linearised);

    /// <summary>Works out the <see cref="Tangent"/> for a sheet's seeds, or empties it.</summary>
    public void Change(double[]? seeds, int lanes)
    {
        if (seeds is null || !IsLearned)
        {
            Tangent = [];
            return;
        }

        bool isNew = !changes.TryGetValue(seeds, out double[]? change);
        Tangent = change ?? (changes[seeds] = Own(seeds, lanes).ContainsAnyExcept(0.0) ? new double[points * lanes] : []);
        if (Tangent.Length > 0 && (isNew || moves))
        {
            Basis.Multiply(Own(seeds, lanes), Tangent, lanes);
        }
    }

    /// <summary>Where the call's adjoint is summed for a gradient.</summary>
    public Span<double> Adjoint(double[] gradient, int lanes)
    {
        if (!pending.TryGetValue(gradient, out double[]? sums))
        {
            pending[gradient] = sums = ArrayPool<double>.Shared.Rent(points * lanes);
            Array.Clear(sums, 0, points * lanes);
        }

        return sums.AsSpan(0, points * lanes);
    }

    /// <summary>Passes the summed adjoint on to the coefficients. That can wait for the <paramref name="end"/> unless it moves.</summary>
    public void Flush(double[] gradient, int lanes, bool end)
    {
        if ((moves || end) && pending.Remove(gradient, out double[]? sums))
        {
            Basis.AddTransposed(sums.AsSpan(0, points * lanes), Own(gradient, lanes), lanes);
            ArrayPool<double>.Shared.Return(sums);
        }
    }

    private Span<double> Own(double[] byVariable, int lanes) =>
        byVariable.AsSpan(first * lanes, function.Spline.Coefficients.Length * lanes);
}
