using System.Text.Json.Nodes;

const string DemoRun = "artifacts/demo/run";
const string DemoReport = "artifacts/demo/report.html";
const double DemoTolerance = 1e-4;

Task("demo")
    .Description("Simulates laser sintering, learns it back with REEL, and compares the learned values with the true ones.")
    .IsDependentOn("command")
    .Does(Demo);

void Demo()
{
    var truth = ParameterValues(Output(ReelCommand, "inspect", "sintering", "--json"));

    // Every parameter starts wrong by a factor of two, too high and too low in turn.
    var start = truth.Select((entry, i) => (entry.Key, Value: entry.Value * (i % 2 == 0 ? 2 : 0.5))).ToDictionary();

    CleanDirectory("artifacts/demo");
    Information("Simulating 1,000 steps of laser sintering on 100 x 100 cells");
    Run(ReelCommand, "simulate", "sintering", "--size", "100x100", "--steps", "1000", "--dt", "0.001", "-o", DemoRun);

    Information("Learning the parameters back with REEL");
    var learned = ParameterValues(Output(ReelCommand,
    [
        "fit", "sintering", DemoRun, "--method", "reel", "--json", "-o", "artifacts/demo/fit.json", "--report", DemoReport,
        .. start.SelectMany(entry => new[] { "--set", FormattableString.Invariant($"{entry.Key}={entry.Value}") }),
    ]));

    var errors = truth.ToDictionary(entry => entry.Key, entry => Math.Abs((learned[entry.Key] / entry.Value) - 1));
    System.Console.WriteLine($"\n{"parameter",-10} {"start",10} {"learned",14} {"true",10} {"error",9}");
    foreach (string name in truth.Keys)
    {
        System.Console.WriteLine(FormattableString.Invariant(
            $"{name,-10} {start[name],10:G6} {learned[name],14:G9} {truth[name],10:G6} {errors[name],9:0.0e+0}"));
    }

    System.Console.WriteLine($"\nOpen {DemoReport} to see the learned model beside the data.");
    string[] wrong = truth.Keys.Where(name => !(errors[name] <= DemoTolerance)).ToArray();
    if (wrong.Length > 0)
    {
        throw new CakeException($"{string.Join(", ", wrong)}: further than {DemoTolerance} from the true value");
    }
}

Dictionary<string, double> ParameterValues(string json) =>
    JsonNode.Parse(json)["parameters"].AsObject().ToDictionary(entry => entry.Key, entry => (double)entry.Value["value"]);
