using Reel.Models;

namespace Reel.Inference;

/// <summary>An objective in which some unknowns θ are replaced by log(θ/θ₀), within a range about 0.</summary>
/// <param name="objective">The objective in θ.</param>
/// <param name="scalars">Which scalars are learned, and their bounds.</param>
/// <param name="origin">θ₀, with a value for each scalar.</param>
/// <param name="logarithmic">Tells the scalars that are replaced.</param>
internal sealed class LogarithmicObjective(IObjective objective, Scalar[] scalars, double[] origin, bool[] logarithmic) : IObjective
{
    /// <summary>Without a limit, a weak unknown would leap to where it has no effect.</summary>
    private const double Range = 1.5;

    /// <summary>The point that stands for θ₀.</summary>
    public double[] Origin => [.. origin.Select((value, i) => logarithmic[i] ? 0 : value)];

    /// <summary>The scalars, with the bounds of their logarithms.</summary>
    public Scalar[] Ranges => [.. scalars.Select((scalar, i) => !logarithmic[i] ? scalar : scalar with
    {
        Value = 0,
        Lower = Math.Max(-Range, Math.Log(Math.Max(0, Math.Min(scalar.Lower / origin[i], scalar.Upper / origin[i])))),
        Upper = Math.Min(Range, Math.Log(Math.Max(scalar.Lower / origin[i], scalar.Upper / origin[i]))),
    })];

    /// <summary>θ at a point.</summary>
    public double[] Values(double[] point) => [.. point.Select((place, i) =>
        logarithmic[i] ? Math.Clamp(origin[i] * Math.Exp(place), scalars[i].Lower, scalars[i].Upper) : place)];

    public bool IsAtEndOfRange(double[] point) => point.Where((move, i) => logarithmic[i] && Math.Abs(move) == Range).Any();

    public double Loss(double[] values) => objective.Loss(Values(values));

    public Trial Try(double[] values, double[] from) => new(values, objective.Try(Values(values), Values(from)).Loss);

    public NormalEquations Linearise(double[] values)
    {
        double[] own = Values(values);
        NormalEquations normal = objective.Linearise(own);
        normal.Rescale([.. NormalEquations.Unknowns(scalars).Select(index => logarithmic[index] ? own[index] : 1)]);
        return normal;
    }
}
