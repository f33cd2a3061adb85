using Reel.Data;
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
    public OnnxGraph Graph => metadata.Rates is null ? OnnxGraph.Parameters : OnnxGraph.Rates;

    /// <summary>The model that was exported, with its learned values.</summary>
    public Model Model => metadata.Model;

    /// <summary>What each of the <see cref="Coefficients"/> multiplies. The rates graph has none.</summary>
    public IReadOnlyList<string> Features => metadata.Features;

    /// <summary>Loads the content of a .onnx file. Errors give <paramref name="name"/>.</summary>
    /// <exception cref="ReelException">It is not a graph that Reel exported, or ONNX Runtime is missing.</exception>
    public static OnnxModel Load(byte[] file, string name = "model.onnx")
    {
        ArgumentNullException.ThrowIfNull(file);
        return new(Metadata.Read(file, name), new(file, name));
    }

    /// <summary>Runs the parameters graph: φ(θ), with θ in the order of the model's parameters, and by default as learned.</summary>
    /// <exception cref="ReelException">This is the rates graph, or θ has the wrong length.</exception>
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

    /// <summary>Runs the rates graph on one frame of each field and input. The results are named <c>dt_u</c>; a field of second order takes that, and gives <c>dtt_u</c>.</summary>
    /// <exception cref="ReelException">This is the parameters graph, the grid has another spacing, or an array is missing or of the wrong length.</exception>
    public IReadOnlyDictionary<string, double[]> Rates(Grid grid, IReadOnlyDictionary<string, double[]> arrays, double time = 0)
    {
        ArgumentNullException.ThrowIfNull(grid);
        ArgumentNullException.ThrowIfNull(arrays);
        Require(OnnxGraph.Rates);
        using GraphRates rates = new(session, Model, metadata.Rates!, grid);
        Memory<double> Given(string name) => !arrays.TryGetValue(name, out double[]? values)
            ? throw new ReelException($"{Model.Name}: the graph needs the array '{name}'{Spelling.Suggest(name, arrays.Keys)}")
            : values.Length == grid.Cells ? values : throw new ReelException($"'{name}' has {values.Length} values, but the grid has {grid.Cells} cells");
        string[] names = RatesGraph.Outputs(Model.System);
        Dictionary<string, double[]> results = names.ToDictionary(name => name, _ => new double[grid.Cells]);
        rates.Run(time, [.. RatesGraph.Inputs(new(Model.System)).Select(Given)], [.. names.Select(name => results[name].AsMemory())]);
        return results;
    }

    /// <summary>Simulates with the rates graph from the first frame of each run, and compares with the later ones.</summary>
    /// <exception cref="ReelException">The data or the options do not suit the graph, or the simulation blew up.</exception>
    public Validation Validate(DataSource data, SimulationOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        return Validator(data, options ?? new(), cancellation).Run();
    }

    /// <summary>Frees the runtime's session.</summary>
    public void Dispose() => session.Dispose();

    internal Validator Validator(DataSource data, SimulationOptions options, CancellationToken cancellation)
    {
        Require(OnnxGraph.Rates);
        (Stencilled made, Remarks remarks) = (metadata.Rates!, new());
        (int order, Boundary[] kinds) = (made.Discretisation.SpaceOrder, made.Discretisation.Boundaries);
        if ((options.SpaceOrder ?? order) != order || kinds.Where((kind, axis) => (options.Boundaries[axis] ?? kind) != kind).Any())
        {
            throw new ReelException($"{Model.Name}: the graph has stencils of order {order} and {Spelling.List(kinds.Distinct().Select(Spelling.Word))} boundaries built in; export it again for others");
        }

        options = options with { SpaceOrder = order, Boundaries = Boundaries.Of(kinds) };
        Observations bound = Simulation.Validator.Bind(Model, data, options, remarks);
        if (!bound.Model.Fields.SequenceEqual(Model.Fields) || !bound.Model.Inputs.SequenceEqual(Model.Inputs))
        {
            throw new ReelException($"{Model.Name}: the graph is for the arrays {Spelling.List([.. Model.Fields, .. Model.Inputs])}, but the data have a family of another size; use the fit.json");
        }

        GraphRates rates = new(session, Model, made, bound.Data.Grid);
        remarks.Note("ONNX Runtime computed the rates");
        return new(bound, options, remarks, cancellation) { Rates = _ => rates };
    }

    private void Require(OnnxGraph graph)
    {
        if (Graph != graph)
        {
            throw new ReelException($"{Model.Name} holds the {Spelling.Word(Graph)} graph; export with --graph {Spelling.Word(graph)}");
        }
    }
}
