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

    [GeneratedRegex("<script|<i>\\.|<b>\\.|(src|href)=\"(?!data:|#)")]
    private static partial Regex Unwanted();
}
