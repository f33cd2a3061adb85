using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Weak.Functions;

/// <summary>The methods <c>weak</c> and <c>exact</c> for a model with functions. The second takes windows of one cell.</summary>
internal sealed class FunctionWindowsMethod(Method name) : IMethod<Problem>
{
    /// <summary>A degree of freedom spans about a bump's deviation. Noise of this share of that biases the bump by about 1%.</summary>
    private const double Blurring = 0.37;

    public Method Name => name;

    public string Title => "a fit of functions";

    public IReadOnlyList<string> Settings => ["--time-scheme"];

    /// <summary>It leaves its <see cref="WindowVerdict"/> with the problem.</summary>
    public Estimate Run(Problem problem)
    {
        WindowLikelihood windows = new(problem, problem.Noise, singleCells: name == Method.Exact);
        SplineSearch search = new(windows, problem.Model, problem.Options.Best);
        Posterior fit = search.Fit;
        bool exceedsNoise = fit.Variance > fit.Data.NoiseVariance;
        problem.Once(() => new WindowVerdict(search.Vector.Model, exceedsNoise, IsRoughInTime(fit), IsBlurred(search)));
        return windows.Conclude(search);
    }

    private static bool IsBlurred(SplineSearch search) => search.Vector.Functions.Index().Any(function =>
    {
        // A straight line has two degrees of freedom, and no blur changes it.
        Knots[] axes = function.Item.Spline.Axes;
        double features = Math.Pow(Math.Max(0, search.Fit.ByFunction[function.Index]), 1.0 / axes.Length) - 2;
        return axes.Zip(search.CallSamples[function.Index].Noise).Any(axis => features * axis.Second > Blurring * axis.First.Range.Length);
    });

    /// <summary>True if the error of the integrals over time moves the values beyond their bands, and more than slightly.</summary>
    private static bool IsRoughInTime(Posterior fit)
    {
        double[] bias = WindowPass.TimeBias(fit);
        return fit.Shift(bias) > 1 && Math.Sqrt(fit.Effect(bias) / fit.Data.Normal.Signal) > Tolerances.Slight;
    }
}
