namespace Reel.Tests;

/// <summary>A small file of each version of each stored format. They are never regenerated: every release must open them as they are.</summary>
internal static class StoredFiles
{
    public static string Path(string name) => System.IO.Path.Combine(AppContext.BaseDirectory, "Stored", name);
}
