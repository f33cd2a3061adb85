using Reel.Data;
using Reel.Models;

namespace Reel.Methods.Experiments;

/// <summary>Frames that are already bound to a model, as the measurements of an experiment.</summary>
internal sealed class RecordedData(EquationSystem system, Recording data) : DataSource
{
    internal override int FamilySize(string name) => system.Families.FirstOrDefault(family => family.Name == name)?.Members ?? 0;

    internal override Recording Bind(DataRequest request, Diagnostics diagnostics) => data;

    internal override IReadOnlyList<MeasuredRun> Measure(MeasurementRequest request, Diagnostics diagnostics)
    {
        Measurement.CheckCount(
            data.Runs.Sum(run => (long)run.Frames * data.GridOf(run).Cells * system.Fields.Length), system.Fields[0]);
        return [.. data.Runs.Select(run => new MeasuredRun(run.Name, [.. run.Sources.Select((_, slot) => Read(run, slot))]))];
    }

    private Measurement Read(Run run, int slot)
    {
        (Grid grid, bool steady) = (data.GridOf(run), slot >= system.Fields.Length && run.Sources[slot].Steady);
        double[] values = new double[grid.Cells * (steady ? 1 : run.Frames)];
        for (int frame = 0; frame * grid.Cells < values.Length; frame++)
        {
            run.Sources[slot].Read(frame, 0, values.AsSpan(frame * grid.Cells, grid.Cells));
        }

        return new(
            system.SlotName(slot), values, steady ? [] : run.Times, [.. grid.Axes.Select(axis => axis.Points())], Scattered: false);
    }
}
