using Reel.Systems;

namespace Reel.Onnx;

/// <summary>The names of what the graphs on a grid take and give.</summary>
internal static class Ports
{
    public const string Time = "t", Theta = "theta";

    /// <summary>The array inputs, by slot: fields, inputs, then the velocities of fields of second order.</summary>
    public static string[] Inputs(Dynamics dynamics) =>
        [.. dynamics.System.Fields, .. dynamics.System.Inputs, .. Velocities(dynamics)];

    /// <summary>For the rates, each field's highest time derivative. For a step, each state's next value.</summary>
    public static string[] Outputs(Dynamics dynamics, OnnxGraph graph) => graph == OnnxGraph.Step
        ? [.. dynamics.System.Fields.Concat(Velocities(dynamics)).Select(state => $"next_{state}")]
        : [.. dynamics.System.Equations.Select(equation => $"d{new string('t', equation.Order)}_{dynamics.System.Fields[equation.Field]}")];

    /// <summary>By field, the state whose time derivative is the field's highest.</summary>
    public static int[] HighestStates(Dynamics dynamics) =>
    [
        .. Enumerable.Range(0, dynamics.Fields)
            .Select(field => Array.IndexOf(dynamics.SecondOrder, field) is int index and >= 0 ? dynamics.Fields + index : field),
    ];

    /// <summary>The arrays of a state and the known inputs, in the order of <see cref="Inputs"/>.</summary>
    public static T[] BySlot<T>(Dynamics dynamics, T[] state, IEnumerable<T> inputs) =>
        [.. state[..dynamics.Fields], .. inputs, .. state[dynamics.Fields..]];

    private static IEnumerable<string> Velocities(Dynamics dynamics) =>
        dynamics.SecondOrder.Select(field => $"dt_{dynamics.System.Fields[field]}");
}
