using Reel.Jobs.Requests;
using static Reel.Jobs.Options.OptionForms;

namespace Reel.Jobs.Options;

/// <summary>The options that change a model: its values, what is learned, its boundaries and its stencils' order.</summary>
internal static class ModelOptionSet
{
    public static readonly JobOption<Dictionary<string, double>> Set =
        Pairs(OptionName.Set, "NAME=VALUE", "Change a constant, or a parameter's value", ReadValue);

    public static readonly JobOption<string[]> Fix = Items(OptionName.Fix, "NAMES", "Hold parameters at their values");
    public static readonly JobOption<string[]> Free = Items(OptionName.Free, "NAMES", "Learn constants");

    public static readonly JobOption<Boundaries> Boundary =
        Items(OptionName.Boundary, "KIND", "periodic, noflux, fixed or open; or by axis, as in x=periodic,y=noflux").Then(ReadBoundaries);

    public static readonly JobOption<int?> SpaceOrder = Count(OptionName.SpaceOrder, "The stencils' order: 2, 4, 6 or 8");

    public static JobOption[] All => [Set, Fix, Free, Boundary, SpaceOrder];

    /// <summary>Those of a job that learns nothing.</summary>
    public static JobOption[] WithoutLearning => [Set, Boundary, SpaceOrder];

    public static ModelChanges Read(OptionValues values) => new(values.Get(Set), values.Get(Fix), values.Get(Free));

    private static double ReadValue(string name, string text) => TryNumber(text)
        ?? throw new ReelException($"{OptionName.Set.Sets(name, text)}: the value must be a number, with a decimal point");

    private static Boundaries ReadBoundaries(string[] items)
    {
        Boundary?[] kinds = new Boundary?[Grid.AxisNames.Length];
        foreach (string item in items)
        {
            string[] parts = item.Split('=', StringSplitOptions.TrimEntries);
            int axis = parts is [[char letter], _] ? Grid.AxisNames.IndexOf(letter, StringComparison.Ordinal) : -1;
            if (parts.Length > 1 && axis < 0)
            {
                throw new ReelException($"{OptionName.Boundary} takes KIND, or AXIS=KIND with the axis x, y or z; not '{item}'");
            }

            Array.Fill(kinds, Member<Boundary>(OptionName.Boundary, parts[^1]), Math.Max(axis, 0), axis < 0 ? kinds.Length : 1);
        }

        return Boundaries.Of(kinds);
    }
}
