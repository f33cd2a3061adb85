using Reel.Models;

namespace Reel.Data;

/// <summary>A model and its data, made to fit each other.</summary>
/// <param name="Model">The model, with its families as large as the data's.</param>
/// <param name="Data">The runs, without a repeated periodic end point, and averaged in any bins.</param>
/// <param name="Boundaries">One for each axis.</param>
internal sealed record Observations(Model Model, Recording Data, Boundary[] Boundaries)
{
    /// <summary>Boundaries come from <paramref name="asked"/>, else the model, else the file, else <paramref name="fallback"/>.</summary>
    public static Observations Bind(Model model, DataSource source, Boundaries asked, Boundary fallback, Remarks remarks, bool needsTime = true)
    {
        model = SizeFamilies(model, source, remarks);
        EquationSystem system = model.System;
        Recording data = source.Bind(new(system.Fields, system.Inputs, system.LeastRank, needsTime), remarks);
        CheckRank(model, data.Grid);
        Boundary[] boundaries = asked.Or(Reel.Boundaries.Of(model.Boundaries)).Or(Reel.Boundaries.Of(data.Boundaries)).Resolve(data.Grid.Rank, fallback);
        for (int axis = 0; axis < boundaries.Length; axis++)
        {
            if (boundaries[axis] == Boundary.Periodic && PeriodicSeam.IsRepeated(data, system.Fields.Length, axis))
            {
                data = PeriodicSeam.DropLast(data, axis);
                remarks.Note($"the last point along {Grid.AxisNames[axis]} repeats the first, and is left out");
            }
        }

        return new(model, Binning.Apply(data, boundaries, system, remarks), boundaries);
    }

    public static void CheckRank(Model model, Grid grid)
    {
        int least = model.System.LeastRank;
        if (grid.Rank < least)
        {
            throw new ReelException($"{model.Name} uses {Grid.AxisNames[least - 1]}, but the grid has only {Spelling.List(Grid.AxisNames[..grid.Rank].Select(name => $"{name}"))}");
        }
    }

    private static Model SizeFamilies(Model model, DataSource source, Remarks remarks)
    {
        foreach (Family family in model.System.Families)
        {
            int found = source.FamilySize(family.Name);
            if (found > 0 && found != family.Members && family.Size is not null)
            {
                model = model.Set(family.Size, found);
                remarks.Note($"{family.Size} = {found}, as the data have {family.Name}0 to {family.Name}{found - 1}");
            }
            else if (found > family.Members)
            {
                remarks.Warn($"the data have {found} members of '{family.Name}', but the model uses only {family.Members}");
            }
        }

        return model;
    }
}
