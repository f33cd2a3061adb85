using System.IO.Enumeration;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>Decides which of a table's columns are coordinates.</summary>
internal sealed class KeyColumns(Table table, DataOptions options, Diagnostics diagnostics)
{
    /// <summary>0, 1, 2, … or 1, 2, 3, … may only number things, and a step is never guessed.</summary>
    public static bool Counts(double[] values) =>
        values[0] is 0 or 1 && values.Zip(values.Skip(1)).All(pair => pair.Second - pair.First == 1);

    /// <summary>
    /// True for T, Ts and T_s, and for a capital X, Y or Z, which are as often temperatures and fractions as
    /// coordinates.
    /// </summary>
    public static bool MayBeQuantity(Column column) => IsTemperature(column) || Column.Bare(column.Name) is "X" or "Y" or "Z";

    /// <summary>A column as its header describes it, unless an option names it or it holds time stamps.</summary>
    public Column Describe(int index, string header)
    {
        var column = Column.Parse(index, header);
        if (GivenRole(header) is { } role)
        {
            return Column.Named(index, header) with { Role = role };
        }

        // A pattern such as T* is not meant to take the time, nor * a row of positions.
        string[] chosen = [.. options.Variables.Values.SelectMany(text => text.Split(',').Prepend(text))];
        bool Fits(string pattern) => column.At is not null && column.Name.Length == 0 && char.IsLetter(pattern.FirstOrDefault())
            && FileSystemName.MatchesSimpleExpression(pattern, header, ignoreCase: false);
        bool isNamed = chosen.Contains(header) || (column.IsCoordinate && chosen.Contains(AxisNames.WithoutUnit(header)));
        return isNamed || chosen.Any(Fits) ? Column.Named(index, header)
            : table.Origins.ContainsKey(index) ? Column.Named(index, header) with { Role = Role.Time }
            : column;
    }

    /// <summary>The coordinate columns, as run, t, x, y, z.</summary>
    public List<Column> Choose(List<Column> columns, string[] header)
    {
        var keys = columns.Where(column => column.IsCoordinate).GroupBy(column => column.Role).Select(Plainest)
            .OrderBy(column => column.Index).ToList();

        // A column called "sample" with another value in each row only numbers them.
        keys.RemoveAll(key => key.Role == Role.Run && keys.Count > 1 && table.Rows > 1
            && Nodes.Distinct(table.Column(key.Index)).Length == table.Rows);
        if (keys.Count == columns.Count && keys.Count > 0)
        {
            keys.Remove(keys.Find(IsDoubtfulTime) ?? keys.FindLast(key => GivenRole(key.Name) is null) ?? keys[^1]);
        }

        if (keys.Find(IsDoubtfulTime) is { } doubtful && keys.Count > 1 && !IsNeeded(doubtful, keys))
        {
            keys.Remove(doubtful);
        }

        // The first column of a wide table is the rows' coordinate, whatever its name, unless it only numbers them.
        if (keys.Count == 0 && columns is [{ Index: 0, At: null } side, { At: not null }, ..]
            && (header[0].Length > 0 || !Counts(table.Column(0))))
        {
            return [side];
        }

        return [.. keys.OrderBy(key => key.Role!.Value.Position())];
    }

    private static bool IsTemperature(Column column) => Column.Bare(column.Name) is "T" or "Ts" or "TS" or "Tt" or "TT";

    private bool IsDoubtfulTime(Column column) =>
        IsTemperature(column) && GivenRole(column.Name) is null && !table.Origins.ContainsKey(column.Index);

    /// <summary>T is the time if the rows form a grid with it, and it is constant or they form none without it.</summary>
    private bool IsNeeded(Column time, List<Column> keys) =>
        !RowGrid.Of(table, keys).IsScattered
        && (RowGrid.Of(table, [.. keys.Except([time])]).IsScattered || !table.Column(time.Index).Distinct().Skip(1).Any());

    private Role? GivenRole(string header) => options.Coordinates
        .Where(entry => entry.Value == header
            || (entry.Value == AxisNames.WithoutUnit(header) && !table.Header!.Contains(entry.Value)))
        .Select(entry => AxisNames.RoleOf(entry.Key))
        .FirstOrDefault(role => role is not null);

    /// <summary>Of several columns for one axis: the one that --coord names, else the one with the plainest name.</summary>
    private Column Plainest(IEnumerable<Column> rivals)
    {
        Column[] ranked =
        [
            .. rivals.OrderBy(column => GivenRole(column.Name) is null)
                .ThenBy(IsDoubtfulTime)
                .ThenBy(column => AxisNames.Plainness(Column.Bare(column.Name))),
        ];
        var chosen = ranked[0];
        double[] points = ranked.Length > 1 ? table.Column(chosen.Index) : [];
        bool Differs(Column other) => !MayBeQuantity(other) && !table.Column(other.Index).AsSpan().SequenceEqual(points);
        if (GivenRole(chosen.Name) is null && ranked.Skip(1).FirstOrDefault(Differs) is { } second)
        {
            string axis = chosen.Role!.Value.Letter();
            diagnostics.Note("coordinates", $"{axis} is the column '{chosen.Name}', not '{second.Name}'; "
                + $"{OptionName.Coord.Sets(axis, second.Name)} takes that one");
        }

        return chosen;
    }
}
