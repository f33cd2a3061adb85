using System.Text.RegularExpressions;
using Reel.Formats.Arrays;
using Reel.Formats.Hdf5;
using Reel.Formats.Meshes;

namespace Reel.Formats.NetCdf;

/// <summary>
/// Reads Exodus II, which is NetCDF with fixed names: values at nodes, values of elements (taken to lie at their
/// centres), and global values, each at every time step.
/// </summary>
/// <param name="file">What is to hold the variables.</param>
/// <param name="stored">The NetCDF arrays.</param>
/// <param name="names">The rows of an array of characters.</param>
internal sealed partial class ExodusReader(DataFile file, DataFile stored, Func<string, string[]> names)
{
    private Dimension time = new(Role.Time);
    private int steps;

    /// <summary>For a NetCDF file: by the global attribute that the Exodus library writes first.</summary>
    public static bool Matches(Bytes bytes, string extension) => extension is ".e" or ".exo" or ".ex2"
        || bytes.Peek(0, 1 << 16).IndexOf("floating_point_word_size"u8) >= 0;

    public static void Read(DataFile file)
    {
        var stored = file.Hold(new DataFile(file.Path, "NetCDF"));
        var bytes = stored.Hold(Bytes.Map(file.Path));
        var names = NetCdfReader.Matches(bytes.Peek(0, 4))
            ? NetCdfReader.ReadWithText(stored, bytes)
            : Hdf5Reader.ReadWithText(stored);
        new ExodusReader(file, stored, names).ReadAll();
        if (PieceName().IsMatch(file.Path))
        {
            file.Diagnostics.Warn("file_contents",
                $"{file.Path} seems to be one processor's part of a mesh; join the parts with epu, or write one file");
        }
    }

    /// <summary>As in out.e.4.0, the first of four.</summary>
    [GeneratedRegex(@"\.\d+\.\d+$")]
    private static partial Regex PieceName();

    private static InvalidDataException Damaged(string name) =>
        new($"its Exodus array '{name}' is missing or of the wrong shape; write the file again");

    private void ReadAll()
    {
        file.Mesh = notes => new ExodusMesh(file.Path, Positions(), Find, names).Read(notes);
        if (Find("time_whole") is not { Shape: [> 0] } times)
        {
            file.Emptiness = $"it holds a mesh but no time steps; give the solver's output, and a mesh with {OptionName.Mesh}";
            return;
        }

        (time, steps) = (Dimension.Along(Role.Time, times), times.Shape[0]);
        double[][] positions = Positions();
        var nodes = new Lazy<Nodes>(() => new Nodes(positions));
        foreach (var (n, name) in names("name_nod_var").Index())
        {
            // Old files keep all variables in one array.
            var values = Find("vals_nod_var") is { Shape: [_, var count, _] } all && n < count
                ? all.Pick(1, n)
                : Find($"vals_nod_var{n + 1}");
            var contents = Checked(values, $"vals_nod_var{n + 1}", positions[0].Length).Contents;
            file.Add(nodes.Value.Place(Series(name, "nodes", [steps, positions[0].Length], values!.Type, contents), 1));
        }

        AddElementVariables(positions);
        string[] globals = names("name_glo_var");
        foreach (var (n, name) in globals.Index())
        {
            var values = Checked(Find("vals_glo_var"), "vals_glo_var", globals.Length).Pick(1, n);
            file.Add(Series(name, "global", [steps], values.Type, values.Contents));
        }
    }

    private double[][] Positions()
    {
        StoredArray[] axes = Find("coord") is { Shape: [<= 3 and var count, _] } all
            ? [.. Enumerable.Range(0, count).Select(axis => all.Pick(0, axis))]
            : [.. "xyz".Select(letter => Find($"coord{letter}")).TakeWhile(axis => axis is not null)!];
        return axes is [{ Shape: [> 0] }, ..] && axes.All(axis => axis.Shape.SequenceEqual(axes[0].Shape))
            ? [.. axes.Select(axis => axis.ReadVector())]
            : throw Damaged("coordx");
    }

    /// <summary>Elements come in blocks, and a variable may exist in only some of them.</summary>
    private void AddElementVariables(double[][] positions)
    {
        var blocks = Enumerable.Range(1, (int)Math.Min(Find("eb_prop1")?.Cells ?? 0, stored.Arrays.Count))
            .Select(number => (Number: number, Corners: Find($"connect{number}")))
            .Where(block => block.Corners is { Shape: [> 0, > 0] })
            .ToList();
        var placed = new Dictionary<string, Nodes>();
        foreach (var (n, name) in names("name_elem_var").Index())
        {
            string NameIn(int block) => $"vals_elem_var{n + 1}eb{block}";
            var own = blocks.Where(block => Find(NameIn(block.Number)) is not null).ToList();
            if (own.Count == 0)
            {
                file.Skipped.TryAdd(name, "values on no block of ordinary elements; output it as a nodal variable");
                continue;
            }

            var mappings = new List<Mapping>();
            int count = 0;
            foreach (var (number, corners) in own)
            {
                var values = Checked(Find(NameIn(number)), NameIn(number), corners!.Shape[0]);
                var place = new Hyperslab([Comb.Run(0, steps), Comb.Run(count, values.Shape[1])]);
                mappings.Add(new Mapping(values.Contents, Hyperslab.Whole(values.Shape), place));
                count = checked(count + values.Shape[1]);
            }

            string key = string.Join(',', own.Select(block => block.Number));
            if (!placed.TryGetValue(key, out var centres))
            {
                var mesh = new ExodusMesh(file.Path, positions, Find, names);
                var cells = new CellList(positions[0].Length);
                own.ForEach(block => mesh.Add(cells, block.Corners!));
                placed[key] = centres = new Nodes(cells.Centroids(positions));
            }

            string type = Find(NameIn(own[0].Number))!.Type;
            file.Add(centres.Place(
                Series(name, "cells", [steps, count], type, new GatheredContents(file.Path, 2, mappings)), 1));
        }
    }

    private StoredArray? Find(string name) => stored.Skipped.TryGetValue(name, out string? what)
        ? throw new InvalidDataException($"'{name}' holds {what}")
        : stored.Named(name).FirstOrDefault();

    private StoredArray Checked(StoredArray? values, string name, int count) =>
        values is not null && values.Shape.SequenceEqual([steps, count]) ? values : throw Damaged(name);

    /// <summary>A name that is taken gets a group.</summary>
    private StoredArray Series(string name, string group, int[] shape, string type, Contents contents) =>
        new(file.Path, file.Arrays.Any(other => other.Name == name) ? $"{group}/{name}" : name, shape, type, contents)
        {
            Dimensions = [time, .. shape.Skip(1).Select(_ => Dimension.Unknown)],
            Unwritten = double.NaN,
        };
}
