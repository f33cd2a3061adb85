using Reel.Onnx;

namespace Reel;

/// <summary>What an exported graph computes.</summary>
public enum OnnxGraph
{
    /// <summary>From the fields and inputs to the time derivatives, on a grid of any size.</summary>
    Rates,

    /// <summary>From the parameters θ to the functions φ(θ) that multiply the features.</summary>
    Parameters,
}

/// <summary>Writes a learned model as an ONNX file of standard float64 operators.</summary>
public static class OnnxExport
{
    /// <summary>The content of a .onnx file, with the fit's values, spacing, stencils and boundaries.</summary>
    /// <exception cref="ReelException">The model cannot be exported; the message says why.</exception>
    public static byte[] ToOnnx(this FitResult fit, OnnxGraph graph = OnnxGraph.Rates)
    {
        ArgumentNullException.ThrowIfNull(fit);
        return graph switch
        {
            OnnxGraph.Rates => RatesGraph.Write(fit.Model, fit.Grid, fit.Discretisation),
            OnnxGraph.Parameters => ParametersGraph.Write(fit.Model),
            _ => throw new ReelException($"there is no graph {graph}"),
        };
    }
}
