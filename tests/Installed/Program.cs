// Learns the model in the first argument back from the data in the second, with a report, then runs it through ONNX Runtime.
using Reel;

var truth = Model.Parse(File.ReadAllText(args[0]));
using var data = Dataset.Open(args[1]);
var options = new FitOptions
{
    Method = Method.Reel,
    Compression = new() { Ratio = 0.1, Keep = 0.1, Projection = Projection.Gaussian },
};
string report = Path.ChangeExtension(args[1], "html");
File.Delete(report);
var fit = new FitJob(truth.Set("D", 1).Set("k", 0.1), data) { Options = options, Checkpoint = $"{report}.kept", Report = report }.Run();
using var graph = OnnxModel.Load(fit.ToOnnx());
double error = graph.Validate(data).RelativeErrors["u"];

Console.WriteLine($"{fit}\nthe exported graph strays by {error}");
bool learned = fit.Parameters.All(each => Math.Abs((each.Value / truth.Values[each.Name]) - 1) < 1e-8);
return learned && error < 1e-8 && File.ReadAllText(report).Contains("Simulation against data") ? 0 : 1;
