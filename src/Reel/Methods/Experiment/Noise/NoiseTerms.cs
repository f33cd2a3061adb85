using Reel.Inference;
using Reel.Models;

namespace Reel.Methods.Experiments;

/// <summary>
/// The terms that one array's variance and correlation may have, and the search among them. A point holds a number for each term,
/// or NaN if that is absent: log(b/a) and log(c/a) for a typical signal, and then for each axis the logarithm of the length over
/// which the noise lingers, and the logit of the share that does.
/// </summary>
internal sealed class NoiseTerms
{
    public const int Count = 2 + (2 * NoiseTraits.Axes);

    /// <summary>
    /// The longest lingering, in lengths of its line. An endless one is the same all along it. Beside a function, anything that
    /// lasts for much of the line is the function's own.
    /// </summary>
    public const double Endless = 100, BesideFunctions = Significance.Negligible;

    /// <summary>A part below this share of a variance is as good as absent.</summary>
    private const double Least = Tolerances.Precise;

    /// <summary>The search begins with steps of this length, and ends with those of an eighth: 13% in a deviation.</summary>
    private const double FirstStep = 2, LastStep = FirstStep / 8;

    /// <summary>Each term needs so many residuals.</summary>
    private const int RowsPerTerm = 4;

    private const int Linear = 0, Quadratic = 1;

    /// <summary>For each term, its range; null if the array cannot have it.</summary>
    private readonly Interval?[] ranges = new Interval?[Count];
    private readonly (double Gap, double Length, int Count)[] lines = new (double, double, int)[NoiseTraits.Axes];
    private readonly NoiseTraits others;
    private readonly (double Mean, double RootMeanSquare) signal;

    /// <param name="sample">The array's samples.</param>
    /// <param name="trust">Their predictions.</param>
    /// <param name="others">The noise's other traits.</param>
    /// <param name="mayVary">True if the variance may follow the signal.</param>
    /// <param name="longest">The longest lingering, as a share of its line.</param>
    /// <param name="mayLinger">Tells the lines along which the noise may be correlated.</param>
    public NoiseTerms(
        NoiseSample sample, SampleTrust trust, NoiseTraits others, bool mayVary, double longest, Func<SampleLines, bool> mayLinger)
    {
        double[] sizes = [.. trust.Predicted.Where((_, k) => double.IsFinite(trust.Extra[k]))
            .Select(predicted => Math.Max(Math.Abs(predicted), others.LeastSignal)).DefaultIfEmpty()];
        (this.others, signal) = (others, (sizes.Average(), Math.Sqrt(Dense.Dot(sizes, sizes) / sizes.Length)));
        if (mayVary && sizes.Max() > Tolerances.SameNoise * sizes.Min())
        {
            ranges[Linear] = ranges[Quadratic] = new(Math.Log(Least), -3 * Math.Log(Least));
        }

        for (int axis = 0; axis < NoiseTraits.Axes; axis++)
        {
            if (axis == NoiseTraits.Readings && !sample.Along(NoiseTraits.Time).IsUneven())
            {
                continue;
            }

            (double gap, double length, int count) = lines[axis] = sample.Along(axis).Measure();
            if (count >= 2 * RowsPerTerm && mayLinger(sample.Along(axis)))
            {
                ranges[LengthOf(axis)] = new(Math.Log(gap / 4), Math.Log(Math.Max(gap, longest * length)));
                ranges[LengthOf(axis) + 1] = new(Math.Log(Least), -Math.Log(Least));
            }
        }
    }

    /// <summary>The point of white and even noise.</summary>
    public static double[] None => [.. Enumerable.Repeat(double.NaN, Count)];

    public static int[] Present(double[] point) => [.. Enumerable.Range(0, point.Length).Where(term => !double.IsNaN(point[term]))];

    /// <summary>What a term must gain in deviance, among so many residuals: BIC's price, but no less than chance often gives.</summary>
    public static double Penalty(double rows) => Math.Max(Math.Log(rows), Significance.Likely * Significance.Likely);

    public NoiseTraits Traits(double[] point)
    {
        double Size(int term) => double.IsNaN(point[term]) ? 0 : Math.Exp(point[term]);
        (double b, double c) = (Size(Linear) / signal.RootMeanSquare, Size(Quadratic) / Math.Pow(signal.RootMeanSquare, 2));
        double mean = 1 + (b * signal.Mean) + Size(Quadratic);
        Lingering? Along(int axis) => double.IsNaN(point[LengthOf(axis)]) ? null
            : new(Size(LengthOf(axis)), Size(LengthOf(axis) + 1) is > 0 and double odds ? odds / (1 + odds) : 1 - Least);
        return others with
        {
            Terms = point,
            Variance = Size(Linear) + Size(Quadratic) > 0 ? new(1 / mean, b / mean, c / mean) : VarianceLaw.Even,
            Lingering = [.. Enumerable.Range(0, NoiseTraits.Axes).Select(Along)],
        };
    }

    /// <summary>The terms that BIC wants, by steps that add or drop one kind.</summary>
    /// <param name="start">The point to go on from.</param>
    /// <param name="deviance">That of some traits.</param>
    /// <param name="freedom">The residuals beyond the unknowns.</param>
    public double[] Select(double[] start, Func<NoiseTraits, double> deviance, double freedom)
    {
        double penalty = Penalty(freedom);
        double Price(Trial trial) => trial.Loss + (penalty * Present(trial.Values).Length);
        Trial best = Polish(Try(start, deviance), deviance, LastStep);
        Trial BestOf(IEnumerable<double[]> probes) => probes
            .Where(point => RowsPerTerm * Present(point).Length <= freedom).Select(point => Try(point, deviance))
            .Where(trial => double.IsFinite(trial.Loss)).DefaultIfEmpty(best).MinBy(trial => trial.Loss);
        for (int round = 0; round < Count; round++)
        {
            // A kind of term that gains nothing at any of its probes is not worth a search.
            Trial[] promising = [.. Changes(best.Values).Select(BestOf)
                .Where(trial => trial.Loss < best.Loss - 1 || Price(trial) < Price(best))
                .OrderBy(Price).Take(2)];
            Trial next = promising.Select(trial => Polish(trial, deviance, FirstStep / 2)).DefaultIfEmpty(best).MinBy(Price);
            if (!(Price(next) < Price(best)))
            {
                break;
            }

            best = next;
        }

        return best.Values;
    }

    /// <summary>
    /// A point with each length raised to a standard error past its best. A function absorbs the slow part of a noise, so the
    /// length is poorly known; and its band, averaged over the lengths, is nearly that of the longer ones.
    /// </summary>
    public double[] Lengthened(double[] point, Func<NoiseTraits, double> deviance)
    {
        foreach (int term in Enumerable.Range(0, NoiseTraits.Axes).Select(LengthOf).Intersect(Present(point)))
        {
            double least = Try(point, deviance).Loss;
            while (point[term] < ranges[term]!.Value.Upper
                && Try(With(point, term, point[term] + LastStep), deviance) is var longer && longer.Loss < least + 1)
            {
                (point, least) = (longer.Values, Math.Min(least, longer.Loss));
            }
        }

        return point;
    }

    private static int LengthOf(int axis) => 2 + (2 * axis);

    private static double[] With(double[] point, int term, params double[] numbers)
    {
        double[] changed = [.. point];
        numbers.CopyTo(changed, term);
        return changed;
    }

    private Trial Try(double[] point, Func<NoiseTraits, double> deviance)
    {
        double[] inside = [.. point.Zip(ranges, (own, range) => range is { } r ? Math.Clamp(own, r.Lower, r.Upper) : double.NaN)];
        return new(inside, deviance(Traits(inside)));
    }

    /// <summary>For each way to add or drop a kind of term, some points that span its range.</summary>
    private IEnumerable<IEnumerable<double[]>> Changes(double[] point)
    {
        foreach (int term in ((int[])[Linear, Quadratic]).Where(term => ranges[term] is not null))
        {
            // A term may add a part to the variance, or be nearly all of it; and then it may take the other's place.
            double other = point[Linear + Quadratic - term];
            double[] sizes = double.IsNaN(other) ? [0, 4, 12] : [other - 2, other + 1];
            yield return double.IsNaN(point[term]) ? sizes.Select(size => With(point, term, size)) : [With(point, term, double.NaN)];
            if (double.IsNaN(point[term]) && !double.IsNaN(other))
            {
                yield return [With(With(point, Linear, double.NaN, double.NaN), term, other)];
            }
        }

        foreach (int axis in Enumerable.Range(0, NoiseTraits.Axes).Where(axis => ranges[LengthOf(axis)] is not null))
        {
            (int term, double gap, double whole) = (LengthOf(axis), Math.Log(lines[axis].Gap), Math.Log(lines[axis].Length));
            if (double.IsNaN(point[term]))
            {
                // All of the noise lingers for a sample or for several; or a part does, for a tenth of the line or all along it.
                // Time and the count of readings are two measures of one axis, so each takes the other's place.
                double[] from = axis is NoiseTraits.Time or NoiseTraits.Readings
                    ? With(point, LengthOf(NoiseTraits.Time + NoiseTraits.Readings - axis), double.NaN, double.NaN)
                    : point;
                yield return [With(from, term, gap - 0.25), With(from, term, gap + 1.5)];
                yield return [With(from, term, Math.Max(gap, whole - 2.5), -1.5), With(from, term, whole + 2, -1)];
                continue;
            }

            double[] Longer(double by, double share) => With(point, term, point[term] + by, share);
            yield return [With(point, term, double.NaN, double.NaN)];
            yield return double.IsNaN(point[term + 1])
                ? [Longer(0.5, 2), Longer(1.5, 0.5), Longer(3, 0)]
                : [Longer(-0.5, double.NaN)];
        }
    }

    /// <summary>Hooke and Jeeves's pattern search, which needs no derivative and minds no plateau.</summary>
    private Trial Polish(Trial best, Func<NoiseTraits, double> deviance, double firstStep)
    {
        const int MostSweeps = 24;
        const double LeastGain = 0.02;
        bool Moves(double[] point)
        {
            Trial tried = Try(point, deviance);
            bool better = tried.Loss < best.Loss - LeastGain;
            best = better ? tried : best;
            return better;
        }

        (int[] terms, double step) = (Present(best.Values), firstStep);
        for (int sweep = 0; sweep < MostSweeps && step >= LastStep && terms.Length > 0; sweep++)
        {
            double[] before = best.Values;
            foreach (int term in terms)
            {
                _ = Moves(With(best.Values, term, best.Values[term] + step)) || Moves(With(best.Values, term, best.Values[term] - step));
            }

            step = best.Values == before ? step / 2 : step;
            while (best.Values != before && Moves([.. best.Values.Zip(before, (now, then) => (2 * now) - then)]))
            {
            }
        }

        return best;
    }
}
