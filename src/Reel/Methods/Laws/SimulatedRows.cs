using Reel.Inference;
using Reel.Kernels;
using Reel.Models;
using Reel.Simulation.Experiments;

namespace Reel.Methods.Laws;

/// <summary>An experiment's predictions and their derivatives, as vectors over the samples of all its sets.</summary>
/// <param name="runs">With any values in their functions.</param>
/// <param name="effort">The threads.</param>
internal sealed class SimulatedRows(RunModel[] runs, Effort effort)
{
    /// <summary>A sweep carries so many tangents. It evaluates only their B-splines, and sweeps run side by side.</summary>
    public const int Directions = (4 * Lanes.Count) - 1;

    /// <summary>A simulation that takes so many times the work of the last good one, and over a second, has failed.</summary>
    private const double MostWorkFactor = 30, FirstSeconds = 100;

    private readonly int count = runs.SelectMany(run => run.Samples).Sum(set => set.Values.Length);
    private double workPerCell;
    private long work;

    /// <summary>By run and state, from the last simulation that succeeded.</summary>
    private double[][]? ranges;

    /// <summary>Later samples are not simulated.</summary>
    public double Until { get; set; } = double.PositiveInfinity;

    /// <summary>About how long one core takes for the simulations so far. It follows from their work, never from a clock.</summary>
    public double Seconds => work / MeshRefinement.WorkPerSecond;

    /// <summary>
    /// The runs with a vector's functions, and with a scalar for the change of each coefficient among some places.
    /// </summary>
    public Predictor At(ParameterVector vector, Resolution[] mesh, params int[] places)
    {
        const int StepsPerInterval = 2;
        Func<Expr, Expr> vary = vector.Varying(places);
        int steps = StepsPerInterval * vector.Intervals(Uses.Uniforms);
        return new(Array.ConvertAll(runs, run => run.Rewritten(vary) with { FewestSteps = steps }), mesh) { Ranges = ranges };
    }

    /// <summary>A simulation without tangents.</summary>
    public Trace Run(Predictor predictor, ParameterVector vector)
    {
        Trace trace = predictor.Run(vector.VariableValues, _ => false, effort, Until, MostWork(predictor.Resolutions));
        work += trace.Work;
        if (trace.Failure is null && double.IsInfinity(Until))
        {
            (ranges, workPerCell) = (trace.Ranges, trace.Work / Size(predictor.Resolutions));
        }

        return trace;
    }

    public static double[] Predictions(Predictor predictor, Trace trace) =>
        [.. predictor.Predictions(trace).SelectMany(set => set)];

    /// <summary>By place, the derivative of each sample; null if a simulation fails.</summary>
    public double[][]? Slopes(ParameterVector vector, Resolution[] mesh)
    {
        double[][] slopes = [.. vector.Values.Select(_ => new double[count])];
        int[] all = [.. Enumerable.Range(0, vector.Count)];
        bool IsLocal(int place) =>
            place < vector.Scalars.Length && vector.Model.System.Scalars[vector.Scalars[place]].Per is Per.Frame or Per.Sensor;
        int[][] groups = [.. all.Where(place => !IsLocal(place)).Chunk(Directions)];
        groups[0] = [.. groups[0], .. all.Where(IsLocal)];
        bool failed = false;
        WorkerPool.For(groups.Length, effort.Threads, (_, group) =>
        {
            Dictionary<int, double[]> columns = groups[group].ToDictionary(vector.Variable, place => slopes[place]);
            Predictor predictor = At(vector, mesh, groups[group]);
            Trace trace = predictor.Run(
                vector.VariableValues, columns.ContainsKey, effort.Shared(groups.Length), Until, Directions * MostWork(mesh));
            Interlocked.Add(ref work, trace.Work);
            if (trace.Failure is null)
            {
                Gather(predictor, trace, columns);
            }
            else
            {
                failed = true;
            }
        });
        return failed ? null : slopes;
    }

    /// <summary>JᵀJ, Jᵀr and the loss. A stretch of samples meets only the unknowns that reach it.</summary>
    public NormalEquations Sum(double[][] slopes, double[] residuals)
    {
        NormalEquations normal = new(slopes.Length) { Loss = Lines.Dot(residuals, residuals) };
        Range[] spans = Array.ConvertAll(slopes, column =>
            Math.Max(0, column.AsSpan().IndexOfAnyExcept(0.0))..(column.AsSpan().LastIndexOfAnyExcept(0.0) + 1));
        WorkerPool.For(slopes.Length, effort.Threads, (_, i) =>
        {
            normal.Gradient[i] = Lines.Dot(slopes[i], residuals);
            for (int j = 0; j <= i; j++)
            {
                int first = Math.Max(spans[i].Start.Value, spans[j].Start.Value);
                Range shared = first..Math.Max(first, Math.Min(spans[i].End.Value, spans[j].End.Value));
                normal.Hessian[(i * slopes.Length) + j] = normal.Hessian[(j * slopes.Length) + i] =
                    Lines.Dot(slopes[i].AsSpan(shared), slopes[j].AsSpan(shared));
            }
        });
        return normal;
    }

    /// <summary>Finer cells need shorter steps too.</summary>
    private static double Size(Resolution[] mesh) => mesh.Sum(each => (double)each.Count * each.Cells.Max());

    private static void Gather(Predictor predictor, Trace trace, Dictionary<int, double[]> columns)
    {
        int offset = 0;
        foreach ((int number, RunModel run) in predictor.Runs.Index())
        {
            foreach ((SampleSet set, Readings readings) in run.Samples.Zip(trace.Readings[number]))
            {
                Prediction prediction = new(set, run.Tables);
                prediction.Prepare(trace.Values, readings, trace.Directions[number]);
                for (int start = 0; start < set.Values.Length; start += Prediction.Chunk)
                {
                    prediction.Load(start, Math.Min(Prediction.Chunk, set.Values.Length - start));
                    GatherChunk(set, prediction, columns, offset + start);
                }

                offset += set.Values.Length;
            }
        }
    }

    private static void GatherChunk(SampleSet set, Prediction prediction, Dictionary<int, double[]> columns, int offset)
    {
        (int start, int length) = prediction.Loaded;
        foreach ((int index, int scalar) in prediction.Scalars.Index().Where(each => columns.ContainsKey(each.Item)))
        {
            prediction.Slope(index, columns[scalar].AsSpan(offset, length));
        }

        foreach ((int index, int scalar) in prediction.Locals.Index())
        {
            for (int k = 0; k < length; k++)
            {
                columns.GetValueOrDefault(scalar + set.Members[scalar][start + k])?[offset + k] = prediction.LocalSlope(index)[k];
            }
        }
    }

    private long MostWork(Resolution[] mesh) => (long)(workPerCell == 0
        ? FirstSeconds * MeshRefinement.WorkPerSecond
        : Math.Max(MostWorkFactor * workPerCell * Size(mesh), MeshRefinement.WorkPerSecond));
}
