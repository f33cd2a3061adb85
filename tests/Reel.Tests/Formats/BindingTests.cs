using System.Globalization;
using Reel.Data;
using Reel.Formats;

namespace Reel.Tests.Formats;

/// <summary>The options that choose and place arrays, against NumPy's own indexing. See writers/write_options.py.</summary>
public class BindingTests
{
    private static readonly string Folder = Samples.Of("options").Folder;

    public static TheoryData<string> Slices => [.. Samples.Of("options").Cases.Select(sample => sample.Arguments)];

    [Theory]
    [MemberData(nameof(Slices))]
    public void Slices_take_what_NumPy_takes(string arguments)
    {
        var (paths, options) = Samples.Parse(Folder, arguments);
        using var data = Dataset.Open(paths, options);
        using var expected = Dataset.Open(Path.Combine(Folder, Samples.Of("options").Cases.Single(sample => sample.Arguments == arguments).Same!));
        var (sliced, saved) = (Bind(data), Bind(expected));
        Assert.Equal(saved.Grid.Axes, sliced.Grid.Axes);
        Assert.Equal(saved.Runs[0].Times, sliced.Runs[0].Times);
        Assert.Equal(Samples.ReadAll(saved, saved.Runs[0]), Samples.ReadAll(sliced, sliced.Runs[0]));
    }

    /// <summary>In odd.npz, a[i, j, k] = 100i + 10j + k. The corner is the last cell of frame 1.</summary>
    [Theory]
    [InlineData("--var u=a --spacing t=0.5,x=2,y=1/4", "0 0.5 1", "4@0+2 5@0+0.25", 134)]
    [InlineData("--var u=a --axes y,x,t --spacing t=1 --spacing x=2,y=3", "0 1 2 3 4", "4@0+2 3@0+3", 231)]
    [InlineData("--var u=a --axes X,Time,Y --spacing time=1,x=2,y=3", "0 1 2 3", "3@0+2 5@0+3", 214)]
    [InlineData("--var u=a --coord t=five,x=four,y=three", "0 1 3 7 8", "4@-1+2 3@5+0.5", 231)]
    [InlineData("--var u=a --coord t=0,0.1,0.5,x=four --spacing y=1", "0 0.1 0.5", "4@-1+2 5@0+1", 134)]
    [InlineData("--var u=a[:,2] --coord t=five --spacing x=2", "0 1 3 7 8", "3@0+2", 221)]
    [InlineData("--var u=a[-1] --spacing t=1,x=2", "0 1 2 3", "5@0+2", 214)]
    [InlineData("--var u=a --axes run,t,x --slice run=1 --spacing t=1,x=2", "0 1 2 3", "5@0+2", 114)]
    [InlineData("--var u=a --spacing t=1,x=2,y=3 --slice t=1:,y=1::2", "1 2", "4@0+2 2@3+6", 233)]
    [InlineData("--var u=row_* --axes x,t --coord t=five --spacing x=2", "0 1 3 7 8", "3@0+2", 201)]
    public void Options_place_each_value(string arguments, string times, string axes, double corner)
    {
        var (paths, options) = Samples.Parse(Folder, "odd.npz " + arguments);
        using var data = Dataset.Open(paths, options);
        var recording = Bind(data);
        var run = Assert.Single(recording.Runs);
        Assert.Equal(times.Split(' ').Select(time => double.Parse(time, CultureInfo.InvariantCulture)), run.Times);
        Assert.Equal(axes, string.Join(' ', recording.Grid.Axes.Select(axis => FormattableString.Invariant($"{axis.Count}@{axis.Origin}+{axis.Spacing}"))));
        Assert.Equal(corner, Samples.ReadAll(recording, run)[(2 * recording.Grid.Cells) - 1]);
    }

    [Fact]
    public void A_coordinate_may_be_a_file_of_its_own()
    {
        var (paths, options) = Samples.Parse(Folder, "odd.npz --var u=a --spacing x=1,y=1");
        using var data = Dataset.Open(paths, options with { Coordinates = new Dictionary<string, string> { ["t"] = Path.Combine(Folder, "clock.npy") } });
        Assert.Equal([2, 3, 5, 9], Bind(data).Runs[0].Times);
    }

    [Theory]
    [InlineData("--var u=absent", "no array matches 'absent'")]
    [InlineData("--var u", "takes FIELD=ARRAY")]
    [InlineData("--var u=a --var u=b", "twice")]
    [InlineData("--var u=im:a", "not complex")]
    [InlineData("--var u=a[3]", "from 0 to 2")]
    [InlineData("--var u=a[0,0,0,0]", "fewer axes")]
    [InlineData("--var u=a --axes t,x", "has 3 axes, but --axes names 2")]
    [InlineData("--var u=a --axes t,x,x", "twice")]
    [InlineData("--var u=a --axes t,x,w", "'w' is not an axis")]
    [InlineData("--var u=a --spacing t=1,x=1", "no coordinates for y")]
    [InlineData("--var u=a[:,:,0]", "three (3), four (4)")]
    [InlineData("--var u=a --spacing t=0", "positive")]
    [InlineData("--var u=a --spacing t=0,5", "decimal point")]
    [InlineData("--var u=a --spacing t=1 --coord t=three", "both --coord and --spacing")]
    [InlineData("--var u=a --coord t=absent", "not an array")]
    [InlineData("--var u=a --axes t,x,y --coord t=five --spacing x=1,y=1", "has 5 values")]
    [InlineData("--var u=a --coord t=0,1,1 --spacing x=1,y=1", "time must increase")]
    [InlineData("--var u=a --axes t,x,y --coord x=0,1,3,2 --spacing t=1,y=1", "point 2 is at 3 and point 3 at 2")]
    [InlineData("--var u=a --spacing t=1,x=1,y=1 --slice z=1:", "no such axis")]
    [InlineData("--var u=a --spacing t=1,x=1,y=1 --slice t=3:", "leaves none")]
    [InlineData("--var u=a --spacing t=1,x=1,y=1 --slice x=::0", "start:stop:step")]
    [InlineData("--var u=a --spacing t=1,x=1,y=1 --slice t=::-1", "time must increase")]
    public void Wrong_options_are_refused_with_the_cause(string arguments, string cause) => Assert.Contains(cause, Assert.Throws<ReelException>(() =>
    {
        var (paths, options) = Samples.Parse(Folder, "odd.npz " + arguments);
        using var data = Dataset.Open(paths, options);
        Bind(data);
    }).Message);

    [Fact]
    public void Inspect_offers_a_field_that_has_fewer_axes_than_another_array()
    {
        using var data = Dataset.Open(Path.Combine(Folder, "replicates.npz"));
        var readings = Inventory.Readings(data, new DataOptions());
        Assert.Equal([("all", null), ("mean", "x,t")], readings.Select(reading => (reading.Name, reading.Plan?.Axes)));
    }

    private static Recording Bind(Dataset data) => data.Bind(new DataRequest(["u"], []), new Diagnostics());
}
