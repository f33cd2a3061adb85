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
    private readonly Dictionary<long, string> names = [];
    private readonly Dictionary<long, StoredArray> arrays = [];
    private readonly Dictionary<(long, string), Dimension> scales = [];
    private int visited;

    public static void Read(DataFile file)
    {
        var superblock = new Superblock(file.Hold(Bytes.Map(file.Path)));
        var root = new Hdf5Object(superblock, superblock.Root);
        new Hdf5Reader(file, root).ReadAll();
        PdeBenchLayout.Apply(file);
        WellLayout.Apply(file, root);
        PyPdeLayout.Apply(file, root);
    }

    /// <summary>Groups can be linked so that a small file has endless paths.</summary>
    public static void CheckVisits(int count, Superblock file)
    {
        if (count > Math.Min(2 * Limits.Arrays, file.Bytes.Length))
        {
            throw new InvalidDataException("its links lead to more objects than the limit");
        }
    }

    /// <summary>The time that an attribute gives a frame, or all frames in a group.</summary>
    private static double? TimeOf(Hdf5Object source) => source.Attributes.Values
        .Where(attribute => attribute.Name != "T" && AxisNames.RoleOf(attribute.Name) == Role.Time)
        .Select(attribute => attribute.Numbers() is [var time] ? time : (double?)null)
        .FirstOrDefault(time => time is not null);

    private void ReadAll()
    {
        Walk(root, "", [root.Address], TimeOf(root));
        bool netCdf = root.Attributes.ContainsKey("_NCProperties") || datasets.Exists(entry => entry.Source.Attributes.ContainsKey("_Netcdf4Dimid"));
        var sources = new Dictionary<StoredArray, Hdf5Object>(ReferenceEqualityComparer.Instance);
        foreach (var (name, source, time) in datasets.Where(entry => entry.Source.Text("NAME")?.StartsWith(BareDimension, StringComparison.Ordinal) != true))
        {
            new Hdf5Dataset(source, file.Path).AddTo(file, name, netCdf, array =>
            {
                sources[arrays[source.Address] = array with { Time = time }] = source;
                return arrays[source.Address];
            });
        }

        file.Revise(array => WithDimensions(array, sources[array]));
    }

    private void Walk(Hdf5Object group, string prefix, long[] ancestors, double? time)
    {
        Limits.CheckNesting(ancestors.Length);
        foreach (var link in Link.In(group).OrderBy(link => link.Name, NaturalOrder.Instance))
        {
            CheckVisits(++visited, group.File);
            string name = prefix + link.Name;
            var child = link.Open(group);
            if (child is null)
            {
                file.Skipped[name] = link.Path is null ? "a link to another file; give that file instead" : $"a link to {link.Path}, which does not exist";
            }
            else if (child.IsDataset)
            {
                datasets.Add((name, child, TimeOf(child) ?? time));
                names.TryAdd(child.Address, link.Name);
            }
            else if (!ancestors.Contains(child.Address))
            {
                Walk(child, name + "/", [.. ancestors, child.Address], TimeOf(child) ?? time);
            }
        }
    }

    private StoredArray WithDimensions(StoredArray array, Hdf5Object source)
    {
        string[] labels = source.Texts("DIMENSION_LABELS");
        long[][] attached = source.Attributes.GetValueOrDefault("DIMENSION_LIST")?.References() ?? [];
        return labels.Length + attached.Length == 0 && source.Text(AxesAttribute) is { } axes ? array.WithAxes(axes) : array with
        {
            IsScale = source.Text("CLASS") == "DIMENSION_SCALE",
            Dimensions = [.. array.Shape.Select((length, axis) => Scale(attached.ElementAtOrDefault(axis) ?? [], labels.ElementAtOrDefault(axis) ?? "", length))],
        };
    }

    /// <summary>An axis from its label and its dimension scales. Of several scales, the first that is named as a coordinate counts.</summary>
    private Dimension Scale(long[] attached, string label, int length)
    {
        long address = attached.Where(names.ContainsKey).OrderBy(scale => AxisNames.RoleOf(names[scale]) is null).FirstOrDefault(Superblock.Nowhere);
        if (!arrays.TryGetValue(address, out var points) || !points.Shape.SequenceEqual([length]))
        {
            return Conventions.Axis(label.Length > 0 ? label : names.GetValueOrDefault(address, ""), null, _ => null);
        }

        return scales.TryGetValue((address, label), out var known)
            ? known
            : scales[(address, label)] = Conventions.Axis(label.Length > 0 ? label : names[address], points, new Hdf5Object(root.File, address).Text);
    }
}
