using Reel.Models;

namespace Reel.Studies;

/// <summary>Where a whole plan's information lies along one axis.</summary>
/// <param name="Axis">One of <see cref="Candidates.AllAxes"/>.</param>
/// <param name="Points">The plan's coordinates.</param>
/// <param name="Shares">Each one's share of the information on what is planned for.</param>
/// <param name="ByName">The same for each of a few quantities alone.</param>
internal sealed record InformationProfile(string Axis, double[] Points, double[] Shares, (string Name, double[] Shares)[] ByName)
{
    /// <summary>More curves could not be told apart.</summary>
    private const int MostNames = 6;

    /// <summary>A profile for each axis with more than one point, and a map over the two that say most.</summary>
    public static (InformationProfile[] Profiles, InformationMap? Map) Of(
        PlannedExperiment planned, Criterion criterion, double[] information)
    {
        double[] Shares(Criterion each) => each.Leverages(information, planned) is var own && own.Sum() is > 0 and double total
            ? Array.ConvertAll(own, leverage => leverage / total)
            : new double[planned.Samples];
        Model model = planned.Vector.Model;
        IEnumerable<string> names = model.System.Scalars.Where(scalar => scalar is { Learned: true, Per: Per.Model })
            .Select(scalar => scalar.Name).Concat(planned.Vector.Functions.Select(function => function.Name));
        (string Name, double[] Shares)[] alone = [.. names.Take(MostNames).Select(name => (name, Shares(Criterion.For(planned, name))))];
        double[] shares = Shares(criterion);
        Candidates[] axes =
            [.. Candidates.AllAxes.Select(axis => Candidates.Along(planned.Problem.Bound, axis)).Where(each => each.Points.Length > 1)];
        InformationProfile Along(Candidates axis) => new(
            axis.Axes[0],
            [.. axis.Points.Select(point => point[0])],
            axis.Sum(shares),
            [.. alone.Select(each => (each.Name, axis.Sum(each.Shares)))]);

        // A plane goes before a line and the time, and that before the runs.
        Candidates[] shown = [.. axes.OrderBy(axis => axis.Noun != "place")];
        return (Array.ConvertAll(axes, Along), shown is [var across, var up, ..] ? InformationMap.Of(across, up, shares) : null);
    }
}

/// <summary>The shares of the information over two axes.</summary>
/// <param name="Across">One axis.</param>
/// <param name="Up">The other.</param>
/// <param name="Shares">As [up, across]; NaN where the plan has no sample.</param>
internal sealed record InformationMap(Candidates Across, Candidates Up, double[] Shares)
{
    /// <summary>Null for scattered samples, which would leave it nearly empty.</summary>
    public static InformationMap? Of(Candidates across, Candidates up, double[] bySample)
    {
        const int MostCellsPerSample = 64;
        long cells = (long)across.Points.Length * up.Points.Length;
        if (cells > Math.Min(Data.Measurement.MostSamples, (long)MostCellsPerSample * bySample.Length))
        {
            return null;
        }

        double[] shares = [.. Enumerable.Repeat(double.NaN, (int)cells)];
        foreach (int sample in Enumerable.Range(0, bySample.Length).Where(each => across.OfSample[each] >= 0 && up.OfSample[each] >= 0))
        {
            ref double cell = ref shares[(up.OfSample[sample] * across.Points.Length) + across.OfSample[sample]];
            cell = double.MaxNumber(cell, 0) + bySample[sample];
        }

        return new(across, up, shares);
    }
}
