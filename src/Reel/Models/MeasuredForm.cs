namespace Reel.Models;

/// <summary>Gives a model with constraints the form that each kind of work needs. See <see cref="Elimination"/>.</summary>
internal static class MeasuredForm
{
    /// <summary>Null if dense data can be fitted by regression, as far as the model tells.</summary>
    public static Rejection? WhyNoRegression(this Model model, bool steady) =>
        model.System.Reduction is null ? Elimination.Of(model.System, steady).Rejection : null;

    /// <summary>The model for a regression.</summary>
    /// <exception cref="ReelException">It has none.</exception>
    public static Model InMeasuredFields(this Model model, bool steady = false) =>
        model.System.Reduction is null && (model.System.IsCoupled || steady)
            ? model.Rewritten(system => Elimination.Of(system, steady).OrThrow())
            : model;

    /// <summary>The model as it was written.</summary>
    public static Model AsStated(this Model model) => model.System.Reduction is null ? model : model.Rewritten(null);

    /// <summary>
    /// The model with a rate for each measured field, for the data's grid; or as an experiment, if it has no such form. The
    /// <paramref name="steady"/> state of fields that evolve needs a stated domain, with or without constraints.
    /// </summary>
    public static Model ToSimulate(this Model model, bool steady = false)
    {
        model = model.AsStated();
        return model.IsExperiment || !model.System.IsCoupled || (steady && !model.System.IsTimeless) ? model
            : Elimination.Of(model.System, steady: false).Value?.Reduction is { Evolution.IsRejected: false }
                ? model.Rewritten(system => Elimination.Of(system, steady: false).OrThrow().Evolving)
                : model.AsExperiment();
    }

    /// <summary>The model for a <paramref name="holder"/> that sees only a cell's neighbours, and may need plain rates.</summary>
    /// <exception cref="ReelException">It needs more.</exception>
    public static Model Local(this Model model, string holder, bool needsRates)
    {
        model = model.AsStated();
        if (model.IsExperiment || Elimination.Of(model.System, steady: false).Value is not { IsNonlocal: false, IsTimeless: false } local
            || (needsRates && local.Equations.Any(equation => equation.Observed is not null)))
        {
            model.RefuseExperiment(holder);
        }

        return model.InMeasuredFields();
    }

    /// <summary>The model for a sketch, which is made from whole frames.</summary>
    /// <exception cref="ReelException">It is fitted by simulation.</exception>
    public static Model ForSketch(this Model model)
    {
        if (model.IsExperiment || model.WhyNoRegression(steady: false) is not null)
        {
            model.RefuseExperiment("a sketch");
        }

        return model.InMeasuredFields();
    }
}
