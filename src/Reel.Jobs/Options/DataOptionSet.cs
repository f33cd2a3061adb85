using static Reel.Jobs.Options.OptionForms;

namespace Reel.Jobs.Options;

/// <summary>The options that say how to read data.</summary>
internal static class DataOptionSet
{
    private static readonly JobOption<Dictionary<string, string>>
        Variables = Settings(OptionName.Var, "FIELD=ARRAY", "The array behind a field: u=usol, u=re:psi, 'u=data[...,0]', 'u=u_*'"),
        Coordinates = Settings(OptionName.Coord, "AXIS=SOURCE", "An axis's coordinate: an array's name, a .npy file or a list of numbers"),
        Spacing = Settings(OptionName.Spacing, "AXIS=STEP", "Uniform steps, as in t=0.1,x=0.5"),
        Slices = Settings(OptionName.Slice, "AXIS=RANGE", "Index ranges as in Python: t=5:,x=::2"),
        Bins = Settings(OptionName.Bin, "AXIS=COUNT", "Average neighbouring cells or frames, as in x=2,y=2,t=5");

    private static readonly JobOption<string[]>
        Axes = Sequence(OptionName.Axes, "t,x,y", "The arrays' axes in order, from t, x, y, z and run"),
        Columns = Sequence(OptionName.Columns, "t,,a,b", "The names of a table's columns; a blank skips one"),
        Missing = Sequence(OptionName.Missing, "NUMBER", "Numbers that mark a missing value, as in -9999");

    private static readonly JobOption<string?> Sheet = Text(OptionName.Sheet, "NAME", "A workbook's sheet, by its name or number");
    private static readonly JobOption<string?> Mesh =
        Text(OptionName.Mesh, "FILE", "The body for 'domain mesh', from Gmsh, VTU, XDMF or Exodus; by default the data's own");

    private static readonly JobOption<bool> Runs = Switch(OptionName.Runs, "Each file is a run, even with one frame");

    public static JobOption[] All => [Variables, Axes, Coordinates, Spacing, Slices, Bins, Sheet, Columns, Missing, Runs, Mesh];

    public static DataOptions Read(OptionValues values) => new()
    {
        Variables = values.Get(Variables),
        Axes = values.Get(Axes),
        Coordinates = values.Get(Coordinates),
        Spacing = values.Get(Spacing).ToDictionary(setting => setting.Key, setting => Step(setting.Key, setting.Value)),
        Slices = values.Get(Slices),
        Bins = values.Get(Bins).ToDictionary(setting => setting.Key, setting => Width(setting.Key, setting.Value)),
        Sheet = values.Get(Sheet),
        Columns = values.Get(Columns),
        Missing = Array.ConvertAll(values.Get(Missing), Mark),
        Runs = values.Get(Runs),
        Mesh = values.Get(Mesh),
    };

    /// <summary>A number, or a quotient such as 10/199.</summary>
    public static double Step(string axis, string text)
    {
        double Part(string word) => TryNumber(word)
            ?? throw new ReelException($"{OptionName.Spacing.Sets(axis, text)}: the step must be a number, with a decimal point");

        return text.Split('/') is [var top, var bottom] ? Part(top) / Part(bottom) : Part(text);
    }

    private static int Width(string axis, string text) => TryParse<int>(text) ?? throw new ReelException(
        $"{OptionName.Bin.Sets(axis, text)}: give the whole number of cells or frames to average, as in {OptionName.Bin.Sets(axis, "2")}");

    private static double Mark(string text) =>
        TryNumber(text) ?? throw new ReelException($"{OptionName.Missing} takes numbers, not '{text}'");
}
