using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

const string MicrographsFolder = "artifacts/demo-micrographs";

Task("demo-micrographs")
    .Description("Learns a mobility and an interface energy from a TIFF of six noisy, drifting pictures of voids.")
    .IsDependentOn("command")
    .Does(() =>
{
    NeedPackages("python3-numpy", "python3-scipy", "python3-tifffile");
    CleanDirectory(MicrographsFolder);
    Information("Taking six pictures of growing voids");
    Run(Python, "-B", "bench/micrographs.py", MicrographsFolder);

    // The model is the manual's, so that the two cannot part.
    string model = Regex.Match(System.IO.File.ReadAllText("docs/micrographs.md"), "# voids.reel\n[^`]*").Value;
    System.IO.File.WriteAllText($"{MicrographsFolder}/voids.reel", model);

    Information("Learning the law, the start and the drift");
    string report = $"{MicrographsFolder}/report.html";
    string json = Output(ReelCommand, "fit", $"{MicrographsFolder}/voids.reel", $"{MicrographsFolder}/voids.tif", "--json", "--report", report);
    JsonNode learned = JsonNode.Parse(json)["parameters"];
    JsonObject truths = JsonNode.Parse(System.IO.File.ReadAllText($"{MicrographsFolder}/truth.json"))["voids"].AsObject();

    var wrong = new List<string>();
    System.Console.WriteLine($"\n{"parameter",-10} {"learned",10} {"std. error",12} {"true",8}");
    foreach (var entry in truths)
    {
        double truth = (double)entry.Value;
        double value = (double)learned[entry.Key]["value"];
        double bar = (double)learned[entry.Key]["stderr"];
        System.Console.WriteLine(FormattableString.Invariant($"{entry.Key,-10} {value,10:G4} {bar,12:G2} {truth,8:G4}"));
        if (!(Math.Abs(value - truth) <= 4 * bar && bar <= truth / 5))
        {
            wrong.Add(entry.Key);
        }
    }

    System.Console.WriteLine($"\nOpen {report} to see each picture beside the model's.");
    if (wrong.Count > 0)
    {
        throw new CakeException($"{string.Join(", ", wrong)}: not within four error bars, of under 20%, of the true value");
    }
});
