using Reel.Models;

namespace Reel.Inference;

/// <summary>Tells of the priors that had no part in a fit, and of those that its data contradict.</summary>
internal static class PriorReport
{
    /// <summary>A search leaves a prior's residual open by about so many of its deviations.</summary>
    public const double Unsettled = 0.01;

    /// <param name="fitted">The model, with the learned values.</param>
    /// <param name="scalars">Those that were learned.</param>
    /// <param name="bars">The errors, whose priors are those of the model's rows.</param>
    /// <param name="diagnostics">Hears the notes and the warnings.</param>
    public static void Tell(EquationSystem fitted, Scalar[] scalars, ErrorBars bars, Diagnostics diagnostics)
    {
        PriorRow[] rows = new PriorRows(fitted, scalars).At(fitted.Values);
        foreach (Prior idle in fitted.Statistics.Priors.Except(rows.Select(row => row.Prior)))
        {
            string unused = $"'{idle}' is unused, since nothing in it is learned";
            if (idle.IsOfConstants)
            {
                diagnostics.Warn("prior", $"{unused}; a constant's uncertainty reaches the error bars once it is declared with 'param'");
            }
            else
            {
                diagnostics.Note("prior", unused);
            }
        }

        bool isTold = diagnostics.All.Any(each => each.Code == "prior_conflict");
        foreach ((PriorRow row, double[] shift) in isTold ? [] : rows.Zip(bars.Covariance.Priors))
        {
            // The fit follows the share h of an error in the prior. So chance leaves the rest of that error in the residual, beside
            // the errors from all other sources.
            (int Index, double Value)[] weights = bars.Weights(row.Slopes);
            double followed = Covariance.Move(weights, shift), error = bars.Covariance.Error(weights);
            double chance = Math.Sqrt(Math.Pow(1 - followed, 2) + Math.Max(0, (error * error) - (followed * followed)));
            if (Math.Abs(row.Residual) > (Significance.ClearAmong(rows.Length) * chance) + Unsettled)
            {
                double without = 1 - followed > Unsettled * Unsettled ? row.Residual / (1 - followed) : double.NaN;
                WarnOfConflict(row.Prior, without, rows.Length, diagnostics);
            }
        }
    }

    /// <param name="prior">The one that is contradicted.</param>
    /// <param name="without">Its residual in a fit without it; NaN if that is not known.</param>
    /// <param name="priors">The number of all priors.</param>
    /// <param name="diagnostics">Hears the warning.</param>
    public static void WarnOfConflict(Prior prior, double without, int priors, Diagnostics diagnostics)
    {
        double value = prior.Mean + (prior.Deviation * without);
        string about = double.IsFinite(value) ? $": without it they give about {Spelling.Number(value)}" : "";
        diagnostics.Warn("prior_conflict", $"the data{(priors > 1 ? " and the other priors" : "")} contradict '{prior}'{about}; "
            + "the fit is a compromise that its error bars do not cover, so check the prior's units, and the model");
    }
}
