using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>What the names of files say: whose series they belong to, and in which order they stand.</summary>
internal static class FileNames
{
    /// <summary>
    /// Natural order; but files that are named by words stay as they were given, if --coord lists their points.
    /// </summary>
    public static List<string> InOrder(IEnumerable<string> paths, DataOptions options) =>
        KeepsOrder(options) ? NaturalOrder.WithinSeries([.. paths.Distinct()], path => path)
            : [.. paths.Distinct().Order(NaturalOrder.Instance)];

    /// <summary>True if --coord gives the times, or lists positions.</summary>
    public static bool KeepsOrder(DataOptions options) =>
        options.Coordinates.Any(entry => AxisNames.RoleOf(entry.Key) == Role.Time
            || entry.Value.Contains(',', StringComparison.Ordinal));

    /// <summary>True for an array that has no name but its file's.</summary>
    public static bool IsNameless(StoredArray array) =>
        Path.GetFileName(array.File).StartsWith(array.Name + ".", StringComparison.Ordinal);

    /// <summary>
    /// The longest name that an array's file starts with, before a separator or a digit; else the name of its folder.
    /// </summary>
    public static string? Owner(StoredArray array, IReadOnlyList<string> names)
    {
        string file = Path.GetFileName(array.File), folder = Path.GetFileName(Path.GetDirectoryName(array.File)) ?? "";

        // eta10_5 is no frame of eta1.
        bool Ends(string name) => file.Length == name.Length
            || (char.IsAsciiDigit(file[name.Length]) ? !char.IsAsciiDigit(name[^1]) : !char.IsLetter(file[name.Length]));
        string? Longest(StringComparison comparison) =>
            names.Where(name => file.StartsWith(name, comparison) && Ends(name)).MaxBy(name => name.Length);
        return Longest(StringComparison.Ordinal) ?? names.FirstOrDefault(name => name == folder)
            ?? Longest(StringComparison.OrdinalIgnoreCase);
    }

    /// <summary>Two fields' series must be of the same frames: phi_100 belongs with temp_100.</summary>
    public static void CheckSameFrames(Found field, string name, Found lead, string leadName, Diagnostics diagnostics)
    {
        static double[] Varying(Found found, string name) =>
            NaturalOrder.VaryingNumbers(found.Members.Select(member =>
                member.Replace(name, "", StringComparison.Ordinal))) ?? [];
        double[] own = Varying(field, name), theirs = Varying(lead, leadName);
        if (own.Length == theirs.Length
            && Enumerable.Range(0, own.Length).FirstOrDefault(i => own[i] != theirs[i], -1) is >= 0 and var frame)
        {
            diagnostics.Warn("file_order", $"'{field.Members[frame]}' is read as the same frame as '{lead.Members[frame]}', "
                + "although their numbers differ; "
                + "give the same frames of each field");
        }
    }
}
