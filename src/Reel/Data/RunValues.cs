using Reel.Models;

namespace Reel.Data;

/// <summary>The scalars <c>per run</c> of a model that is no experiment.</summary>
internal static class RunValues
{
    /// <summary>Their names as declared.</summary>
    public static string[] PerRun(this Model model) =>
        [.. model.System.Scalars.Where(scalar => scalar.Per == Per.Run).Select(scalar => scalar.Stem).Distinct()];

    /// <summary>The value of every scalar, with a run's own in the place that the equations read.</summary>
    public static double[] ValuesIn(this EquationSystem system, int run)
    {
        double[] values = system.Values;
        foreach ((int index, Scalar scalar) in system.Scalars.Index())
        {
            if (scalar.Per == Per.Run && scalar.Name == $"{scalar.Stem}[0]")
            {
                values[index] = values[index + run];
            }
        }

        return values;
    }

    /// <summary>The model with a value for each of so many runs. Values that are all equal suit any number.</summary>
    /// <exception cref="ReelException">It has different values for more runs than that, or it would be past the limit.</exception>
    public static Model ForRuns(this Model model, int runs, Diagnostics diagnostics)
    {
        if (model.System.Scalars.FirstOrDefault(scalar => scalar.Per is Per.Frame or Per.Sensor) is Scalar measured)
        {
            throw new ReelException($"{model.Name}: '{measured.Stem}' has a value per {Spelling.Word(measured.Per)}, which "
                + "only an 'observe' can use; add one, or declare it 'per run'");
        }

        foreach (string stem in model.PerRun())
        {
            Scalar[] had = [.. model.System.Scalars.Where(scalar => scalar.Stem == stem)];
            if (had.Length > runs)
            {
                model = had.DistinctBy(scalar => (scalar.Value, scalar.Learned)).Count() == 1
                    ? model.Collapse(stem)
                    : throw new ReelException($"there is no {stem}[{had.Length - 1}]: {stem} has values for {had.Length} runs, "
                        + $"but the data have {runs}; give all the runs in their order, "
                        + $"or one value with {OptionName.Set.Sets(stem, "VALUE")}");
            }
            else if (had.Length < runs && had[0].Name != stem)
            {
                diagnostics.Note("runs", $"{stem} was given values for {had.Length} of the {runs} runs; "
                    + "the others have its declared value");
            }
        }

        return model.Expand(_ => runs);
    }

    /// <exception cref="ReelException">The model has a value per run, which <paramref name="holder"/> cannot hold.</exception>
    public static void RefusePerRun(this Model model, string holder)
    {
        if (model.PerRun() is [string first, ..])
        {
            throw new ReelException($"'{first}' has a value per run, which {holder} cannot hold; "
                + $"take 'per run' out of the model, and give one run's value with {OptionName.Set.Sets(first, "VALUE")}");
        }
    }
}
