using Reel.Formats.Arrays;
using Reel.Formats.Binding;

namespace Reel.Formats.Vtk;

/// <summary>Reads a ParaView collection: a list of VTK files, each with its time.</summary>
internal static class PvdReader
{
    public static void Read(DataFile file)
    {
        using var bytes = Bytes.Map(file.Path);
        var entries = XmlTag.ReadAll(bytes).Where(tag => tag.Name == "DataSet")
            .Select(tag => (Time: tag.Numbers("timestep", 1)?[0], Path: LinkedFiles.Beside(file.Path, tag["file"]),
                Part: tag["part"] ?? "0"))
            .OrderBy(entry => entry.Time)
            .ToList();
        if (entries.Count is 0 or > Limits.Files || entries.DistinctBy(entry => entry.Part).Count() > 1)
        {
            throw new InvalidDataException($"a series must list from 1 to {Limits.Files} files, "
                + "and one part for each time; merge the parts in ParaView");
        }

        var known = new KnownMeshes();
        DataFile[] frames = [.. entries.Select(entry => file.Hold(OpenFrame(entry.Path, known)))];
        file.Mesh = frames[0].Mesh;
        var time = new Dimension(Role.Time) { Points = entries.All(entry => entry.Time is not null) ? new([.. entries.Select(entry => entry.Time!.Value)]) : null };
        file.Diagnostics.Include(frames[0].Diagnostics);
        foreach (string name in frames[0].Arrays.Select(array => array.Name))
        {
            var members = frames.Select(frame => frame.Arrays.FirstOrDefault(array => array.Name == name)).ToList();
            if (members.IndexOf(null) is >= 0 and var lacking)
            {
                file.Skipped[name] =
                    $"only some of the frames: {frames[lacking].Path} lacks it; list only the frames that have it";
            }
            else
            {
                file.Add(Series.Stack(members!, time) with { File = file.Path });
            }
        }
    }

    private static DataFile OpenFrame(string path, KnownMeshes known) => new DataFile(path, "VTK")
        .Fill(path.EndsWith(".vtk", StringComparison.OrdinalIgnoreCase)
            ? file => LegacyVtkReader.Read(file, known)
            : file => VtkXmlReader.Read(file, known));
}
