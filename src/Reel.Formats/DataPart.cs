using Reel.Formats.Arrays;
using Reel.Formats.Binding;
using Reel.Formats.NetCdf;
using Reel.Formats.Tables;

namespace Reel.Formats;

/// <summary>A path, or arrays in memory that are bound as one file's would be. Such arrays are never frames of another's run.</summary>
/// <param name="Name">The path, or what messages call the arrays.</param>
/// <param name="Arrays">Null for a path.</param>
/// <param name="IsTable">True if the arrays are the columns of a table.</param>
internal sealed record DataPart(string Name, IReadOnlyList<DataArray>? Arrays = null, bool IsTable = false)
{
    /// <summary>The paths' files in their usual order, then the parts in memory as they were given.</summary>
    public static List<DataFile> Open(IReadOnlyList<DataPart> parts, DataOptions options)
    {
        string[] paths = [.. parts.Where(part => part.Arrays is null).Select(part => part.Name)];
        var files = paths.Length > 0 || (parts.Count == 0 && options.Mesh is null) ? DataPaths.Open(paths, options) : [];
        try
        {
            foreach (var part in parts.Where(part => part.Arrays is not null))
            {
                files.Add(new DataFile(part.Name, "memory") { IsRun = true }.Fill(file => part.Fill(file, options)));
            }

            if (options.Columns.Count > 0 && !files.Exists(file => file.HadHeader is not null))
            {
                throw new ReelException($"{OptionName.Columns} names {Spelling.Count(options.Columns.Count, "column")}, "
                    + "but the data hold no table with so many; give one name or a blank for each column");
            }

            files.ForEach(file => MissingMarks.Apply(file, options.Missing));
            CoordinateFormulas.Apply(files, options);
            return files;
        }
        catch
        {
            files.ForEach(file => file.Dispose());
            throw;
        }
    }

    private void Fill(DataFile file, DataOptions options)
    {
        if (Arrays!.CountBy(array => array.Name).FirstOrDefault(entry => entry.Value > 1).Key is { } twice)
        {
            throw new InvalidDataException($"two arrays are called '{twice}'; rename one");
        }

        StoredArray[] stored = [.. Arrays!.Select(array => array.StoreIn(file))];
        if (IsTable)
        {
            TableReader.Read(file, Table.OfColumns(stored), options);
            return;
        }

        // As in NetCDF, a vector that is named as a dimension is its coordinate.
        var vectors = stored.Where(array => array.Shape.Length == 1).ToDictionary(array => array.Name);
        static CfVariable? Variable(StoredArray? array) => array is null ? null : new CfVariable(array, _ => null);
        IEnumerable<CfVariable> Along(string name) =>
            Arrays!.Where(array => array.Dimensions.SequenceEqual([name])).Select(array => Variable(vectors.GetValueOrDefault(array.Name)))
                .OfType<CfVariable>();
        var axes = new Dictionary<string, Dimension>();
        foreach (var (given, array) in Arrays!.Zip(stored))
        {
            if (given.Dimensions.Count > 0 && given.Dimensions.Count != array.Shape.Length)
            {
                throw new InvalidDataException($"'{array.Name}' {array.ShapeText} has {given.Dimensions.Count} names for its axes");
            }

            Dimension Axis(string name) => axes.TryGetValue(name, out var known)
                ? known
                : axes[name] = Conventions.Axis(name, Variable(vectors.GetValueOrDefault(name)), Along(name)) with { Name = name };

            file.Add(given.Dimensions.Count == 0 ? array : array with
            {
                Dimensions = [.. given.Dimensions.Select(name => name.Length == 0 ? Dimension.Unknown : Axis(name))],
                IsScale = given.Dimensions is [var only] && only == array.Name,
            });
        }
    }
}
