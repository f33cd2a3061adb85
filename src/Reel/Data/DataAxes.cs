using Reel.Models;

namespace Reel.Data;

/// <summary>Gives the vectors of a model that states no axes as many components as its data have axes.</summary>
internal static class DataAxes
{
    /// <summary>
    /// Reads the data for the likeliest number of axes, and once more if they have another. Files often store three components
    /// of a flow in a plane.
    /// </summary>
    /// <param name="model">The model.</param>
    /// <param name="source">Its data.</param>
    /// <param name="diagnostics">Hears only of the reading that counts.</param>
    /// <param name="read">Reads them for a model. The number, if there is one, replaces the fewest axes that it seems to need.</param>
    /// <param name="rankOf">The number of axes of what was read.</param>
    public static (Model Model, T Data) Read<T>(
        Model model, DataSource source, Diagnostics diagnostics, Func<Model, int?, Diagnostics, T> read, Func<T, int> rankOf)
    {
        EquationSystem system = model.System;
        if (system.Rank is null || system.Experiment is { Domain: not null } or { Shape.IsMesh: true })
        {
            return (model, read(model, null, diagnostics));
        }

        int components = system.Fields.Concat(system.Inputs).Concat(system.Experiment?.Observables.Select(each => each.Name) ?? [])
            .Select(name => VectorArray.Split(name) is (string vector, 0) ? source.Components(vector) : 0).Max();
        int least = components == 2 ? Math.Max(2, model.LeastAxes) : model.LeastAxes;
        Model likely = model.OnAxes(components >= least && model.AllowsAxes(components) ? components : system.Rank.Value);
        Diagnostics first = new();
        T data = read(likely, least, first);
        int rank = Math.Max(least, rankOf(data));
        if (rank != likely.System.Rank)
        {
            model = model.OnAxes(rank);
            return (model, read(model, null, diagnostics));
        }

        diagnostics.Include(first);
        return (likely, data);
    }
}
