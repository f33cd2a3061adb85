namespace Reel.Methods;

/// <summary>A method whose pilot can give another method the values to start its search from.</summary>
internal interface IStartingValues
{
    /// <summary>The pilot's value of each scalar; null if it cannot fit the problem. It is run on first use.</summary>
    double[]? PilotValues(Problem problem);

    /// <summary>The same, but only if the pilot has run already and left nothing but noise unexplained.</summary>
    double[]? TrustedValues(Problem problem);
}
