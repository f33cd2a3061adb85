using Reel.Data;
using Reel.Models;

namespace Reel.Onnx;

/// <summary>The graph from the learned parameters θ to the functions φ(θ) that multiply the features.</summary>
internal static class ParametersGraph
{
    public const string Input = Ports.Theta, Output = "phi";

    /// <summary>The paper's.</summary>
    private const int TaylorOrder = 4;

    /// <exception cref="ReelException">The model learns nothing, or will not split.</exception>
    public static byte[] Write(Model model, OnnxPrecision precision = OnnxPrecision.Float64)
    {
        model.RefusePerRun("an ONNX graph");
        if (model.System.Functions is [ModelFunction function, ..])
        {
            throw function.Place.Error($"the parameters graph cannot hold the function {function}; "
                + $"use {OptionName.Graph.Is(OnnxGraph.Functions)}, or {OptionName.Graph.Is(OnnxGraph.Rates)} with {OptionName.Theta}");
        }

        int[] learned = [.. model.Parameters.Select(model.System.ScalarIndex)];
        Split split = SplitOf(model.System);
        IEnumerable<Term> terms = split.Equations.SelectMany(equation => equation.Terms);
        Expr[] functions = [.. terms.Select(term => term.Coefficient).Select(ExponentialDifferences.Rewriter())];
        if (learned.Length == 0 || functions.Length == 0)
        {
            throw new ReelException($"cannot export the parameters of {model.Name}: its equations learn none; export the rates");
        }

        (GraphBuilder graph, Dictionary<Expr, string> values) = (new("parameters", precision), []);
        Arithmetic arithmetic = new(graph);
        graph.Input(Input, Metadata.Theta(model));
        foreach (Expr node in Expr.Nodes(functions))
        {
            values[node] = node.Op == Op.Scalar
                ? graph.Node("Gather", Input, graph.Whole(Array.IndexOf(learned, node.Index)))
                : arithmetic.Apply(node, [.. node.Args.Select(arg => values[arg])]);
        }

        graph.Output(Output, graph.Along(0, "Concat", [.. functions.Select(function => graph.Node("Unsqueeze", values[function], graph.Wholes(0)))]), $"{functions.Length}");
        return graph.Finish("The functions of the parameters that multiply the features in the metadata.", Metadata.OfParameters(model, precision, split));
    }

    /// <summary>Series are about the model's own values, where any order is exact. The order is lowered if the terms are too many.</summary>
    public static Split SplitOf(EquationSystem system, int order = TaylorOrder)
    {
        try
        {
            return Split.Of(system, order);
        }
        catch (ReelException error) when (error.IsPastLimit && order > 1)
        {
            return SplitOf(system, order - 1);
        }
    }
}
