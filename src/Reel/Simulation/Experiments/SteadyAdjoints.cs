using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Kernels;
using Reel.Models;
using Reel.Numerics;
using Reel.Systems.Staggered;

namespace Reel.Simulation.Experiments;

/// <summary>
/// The derivatives of steady readings r(y, θ) by adjoints. Since f(y, θ) = 0, dr/dθ = ∂r/∂θ + λᵀ·∂f/∂θ with −Jᵀλ = ∂r/∂y. That
/// is a solve for each reading, with the factors of the steady state itself, however many the unknowns are.
/// </summary>
internal sealed class SteadyAdjoints
{
    /// <summary>The terms of the series for λ, at most and as a rule.</summary>
    private const int MostTerms = 8, UsualTerms = 3;

    /// <summary>The series ends with a term of this share.</summary>
    private const double LastTerm = 1e-6;

    /// <summary>No more doubles than this are kept for other runs.</summary>
    private const long MostKept = 1 << 25;

    private readonly Predictor predictor;
    private readonly double[] values;
    private readonly IReadOnlyDictionary<string, int> firsts;

    /// <summary>Runs that share their factors and their sensors share λ too. It is keyed by the hash of ∂r/∂y.</summary>
    private readonly ConcurrentDictionary<(IDirectSolver Factors, UInt128 Hash), Lazy<double[]?>> kept = [];

    private SteadyAdjoints(Predictor predictor, double[] values, IReadOnlyDictionary<string, int> firsts) =>
        (this.predictor, this.values, this.firsts) = (predictor, values, firsts);

    /// <summary>The work of <see cref="Run"/>, judged from a simulation without tangents; null if adjoints cannot serve.</summary>
    public static double? Work(Predictor predictor, Trace plain) => predictor.Runs.All(CanServe)
        && plain.Outcomes.All(outcome => outcome is { Failure: null, TransposedWork: not null })
        ? predictor.Runs.Select((run, k) => Work(run, predictor.Resolutions[k], plain.Outcomes[k])).Sum()
        : null;

    /// <summary>
    /// The trace that tangents would give. Null if a run has no factors, or if its steady state depends on its start, as where
    /// a quantity is conserved.
    /// </summary>
    /// <param name="predictor">The runs and their meshes.</param>
    /// <param name="values">A value for each scalar, and then a 0 for each coefficient.</param>
    /// <param name="firsts">The place among those of each learned function's first coefficient.</param>
    /// <param name="parallelism">The threads.</param>
    public static Trace? Run(Predictor predictor, double[] values, IReadOnlyDictionary<string, int> firsts, Parallelism parallelism)
    {
        SteadyAdjoints adjoints = new(predictor, values, firsts);
        int scalars = firsts.Values.Append(values.Length).Min();
        int[][] directions = [.. predictor.Dynamic.Select(own => (int[])[.. own, .. Enumerable.Range(scalars, values.Length - scalars)])];
        Readings[][] readings =
            [.. predictor.Runs.Zip(directions, (run, own) => Array.ConvertAll(run.Samples, set => Readings.For(set, own.Length)))];
        SolveOutcome?[] outcomes = new SolveOutcome[readings.Length];
        WorkerPool.For(outcomes.Length, parallelism.Threads, (_, run) =>
            outcomes[run] = adjoints.Differentiate(run, directions[run], readings[run], parallelism.Shared(outcomes.Length)));
        return outcomes.Contains(null) ? null : new(values, directions, readings, outcomes!);
    }

    /// <summary>An instrument's setting has derivatives only by the scalars in it.</summary>
    private static bool CanServe(RunModel run) => run.Steady && run.Samples.All(set => set.Times[0] == set.Times[^1]
        && !Expr.Nodes(set.Readings).Any(node => node.Op is Op.Probe or Op.Blur && node.Args[1].Has(Uses.Functions)));

    /// <summary>The two reverse passes of a sheet cost about four evaluations.</summary>
    private static double Work(RunModel run, Resolution mesh, SolveOutcome plain) =>
        plain.Work + (Sheets(run).Length * ((4.0 * mesh.Count * run.States) + (UsualTerms * plain.TransposedWork!.Value)));

    /// <summary>A sheet of adjoints serves four samples of one reading.</summary>
    private static (int Set, int Reading, int First)[] Sheets(RunModel run) =>
    [
        .. from set in run.Samples.Index()
           from reading in Enumerable.Range(0, set.Item.Readings.Length)
           from quad in Enumerable.Range(0, Lanes.Pad(set.Item.Values.Length) / Lanes.Count)
           select (set.Index, reading, quad * Lanes.Count),
    ];

    /// <summary>
    /// The factors are those of A = σM − J, for the σ of the last step to the steady state. So λ = Σₖ (A⁻ᵀσM)ᵏ·A⁻ᵀc, whose terms
    /// fall by σ over the slowest rate. Null if they do not, since J is singular.
    /// </summary>
    private static double[]? Solve(StaggeredSystem system, IDirectSolver factors, double shift, double[] right)
    {
        (double[] sum, double[] term) = (new double[right.Length], [.. right]);
        for (int count = 0; count < MostTerms; count++)
        {
            factors.SolveSheet(term, 0, transposed: true);
            Span<Quad> sums = sum.AsQuads(), terms = term.AsQuads();
            bool small = true;
            for (int first = 0; first < system.Size; first += system.Points)
            {
                Quad whole = default, last = default;
                for (int row = first; row < first + system.Points; row++)
                {
                    sums[row] += terms[row];
                    whole += system.Mass[row] * Vector256.Abs(sums[row]);
                    last += system.Mass[row] * Vector256.Abs(terms[row]);
                    terms[row] *= shift * system.Mass[row];
                }

                small &= Vector256.LessThanOrEqualAll(last, LastTerm * whole);
            }

            if (small)
            {
                return sum;
            }
        }

        return null;
    }

    private SolveOutcome? Differentiate(int number, int[] directions, Readings[] readings, Parallelism parallelism)
    {
        RunModel run = predictor.Runs[number];
        ForwardSolve solve = new(run, predictor.Resolutions[number]);
        StaggeredSystem system = solve.System;
        ReversePass rates = system.Reverse(firsts);
        ReversePass[] sensors = Array.ConvertAll(solve.Recorders, recorder => recorder.Reverse(firsts));
        SolveOutcome outcome = solve.Run(new(values, [], readings)
        {
            Ranges = predictor.Ranges?[number],
            Threads = parallelism.Threads,
            Cancellation = parallelism.Cancellation,
        });
        if (outcome.Failure is not null || solve.Steady is not (double[] state, IDirectSolver factors, double shift))
        {
            return null;
        }

        double[] right = new double[system.Layout.SheetLength];
        system.Evaluate(0, state, right, 1);
        Array.ForEach([rates, .. sensors], pass => pass.Linearise());
        (Quad[] gradient, (int Set, int Reading, int First)[] sheets) = (new Quad[values.Length], Sheets(run));
        bool keeps = run.Operator is not null && (long)sheets.Length * right.Length * predictor.Runs.Length < MostKept * run.Operator.Runs;
        for (int k = 0; k < sheets.Length; k++)
        {
            // Runs begin at different sheets, so that they do not wait for one another's.
            (int set, int reading, int first) = sheets[(k + (int)((long)number * sheets.Length / predictor.Runs.Length)) % sheets.Length];
            parallelism.Cancellation.ThrowIfCancellationRequested();
            Array.Clear(gradient);
            solve.Recorders[set].Differentiate(sensors[set], reading, first, right, gradient);
            Lazy<double[]?> adjoint = new(() => Solve(system, factors, shift, right));
            adjoint = keeps ? kept.GetOrAdd((factors, XxHash128.HashToUInt128(MemoryMarshal.AsBytes(right.AsSpan()))), adjoint) : adjoint;
            if (adjoint.Value is null)
            {
                return null;
            }

            system.AddGradient(rates, adjoint.Value, gradient);
            double[][] columns = readings[set].Columns[reading];
            for (int column = 0; column < directions.Length; column++)
            {
                ReadOnlySpan<double> lanes = MemoryMarshal.Cast<Quad, double>(gradient.AsSpan(directions[column], 1));
                lanes[..Math.Min(Lanes.Count, columns[0].Length - first)].CopyTo(columns[1 + column].AsSpan(first));
            }
        }

        return outcome with { Work = (long)Work(run, predictor.Resolutions[number], outcome) };
    }
}
