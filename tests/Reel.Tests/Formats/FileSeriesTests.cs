using Reel.Data;

namespace Reel.Tests.Formats;

/// <summary>One series of files for each field. Each file is a frame, filled with its place in the list.</summary>
public class FileSeriesTests
{
    [Theory]
    [InlineData("phi_10 temp_9 phi_9 temp_10", "value", "phi temp", "", "2 0; 1 3")]
    [InlineData("phi1 phi2 temp1 temp2", "value", "phi temp", " --var phi=value,temp=value", "0 1; 2 3")]
    [InlineData("u_1 u_2 v_1 v_2", "u", "u v", "", "0 1; 2 3")]
    [InlineData("c_1 c_2 c_s_1 c_s_2", "value", "c c_s", "", "0 1; 2 3")]
    [InlineData("e1.1 e1.2 e10.1 e10.2", "value", "e1 e10", "", "0 1; 2 3")]
    [InlineData("u/1 u/2 v/1 v/2", "value", "v u", "", "2 3; 0 1")]
    [InlineData("Phi-1 Phi-2 Temp-1 Temp-2", "value", "phi temp", "", "0 1; 2 3")]
    public void A_file_belongs_to_the_field_that_it_is_named_after(string files, string column, string fields,
        string flags, string expected)
    {
        var diagnostics = new Diagnostics();
        Assert.Equal(expected, Read(files, column, fields, flags, diagnostics));
        Assert.Empty(diagnostics.Warnings);
    }

    [Fact]
    public void Series_of_different_frames_draw_a_warning()
    {
        var diagnostics = new Diagnostics();
        Read("u_0 u_50 v_0 v_100", "value", "u v", "", diagnostics);
        Assert.Contains("their numbers differ", Assert.Single(diagnostics.Warnings));
    }

    [Fact]
    public void A_longer_word_is_not_the_field_s_name() =>
        Assert.Contains("no array", Assert.Throws<ReelException>(() =>
            Read("u_1 u_2 vort_1 vort_2 wind_1 wind_2", "value", "u v w", "", new Diagnostics())).Message);

    private static string Read(string files, string column, string fields, string flags, Diagnostics diagnostics)
    {
        string folder = Samples.NewFolder();
        var (paths, options) = Samples.Parse(folder, $"{files.Replace(" ", ".csv ")}.csv --spacing t=1{flags}");
        foreach (var (n, path) in paths.Index())
        {
            Directory.CreateDirectory(Path.GetDirectoryName(path)!);
            File.WriteAllText(path, $"x,{column}\n0,{n}\n1,{n}\n2,{n}\n");
        }

        using var data = Dataset.Open(paths, options);
        var recording = data.Bind(new DataRequest(fields.Split(' '), []), diagnostics);
        var run = Assert.Single(recording.Runs);
        return string.Join("; ",
            run.Sources.Select((_, source) => string.Join(' ', Samples.ReadAll(recording, run, source).Distinct())));
    }
}
