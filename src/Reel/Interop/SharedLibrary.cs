using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>A library loaded at run time. It is never unloaded: the host may be using it too.</summary>
internal sealed record SharedLibrary(string File, nint Handle)
{
    /// <summary>An active environment of conda or Python does not put its libraries on the loader's path.</summary>
    private static readonly string[] EnvironmentVariables = ["CONDA_PREFIX", "VIRTUAL_ENV"];

    private static readonly Lazy<string[]> MappedAtFirst = new(() => [.. LinuxProcess.Self.MappedFiles]);

    /// <summary>The paths of what the host had loaded before Reel loaded anything.</summary>
    public static string[] HostsFiles => MappedAtFirst.Value;

    /// <summary>The program, with all that it has loaded into its global scope.</summary>
    public static SharedLibrary Host { get; } = new("host", NativeLibrary.GetMainProgramHandle());

    /// <summary>The first of the files that loads, from the loader's path or else from an active environment; or null.</summary>
    public static SharedLibrary? Find(params string[] files)
    {
        IEnumerable<string> environments = EnvironmentVariables.Select(Environment.GetEnvironmentVariable)
            .Where(prefix => !string.IsNullOrEmpty(prefix))
            .Select(prefix => $"{prefix}/lib");
        return FindIn(["", .. environments], files);
    }

    /// <summary>The first of the files that loads, folder by folder; or null. The empty folder is the loader's path.</summary>
    public static SharedLibrary? FindIn(string[] folders, string[] files)
    {
        _ = HostsFiles;
        foreach (string path in folders.SelectMany(folder => files.Select(file => Path.Combine(folder, file))))
        {
            if (NativeLibrary.TryLoad(path, out nint handle))
            {
                return new SharedLibrary(path, handle);
            }
        }

        return null;
    }

    /// <summary>The library that a user named by its path.</summary>
    public static SharedLibrary Load(string path, string variable, string names) =>
        Find(path) ?? throw new ReelException(
            $"{variable}: cannot load '{path}', or a library that it needs; give {names}, or the path of a shared library");

    /// <summary>The address of a function, or 0 if the library has none of that name.</summary>
    public nint Optional(string name) => NativeLibrary.TryGetExport(Handle, name, out nint address) ? address : 0;

    public nint Required(string name, string variable) => Optional(name) is not 0 and var address
        ? address
        : throw new ReelException($"'{File}' has no function {name}; set {variable} to another library, or to managed");
}
