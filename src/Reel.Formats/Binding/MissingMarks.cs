using System.Globalization;
using System.Text.RegularExpressions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Numbers such as -9999, which a logger writes where it has no value.</summary>
internal static partial class MissingMarks
{
    /// <summary>Instruments mark an overload with 9.9e37, and models a gap with 1e20 or more.</summary>
    private const double Vast = 1e20;

    /// <summary>Makes the marks NaN in every array but the coordinates, where 0 or -1 may well be meant.</summary>
    public static void Apply(DataFile file, IReadOnlyList<double> marks)
    {
        if (marks.Count > 0)
        {
            double[] stored = [.. marks, .. marks.Select(mark => (double)(float)mark)];
            file.Revise(array => array.IsScale || (CoordinateLookup.IsCoordinate(array) && array.Leaf != "T")
                ? array
                : array with { Contents = new MarkedContents(array.Contents, stored) });
        }
    }

    /// <summary>Warns of values that look like marks, and lie farther from the others than those lie from each other.</summary>
    public static void Suspect(StoredArray array, double[] values, Diagnostics diagnostics)
    {
        double[] extremes = [.. Extremes(values).Where(IsCustomary).Distinct()];
        if (extremes.Length == 0)
        {
            return;
        }

        double[] range = Extremes(values.Where(value => !extremes.Contains(value)));
        double spread = range[1] - range[0];

        // An input may well be switched between 0 and 99, and a count of atoms may well be vast and fall by decades.
        bool IsApart(double mark) => Math.Max(range[0] - mark, mark - range[1]) > (Math.Abs(mark) < Vast ? 1 : Math.Sqrt(Vast)) * spread;
        double[] marks = Array.FindAll(extremes, mark => IsApart(mark) && (spread > 0 || mark < 0));
        if (marks.Length > 0 && spread >= 0)
        {
            string[] spelled = Array.ConvertAll(marks, Spell);
            diagnostics.Warn("missing_mark", $"{array.File}: {Spelling.Count(values.Count(marks.Contains), "value")} of "
                + $"{Spelling.List(spelled)}, far from all others, stand in '{array.Name}'; if that marks a missing value, give "
                + OptionName.Missing.Is(string.Join(',', spelled)));
        }
    }

    private static double[] Extremes(IEnumerable<double> values)
    {
        (double least, double most) = (double.PositiveInfinity, double.NegativeInfinity);
        foreach (double value in values)
        {
            (least, most) = (double.MinNumber(least, value), double.MaxNumber(most, value));
        }

        return [least, most];
    }

    private static bool IsCustomary(double value) =>
        double.IsFinite(value) && (Math.Abs(value) >= Vast || Customary().IsMatch(Spell(value)));

    /// <summary>The shortest text, which for a number that was stored in single precision is that of the single.</summary>
    private static string Spell(double value) =>
        (float)value == value ? ((float)value).ToString(CultureInfo.InvariantCulture) : value.ToString(CultureInfo.InvariantCulture);

    /// <summary>Nines, the ends of the ranges of integers, and the codes of Campbell's loggers and of one-wire thermometers.</summary>
    [GeneratedRegex(@"^(-?(9{2,}(\.9+)?|[67]999|3276[78]|214748364[78])|-9\.9+|-888+|65535|-127)$")]
    private static partial Regex Customary();

    /// <summary>A mark may be given as it is stored, or as it reads once it is unpacked.</summary>
    private sealed class MarkedContents(Contents inner, double[] marks) : Contents
    {
        public override int[]? Grain => inner.Grain;

        public override bool Mapped => inner.Mapped;

        public override View Open(Box box)
        {
            var view = inner.Open(box);
            double Unpacked(double value) =>
                (view.Packing!.Curve?.Invoke(value) ?? value) is var read && marks.Contains(read) ? double.NaN : read;
            return view with
            {
                Packing = view.Packing is { } own
                    ? own with { Missing = [.. own.Missing, .. marks], Curve = Unpacked }
                    : new() { Missing = marks },
            };
        }
    }
}
