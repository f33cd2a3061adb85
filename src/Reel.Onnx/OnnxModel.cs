using Reel.Data;
using Reel.Models;
using Reel.Onnx;
using Reel.Simulation;

namespace Reel;

/// <summary>A graph that Reel exported, run by ONNX Runtime. Several threads may call it at once.</summary>
public sealed class OnnxModel : IDisposable
{
    private readonly Metadata metadata;
    private readonly Session session;

    private OnnxModel(Metadata metadata, Session session) => (this.metadata, this.session) = (metadata, session);

    /// <summary>What the graph computes.</summary>
    public OnnxGraph Graph => metadata.Options.Graph;

    /// <summary>The model that was exported, with its learned values.</summary>
    public Model Model => metadata.Model;

    /// <summary>What each of the <see cref="Coefficients"/> multiplies. Only the parameters graph has any.</summary>
    public IReadOnlyList<string> Features => metadata.Features;

    /// <summary>Loads the content of a .onnx file. Errors give <paramref name="name"/>.</summary>
    /// <exception cref="ReelException">It is not a graph that Reel exported, or ONNX Runtime is missing.</exception>
    public static OnnxModel Load(byte[] file, string name = "model.onnx")
    {
        ArgumentNullException.ThrowIfNull(file);
        Metadata metadata = Metadata.Read(file, name);
        return new(metadata, new(file, name, metadata.Options.Precision));
    }

    /// <summary>Runs the parameters graph: φ(θ), with θ in the order of the model's parameters, and by default as learned.</summary>
    /// <exception cref="ReelException">This is another graph, or θ has the wrong length.</exception>
    public double[] Coefficients(IReadOnlyList<double>? theta = null)
    {
        Require(OnnxGraph.Parameters);
        if (theta is not null && theta.Count != Model.Parameters.Count)
        {
            throw new ReelException($"{Model.Name}: theta takes a value for each of {Spelling.List(Model.Parameters)}, not {theta.Count} values");
        }

        double[] phi = new double[Features.Count];
        session.Run(theta is null ? [] : [new(ParametersGraph.Input, theta.ToArray(), [theta.Count])], [new(ParametersGraph.Output, phi, [phi.Length])]);
        return phi;
    }

    /// <summary>
    /// Runs the rates graph on one frame of each field and input, or on several in a row if it takes a batch.
    /// The results are named <c>dt_u</c>; a field of second order takes that, and gives <c>dtt_u</c>.
    /// </summary>
    /// <exception cref="ReelException">This is another graph, the grid has another spacing, or an array is missing or of the wrong length.</exception>
    public IReadOnlyDictionary<string, double[]> Rates(Grid grid, IReadOnlyDictionary<string, double[]> arrays, double time = 0)
    {
        Require(OnnxGraph.Rates);
        return Run(Model, grid, arrays, time);
    }

    /// <summary>
    /// Runs the step graph on arrays such as <see cref="Rates"/> takes. The results are named <c>next_u</c> and
    /// <c>next_dt_u</c>.
    /// </summary>
    /// <exception cref="ReelException">This is another graph, the grid has another spacing, or an array is missing or of the wrong length.</exception>
    public IReadOnlyDictionary<string, double[]> Step(Grid grid, IReadOnlyDictionary<string, double[]> arrays, double time = 0)
    {
        Require(OnnxGraph.Step);
        return Run(Model, grid, arrays, time);
    }

    /// <summary>
    /// Simulates with the rates or step graph from the first frame of each run, and compares with the later ones.
    /// </summary>
    /// <exception cref="ReelException">The data or the options do not suit the graph, or the simulation blew up.</exception>
    public Validation Validate(DataSource data, SimulationOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return Validator(Model, data, options ?? new(), cancellation).Run();
    }

    /// <summary>Frees the runtime's session.</summary>
    public void Dispose() => session.Dispose();

    /// <summary>Runs a graph on a grid, with the values of <paramref name="model"/>.</summary>
    internal Dictionary<string, double[]> Run(Model model, Grid grid, IReadOnlyDictionary<string, double[]> arrays, double time)
    {
        ArgumentNullException.ThrowIfNull(grid);
        ArgumentNullException.ThrowIfNull(arrays);
        using GridGraph graph = OnGrid(model, grid);
        double[][] given = [.. graph.InputNames.Select(name => arrays.GetValueOrDefault(name)
            ?? throw new ReelException($"{Model.Name}: the graph needs the array '{name}'{Spelling.Suggest(name, arrays.Keys)}"))];
        int frames = metadata.Options.Batch ? Math.Max(1, given[0].Length / grid.Cells) : 1;
        if (Array.FindIndex(given, values => values.Length != frames * grid.Cells) is int wrong and >= 0)
        {
            string batch = frames > 1 ? $", and the batch {frames} frames" : "";
            throw new ReelException($"'{graph.InputNames[wrong]}' has {given[wrong].Length} values, but the grid has {grid.Cells} cells{batch}");
        }

        Dictionary<string, double[]> results = graph.OutputNames.ToDictionary(name => name, _ => new double[frames * grid.Cells]);
        graph.Run(time, [.. given.Select(values => values.AsMemory())], [.. graph.OutputNames.Select(name => results[name].AsMemory())]);
        return results;
    }

    /// <summary><paramref name="model"/> is <see cref="Model"/>, perhaps with other values.</summary>
    internal Validator Validator(Model model, DataSource data, SimulationOptions options, CancellationToken cancellation)
    {
        if (metadata.Stencils is not Stencilled made)
        {
            throw new ReelException($"{Model.Name} holds the {Spelling.Word(Graph)} graph; "
                + $"export with {OptionName.Graph.Is(OnnxGraph.Rates)} or {OptionName.Graph.Is(OnnxGraph.Step)}");
        }

        (int order, Boundary[] kinds) = (made.Discretisation.SpaceOrder, made.Discretisation.Boundaries);
        if ((options.SpaceOrder ?? order) != order || kinds.Where((kind, axis) => (options.Boundaries[axis] ?? kind) != kind).Any())
        {
            throw new ReelException($"{Model.Name}: the graph has stencils of order {order} and {Spelling.List(kinds.Distinct().Select(Spelling.Word))} boundaries built in; export it again for others");
        }

        Diagnostics diagnostics = new();
        options = options with { SpaceOrder = order, Boundaries = Boundaries.Of(kinds) };
        Observations bound = Simulation.Validator.Bind(model, data, options, diagnostics);
        if (!bound.Model.Fields.SequenceEqual(Model.Fields) || !bound.Model.Inputs.SequenceEqual(Model.Inputs))
        {
            throw new ReelException($"{Model.Name}: the graph is for the arrays {Spelling.List([.. Model.Fields, .. Model.Inputs])}, but the data have a family of another size; use the fit.json");
        }

        if (!bound.Data.HasOneGrid)
        {
            throw new ReelException($"{Model.Name}: the runs lie on different grids, which an ONNX graph cannot hold; "
                + "validate them one at a time, or use the fit.json");
        }

        GridGraph graph = OnGrid(bound.Model, bound.Data.Grid);
        if (Graph == OnnxGraph.Rates)
        {
            diagnostics.Note("method_choice", "ONNX Runtime computed the rates");
            return new(bound, options, diagnostics, cancellation) { Rates = _ => graph };
        }

        diagnostics.Note("method_choice", "ONNX Runtime computed the steps");
        return new(bound, GraphStepper.Settle(options, metadata, bound.Data), diagnostics, cancellation)
        {
            Rates = _ => graph,
            Integrator = ode => new GraphStepper(ode, graph, metadata.Options, cancellation),
        };
    }

    private GridGraph OnGrid(Model model, Grid grid)
    {
        grid.RefuseUneven("an ONNX graph");
        bool Open(string name) => metadata.Options.Theta && Model.Parameters.Contains(name);
        if (Model.Values.Keys.FirstOrDefault(name => model.Values[name] != Model.Values[name] && !Open(name)) is string changed)
        {
            throw new ReelException($"{Model.Name} has the value of {changed} built in; export it again with {OptionName.Set}");
        }

        foreach ((ModelFunction own, ModelFunction given) in Model.System.Functions.Zip(model.System.Functions))
        {
            if (!own.Spline.HasSameValues(given.Spline))
            {
                throw new ReelException($"{Model.Name} has the function {own} built in; "
                    + (own.IsTable ? "leave the other table out of the data" : $"export it again with {OptionName.Set}"));
            }
        }

        return new(session, metadata, metadata.Options.Theta ? model : Model, grid);
    }

    private void Require(OnnxGraph graph)
    {
        if (Graph != graph)
        {
            throw new ReelException($"{Model.Name} holds the {Spelling.Word(Graph)} graph; export with {OptionName.Graph.Is(graph)}");
        }
    }
}
