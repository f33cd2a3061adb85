namespace Reel;

/// <summary>
/// How far a simulation from the data's first frame strays from the later ones. Cells that follow the data, and holes, do
/// not count.
/// </summary>
public sealed class Validation
{
    internal Validation(Grid grid, Boundary[] boundaries, int spaceOrder, TimeScheme scheme, int steps, Diagnostics diagnostics) =>
        (Grid, Boundaries, SpaceOrder, Scheme, Steps, Diagnostics) = (grid, boundaries, spaceOrder, scheme, steps, [.. diagnostics.All]);

    /// <summary>Each field's or observed array's mean squared error over all compared frames.</summary>
    public IReadOnlyDictionary<string, double> MeanSquaredErrors { get; internal init; } = new Dictionary<string, double>();

    /// <summary>Each field's or observed array's root mean square error, over that of the data.</summary>
    public IReadOnlyDictionary<string, double> RelativeErrors { get; internal init; } = new Dictionary<string, double>();

    /// <summary>How many frames after the first were compared.</summary>
    public int Steps { get; }

    /// <summary>The order of the stencils that were used.</summary>
    public int SpaceOrder { get; }

    /// <summary>The scheme that was used.</summary>
    public TimeScheme Scheme { get; }

    /// <summary>The notes and the warnings, each with its code.</summary>
    public IReadOnlyList<Diagnostic> Diagnostics { get; }

    /// <summary>Choices that Reel made.</summary>
    public IReadOnlyList<string> Notes => Reel.Diagnostics.Texts(Diagnostics, DiagnosticLevel.Note);

    /// <summary>Reasons to doubt the result.</summary>
    public IReadOnlyList<string> Warnings => Reel.Diagnostics.Texts(Diagnostics, DiagnosticLevel.Warning);

    internal Grid Grid { get; }

    internal Boundary[] Boundaries { get; }
}
