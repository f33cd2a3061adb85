using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Trajectory;

/// <summary>The method <c>trajectory</c> for a model with functions.</summary>
/// <param name="surveyor">For some noise in the fields, gives the means to find where the frames call each function.</param>
internal sealed class FunctionShotsMethod(Func<NoiseLevel[], Func<ParameterVector, CallSamples[]>> surveyor) : IMethod<Problem>
{
    /// <summary>
    /// A simulation soon forgets the noise of its start, and a coefficient that only noise reaches would be fitted to that
    /// transient. So the knots are laid out as for this many times the noise, which ends them short of its furthest reach.
    /// </summary>
    private const double NoiseForKnots = 1.5;

    public Method Name => Method.Trajectory;

    public IReadOnlyList<string> Settings => [];

    /// <summary>
    /// Searches from the model's own values and from those of the windows, the likelier first, until a fit draws no warning.
    /// If each does, the one that leaves least unexplained stands.
    /// </summary>
    public Estimate Run(Problem problem)
    {
        Func<ParameterVector, CallSamples[]> survey =
            surveyor(Array.ConvertAll(problem.Noise, level => level with { Deviation = NoiseForKnots * level.Deviation }));
        Problem[] starts = [.. ((Model?[])[problem.Model, problem.IfMade<WindowVerdict>()?.Model]).OfType<Model>()
            .Select(model => problem.With(model, new()))];
        IEnumerable<Problem> ranked = starts.Length == 1 ? starts : starts.OrderBy(start => Rank(start, survey));
        List<Attempt<Outcome>> attempts =
            Multistart.Run(ranked, start => From(start, survey), done => done[^1].Value?.Diagnostics.Warnings.Count == 0);
        Outcome best = attempts.MinBy(attempt => attempt.Value?.Estimate.Residuals.Sum() ?? double.PositiveInfinity)!.OrThrow();
        problem.Diagnostics.Include(best.Diagnostics);
        return best.Estimate;
    }

    private static (bool IsStill, double Loss) Rank(Problem start, Func<ParameterVector, CallSamples[]> survey)
    {
        using ShotLikelihood shots = new(start, survey);
        return shots.Rank() ?? (true, double.PositiveInfinity);
    }

    private static Attempt<Outcome> From(Problem start, Func<ParameterVector, CallSamples[]> survey)
    {
        try
        {
            using ShotLikelihood shots = new(start, survey);
            return new Outcome(shots.Conclude(new(shots, start.Model, start.Options.Best)), start.Diagnostics);
        }
        catch (ReelException error) when (error.Failure == Failure.NoResult)
        {
            return new Rejection(error.Message, error.Failure);
        }
    }

    private sealed record Outcome(Estimate Estimate, Diagnostics Diagnostics);
}
