using Reel.Formats.Arrays;
using Reel.Models;

namespace Reel.Formats.Binding;

/// <summary>Finds a vector's components: as arrays of their own, along an axis of one array, or as --var v=a,b lists them.</summary>
/// <param name="files">The data.</param>
/// <param name="variables">What --var says.</param>
/// <param name="parse">Reads what follows the equals sign of --var.</param>
internal sealed class VectorLookup(
    IReadOnlyList<DataFile> files, IReadOnlyDictionary<string, string> variables, Func<string, Selector> parse)
{
    /// <summary>The number of components that the data hold of a vector; 0 if none is found under its name.</summary>
    public int Count(string vector) => Enumerable.Range(0, 3).TakeWhile(axis =>
        VectorArray.ComponentName(vector, axis) is var name && (variables.ContainsKey(name) || Exists(new(name))
            || Find(vector, axis) is not null
            || files.Any(file => file.Arrays.Any(array => FileNames.Owner(array, [name]) is not null)))).Count();

    /// <summary>What stands for a name such as v_x; null if it is to be sought as any other name is.</summary>
    /// <param name="name">The name.</param>
    /// <param name="names">All the model's arrays.</param>
    public Selector? Component(string name, IReadOnlyList<string> names)
    {
        if (VectorArray.Split(name) is not (string vector, int axis) || names.Contains(vector))
        {
            return null;
        }

        if (!variables.TryGetValue(vector, out string? given))
        {
            return Exists(new(name)) || Find(vector, axis) is not { } found || names.Contains(found.Name) ? null : found;
        }

        // On one axis, a vector is a plain array.
        bool isAlone = axis == 0 && !names.Contains(VectorArray.ComponentName(vector, 1));
        return Find(vector, axis) ?? (isAlone ? parse(given) : throw new ReelException(
            $"{OptionName.Var.Sets(vector, given)} has no component for '{name}'; "
            + $"name an array with an axis of components, or one for each, as in {OptionName.Var.Sets(vector, "a,b")}"));
    }

    /// <summary>The commas between brackets belong to indices.</summary>
    private static List<string> Items(string list)
    {
        List<string> items = [];
        foreach (string piece in list.Split(','))
        {
            if (items is [.., string last] && last.AsSpan().Count('[') > last.AsSpan().Count(']'))
            {
                items[^1] = $"{last},{piece}";
            }
            else
            {
                items.Add(piece.Trim());
            }
        }

        return items;
    }

    /// <summary>The axis that the file marks; else the last, or else the only one, that has no role and two or three points.</summary>
    private static int? ComponentAxis(StoredArray array)
    {
        int[] With(Role? role) => [.. Enumerable.Range(0, array.Shape.Length)
            .Where(axis => array.Dimensions[axis].Role == role && array.Shape[axis] is 2 or 3)];
        int[] axes = With(Role.Component) is [_, ..] marked ? marked : With(null);
        return axes is [int only] ? only
            : axes is [.., int last] && last == array.Shape.Length - 1 && array.Dimensions[last].Role is null ? last
            : null;
    }

    private bool Exists(Selector selector) => files.Any(file => selector.Find(file, []).Count > 0);

    private Selector? Find(string vector, int axis)
    {
        List<string> items = Items(variables.GetValueOrDefault(vector, vector));
        if (items.Count > 1)
        {
            return axis < items.Count ? parse(items[axis]) : null;
        }

        (Selector whole, char letter) = (parse(items[0]), Grid.AxisNames[axis]);
        string[] endings = [$"_{letter}", $"{letter}", $".{letter}", $":{axis}"];
        if (endings.Select(ending => whole with { Name = whole.Name + ending }).FirstOrDefault(Exists) is { } own)
        {
            return own;
        }

        return whole.Indices is null && files.SelectMany(file => whole.Find(file, [])).FirstOrDefault() is { } array
            && ComponentAxis(array) is int along && axis < array.Shape[along]
            ? whole with { Indices = array.Dimensions[along].Role is null ? Picking(array, along, axis) : $"{axis}" }
            : null;
    }

    private static string Picking(StoredArray array, int axis, int index) =>
        string.Join(',', array.Shape.Select((_, each) => each == axis ? $"{index}" : ":"));
}
