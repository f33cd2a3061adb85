using Reel.Data;

namespace Reel.Tests.Experiments;

/// <summary>Each test spoils one line of a sound experiment, and expects an error that names the line and the cause.</summary>
public class BadExperimentTests
{
    private const string Sound = """
        domain x in [0, 1]
        field T
        hidden w
        input power
        param k = 1
        dt(T) = k*dxx(T) - w
        dt(w) = T
        at left: -dx(T) = power
        at right: T = 0
        init T = 0
        init w = 0
        """;

    private static readonly Measurement Sensors = Samples.Lattice("T", (t, x, _, _) => t * (1 - x), [1, 2, 3], [0.2, 0.75]);
    private static readonly Measurement Power = new("power", [1, 2], [0, 3], [], false);

    [Theory]
    [InlineData("[0, 1]", "[0, 0.5]", 2, "x = 0.75, outside the domain")]
    [InlineData("[0, 1]", "[1, 0]", 1, "domain")]
    [InlineData("[0, 1]", "[inf, inf]", 1, "domain")]
    [InlineData("[0, 1]", "[0, inf]\nobserve heat = mean(T)", 1, "'mean'")]
    [InlineData("[0, 1]", "[0, inf]\nobserve T = blur(T, 1)", 1, "'blur'")]
    [InlineData("input power", "input power hold", 4, "'held' or 'averaged'")]
    [InlineData("dt(w) = T", "dt(w) = f(T)\ninput f(s)", 8, "no table for f(s)")]
    [InlineData("[0, 1]", "[-1, 1] spherical", 1, "radius")]
    [InlineData("at right: T = 0", "", 6, "the side right has no condition for T")]
    [InlineData("at right: T = 0", "at right: T = 0\nat right: dx(T) = 0", 10, "too many conditions")]
    [InlineData("at right: T = 0", "at top: T = 0", 9, "y")]
    [InlineData("at right: T = 0", "at rihgt: T = 0", 9, "right")]
    [InlineData("init w = 0", "", 3, "init w")]
    [InlineData("init w = 0", "init w = rand()", 3, "random")]
    [InlineData("init w = 0", "init w = 0\nobserve heat = mean(T)", 12, "no array 'heat'")]
    [InlineData("init w = 0", "init w = 0\nobserve T = probe(w, x=2)", 12, "outside the domain")]
    [InlineData("k = 1", "k = 1 per frame", 6, "per frame")]
    [InlineData("- w", "- shift(w, 1)", 6, "observe")]
    public void A_fault_in_the_model_is_named_with_its_line(string sound, string spoiled, int line, string cause) =>
        AssertRefused(Sound.Replace(sound, spoiled), [Sensors, Power], $":{line}:", cause);

    [Fact]
    public void An_input_must_last_as_long_as_the_data()
    {
        AssertRefused(Sound, [Sensors, Power with { Times = [0, 2.5] }], ":4:", "ends at t = 2.5");
        AssertRefused(Sound, [Sensors], ":4:", "no array for the input 'power'");
    }

    [Fact]
    public void Samples_must_pass_the_start_and_outnumber_the_unknowns()
    {
        AssertRefused(Sound, [Sensors with { Times = [-3, -2, -1] }, Power], ":2:", "starts at t = 0");
        AssertRefused(Sound, [Samples.Lattice("T", (_, _, _, _) => 1, [1], [0.5]), Power], "too few", "FitOptions.Deviations");
    }

    [Fact]
    public void The_values_per_frame_have_a_limit()
    {
        Measurement many = Samples.Lattice("T", (t, _, _, _) => t, Samples.Between(0, 3, 2001), [0.2, 0.75]);
        AssertRefused(Sound + "\nparam dark = 0 per frame\nobserve T = T + dark", [many, Power], "limit of 2000", "per");
    }

    [Theory]
    [InlineData("T", 0, "must be positive")]
    [InlineData("T", -1, "must be positive")]
    [InlineData("T", double.NaN, "must be positive")]
    [InlineData("w", 1, "observes only T")]
    public void A_deviation_must_be_positive_and_of_an_observed_array(string name, double deviation, string cause)
    {
        FitOptions options = new() { Deviations = new Dictionary<string, Deviation> { [name] = deviation } };
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Model.Parse(Sound).Fit(Samples.Of(Sensors, Power), options)).Message);
    }

    [Fact]
    public void The_words_of_experiments_are_still_free_as_names()
    {
        Model model =
            Model.Parse("field domain, hidden\nparam at = 1, observe = 2, per = 3, mean = 4, probe = 5, blur = 6, integral = 7\n"
            + "dt(domain) = at*observe*per*hidden\ndt(hidden) = mean + probe*blur*integral");
        Assert.False(model.IsExperiment);
        Assert.Equal(7, model.Parameters.Count);
    }

    private static void AssertRefused(string text, Measurement[] data, params string[] words)
    {
        string message = Assert.Throws<ReelException>(() => Model.Parse(text).Fit(Samples.Of(data))).Message;
        Assert.All(words, word => Assert.True(message.Contains(word), message));
    }
}
