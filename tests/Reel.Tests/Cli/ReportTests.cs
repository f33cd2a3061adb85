using System.Text.RegularExpressions;

namespace Reel.Tests.Cli;

public partial class ReportTests
{
    [Theory]
    [InlineData("64")]
    [InlineData("24x20")]
    [InlineData("12x10x8")]
    public void A_report_stands_alone_and_keeps_the_users_words_as_text(string size)
    {
        using Workshop shop = new();
        File.WriteAllText(shop["<b>.reel"], "# <script>alert(1)</script>\nfield u\nparam D = 0.2, a = 1, b = 2\nboundary periodic\ninit u = rand()\ndt(u) = D*lap(u) - a*b*u");
        shop.Reel($"simulate <b>.reel --size {size} --steps 20 --dt 0.1 -o <i>.npz");
        Assert.Equal(0, shop.Reel("fit <b>.reel <i>.npz --method reel --ratio 0.5 --keep 0.1 -o fit.json --report fit.html").Status);
        Assert.Equal(0, shop.Reel("validate fit.json <i>.npz --report check.html").Status);
        (string fit, string check) = (File.ReadAllText(shop["fit.html"]), File.ReadAllText(shop["check.html"]));
        Assert.All([fit, check], page =>
        {
            Assert.Contains("&lt;i&gt;.npz", page);
            Assert.Contains("Simulation against data", page);
            Assert.DoesNotMatch(Unwanted(), page);
        });
        Assert.Contains("only a*b", fit);
        Assert.Contains("frequency part", fit);
    }

    [Fact]
    public void Pictures_are_each_shown_beside_the_model_with_values_per_frame_the_start_and_the_hidden_field()
    {
        using Workshop shop = new();
        const int Frames = 5, Side = 12;
        IEnumerable<string> rows =
            from t in Enumerable.Range(0, Frames)
            from x in Enumerable.Range(0, Side)
            from y in Enumerable.Range(0, Side)
            let wave = Math.Cos(2 * Math.PI * x / Side) + Math.Sin(2 * Math.PI * y / Side)
            let value = (wave * Math.Exp(-0.5 * t * Math.Pow(2 * Math.PI / Side, 2))) + (0.02 * Hashing.Normal(Hashing.Key(t, x, y)))
            select FormattableString.Invariant($"{t},{x},{y},{value}");
        File.WriteAllLines(shop["<i>.csv"], rows.Prepend("t,x,y,image"));
        File.WriteAllText(shop["<b>.reel"], "# <script>\nhidden u\nfunction g(x) = 0\nparam D = 1 in [0, inf]\nparam glare = 0 per frame\n"
            + "boundary periodic\ndt(u) = D*lap(u)\ninit u = g(x) + sin(pi*y/6)\nobserve image = u + glare*cos(pi*y/6)");

        Assert.Equal(0, shop.Reel("fit <b>.reel <i>.csv --report fit.html").Status);

        string page = File.ReadAllText(shop["fit.html"]);
        Assert.All(Enumerable.Range(0, Frames), t => Assert.All(
            ["image: data", "image: model", "data − model"], (string panel) => Assert.Contains($">{panel}, t = {t}<", page)));
        Assert.All(["glare, with its 95% intervals", "Learned start", "u (hidden)"], (string part) => Assert.Contains(part, page));
        Assert.DoesNotMatch(Unwanted(), page);
    }

    [GeneratedRegex("<script|<i>\\.|<b>\\.|(src|href)=\"(?!data:|#)")]
    private static partial Regex Unwanted();
}
