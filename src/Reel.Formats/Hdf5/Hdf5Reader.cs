using Reel.Formats.Arrays;
using Reel.Formats.NetCdf;

namespace Reel.Formats.Hdf5;

/// <summary>Lists the datasets of an HDF5 or NetCDF-4 file, with the axes that their attributes state.</summary>
internal sealed class Hdf5Reader(DataFile file, Hdf5Object root)
{
    /// <summary>Names an array's axes in files that Reel wrote, as in "t,x,y".</summary>
    public const string AxesAttribute = "axes";

    private const string BareDimension = "This is a netCDF dimension but not a netCDF variable";

    private readonly List<(string Name, Hdf5Object Source, double? Time)> datasets = [];
    private readonly Dictionary<Place, string> names = [];
    private readonly Dictionary<Place, CfVariable> variables = [];
    private readonly Dictionary<(Place, string), Dimension> scales = [];
    private int visited;

    public static void Read(DataFile file) => ReadWithText(file);

    /// <inheritdoc cref="NetCdfReader.ReadWithText"/>
    public static Func<string, string[]> ReadWithText(DataFile file)
    {
        var root = new Hdf5Files(file).Root(file.Path);
        new Hdf5Reader(file, root).ReadAll();
        PdeBenchLayout.Apply(file);
        WellLayout.Apply(file, root);
        PyPdeLayout.Apply(file, root);
        return name => Link.Resolve(root, name) is { IsDataset: true } table ? new Hdf5Dataset(table).TextRows() : [];
    }

    /// <summary>Groups can be linked so that a small file has endless paths.</summary>
    public static void CheckVisits(int count, Superblock file)
    {
        if (count > Math.Min(2 * Limits.Arrays, file.Files.Length))
        {
            throw new InvalidDataException(
                "its links lead to more objects than the limit; copy the datasets to a plain file");
        }
    }

    /// <summary>The time that an attribute gives a frame, or all frames in a group.</summary>
    private static double? TimeOf(Hdf5Object source) => source.Attributes.Values
        .Where(attribute => attribute.Name != "T" && AxisNames.RoleOf(attribute.Name) == Role.Time)
        .Select(attribute => attribute.Numbers() is [var time] ? time : (double?)null)
        .FirstOrDefault(time => time is not null);

    /// <summary>The scales of each axis.</summary>
    private static Place[][] Attached(Hdf5Object source) =>
    [
        .. (source.Attributes.GetValueOrDefault("DIMENSION_LIST")?.References() ?? [])
            .Select(scales => scales.Select(address => new Place(source.File, address)).ToArray()),
    ];

    private void ReadAll()
    {
        Walk(root, "", [Place.Of(root)], TimeOf(root));
        bool netCdf = root.Attributes.ContainsKey("_NCProperties") || datasets.Exists(entry => entry.Source.Attributes.ContainsKey("_Netcdf4Dimid"));
        var sources = new Dictionary<StoredArray, Hdf5Object>(ReferenceEqualityComparer.Instance);
        foreach (var (name, source, time) in datasets.Where(entry => entry.Source.Text("NAME")?.StartsWith(BareDimension, StringComparison.Ordinal) != true))
        {
            source.File.Files.Dataset(source).AddTo(file, name, netCdf, array =>
            {
                array = Conventions.WithUnit(array with { Time = time }, source.Text);
                variables[Place.Of(source)] = new CfVariable(array, source.Text);
                sources[array] = source;
                return array;
            });
        }

        // The vectors along each scale, which may be its coordinates.
        var vectors = sources.Where(entry => entry.Key.Shape.Length == 1).ToLookup(
            entry => Attached(entry.Value) is [[var scale, ..]] ? scale : default,
            entry => new CfVariable(entry.Key, entry.Value.Text));
        file.Revise(array => WithDimensions(array, sources[array], vectors));
    }

    private void Walk(Hdf5Object group, string prefix, Place[] ancestors, double? time)
    {
        Limits.CheckNesting(ancestors.Length);
        foreach (var link in Link.In(group).OrderBy(link => link.Name, NaturalOrder.Instance))
        {
            CheckVisits(++visited, group.File);
            string name = prefix + link.Name;
            if (Follow(link, group, name) is not { } child)
            {
                continue;
            }

            if (child.IsDataset)
            {
                datasets.Add((name, child, TimeOf(child) ?? time));
                names.TryAdd(Place.Of(child), link.Name);
            }
            else if (!ancestors.Contains(Place.Of(child)))
            {
                Walk(child, name + "/", [.. ancestors, Place.Of(child)], TimeOf(child) ?? time);
            }
        }
    }

    /// <summary>A link that leads nowhere spoils only its own name.</summary>
    private Hdf5Object? Follow(Link link, Hdf5Object group, string name)
    {
        try
        {
            if (link.Open(group) is { } child)
            {
                return child;
            }

            string target = link.OtherFile is null
                ? link.Path ?? "an unknown kind of place"
                : $"{link.OtherFile}:{link.Path}";
            file.Skipped[name] =
                $"a link to {target}, which does not exist or leads in a circle; mend the link, or name another array";
        }
        catch (ReelException error)
        {
            file.Skipped[name] =
                $"a link to another file that cannot be opened ({error.Message}); put a sound copy beside this one";
        }

        if (link.OtherFile is not null)
        {
            // It may have been a group of frames, whose absence nothing else would show.
            file.Diagnostics.Warn("file_contents", $"{file.Path}: '{name}' was left out, as it holds {file.Skipped[name]}");
        }

        return null;
    }

    private StoredArray WithDimensions(StoredArray array, Hdf5Object source, ILookup<Place, CfVariable> vectors)
    {
        string[] labels = source.Texts("DIMENSION_LABELS");
        var attached = Attached(source);
        return labels.Length + attached.Length == 0 && source.Text(AxesAttribute) is { } axes ? array.WithAxes(axes) : array with
        {
            IsScale = source.Text("CLASS") == "DIMENSION_SCALE",
            Dimensions = [.. array.Shape.Select((length, axis) =>
                Scale(attached.ElementAtOrDefault(axis) ?? [], labels.ElementAtOrDefault(axis) ?? "", length, vectors))],
        };
    }

    /// <summary>An axis from its label and its dimension scales. Of several scales, the first that is named as a coordinate counts.</summary>
    private Dimension Scale(Place[] attached, string label, int length, ILookup<Place, CfVariable> vectors)
    {
        var place = attached.Where(names.ContainsKey)
            .OrderBy(scale => AxisNames.RoleOf(names[scale]) is null)
            .FirstOrDefault();
        string name = label.Length > 0 ? label : names.GetValueOrDefault(place, "");
        if (!variables.TryGetValue(place, out var points) || !points.Array.Shape.SequenceEqual([length]))
        {
            return Conventions.Axis(
                name, null, place == default ? [] : vectors[place].Where(vector => vector.Array.Cells == length));
        }

        return scales.TryGetValue((place, label), out var known)
            ? known
            : scales[(place, label)] = Conventions.Axis(name, points, vectors[place]);
    }

    /// <summary>An object among all the files that links lead to.</summary>
    private readonly record struct Place(Superblock File, long Address)
    {
        public static Place Of(Hdf5Object source) => new(source.File, source.Address);
    }
}
