using System.Globalization;
using Reel.Data;
using Reel.Simulation.Experiments;

namespace Reel.Tests.Experiments;

/// <summary>
/// A seeded small experiment on a line, as careless as a first attempt: some parameters have no effect, are tied or lack
/// their bounds, the starts are off by up to a factor of five, and the samples may be few and noisy.
/// </summary>
internal sealed class RandomExperiment
{
    private readonly Random random;
    private readonly List<string> declarations = [];

    public RandomExperiment(int seed)
    {
        random = new(seed);
        string diffusivity = Parameter("D", 0.2);
        string diffusion = Pick(
            () => $"{diffusivity}*lap(u)",
            () => $"div({diffusivity}*exp({Parameter("b", 0.5)}*u)*grad(u))",
            () => $"{diffusivity}/{Parameter("C", 1)}*lap(u)",
            () => $"{diffusivity}*lap(u)");
        string[] statements =
        [
            $"dt(u) = {diffusion}"
                + Pick(() => "", () => $" - {Parameter("k", 0.5)}*u", () => $" + {Parameter("r", 1)}*u*(1 - u/{Parameter("K", 1)})",
                    () => $" - {Parameter("V", 0.5)}*u/({Parameter("m", 0.5)} + u^2)", () => $" - {Parameter("v", 0.3)}*dx(u)",
                    () => $" + {Parameter("q", 1)}*exp(-{Parameter("a", 1)}*t)", () => $" + sin({Parameter("w", 3)}*t)"),
            Pick(() => "at left: dx(u) = 0", () => "at left: u = 1", () => $"at left: u = {Parameter("L", 1)}", () => "at left: dx(u) = 0"),
            Pick(() => "at right: dx(u) = 0", () => "at right: u = 0", () => $"at right: -dx(u) = {Parameter("h", 5)}*u"),
            "init u = " + Pick(() => "1", () => $"{Parameter("A", 1)}*cos(pi*x/2)", () => $"1 + {Parameter("A", 0.5)}*cos(pi*x)",
                () => $"exp(-((x - {Parameter("p", 0.4, spread: 1.5)})/0.2)^2)"),
        ];
        bool inPlaces = random.Next(3) > 0;
        string observed = inPlaces
            ? Pick(() => "u", () => "u", () => $"{Parameter("g", 1)}*u")
            : Pick(() => "mean(u)", () => "probe(u, x=0.5)");
        Text = string.Join("; ", ["domain x in [0, 1]", "hidden u", .. declarations, .. statements, $"observe y = {observed}"]);

        double[][] places = inPlaces ? [random.Next(2) == 0 ? [0.5] : [0.15, 0.5, 0.9]] : [];
        double[] times = Samples.Between(0.05, Around(2, 3), Truth.Count + (int)Around(20, 6));
        Measurement empty = Samples.Lattice("y", (_, _, _, _) => 0, times, places);
        BoundExperiment bound = Samples.Of(empty).BoundTo(Text);
        double[] values = Array.ConvertAll(bound.Scalars, scalar => Truth[scalar.Name]);
        Measurement clean = empty with { Values = Forecast.Of(bound.Runs, values, compared: false, new(1, default), new()).Predictions[0] };
        Data = Samples.Of(Samples.Noisy(clean, Around(0.01, 8) * clean.Values.Max(Math.Abs), seed));
    }

    public string Text { get; }

    public Dictionary<string, double> Truth { get; } = [];

    public Samples Data { get; }

    private double Around(double size, double factor) => size * Math.Pow(factor, (2 * random.NextDouble()) - 1);

    private string Pick(params Func<string>[] choices) => choices[random.Next(choices.Length)]();

    private string Parameter(string name, double size, double spread = 5)
    {
        Truth[name] = Around(size, Math.Sqrt(spread));
        string start = Around(Truth[name], spread).ToString("F4", CultureInfo.InvariantCulture);
        declarations.Add($"param {name} = {start}{(random.Next(4) > 0 ? " in [0, inf]" : "")}");
        return name;
    }
}
