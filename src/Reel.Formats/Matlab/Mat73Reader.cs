using Reel.Formats.Arrays;
using Reel.Formats.Hdf5;

namespace Reel.Formats.Matlab;

/// <summary>Reads MAT-files of version 7.3: HDF5 with the axes reversed, structs as groups, and cells as references. Names are as in level 5.</summary>
internal sealed class Mat73Reader(DataFile file, Superblock superblock)
{
    private int visited;

    public static void Read(DataFile file)
    {
        var root = new Hdf5Files(file).Root(file.Path);
        var reader = new Mat73Reader(file, root.File);
        foreach (var (name, variable) in reader.Children(root).Where(child => !child.Name.StartsWith('#')))
        {
            reader.Walk(variable, name, 0);
        }
    }

    private static StoredArray Transposed(StoredArray array) =>
        array with { Shape = [.. Enumerable.Reverse(array.Shape)], Contents = new TransposedContents(array.Contents) };

    private IEnumerable<(string Name, Hdf5Object Source)> Children(Hdf5Object group) =>
        Link.In(group).Where(link => link.Address != Superblock.Nowhere).Select(link => (link.Name, new Hdf5Object(superblock, link.Address)));

    private void Walk(Hdf5Object source, string name, int depth)
    {
        Limits.CheckNesting(depth);
        Hdf5Reader.CheckVisits(++visited, superblock);
        string? what = source.Attributes.ContainsKey("MATLAB_sparse") ? "a sparse matrix; save full() of it"
            : source.Attributes.ContainsKey("MATLAB_object_decode") ? "a MATLAB object; save plain arrays"
            : source.Numbers("MATLAB_empty") is [not 0] ? "an empty array"
            : source.Text("MATLAB_class") == "char" ? "text"
            : null;
        if (what is not null)
        {
            file.Skipped[name] = what;
        }
        else if (source.IsDataset)
        {
            WalkDataset(source, name, "", depth);
        }
        else
        {
            foreach (var (field, child) in Children(source))
            {
                // In an array of structs, each field is a list of references without a class of its own.
                if (child.IsDataset && child.Text("MATLAB_class") is null)
                {
                    WalkDataset(child, name, "/" + field, depth);
                }
                else
                {
                    Walk(child, $"{name}/{field}", depth + 1);
                }
            }
        }
    }

    private void WalkDataset(Hdf5Object source, string name, string field, int depth)
    {
        var dataset = new Hdf5Dataset(source);
        if (dataset.Type.Class != TypeClass.Reference)
        {
            dataset.AddTo(file, name + field, netCdf: false, Transposed);
            return;
        }

        long[] cells = dataset.References();
        for (int i = 0; i < cells.Length; i++)
        {
            Walk(new Hdf5Object(superblock, cells[i]), cells.Length == 1 ? name + field : $"{name}{{{i + 1}}}{field}", depth + 1);
        }
    }
}
