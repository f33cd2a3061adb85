using System.Globalization;

namespace Reel.Interop;

/// <summary>A process as /proc shows it. What cannot be read, on another system or of another user, is empty.</summary>
/// <param name="Id">Its number, or "self".</param>
/// <param name="Root">Where /proc is.</param>
internal sealed record LinuxProcess(string Id, string Root = "/proc")
{
    public static LinuxProcess Self { get; } = new("self");

    public LinuxProcess? Parent => Status("PPid") is string parent and not "0" ? this with { Id = parent } : null;

    /// <summary>The path of its executable.</summary>
    public string? Program => Readable(() => new FileInfo($"{Root}/{Id}/exe").LinkTarget);

    /// <summary>The paths of the files that it has mapped, and so of its shared libraries.</summary>
    public IEnumerable<string> MappedFiles =>
        Text("maps").Split('\n').Where(line => line.Contains('/')).Select(line => line[line.IndexOf('/')..]).Distinct();

    /// <summary>How many cores it may run on.</summary>
    public int? Cores => Status("Cpus_allowed_list") is string list ? CountCores(list) : null;

    /// <summary>How many cores its machine has.</summary>
    public int? MachineCores =>
        Readable(() => File.ReadAllText($"{Root}/../sys/devices/system/cpu/online")) is string list ? CountCores(list) : null;

    /// <summary>A variable of the environment with which it was started.</summary>
    public string? Variable(string name) => ValueAfter($"{name}=", Text("environ").Split('\0'));

    /// <summary>Counts a list such as "0-3,8,10-11".</summary>
    private static int CountCores(string list) => list.Split(',')
        .Select(range => Array.ConvertAll(range.Split('-'), end => int.Parse(end, CultureInfo.InvariantCulture)))
        .Sum(ends => ends[^1] - ends[0] + 1);

    private static string? ValueAfter(string key, string[] entries) =>
        Array.Find(entries, entry => entry.StartsWith(key, StringComparison.Ordinal))?[key.Length..];

    private static string? Readable(Func<string?> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return null;
        }
    }

    private string Text(string file) => Readable(() => File.ReadAllText($"{Root}/{Id}/{file}")) ?? "";

    private string? Status(string key) => ValueAfter($"{key}:", Text("status").Split('\n'))?.Trim();
}
