using System.Runtime.InteropServices;
using System.Text.Json.Nodes;
using Reel.CApi;
using Reel.CApi.Jobs;
using Reel.Formats;
using Reel.Jobs.Options;
using Reel.Jobs.Requests;
using Reel.Tests.Fitting;

namespace Reel.Tests.Cli;

/// <summary>The jobs of the C API, below its exports. The tests of the native library cover those.</summary>
public sealed class HostJobTests : IDisposable
{
    private const string Text = "field u\nparam D = 0.3\nboundary periodic\ndt(u) = D*dxx(u)";

    private readonly Workshop shop = new();

    public HostJobTests() => shop.Save("run", new EulerRun(Model.Parse(Text), EulerRun.Line(16), 20, 0.01));

    public void Dispose() => shop.Dispose();

    [Fact]
    public void The_library_needs_neither_the_command_nor_onnx()
    {
        string[] used = [.. new[] { typeof(HostJob), typeof(FitJob) }
            .SelectMany(type => type.Assembly.GetReferencedAssemblies()).Select(name => name.Name!)];
        Assert.Contains("Reel.Formats", used);
        Assert.DoesNotContain(used, name => name is "Reel.Cli" or "System.CommandLine" || name.Contains("Onnx"));
    }

    [Fact]
    public void The_json_and_the_text_both_spell_keywords()
    {
        using HostJob job = Start("fit", "set=D=1 checkpoint_every=5");
        const string Note = "checkpoint_every is unused without checkpoint";
        JsonNode json = JsonNode.Parse(Marshal.PtrToStringUTF8(job.Result().Json)!)!;
        Assert.Equal(0.3, job.Fit()["D"].Value, 1e-9);
        Assert.Equal("unused_option", (string)json["diagnostics"]!.AsArray().Single(each => (string)each!["text"]! == Note)!["code"]!);
        Assert.Contains($"\nnote: {Note}", Marshal.PtrToStringUTF8(job.Result().Text));
    }

    [Theory]
    [InlineData("fit", "spaceorder=4", "fit has no option 'spaceorder'; did you mean 'space_order'?")]
    [InlineData("fit", "space-order=4.5", "space_order takes a whole number, not '4.5'")]
    [InlineData("fit", "ratio=0.1 ratio=0.2", "ratio takes one value, but is given twice")]
    [InlineData("fit", "set=D=--fast", "set=\"D=--fast\": the value must be a number, with a decimal point")]
    [InlineData("fit", "fix=D free=D", "fix and free both name 'D'")]
    [InlineData("report", "", "output is required")]
    [InlineData("simulate", "size=4", "give either data or size, as in size=\"100x100\"")]
    public void A_mistake_names_the_keyword(string task, string options, string message) =>
        Assert.Equal(message, Assert.Throws<ReelException>(() =>
        {
            using HostJob job = Start(task, options);
            job.Result();
        }).Message);

    [Fact]
    public void The_options_of_logs_keep_their_blanks_and_signs()
    {
        OptionValues values =
            Keywords.OfJob("fit", FitRequest.Options, "columns=t,,a missing=-9999 missing=1e30,-1 runs \"coord=x=30,90\"");
        DataOptions read = DataOptionSet.Read(values);
        Assert.Equal(["t", "", "a"], read.Columns);
        Assert.Equal([-9999, 1e30, -1], read.Missing);
        Assert.Equal((true, "30,90"), (read.Runs, read.Coordinates["x"]));
    }

    [Fact]
    public void A_learner_takes_commas_and_the_later_of_two_values()
    {
        nint text = Marshal.StringToCoTaskMemUTF8("method=exact,--time-scheme=euler\tmethod=sample select space_order=4");
        FitOptions read = Keywords.OfStream("a learner", FitOptionSet.OfStreams, text);
        Marshal.FreeCoTaskMem(text);
        Assert.Equal((Method.Sample, TimeDifference.Forward, true), (read.Method, read.TimeDifference, read.Select));
        Assert.Equal((4, 1), (read.SpaceOrder, read.Threads));
    }

    private HostJob Start(string task, string options)
    {
        OptionSpelling.Current = OptionSpelling.Keywords;
        return new(task, Text, [new DataPart(shop["run"])], options);
    }
}
