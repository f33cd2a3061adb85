using System.Globalization;
using System.Security;
using System.Text;

namespace Reel.Formats.Writing;

/// <summary>
/// Writes a ParaView series: NAME.pvd lists one .vti file of point data a frame (.vtr on an uneven grid, .vtu on a mesh), in the folder
/// NAME_frames beside it.
/// </summary>
internal sealed class PvdSink : FrameSink
{
    private readonly AtomicFile index;
    private readonly DraftFolder folder;
    private readonly string folderPath;

    /// <summary>Each array's latest values with x fastest. An input without a time axis keeps its first.</summary>
    private double[][] values = [];
    private Axis[] axes = [];
    private string[] names = [];
    private double[] times = [];
    private string extension = "vtu";
    private int pending = -1;

    public PvdSink(string path)
        : base(path)
    {
        folderPath = Path.ChangeExtension(path, null) + "_frames";
        index = new AtomicFile(path);
        try
        {
            folder = new DraftFolder(folderPath);
        }
        catch
        {
            index.Dispose();
            throw;
        }
    }

    public override bool HoldsMeshes => true;

    public override void WriteNodes(NodalFrames frames)
    {
        times = frames.Times.Length > 0 ? frames.Times : [0];
        AtomicFile.Writing(Output, () =>
        {
            for (int frame = 0; frame < times.Length; frame++)
            {
                using var file = folder.Create(FrameName(frame));
                VtuFile.Write(file, frames, frame);
            }
        });
        Complete();
    }

    public override void WriteWhole(OutputArray[] arrays) => throw new ReelException(
        $"cannot write {Output}: ParaView's frames cannot hold an experiment's sensors, series or steady state; write a folder, .npz or .h5");

    public override void Dispose()
    {
        index.Dispose();
        folder.Dispose();
    }

    protected override void Start(Grid grid, OutputArray[] arrays)
    {
        axes = [.. grid.Axes, .. Enumerable.Repeat(new Axis(1, 1), 3 - grid.Rank)];
        extension = grid.IsEven ? "vti" : "vtr";
        names = [.. arrays.TakeWhile(array => array.Values is null).Select(array => array.Name)];
        times = arrays[names.Length].Values!;
        values = [.. names.Select(_ => new double[grid.Cells])];
    }

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells)
    {
        if (frame != pending)
        {
            Flush();
            pending = frame;
        }

        int nx = axes[0].Count, ny = axes[1].Count, nz = axes[2].Count, from = 0;
        double[] to = values[array];
        for (int x = 0; x < nx; x++)
        {
            for (int y = 0; y < ny; y++)
            {
                for (int z = 0; z < nz; z++)
                {
                    to[x + (nx * (y + (ny * z)))] = cells[from++];
                }
            }
        }
    }

    protected override void Finish()
    {
        Flush();
        string place = SecurityElement.Escape(Path.GetFileName(folderPath));
        var entries = times.Select((time, frame) => $"""    <DataSet timestep="{Text(time)}" file="{place}/{FrameName(frame)}"/>""" + "\n");
        Write(index.Stream, $"<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n  <Collection>\n{string.Concat(entries)}  </Collection>\n</VTKFile>\n");

        // A full disk must show before any earlier frame is replaced.
        index.Stream.Flush();
        folder.Commit(Enumerable.Range(0, int.MaxValue).Select(FrameName).TakeWhile(name => File.Exists(Path.Combine(folderPath, name))));
        index.Commit();
    }

    private string FrameName(int frame) => $"frame_{frame:D6}.{extension}";

    private static string Text(double value) => value.ToString("R", CultureInfo.InvariantCulture);

    private static void Write(Stream stream, string text) => stream.Write(Encoding.UTF8.GetBytes(text));

    private void Flush()
    {
        if (pending < 0)
        {
            return;
        }

        bool even = extension == "vti";
        long size = 8L * values[0].Length;
        string Each(Func<Axis, string> part) => string.Join(' ', axes.Select(part));
        string extent = Each(axis => $"0 {axis.Count - 1}");
        var arrays = names.Select((name, a) => $"""        <DataArray type="Float64" Name="{SecurityElement.Escape(name)}" format="appended" offset="{a * (8 + size)}"/>""");
        string kind = even ? "ImageData" : "RectilinearGrid";
        string placing =
            even ? $" Origin=\"{Each(axis => Text(axis.Origin))}\" Spacing=\"{Each(axis => Text(axis.Spacing))}\"" : "";
        string Points(Axis axis) => $"""<DataArray type="Float64" format="ascii">{string.Join(' ', axis.Points().Select(Text))}</DataArray>""";
        string coordinates = even ? "" : $"<Coordinates>{Each(Points)}</Coordinates>";
        using var file = folder.Create(FrameName(pending));
        Write(file, $"""
            <?xml version="1.0"?>
            <VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">
              <{kind} WholeExtent="{extent}"{placing}>
                <FieldData>
                  <DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">{Text(times[pending])}</DataArray>
                </FieldData>
                <Piece Extent="{extent}">
                  <PointData Scalars="{SecurityElement.Escape(names[0])}">
            {string.Join('\n', arrays)}
                  </PointData>{coordinates}
                </Piece>
              </{kind}>
              <AppendedData encoding="raw">
               _
            """);
        foreach (double[] array in values)
        {
            file.Write(BitConverter.GetBytes(size));
            Append(file, array);
        }

        Write(file, "\n  </AppendedData>\n</VTKFile>\n");
    }
}
