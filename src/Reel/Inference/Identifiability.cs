using Reel.Models;
using Reel.Numerics;

namespace Reel.Inference;

/// <summary>
/// Finds the directions in which the parameters can move without changing the fit, and says what is determined instead.
/// Those that the equations themselves allow (rho·Cp) come from ∂φ/∂θ, where they are exact; those that only these data
/// allow come from JᵀJ.
/// </summary>
internal sealed class Identifiability
{
    /// <summary>An eigenvalue of a matrix with a unit diagonal that is no more than rounding.</summary>
    public const double Null = 1e-12;

    /// <summary>The same where J comes from a simulation, whose tangents gather rounding from step to step.</summary>
    public const double SimulatedNull = 10 * Null;

    /// <summary>A parameter whose whole value changes the signal by less than this share has no effect.</summary>
    private const double Faint = 1e-9;

    /// <summary>Combinations are spelled out for at most so many unknowns of a simulation.</summary>
    private const int MostNamed = 12;

    private readonly Scalar[] learned;

    /// <summary>For a regression. <paramref name="values"/> has one for each of the <paramref name="scalars"/>.</summary>
    public Identifiability(Split split, Scalar[] scalars, double[] values, NormalEquations normal)
        : this(NormalEquations.Unknowns(scalars), scalars, values, normal.Diagonal, normal.Signal)
    {
        int[] unknowns = NormalEquations.Unknowns(scalars);
        double[] Learned(double[] all) => Array.ConvertAll(unknowns, scalar => all[scalar]);

        // Away from the solution, a + b cannot pass for a·b merely because a = b.
        double[] generic = [.. values.Select((value, i) => scalars[i].Learned ? value * (1 + (0.01 * Hashing.Uniform((ulong)i))) : value)];
        Examine(Free, Structure(split, generic, [.. Free.Select(i => unknowns[i])]), Learned(generic), exact: true, Null);
        Examine(Free, Dense.Part(normal.Hessian, normal.Size, Free), Learned(values), exact: false, Null);
    }

    /// <summary>For a simulation. It may have thousands of unknowns, so the factors first pick out those that are tied.</summary>
    /// <param name="unknowns">The scalar of each row of the Hessian.</param>
    /// <param name="scalars">The model's.</param>
    /// <param name="values">One for each scalar.</param>
    /// <param name="hessian">JᵀJ.</param>
    /// <param name="factors">Its factors, to the tolerance <see cref="SimulatedNull"/>.</param>
    /// <param name="signal">The squared norm of the data, weighted as J is.</param>
    public Identifiability(int[] unknowns, Scalar[] scalars, double[] values, ProfileMatrix hessian, Cholesky factors, double signal)
        : this(unknowns, scalars, values, i => hessian[i, i], signal)
    {
        int[] leads = [.. factors.Dependent.Where(i => Determined[i])];
        int[] tied = [.. leads.SelectMany(lead => TiedWith(lead, hessian, factors, SimulatedNull).Append(lead))
            .Distinct().Where(i => Determined[i]).OrderBy(i => unknowns[i])];
        int before = Findings.Count;
        if (tied.Length <= MostNamed)
        {
            double[] matrix = [.. tied.SelectMany(i => tied.Select(j => hessian[i, j]))];
            Examine(tied, matrix, Array.ConvertAll(unknowns, scalar => values[scalar]), exact: true, SimulatedNull);
        }

        if (tied.Length > 0 && Findings.Count == before)
        {
            Reject(tied, leads, []);
        }

        Array.ForEach(tied, i => Determined[i] = false);
    }

    private Identifiability(int[] unknowns, Scalar[] scalars, double[] values, Func<int, double> curvature, double signal)
    {
        learned = Array.ConvertAll(unknowns, scalar => scalars[scalar]);
        Determined = [.. unknowns.Select((scalar, i) => HasEffect(scalars[scalar], values[scalar], curvature(i), signal))];
        Free = [.. Enumerable.Range(0, unknowns.Length).Where(i => Determined[i])];
        if (Free.Length < unknowns.Length)
        {
            int[] idle = [.. Enumerable.Range(0, unknowns.Length).Except(Free)];
            Findings.Add(NoEffect(Names(idle), idle.Length));
        }
    }

    /// <summary>True for each unknown that no other value could replace.</summary>
    public bool[] Determined { get; }

    /// <summary>As many unknowns as can be solved for, with the rest held.</summary>
    public int[] Free { get; private set; }

    /// <summary>What is undetermined, and what is determined instead.</summary>
    public List<string> Findings { get; } = [];

    /// <summary>False if a scalar's <paramref name="curvature"/>, its entry of JᵀJ, is nothing beside the signal.</summary>
    public static bool HasEffect(Scalar scalar, double value, double curvature, double signal)
    {
        double size = Math.Max(Math.Abs(value), Math.Abs(scalar.Value));
        return curvature > 0 && !(scalar.Value != 0 && size * Math.Sqrt(curvature) < Faint * Math.Sqrt(signal));
    }

    public static string NoEffect(string names, int count = 1) => $"{names} {(count == 1 ? "has" : "have")} no effect on these data";

    /// <summary>
    /// The earlier rows that mimic a dependent one. Each supplies far more of what cancels than the factors'
    /// <paramref name="tolerance"/> lets pass as rounding.
    /// </summary>
    public static IEnumerable<int> TiedWith(int row, ProfileMatrix hessian, Cholesky factors, double tolerance)
    {
        const int FarMore = 1000;
        double[] mix = factors.NullVector(row);
        return Enumerable.Range(0, row).Where(i => mix[i] * mix[i] * hessian[i, i] > FarMore * tolerance * hessian[row, row]);
    }

    /// <summary>AᵀA, where A is ∂φ/∂θ with each row scaled to unit length in relative changes of θ.</summary>
    private static double[] Structure(Split split, double[] values, int[] unknowns)
    {
        Expr[] coefficients = [.. split.Equations.SelectMany(equation => equation.Terms.Select(term => term.Coefficient))];
        Tape tape = new(coefficients, unknowns);
        double[] slopes = new double[coefficients.Length * unknowns.Length];
        tape.Evaluate(values, new double[coefficients.Length]);
        tape.Differentiate(slopes);
        NormalEquations normal = new(unknowns.Length);
        foreach (double[] row in slopes.Chunk(Math.Max(1, unknowns.Length)))
        {
            double length = row.Select((slope, i) => Math.Pow(slope * (values[unknowns[i]] == 0 ? 1 : values[unknowns[i]]), 2)).Sum();
            if (double.IsNormal(length))
            {
                normal.Add(0, row, 1 / length);
            }
        }

        return normal.Hessian;
    }

    /// <summary>Brings null vectors to reduced echelon form, and gives each one's leading unknown.</summary>
    private static int[] Reduce(double[][] nulls)
    {
        int[] leads = new int[nulls.Length];
        for (int k = 0; k < nulls.Length; k++)
        {
            double largest = nulls[k..].Max(vector => vector.Max(Math.Abs));
            int lead = leads[k] = Enumerable.Range(0, nulls[k].Length)
                .First(i => nulls[k..].Any(vector => Math.Abs(vector[i]) >= 0.01 * largest));
            int best = Enumerable.Range(k, nulls.Length - k).MaxBy(other => Math.Abs(nulls[other][lead]));
            double[] pivot = Array.ConvertAll(nulls[best], entry => entry / nulls[best][lead]);
            nulls[best] = nulls[k];
            Array.ForEach(nulls, vector => Dense.AddScaled(vector, -vector[lead], pivot));
            nulls[k] = pivot;
        }

        return leads;
    }

    /// <summary>Finds the null vectors of a <paramref name="matrix"/> over some unknowns, and what stays the same along them.</summary>
    private void Examine(int[] among, double[] matrix, double[] values, bool exact, double least)
    {
        int size = among.Length;
        double[] scale = [.. Enumerable.Range(0, size).Select(i => Math.Sqrt(matrix[(i * size) + i]))];
        if (!scale.All(double.IsNormal))
        {
            return;
        }

        double[] scaled = [.. matrix.Select((entry, at) => entry / (scale[at / size] * scale[at % size]))];
        (double Value, double[] Vector)[] modes = Dense.Eigen(scaled, size), flat = [.. modes.Where(mode => mode.Value < least)];

        // A parameter is involved if the flat directions add far more to its variance than all the others.
        double Variance(IEnumerable<(double Value, double[] Vector)> some, int i) =>
            some.Sum(mode => mode.Vector[i] * mode.Vector[i] / Math.Max(mode.Value, 1e-16));
        bool[] involved = [.. Enumerable.Range(0, size).Select(i => Variance(flat, i) > 10 * Variance(modes[flat.Length..], i))];
        double[][] nulls = [.. flat.Select(mode => mode.Vector)];
        int[] leads = Reduce(nulls);
        Array.ForEach(leads, lead => involved[lead] = true);
        List<string> combinations = [];
        foreach (int i in Enumerable.Range(0, size).Where(i => involved[i] && !leads.Contains(i)))
        {
            // Along null vector k, parameter i changes by `slope` for each unit of that vector's leading parameter.
            (int Lead, double Slope)[] ties = [.. leads.Index().Where(lead => Math.Abs(nulls[lead.Index][i]) > 1e-7)
                .Select(lead => (among[lead.Item], nulls[lead.Index][i] * scale[lead.Item] / scale[i]))];
            combinations.Add((exact ? Monomial(among[i], ties, values) : null) ?? Linear(among[i], ties));
        }

        if (involved.Contains(true))
        {
            Reject([.. among.Where((_, i) => involved[i])], [.. among.Where((_, i) => leads.Contains(i))], combinations);
        }
    }

    /// <summary>Marks some unknowns as undetermined. With those <paramref name="held"/>, the others can be solved for.</summary>
    private void Reject(int[] lost, int[] held, List<string> combinations)
    {
        Array.ForEach(lost, i => Determined[i] = false);
        Free = [.. Free.Except(held)];
        string instead = combinations.Count > 0 ? $", only {Spelling.List(combinations)}" : "";
        Findings.Add($"the data cannot determine {Names(lost)}{instead}; hold {Names(held)} with {OptionName.Fix}");
    }

    /// <summary>In a long list, the values of one parameter are named together.</summary>
    private string Names(int[] unknowns) => Spelling.List(unknowns.Length <= MostNamed
        ? unknowns.Select(i => learned[i].Name)
        : unknowns.Select(i => learned[i]).GroupBy(scalar => scalar.Stem)
            .Select(same => same.Count() > 1 ? $"{same.Count()} values of {same.Key}" : same.First().Name));

    /// <summary>The product of powers that stays the same, if there is one with whole or half exponents.</summary>
    private string? Monomial(int own, (int Lead, double Slope)[] ties, double[] values)
    {
        (string Name, double Power)[] factors =
            [.. ties.Select(tie => (learned[tie.Lead].Name, -tie.Slope * values[tie.Lead] / values[own])), (learned[own].Name, 1)];
        static bool IsSimple(double power) => Math.Abs(power) > 0.1 && Math.Abs((2 * power) - Math.Round(2 * power)) < 1e-6;
        string Join(int sign) => string.Join("*", factors.Where(factor => sign * factor.Power > 0)
            .Select(factor => factor.Name + (Math.Round(2 * sign * factor.Power) == 2 ? "" : $"^{Spelling.Number(sign * factor.Power)}")));
        int below = factors.Count(factor => factor.Power < 0);
        return factors.All(factor => IsSimple(factor.Power))
            ? Join(1) + (below == 0 ? "" : below == 1 ? $"/{Join(-1)}" : $"/({Join(-1)})")
            : null;
    }

    private string Linear(int own, (int Lead, double Slope)[] ties) => learned[own].Name + string.Concat(ties.Select(tie =>
    {
        string size = Spelling.Number(Math.Abs(tie.Slope), 4);
        return (tie.Slope > 0 ? " - " : " + ") + (size == "1" ? "" : $"{size}*") + learned[tie.Lead].Name;
    }));
}
