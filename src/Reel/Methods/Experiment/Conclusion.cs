using Reel.Inference;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>An experiment's values with their error bars, and the reasons to doubt them.</summary>
internal sealed class Conclusion
{
    /// <summary>A pattern below this share of the data's spread widens the bars, but is no sign of a wrong model.</summary>
    private const double Slight = 2e-3;

    /// <summary>
    /// Residuals that are correlated are summed over so many stretches of time, and others over so many interleaved groups.
    /// </summary>
    private const int Stretches = 16, Groups = 61;

    /// <summary>Even noise gives the groups this much more variance than expected once in 500 times.</summary>
    private const double UnevenNoise = 1.6;

    private readonly ExperimentProblem problem;
    private readonly Unknowns unknowns;
    private readonly HashSet<int> undetermined;
    private readonly double[] errors;

    /// <param name="problem">The experiment.</param>
    /// <param name="refinement">The fits.</param>
    /// <param name="finished">False if a finer mesh was wanted, but not to be had.</param>
    /// <exception cref="ReelException">The search was still moving.</exception>
    public Conclusion(ExperimentProblem problem, Refinement refinement, bool finished)
    {
        (this.problem, unknowns, Rung) = (problem, problem.Unknowns, refinement.Last);
        if (!Rung.Converged)
        {
            IEnumerable<string> stop = unknowns.Scalars.Order().Take(20)
                .Select(i => $"{unknowns.All[i].Name} = {Spelling.Number(Rung.Values[i])}");
            throw new ReelException(Failure.NoResult,
                $"the fit did not converge: the search was still moving at {string.Join(", ", stop)}; try other starting values with --set, or give bounds");
        }

        undetermined = Degeneracy.Report(problem, Rung);
        Values = [.. Rung.Values];
        foreach ((int place, int scalar) in unknowns.Scalars.Index().Where(each => !undetermined.Contains(each.Index)))
        {
            Values[scalar] = Math.Clamp(Values[scalar] - refinement.Inherited.Biases[place], unknowns.All[scalar].Lower, unknowns.All[scalar].Upper);
        }

        FitChecks.CheckBounds(unknowns.All, Values, problem.Diagnostics);
        double[] variances = Variances(CheckResiduals(refinement.Inherited.Applies));
        variances = [.. variances.Zip(CoarseInputs.Moves(problem, Rung), (variance, move) => variance + (move * move))];
        double[] mesh = refinement.Errors;
        errors = [.. variances.Select((variance, place) => Math.Sqrt(variance + refinement.Inherited.Variances[place] + (mesh[place] * mesh[place])))];
        CheckMesh(refinement, finished, variances);
        CheckVague();
        if (refinement.Inherited.Failed)
        {
            problem.Diagnostics.Warn("the error bars leave out the noise of the starts and sides that are taken from the data; state those with 'init' and 'at'");
        }
    }

    public Rung Rung { get; }

    /// <summary>By scalar.</summary>
    public double[] Values { get; }

    public bool IsDetermined(int scalar) => !undetermined.Contains(unknowns.Places[scalar]);

    /// <summary>Infinite where the data do not determine the value.</summary>
    public double StandardError(int scalar) => IsDetermined(scalar) ? errors[unknowns.Places[scalar]] : double.PositiveInfinity;

    /// <summary>NaN if either is not determined.</summary>
    public double Correlation(int first, int second)
    {
        (int i, int j, double[][] covariance) = (unknowns.Places[first], unknowns.Places[second], Rung.Covariance);
        bool determined = undetermined.Count == 0 || (IsDetermined(first) && IsDetermined(second));
        return determined ? Math.Clamp(covariance[i][j] / Math.Sqrt(covariance[i][i] * covariance[j][j]), -1, 1) : double.NaN;
    }

    /// <summary>Warns of each array that the model does not explain. True if any residuals are correlated.</summary>
    private bool CheckResiduals(bool inherited)
    {
        bool correlated = false;
        foreach ((int k, ResidualPattern pattern) in Rung.Patterns.Index())
        {
            string name = problem.Bound.Observables[k].Name;
            double share = Math.Sqrt(Math.Min(1, pattern.Share)) * Rung.Scatter[k] / problem.Spreads[k];

            // The noise of a measured start lingers in the residuals, with at most as much variance as their own.
            bool patterned = pattern.Significance > ResidualPattern.Sure && !(inherited && pattern.Share < 0.6);
            correlated |= patterned;
            if (patterned && share > Slight)
            {
                problem.Diagnostics.Warn($"the model leaves a pattern of {Spelling.Percent(share)} of {name} unexplained, so the values may be "
                    + "further off than their error bars: a term, a side or the start is wrong, or the noise is correlated");
            }
            else if (patterned)
            {
                problem.Diagnostics.Note($"the residuals of {name} have a slight pattern, for which the error bars allow");
            }

            Outliers.Report(problem, Rung, k);
            if (Excess(k) > 1)
            {
                problem.Diagnostics.Warn($"the residuals of {name} are {Spelling.Number(Rung.Scatter[k] / Rung.Noise[k], 2)} times the deviation "
                    + "that --sigma states, and the error bars are widened to match: the model does not explain the data, or the deviation is too small");
            }
        }

        return correlated;
    }

    /// <summary>An array's χ² for each degree of freedom, if noise of the stated size could not have made it; else 1.</summary>
    private double Excess(int observable)
    {
        double ratio = Math.Pow(Rung.Scatter[observable] / Rung.Noise[observable], 2);
        double variance = 2 / (9 * problem.Counts[observable] * problem.Freedom / problem.Counts.Sum());

        // Wilson and Hilferty: the cube root of χ² is nearly normal. Nobody knows a deviation to better than a tenth.
        return ratio > 1.2 && Math.Cbrt(ratio) > 1 - variance + (ResidualPattern.Sure * Math.Sqrt(variance)) ? ratio : 1;
    }

    /// <summary>
    /// By place: that of independent noise, or the sandwich estimate where the residuals are correlated or uneven.
    /// </summary>
    private double[] Variances(bool correlated)
    {
        double excess = Enumerable.Range(0, Rung.Noise.Length).Max(Excess);
        double[] variances = [.. Rung.Covariance.Select((column, place) => excess * column[place])];
        bool few = problem.Freedom < 2 * Groups;
        if (!correlated && few && !NoiseGrows())
        {
            return variances;
        }

        int groups = correlated ? Stretches : Groups;
        int Group(SampleSet set, int sample) => correlated ? (int)((long)sample * groups / set.Values.Length) : sample % groups;
        double[][] scores = Rung.Comparison.Scores(Rung.Trace, Rung.Point, Rung.Noise, Rung.StepTo(Rung.Values), groups, Group);
        double[][] moves = Array.ConvertAll(scores, Rung.Factors.Solve);
        return [.. variances.Select((variance, place) =>
        {
            double mean = moves.Average(move => move[place]);
            double sandwich = moves.Sum(move => Math.Pow(move[place] - mean, 2)) * groups / (groups - 1);
            return sandwich > (correlated || few ? 1 : UnevenNoise) * variance ? sandwich : variance;
        })];
    }

    /// <summary>
    /// True if the residuals' size follows the predictions', by Spearman's ranks, as that of a relative error does.
    /// Few samples cannot show uneven noise in any other way.
    /// </summary>
    private bool NoiseGrows()
    {
        bool grows = false;
        foreach ((SampleSet set, double[] residuals) in problem.Bound.Sets.Zip(Rung.Residuals))
        {
            int[] counted = [.. Enumerable.Range(0, residuals.Length).Where(sample => !double.IsNaN(residuals[sample]))];
            if (counted.Length < 2)
            {
                continue;
            }

            double Predicted(int k) => set.Values[k] + (residuals[k] * Rung.Noise[set.Observable] * (set.Deviations?[k] ?? 1));
            double correlation = MathNet.Numerics.Statistics.Correlation.Spearman(
                counted.Select(k => Math.Abs(Predicted(k))), counted.Select(k => Math.Abs(residuals[k])));
            if (correlation * Math.Sqrt(counted.Length - 1) > ResidualPattern.Suspect)
            {
                grows = true;
                problem.Diagnostics.Note($"the noise of {set.Name} seems to grow with its size, for which the error bars allow; "
                    + "an array of deviations, with --sigma, would narrow them");
            }
        }

        return grows;
    }

    private void CheckMesh(Refinement refinement, bool finished, double[] variances)
    {
        const double Noticeable = 1e-3;
        Resolution resolution = Rung.Predictor.Resolutions[0];
        double[] mesh = refinement.Errors;
        int[] led = [.. Enumerable.Range(0, mesh.Length).Where(place => !undetermined.Contains(place) && mesh[place] * mesh[place] > variances[place])];
        if (refinement.Count == 1)
        {
            problem.Diagnostics.Warn($"no finer mesh than {resolution} could be simulated, so the error bars leave out the mesh's own error");
        }
        else if (!finished && (led.Any(place => mesh[place] > Noticeable * refinement.Size(place)) || (refinement.IsStalled && led.Length > 0)))
        {
            problem.Diagnostics.Warn($"the values still move at the finest mesh that could be afforded, {resolution}, and the error bars allow "
                + "for that only roughly: the solution has finer features than that, or the model is ill-posed");
        }
        else
        {
            string effect = led.Length > 0 ? "whose error, not the noise, sets the error bars" : "past which the values no longer move beside their error bars";
            string graded = string.Concat(resolution.Foci.Select((focus, axis) =>
                focus is null ? "" : $", finest at {Grid.AxisNames[axis]} = {Spelling.Number(focus.Centre, 3)}"));
            problem.Diagnostics.Note($"refined the mesh to {resolution} cells{graded}, {effect}");
        }
    }

    /// <summary>An error bar is a linear estimate, which means little once it spans the whole of a positive value.</summary>
    private void CheckVague()
    {
        string[] vague = [.. unknowns.Scalars.Order()
            .Where(scalar => IsDetermined(scalar) && !unknowns.IsLinear[scalar] && unknowns.All[scalar].Lower >= 0)
            .Where(scalar => Values[scalar] > unknowns.All[scalar].Lower && StandardError(scalar) > Values[scalar])
            .Select(scalar => unknowns.All[scalar].Name)];
        if (vague.Length > 0)
        {
            problem.Diagnostics.Warn($"the data barely determine {Spelling.List(vague.Take(20))}: an error bar that exceeds a positive value is only a rough guide");
        }
    }
}
