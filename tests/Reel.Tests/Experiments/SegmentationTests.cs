using Reel.Data;
using static System.Math;

namespace Reel.Tests.Experiments;

/// <summary>Fits to pictures of zeros and ones.</summary>
public class SegmentationTests
{
    private const string Slab = "domain x in [0, 1]; hidden u; param D = 0.05 in [0, inf]; dt(u) = D*dxx(u); "
        + "at left: u = 0; at right: u = 0; init u = sin(pi*x); observe warm = ";

    private static readonly Measurement Field = Samples.Lattice(
        "warm", (t, x, _, _) => Exp(-0.1 * PI * PI * t) * Sin(PI * x), Samples.Between(0.05, 1, 20), Samples.Between(0.01, 0.99, 50));

    [Theory]
    [InlineData("u > 0.4", 1)]
    [InlineData("u <= 0.4", 0)]
    public void Outlines_give_the_values_and_the_width_of_a_logistic_decision(string comparison, int above)
    {
        Random random = new(3);
        double Decide(double u) => random.NextDouble() < 1 / (1 + Exp(-(u - 0.4) / 0.03)) ? above : 1 - above;
        FitResult fit = Samples.Parse(Slab + comparison).Fit(Samples.Of(Field with { Values = [.. Field.Values.Select(Decide)] }));
        Assert.Empty(fit.Warnings);
        Assert.Equal(0.1, fit["D"].Value, 4 * fit["D"].StandardError);
        Assert.Equal(0.03, fit["warm_width"].Value, 4 * fit["warm_width"].StandardError);

        // Fisher's information of D is the sum of p(1 − p)·(∂u/∂D/width)².
        double information = Field.Values.Select((u, k) =>
            Pow(PI * PI * Field.Times[k / 50] * u / 0.03 / (2 * Cosh((u - 0.4) / 0.06)), 2)).Sum();
        Assert.Equal(1, fit["D"].StandardError * Sqrt(information), 0.3);
        Assert.InRange(fit["warm_width"].StandardError, 0, 0.005);
        Assert.Equal(fit["warm_width"].Value, FitResult.FromJson(fit.ToJson()).Model.Values["warm_width"]);
    }

    [Theory]
    [InlineData("u > 0.4", "zeros and ones")]
    [InlineData("255*(u > 0.4)", "no derivative")]
    [InlineData("(u > 0.2)*(u < 0.6)", "no derivative")]
    public void What_is_no_segmentation_is_refused(string observed, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Samples.Parse(Slab + observed).Fit(Samples.Of(Field))).Message);
}
