using Reel.Data;
using Reel.Models;

namespace Reel;

/// <summary>Gives values to a model's known functions, which it declares as in <c>input ocp(s)</c>.</summary>
public static class FunctionTables
{
    /// <summary>
    /// This model with the table of each known function that <paramref name="tables"/> hold. A fit finds them among its
    /// data by itself, so this is for a simulation without data, or for data that cannot hold a table.
    /// </summary>
    /// <exception cref="ReelException">A table is unfit, or a function is left without one.</exception>
    public static Model WithTables(this Model model, DataSource tables)
    {
        ArgumentNullException.ThrowIfNull(model);
        ArgumentNullException.ThrowIfNull(tables);
        return Read(model, tables, new()).Model;
    }

    /// <summary>The model with the tables that the data hold in place of any that it had, and the rest of the data.</summary>
    /// <exception cref="ReelException">A table is unfit, or a function is left without one.</exception>
    internal static (Model Model, DataSource Data) Read(Model model, DataSource source, Diagnostics diagnostics)
    {
        if (!model.HasTables)
        {
            return (model, source);
        }

        EquationSystem system = model.System;
        string[] arrays = [.. system.Fields, .. system.Inputs, .. system.Experiment?.Observables.Select(each => each.Name) ?? []];
        (IReadOnlyList<FunctionRows> found, DataSource rest) = source.TakeTables([.. model.Tabulated], arrays);
        foreach (IGrouping<string, FunctionRows> copies in found.GroupBy(rows => rows.Function.Name))
        {
            FunctionRows first = copies.First();
            Spline spline = first.Interpolate(diagnostics);
            if (copies.Skip(1).FirstOrDefault(other => !other.Interpolate(new()).HasSameValues(spline)) is { } rival)
            {
                throw new ReelException($"{rival.Source} and {first.Source} hold different tables of {first.Function}; "
                    + "all runs share a function, so give one table");
            }

            diagnostics.Note("arrays", $"read {first.Function} from {first.Source}, for "
                + Spelling.List(first.Function.Arguments.Zip(spline.Axes, (name, axis) => $"{name} in {axis.Range}")));
            model = model.With([spline]);
        }

        model.RequireTables();
        return (model, rest);
    }
}
