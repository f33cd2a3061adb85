using Reel.Models;

namespace Reel.Onnx;

/// <summary>The graph from the arguments of a model's functions to their values, each a vector under its own name.</summary>
internal static class FunctionsGraph
{
    /// <summary>Functions whose arguments have the same name share that input.</summary>
    public static string[] Inputs(Model model) => [.. model.System.Functions.SelectMany(function => function.Arguments).Distinct()];

    /// <exception cref="ReelException">The model has no functions, or one has no values.</exception>
    public static byte[] Write(Model model, OnnxOptions options)
    {
        if (model.Functions.Count == 0)
        {
            throw new ReelException($"cannot export the functions of {model.Name}: it declares none; export the rates");
        }

        model.RequireValues("export");
        GraphBuilder graph = new("functions", options.Precision);
        SplineNodes splines = new(graph, new(graph));
        string[] Shape(string argument) => [.. options.Batch ? ["batch"] : (string[])[], $"n_{argument}"];
        Array.ForEach(Inputs(model), argument => graph.Input(argument, Shape(argument)));
        foreach (ModelFunction function in model.System.Functions)
        {
            graph.Output(function.Name, splines.Call(new(function.Spline), function.Arguments), Shape(function.Arguments[0]));
        }

        return graph.Finish("The model's functions. Beyond the knots in the metadata, each goes on in a straight line.",
            Metadata.OfFunctions(model, options));
    }
}
