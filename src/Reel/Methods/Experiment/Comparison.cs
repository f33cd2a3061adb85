using System.Numerics.Tensors;
using Reel.Inference;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Experiments;

/// <summary>The weighted least-squares problem about one point, by place among the <see cref="Unknowns"/>.</summary>
internal sealed class LocalProblem(Unknowns unknowns, double[] values, int observables)
{
    /// <summary>A column with less than this share of its square to itself is no more than the solver's error.</summary>
    public const double Flat = 1e-11;

    /// <summary>By scalar.</summary>
    public double[] Values => values;

    /// <summary>JᵀJ.</summary>
    public Skyline Hessian { get; } = new(unknowns.Envelope);

    /// <summary>Jᵀr.</summary>
    public double[] Gradient { get; } = new double[unknowns.Count];

    /// <summary>By observable, ‖r‖².</summary>
    public double[] Losses { get; } = new double[observables];

    public double Loss => Losses.Sum();

    /// <summary>
    /// Drops each value per run, frame or sensor whose slopes are only rounding beside those of its fellows, as are a
    /// gain's at a node of the solution. It would fit the noise, and differently on each mesh.
    /// </summary>
    public void DropRounding()
    {
        const double Rounding = 1e-16;
        foreach (int[] fellows in unknowns.Fellows)
        {
            double least = Rounding * fellows.Max(place => Hessian[place, place]);
            foreach (int place in fellows.Where(place => Hessian[place, place] > 0 && Hessian[place, place] < least))
            {
                Hessian.Clear(place);
                Gradient[place] = 0;
            }
        }
    }

    /// <summary>
    /// The best values of the <paramref name="free"/> scalars within their bounds, if the problem is linear in them.
    /// </summary>
    /// <returns>Also the loss there, and the factors of those that are not on a bound.</returns>
    public (double[] Values, double Loss, Skyline.Factors Factors) Minimise(Func<int, bool> free)
    {
        const int MostRounds = 30;
        double[] best = [.. values];
        double[] step = new double[unknowns.Count];
        double[] slope = Gradient;
        bool Presses(int place) => unknowns.Scalars[place] is int scalar
            && (slope[place] > 0 ? best[scalar] <= unknowns.All[scalar].Lower : best[scalar] >= unknowns.All[scalar].Upper);
        bool[] held = [.. unknowns.Scalars.Select((scalar, place) => !free(scalar) || Presses(place))];
        Skyline.Factors factors;
        for (int round = 0; ; round++)
        {
            factors = Hessian.Factor(place => !held[place], Flat);
            double[] move = factors.Solve(slope);
            bool changed = false;
            foreach ((int place, int scalar) in unknowns.Scalars.Index())
            {
                double wanted = best[scalar] - move[place];
                best[scalar] = Math.Clamp(wanted, unknowns.All[scalar].Lower, unknowns.All[scalar].Upper);
                step[place] = best[scalar] - values[scalar];
                (held[place], changed) = best[scalar] != wanted && double.IsFinite(wanted) ? (true, true) : (held[place], changed);
            }

            slope = [.. Hessian.Times(step).Zip(Gradient, (bend, gradient) => bend + gradient)];
            int released = changed ? -1 : Enumerable.Range(0, held.Length)
                .FirstOrDefault(place => held[place] && free(unknowns.Scalars[place]) && !Presses(place), -1);
            if ((!changed && released < 0) || round == MostRounds)
            {
                break;
            }

            if (released >= 0)
            {
                held[released] = false;
            }
        }

        // Where the step removes nearly all of the loss, what is left is lost in its rounding.
        double loss = Loss + Dense.Dot(step, slope) + Dense.Dot(step, Gradient);
        return (best, Math.Max(loss, 1e-14 * Loss), factors);
    }
}

/// <summary>Compares a simulation with the samples. Not thread-safe.</summary>
internal sealed class Comparison(RunModel[] runs, Unknowns unknowns, int observables)
{
    private const int Chunk = Prediction.Chunk;

    private readonly Prediction[][] predictions =
        [.. runs.Select(run => run.Samples.Select(set => new Prediction(set, run.Tables)).ToArray())];
    private readonly double[] residuals = new double[Chunk], weights = new double[Chunk];
    private readonly List<double[]> slopes = [];

    /// <summary>
    /// The problem at <paramref name="values"/>, which may differ from the trace's in what the readings do not depend on.
    /// </summary>
    /// <param name="trace">The simulation.</param>
    /// <param name="values">By scalar.</param>
    /// <param name="noise">By observable, what its residuals are divided by, beside their own deviations.</param>
    /// <param name="until">Later samples do not count.</param>
    public LocalProblem Linearise(Trace trace, double[] values, double[] noise, double until = double.PositiveInfinity)
    {
        LocalProblem problem = new(unknowns, values, observables);
        foreach ((SampleSet set, Prediction prediction, int[] places) in Chunks(trace, values, noise, until))
        {
            int length = prediction.Loaded.Length;
            ReadOnlySpan<double> own = residuals.AsSpan(0, length);
            problem.Losses[set.Observable] += TensorPrimitives.SumOfSquares(own);
            for (int i = 0; i < places.Length; i++)
            {
                ReadOnlySpan<double> column = slopes[i].AsSpan(0, length);
                problem.Gradient[places[i]] += TensorPrimitives.Dot(column, own);
                for (int j = 0; j <= i; j++)
                {
                    problem.Hessian.Add(places[i], places[j], TensorPrimitives.Dot(column, slopes[j].AsSpan(0, length)));
                }
            }

            AddLocals(problem, set, prediction, places);
        }

        problem.DropRounding();
        return problem;
    }

    /// <summary>By sample set, the weighted residuals, with NaN for the samples that do not count.</summary>
    public double[][] Residuals(Trace trace, double[] values, double[] noise, double[]? step = null)
    {
        List<double[]> all = [];
        foreach ((SampleSet set, Prediction prediction, int[] places) in Chunks(trace, values, noise, double.PositiveInfinity, step is not null))
        {
            (int start, int length) = prediction.Loaded;
            all.AddRange(start == 0 ? [new double[set.Values.Length]] : []);
            Advance(set, prediction, places, step);
            for (int k = 0; k < length; k++)
            {
                all[^1][start + k] = weights[k] == 0 ? double.NaN : residuals[k];
            }
        }

        return [.. all];
    }

    /// <summary>
    /// Jᵀr after a linear <paramref name="step"/>, apart for each of some groups; group(set, sample) gives a sample's.
    /// </summary>
    public double[][] Scores(Trace trace, double[] values, double[] noise, double[] step, int groups, Func<SampleSet, int, int> group)
    {
        double[][] scores = [.. Enumerable.Range(0, groups).Select(_ => new double[unknowns.Count])];
        foreach ((SampleSet set, Prediction prediction, int[] places) in Chunks(trace, values, noise, double.PositiveInfinity))
        {
            (int start, int length) = prediction.Loaded;
            Advance(set, prediction, places, step);
            int[][] locals = LocalPlaces(set, prediction);
            for (int k = 0; k < length; k++)
            {
                double[] score = scores[group(set, start + k)];
                for (int i = 0; i < places.Length + locals.Length; i++)
                {
                    int place = i < places.Length ? places[i] : locals[i - places.Length][k];
                    score[Math.Max(0, place)] += place < 0 ? 0 : slopes[i][k] * residuals[k];
                }
            }
        }

        return scores;
    }

    /// <summary>Moves the loaded residuals by a step of the unknowns, to first order.</summary>
    private void Advance(SampleSet set, Prediction prediction, int[] places, double[]? step)
    {
        int[][] locals = step is null ? [] : LocalPlaces(set, prediction);
        for (int i = 0; step is not null && i < places.Length + locals.Length; i++)
        {
            for (int k = 0; k < prediction.Loaded.Length; k++)
            {
                int place = i < places.Length ? places[i] : locals[i - places.Length][k];
                residuals[k] += place < 0 ? 0 : slopes[i][k] * step[place];
            }
        }
    }

    /// <summary>
    /// By parameter per frame or sensor, and by loaded sample, the place of the sample's own value; −1 if either does not
    /// count.
    /// </summary>
    private int[][] LocalPlaces(SampleSet set, Prediction prediction) => [.. prediction.Locals.Select(scalar =>
    {
        int[] places = set.Members[scalar].AsSpan(prediction.Loaded.Start, prediction.Loaded.Length).ToArray();
        for (int k = 0; k < places.Length; k++)
        {
            places[k] = weights[k] == 0 ? -1 : unknowns.Places[scalar + places[k]];
        }

        return places;
    })];

    private void AddLocals(LocalProblem problem, SampleSet set, Prediction prediction, int[] shared)
    {
        int[][] locals = LocalPlaces(set, prediction);
        for (int local = 0; local < locals.Length; local++)
        {
            double[] own = slopes[shared.Length + local];
            for (int k = 0; k < prediction.Loaded.Length; k++)
            {
                int place = locals[local][k];
                for (int i = 0; place >= 0 && i <= shared.Length + local; i++)
                {
                    if ((i < shared.Length ? shared[i] : locals[i - shared.Length][k]) is >= 0 and int other)
                    {
                        problem.Hessian.Add(place, other, own[k] * slopes[i][k]);
                    }
                }

                problem.Gradient[Math.Max(0, place)] += place < 0 ? 0 : own[k] * residuals[k];
            }
        }
    }

    /// <summary>Loads each chunk's weighted residuals and slopes: those of the shared places, then the local ones.</summary>
    private IEnumerable<(SampleSet Set, Prediction Prediction, int[] Places)> Chunks(
        Trace trace, double[] values, double[] noise, double until, bool withSlopes = true)
    {
        for (int run = 0; run < runs.Length; run++)
        {
            foreach ((int number, SampleSet set) in runs[run].Samples.Index())
            {
                Prediction prediction = predictions[run][number];
                prediction.Prepare(values, trace.Readings[run][number], trace.Directions[run]);
                int[] places = Array.ConvertAll(prediction.Scalars, scalar => unknowns.Places[scalar]);
                while (slopes.Count < places.Length + prediction.Locals.Count)
                {
                    slopes.Add(new double[Chunk]);
                }

                for (int start = 0, end = set.Until(until); start < end; start += Chunk)
                {
                    prediction.Load(start, Math.Min(Chunk, end - start));
                    Weigh(set, prediction, 1 / noise[set.Observable], withSlopes ? places.Length + prediction.Locals.Count : 0);
                    yield return (set, prediction, places);
                }
            }
        }
    }

    private void Weigh(SampleSet set, Prediction prediction, double weight, int columns)
    {
        (int start, int length) = prediction.Loaded;
        ReadOnlySpan<double> predicted = prediction.Values;
        for (int k = 0; k < length; k++)
        {
            double measured = set.Values[start + k];
            weights[k] = double.IsNaN(measured) ? 0 : set.Deviations is null ? weight : weight / set.Deviations[start + k];
            residuals[k] = weights[k] == 0 ? 0 : weights[k] * (predicted[k] - measured);
        }

        for (int i = 0; i < columns; i++)
        {
            Span<double> column = slopes[i].AsSpan(0, length);
            if (i < prediction.Scalars.Length)
            {
                prediction.Slope(i, column);
            }
            else
            {
                prediction.LocalSlope(i - prediction.Scalars.Length).CopyTo(column);
            }

            for (int k = 0; k < column.Length; k++)
            {
                column[k] = weights[k] == 0 ? 0 : weights[k] * column[k];
            }
        }
    }
}
