using Reel.Inference;

namespace Reel.Studies;

/// <summary>Gradients of priors and derived quantities.</summary>
internal static class Gradients
{
    /// <summary>A slope for each of a vector's unknowns, from those by its variables.</summary>
    public static double[] InUnknowns(ParameterVector vector, (int Index, double Value)[] slopes)
    {
        Dictionary<int, double> byVariable = slopes.ToDictionary();
        return [.. Enumerable.Range(0, vector.Count).Select(unknown => byVariable.GetValueOrDefault(vector.Variable(unknown)))];
    }
}
