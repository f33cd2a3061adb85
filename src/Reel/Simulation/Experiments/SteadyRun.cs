using System.Collections.Concurrent;
using System.IO.Hashing;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Numerics;
using Reel.Stepping;
using Reel.Systems;

namespace Reel.Simulation.Experiments;

/// <summary>Runs that share their factors and their sensors share their adjoints too. Several threads may use it at once.</summary>
internal sealed class SharedAdjoints
{
    /// <summary>No more doubles than this are worth keeping.</summary>
    public const long MostKept = 1 << 25;

    private readonly ConcurrentDictionary<(IDirectSolver Factors, UInt128 Hash), Lazy<double[]?>> kept = [];

    /// <summary>What <paramref name="solve"/> gives, or gave to another run with the same right-hand side.</summary>
    public double[]? For(IDirectSolver factors, ReadOnlySpan<double> right, Func<double[]?> solve) =>
        kept.GetOrAdd((factors, XxHash128.HashToUInt128(MemoryMarshal.AsBytes(right))), _ => new(solve)).Value;
}

/// <summary>
/// The products of a steady run. Since f(y, θ) = 0, a tangent obeys −J·dy = ∂f/∂θ·dθ, and a reading r has
/// dr/dθ = ∂r/∂θ + λᵀ·∂f/∂θ with −Jᵀλ = ∂r/∂y. Both take a few solves with the steady state's own factors. Where J is singular,
/// the state remembers its start, and the products go through all the steps that led to it.
/// </summary>
internal sealed class SteadyRun(ForwardSolve solve, SolveRequest request, SharedAdjoints? shared) : LinearisedRun(solve, request)
{
    /// <summary>The terms of the series for a solution, at most and as a rule.</summary>
    private const int MostTerms = 8, UsualTerms = 3;

    /// <summary>The series ends with a term of this share. Iteration solves for each term more finely still.</summary>
    private const double LastTerm = 1e-6, Accuracy = 1e-8;

    private const int MostIterations = 2000;

    /// <summary>Where there are no factors, the solvers with J and with Jᵀ.</summary>
    private readonly IShiftedSolver?[] iterative = new IShiftedSolver?[2];

    /// <summary>The steps from the start, if J is singular.</summary>
    private List<EulerStep>? path;
    private bool isLinearised, isRegular;

    private double[] State => path?[^1].State ?? Solve.Steady!.Value.State;

    /// <summary>About the work of so many tangents or adjoints. The passes over the mesh cost about four evaluations.</summary>
    public static double Work(RunModel run, Resolution mesh, SolveOutcome plain, int count) =>
        Lanes.Pad(count) / Lanes.Count * ((4.0 * mesh.Count * run.States) + ((UsualTerms * plain.SheetWork) ?? plain.Work));

    protected override bool Reverse(bool disturbed, ReadingWeight weight, double until)
    {
        double[] adjoints = new double[Layout.Length];
        Solve.Samples.ReverseStill(State, double.PositiveInfinity, weight, adjoints, Gradients);
        double[]?[] solved = [.. Gradients.Select((_, sheet) => path is null ? Adjoint(Sheet(adjoints, sheet)) : null)];
        if (solved.Contains(null))
        {
            return ReversePath(adjoints);
        }

        if (disturbed || !isLinearised)
        {
            System.KeepPartials(0, State);
            isLinearised = true;
        }

        foreach ((double[]? adjoint, double[] gradient) in solved.Zip(Gradients))
        {
            System.Reverse(adjoint!, 0, gradient, pulls: false);
        }

        return true;
    }

    protected override bool Carry(SolveRequest tangents)
    {
        // The solution for a source that is positive everywhere shows whether anything is conserved.
        isRegular = isRegular || (path is null && Series(Layout.Spread(Probe()), transposed: false) is not null);
        if (!isRegular)
        {
            return RecordPath() && base.Carry(tangents);
        }

        Solve.Prepare(tangents);
        (double[] state, double[] sources) = (new double[System.Layout.Length], new double[System.Layout.Length]);
        double[] steady = new double[System.Size];
        LaneSums.CopyLane(State, 0, Lanes.Count, steady);
        LaneSums.SetLane(state, 0, Lanes.Count, steady);
        System.Evaluate(0, state, sources, System.Sheets);
        LaneSums.SetLane(sources, 0, Lanes.Count, new double[steady.Length]);
        for (int sheet = 0; sheet < System.Sheets; sheet++)
        {
            if (Series(Sheet(sources, sheet), transposed: false) is not { } solved)
            {
                return false;
            }

            solved.CopyTo(state, System.Layout.Start(0, sheet));
        }

        LaneSums.SetLane(state, 0, Lanes.Count, steady);
        Solve.Samples.ReadStill(state, double.PositiveInfinity);
        return true;
    }

    private double[] Probe() => [.. System.Mass.Select((mass, row) => mass * (1 + Hashing.Uniform((ulong)row)))];

    private double[] Sheet(double[] vector, int sheet) => vector[Layout.Start(0, sheet)..Layout.Start(0, sheet + 1)];

    private double[]? Adjoint(double[] right) => shared is not null && Solve.Steady!.Value.Factors is { } factors
        ? shared.For(factors, right, () => Series(right, transposed: true))
        : Series(right, transposed: true);

    /// <summary>
    /// Solves with −J or its transpose, and destroys the right-hand side. The factors are those of A = σM − J, for the σ of the last
    /// step. So x = Σₖ (A⁻¹σM)ᵏ·A⁻¹b, whose terms fall by σ over the slowest rate. Null if they do not, since J is singular.
    /// </summary>
    private double[]? Series(double[] term, bool transposed)
    {
        (double[] sum, double[] mass, double shift) = (new double[term.Length], System.Mass, Solve.Steady!.Value.Shift);
        for (int count = 0; count < MostTerms && SolveShifted(term, transposed); count++)
        {
            Span<Quad> sums = sum.AsQuads(), terms = term.AsQuads();
            bool small = true;
            for (int first = 0; first < mass.Length; first += Layout.Points)
            {
                Quad whole = default, last = default;
                for (int row = first; row < first + Layout.Points; row++)
                {
                    sums[row] += terms[row];
                    whole += mass[row] * Vector256.Abs(sums[row]);
                    last += mass[row] * Vector256.Abs(terms[row]);
                    terms[row] *= shift * mass[row];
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

    private bool SolveShifted(double[] sheet, bool transposed)
    {
        (_, IDirectSolver? factors, double shift) = Solve.Steady!.Value;
        if (factors is not null)
        {
            factors.SolveSheet(sheet, 0, transposed);
            return true;
        }

        ref IShiftedSolver? solver = ref iterative[transposed ? 1 : 0];
        if (solver is null)
        {
            Jacobian jacobian = transposed ? System.Jacobian.Transposed() : System.Jacobian;
            solver = Factored(BorderedSolver.Around(jacobian, new KrylovSolver(jacobian, Accuracy, MostIterations)), shift);
        }

        return solver?.Solve(sheet, null, ..1) == true;
    }

    /// <summary>Few runs need their path, so it is recorded by solving again.</summary>
    private bool RecordPath()
    {
        List<EulerStep> steps = [];
        path ??= Solve.Run(Request with { Path = steps }).Failure is null ? steps : null;
        return path is not null;
    }

    private bool ReversePath(double[] adjoints)
    {
        if (!RecordPath() || !ReverseEuler(path!, adjoints))
        {
            return false;
        }

        Solve.Start.Reverse(Request.Values, adjoints, Gradients);
        return true;
    }
}
