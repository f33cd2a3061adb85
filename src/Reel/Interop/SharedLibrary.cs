using System.Runtime.InteropServices;

namespace Reel.Interop;

/// <summary>A library loaded at run time. It is never unloaded: the host may be using it too.</summary>
internal sealed record SharedLibrary(string File, nint Handle)
{
    /// <summary>The first of the files that loads, or null.</summary>
    public static SharedLibrary? Find(params ReadOnlySpan<string> files)
    {
        foreach (string file in files)
        {
            if (NativeLibrary.TryLoad(file, out nint handle))
            {
                return new SharedLibrary(file, handle);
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
