using System.Collections.Concurrent;
using System.CommandLine;
using System.Diagnostics;
using System.Text.Json;
using Reel.Cli;
using Reel.Data;
using Reel.Jobs.Options;

namespace Reel.Tests.Formats;

/// <summary>One line that a writer script prints: a command line, and what it must give. See writers/samples.py.</summary>
internal sealed record Sample(
    string Arguments, int[]? Shape, string[]? Words, int[]? Missing, string? Remark, string? Periodic, string? Same,
    int Runs = 1, bool Direct = false, bool Origin = true);

/// <summary>Files that other libraries wrote, made once for each run of the tests.</summary>
internal static class Samples
{
    private static readonly ConcurrentDictionary<string, Lazy<(string Folder, Sample[] Cases)>> Written = new();
    private static readonly DirectoryInfo Root = Directory.CreateTempSubdirectory("reel-formats-");

    static Samples() => AppDomain.CurrentDomain.ProcessExit += (_, _) => Root.Delete(recursive: true);

    public static TheoryData<string> Families =>
        ["numpy", "matlab", "hdf5", "netcdf", "vtk", "tiff", "png", "zarr", "links", "xdmf", "exodus", "tables", "workbooks", "series"];

    public static string NewFolder() => Root.CreateSubdirectory(Guid.NewGuid().ToString("N")).FullName;

    /// <summary>The name and bytes of everything under a folder.</summary>
    public static string[] Contents(string folder) =>
    [
        .. Directory.GetFileSystemEntries(folder, "*", SearchOption.AllDirectories).Order()
            .Select(entry => entry + (File.Exists(entry) ? Convert.ToHexString(File.ReadAllBytes(entry)) : "")),
    ];

    public static (string Folder, Sample[] Cases) Of(string family) => Written.GetOrAdd(family, new Lazy<(string, Sample[])>(() =>
    {
        string folder = NewFolder();
        string[] lines = Python($"write_{family}.py", folder).Split('\n', StringSplitOptions.RemoveEmptyEntries);
        return (folder, [.. lines.Select(line => JsonSerializer.Deserialize<Sample>(line, JsonSerializerOptions.Web)!)]);
    })).Value;

    /// <summary>Runs a script of the writers folder with Debian's Python, and returns what it prints.</summary>
    public static string Python(string script, string folder, params string[] arguments)
    {
        var start = new ProcessStartInfo("/usr/bin/python3", ["-B", Path.Combine(AppContext.BaseDirectory, "Formats", "writers", script), .. arguments])
        {
            WorkingDirectory = folder,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using var python = Process.Start(start)!;
        var errors = python.StandardError.ReadToEndAsync();
        string output = python.StandardOutput.ReadToEnd();
        python.WaitForExit();
        Assert.True(python.ExitCode == 0, errors.Result);
        return output;
    }

    /// <summary>The paths and options of a command line, read by the command's own flags. Messages then spell those too.</summary>
    public static (string[] Paths, DataOptions Options) Parse(string folder, string arguments)
    {
        OptionSpelling.Current = OptionSpelling.Flags;
        var paths = new Argument<string[]>("data");
        var command = new Command("test") { paths };
        var flags = new Flags(command, DataOptionSet.All);
        var parsed = command.Parse(arguments.Split(' '));
        return ([.. parsed.GetValue(paths)!.Select(path => Path.Combine(folder, path))], DataOptionSet.Read(flags.Read(parsed)));
    }

    /// <summary>Every frame of one array of a run, one after another.</summary>
    public static double[] ReadAll(Recording recording, Run run, int source = 0)
    {
        int cells = recording.Grid.Cells;
        var values = new double[run.Frames * cells];
        for (int frame = 0; frame < run.Frames; frame++)
        {
            run.Sources[source].Read(frame, 0, values.AsSpan(frame * cells, cells));
        }

        return values;
    }
}
