using System.CommandLine;
using System.Globalization;

namespace Reel.Cli;

/// <summary>The options that say how to read data. Each may be repeated, or hold several settings between commas.</summary>
internal sealed class DataFlags
{
    private readonly Option<string[]> variables = Flag("--var", "FIELD=ARRAY", "The array behind a field: u=usol, u=re:psi, 'u=data[...,0]', 'u=u_*'");
    private readonly Option<string[]> axes = Flag("--axes", "t,x,y", "The arrays' axes in order, from t, x, y, z and run");
    private readonly Option<string[]> coordinates = Flag("--coord", "AXIS=SOURCE", "An axis's coordinate: an array's name, a .npy file or a list of numbers");
    private readonly Option<string[]> spacing = Flag("--spacing", "AXIS=STEP", "Uniform steps, as in t=0.1,x=0.5");
    private readonly Option<string[]> slices = Flag("--slice", "AXIS=RANGE", "Index ranges as in Python: t=5:,x=::2");
    private readonly Option<string[]> bins = Flag("--bin", "AXIS=COUNT", "Average neighbouring cells or frames, as in x=2,y=2,t=5");
    private readonly Option<string> sheet =
        new("--sheet") { HelpName = "NAME", Description = "A workbook's sheet, by its name or number" };

    private readonly Option<string[]> columns = Flag("--columns", "t,,a,b", "The names of a table's columns; a blank skips one");
    private readonly Option<string[]> missing = Flag("--missing", "NUMBER", "Numbers that mark a missing value, as in -9999");
    private readonly Option<bool> runs = new("--runs") { Description = "Each file is a run, even with one frame" };

    public void AddTo(Command command)
    {
        foreach (var option in new Option[] { variables, axes, coordinates, spacing, slices, bins, sheet, columns, missing, runs })
        {
            command.Options.Add(option);
        }
    }

    public DataOptions Read(ParseResult parsed) => new()
    {
        Variables = Settings(parsed, variables),
        Axes = [.. Items(parsed, axes)],
        Coordinates = Settings(parsed, coordinates),
        Spacing = Settings(parsed, spacing).ToDictionary(setting => setting.Key, setting => Step(setting.Key, setting.Value)),
        Slices = Settings(parsed, slices),
        Bins = Settings(parsed, bins).ToDictionary(setting => setting.Key, setting => Width(setting.Key, setting.Value)),
        Sheet = parsed.GetValue(sheet),
        Columns = [.. Items(parsed, columns)],
        Missing = [.. Items(parsed, missing).Select(text =>
            Flags.TryNumber(text) ?? throw new ReelException($"--missing takes numbers, not '{text}'"))],
        Runs = parsed.GetValue(runs),
    };

    private static IEnumerable<string> Items(ParseResult parsed, Option<string[]> option) =>
        (parsed.GetValue(option) ?? []).SelectMany(text => text.Split(',', StringSplitOptions.TrimEntries));

    private static int Width(string axis, string text) => int.TryParse(text, CultureInfo.InvariantCulture, out int width)
        ? width
        : throw new ReelException($"--bin {axis}={text}: give the whole number of cells or frames to average, as in --bin {axis}=2");

    private static Option<string[]> Flag(string name, string form, string description) => new(name) { HelpName = form, Description = description };

    /// <summary>A piece without an equals sign continues the setting before it, as in t=0,1,2 and u=data[:,0].</summary>
    private static Dictionary<string, string> Settings(ParseResult parsed, Option<string[]> option)
    {
        var settings = new Dictionary<string, string>();
        foreach (string text in parsed.GetValue(option) ?? [])
        {
            string? key = null;
            foreach (string piece in text.Split(','))
            {
                if (piece.Split('=', 2, StringSplitOptions.TrimEntries) is [{ Length: > 0 } name, { Length: > 0 } value])
                {
                    key = settings.TryAdd(name, value) ? name : throw new ReelException($"{option.Name} gives '{name}' twice");
                }
                else
                {
                    settings[key ?? throw new ReelException($"{option.Name} takes {option.HelpName}, not '{text}'")] += "," + piece;
                }
            }
        }

        return settings;
    }

    /// <summary>A number, or a quotient such as 10/199.</summary>
    public static double Step(string axis, string text)
    {
        double Number(string word) => double.TryParse(word, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
            ? value
            : throw new ReelException($"--spacing {axis}={text}: the step must be a number, with a decimal point");

        return text.Split('/') is [var top, var bottom] ? Number(top) / Number(bottom) : Number(text);
    }
}
