namespace Reel;

/// <summary>An option that a message names. It prints in the <see cref="OptionSpelling"/> of whoever asked for the job.</summary>
/// <param name="Word">Its flag, without the leading dashes.</param>
/// <param name="Member">What a C# caller sets.</param>
internal sealed record OptionName(string Word, string Member)
{
    public static readonly OptionName Axes = new("axes", "DataOptions.Axes");
    public static readonly OptionName Bin = new("bin", "DataOptions.Bins");
    public static readonly OptionName Columns = new("columns", "DataOptions.Columns");
    public static readonly OptionName Coord = new("coord", "DataOptions.Coordinates");
    public static readonly OptionName Mesh = new("mesh", "DataOptions.Mesh");
    public static readonly OptionName Missing = new("missing", "DataOptions.Missing");
    public static readonly OptionName Runs = new("runs", "DataOptions.Runs");
    public static readonly OptionName Sheet = new("sheet", "DataOptions.Sheet");
    public static readonly OptionName Slice = new("slice", "DataOptions.Slices");
    public static readonly OptionName Spacing = new("spacing", "DataOptions.Spacing");
    public static readonly OptionName Var = new("var", "DataOptions.Variables");

    public static readonly OptionName Fix = new("fix", "Model.Fix");
    public static readonly OptionName Free = new("free", "Model.Free");
    public static readonly OptionName Set = new("set", "Model.Set");

    public static readonly OptionName Boundary = new("boundary", "Boundaries");
    public static readonly OptionName Checkpoint = new("checkpoint", "FitJob.Checkpoint");
    public static readonly OptionName CheckpointEvery = new("checkpoint-every", "FitJob.CheckpointInterval");
    public static readonly OptionName Method = new("method", "FitOptions.Method");
    public static readonly OptionName Optimizer = new("optimizer", "FitOptions.Optimizer");
    public static readonly OptionName Ratio = new("ratio", "FitOptions.Ratio");
    public static readonly OptionName Register = new("register", "FitOptions.Register");
    public static readonly OptionName Seed = new("seed", "Seed");
    public static readonly OptionName Select = new("select", "FitOptions.Select");
    public static readonly OptionName Shard = new("shard", "Shard");
    public static readonly OptionName Sigma = new("sigma", "FitOptions.Deviations");
    public static readonly OptionName SpaceOrder = new("space-order", "SpaceOrder");
    public static readonly OptionName Steady = new("steady", "Steady");
    public static readonly OptionName TaylorCentre = new("taylor-centre", "FitOptions.TaylorCentre");
    public static readonly OptionName TaylorOrder = new("taylor-order", "FitOptions.TaylorOrder");
    public static readonly OptionName Threads = new("threads", "Threads");
    public static readonly OptionName TimeDifference = new("time-scheme", "FitOptions.TimeDifference");

    public static readonly OptionName Beta = new("beta", "Compression.Beta");
    public static readonly OptionName Domain = new("domain", "Compression.Domains");
    public static readonly OptionName Keep = new("keep", "Compression.Keep");
    public static readonly OptionName Lambda = new("lambda", "Compression.Lambda");
    public static readonly OptionName Mask = new("mask", "Compression.Mask");
    public static readonly OptionName Projection = new("projection", "Compression.Projection");

    public static readonly OptionName Bands = new("bands", "FitResult.Forecast");
    public static readonly OptionName Every = new("every", "SimulationOptions.Every");
    public static readonly OptionName From = new("from", "data") { Keyword = "data" };
    public static readonly OptionName Size = new("size", "grid");
    public static readonly OptionName Steps = new("steps", "SimulationOptions.Steps");
    public static readonly OptionName TimeScheme = new("time-scheme", "Scheme");
    public static readonly OptionName TimeStep = new("dt", "TimeStep");

    public static readonly OptionName Choose = new("choose", "DesignOptions.Choose");
    public static readonly OptionName For = new("for", "DesignOptions.For") { Keyword = "for_" };
    public static readonly OptionName Model = new("model", "models");
    public static readonly OptionName Name = new("name", "Model.Parse");
    public static readonly OptionName Next = new("next", "DesignOptions.Earlier");

    public static readonly OptionName Json = new("json", "ToJson");
    public static readonly OptionName Output = new("output", "Output");
    public static readonly OptionName Quiet = new("quiet", "Quiet");
    public static readonly OptionName Report = new("report", "Report");

    public static readonly OptionName Batch = new("batch", "OnnxOptions.Batch");
    public static readonly OptionName Graph = new("graph", "OnnxOptions.Graph");
    public static readonly OptionName Precision = new("precision", "OnnxOptions.Precision");
    public static readonly OptionName Theta = new("theta", "OnnxOptions.Theta");

    /// <summary>Its name in Python and in the C API.</summary>
    public string Keyword { get; private init; } = Word.Replace('-', '_');

    /// <summary>As in <c>--axes t,x</c>.</summary>
    public string Is(string value) => OptionSpelling.Current.Value(this, value);

    /// <summary>As in <c>--method weak</c>.</summary>
    public string Is<T>(T choice)
        where T : struct, Enum => OptionSpelling.Current.Choice(this, choice);

    /// <summary>As in <c>--var u=usol</c>.</summary>
    public string Sets(string key, string value) => OptionSpelling.Current.Entry(this, key, value);

    public override string ToString() => OptionSpelling.Current.Name(this);
}
