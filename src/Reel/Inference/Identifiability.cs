using Reel.Models;

namespace Reel.Inference;

/// <summary>
/// Finds the directions in which the parameters can move without changing the fit. Those that the equations themselves allow
/// (rho·Cp) come from ∂φ/∂θ, where they are exact; those that only these data allow come from JᵀJ.
/// </summary>
internal sealed class Identifiability
{
    /// <summary>An eigenvalue of a matrix with a unit diagonal that is no more than rounding.</summary>
    private const double Null = 1e-12;

    /// <summary>A parameter whose whole value changes the rates by less than this share has no effect.</summary>
    private const double Faint = 1e-9;

    private readonly string[] names;

    public Identifiability(Split split, Scalar[] scalars, double[] values, NormalEquations normal)
    {
        int[] unknowns = NormalEquations.Unknowns(scalars);
        names = Array.ConvertAll(unknowns, index => scalars[index].Name);
        Determined = [.. unknowns.Select(_ => true)];
        Free = [.. Enumerable.Range(0, unknowns.Length)];
        bool HasNoEffect(int i) => normal.Diagonal(i) == 0 || (scalars[unknowns[i]].Value != 0
            && Math.Max(Math.Abs(values[unknowns[i]]), Math.Abs(scalars[unknowns[i]].Value)) * Math.Sqrt(normal.Diagonal(i)) < Faint * Math.Sqrt(normal.Signal));
        int[] idle = [.. Free.Where(HasNoEffect)];
        Array.ForEach(idle, i => Determined[i] = false);
        Free = [.. Free.Except(idle)];
        if (idle.Length > 0)
        {
            Findings.Add($"{Spelling.List(idle.Select(i => names[i]))} {(idle.Length == 1 ? "has" : "have")} no effect on these data");
        }

        // Away from the solution, a + b cannot pass for a·b merely because a = b.
        double[] generic = [.. values.Select((value, i) => scalars[i].Learned ? value * (1 + (0.01 * Hashing.Uniform((ulong)i))) : value)];
        Examine(Structure(split, generic, [.. Free.Select(i => unknowns[i])]), [.. unknowns.Select(index => generic[index])], exact: true);
        Examine(Dense.Part(normal.Hessian, normal.Size, Free), [.. unknowns.Select(index => values[index])], exact: false);
    }

    /// <summary>
    /// For a matrix JᵀJ of exact derivatives by all of <paramref name="scalars"/>, whose eigenvalues below
    /// <paramref name="flat"/> count as zero.
    /// </summary>
    public Identifiability(Scalar[] scalars, double[] values, double[] matrix, double flat)
    {
        (names, Determined) = (Array.ConvertAll(scalars, scalar => scalar.Name), Array.ConvertAll(scalars, _ => true));
        Free = [.. Enumerable.Range(0, scalars.Length)];
        Examine(matrix, values, exact: true, flat);
    }

    /// <summary>By unknown.</summary>
    public bool[] Determined { get; }

    /// <summary>As many unknowns as can be solved for, with the rest held.</summary>
    public int[] Free { get; private set; }

    /// <summary>What is undetermined, and what is determined instead.</summary>
    public List<string> Findings { get; } = [];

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

    /// <summary>Brings null vectors to reduced echelon form, and gives each one's leading place.</summary>
    private static int[] Reduce(double[][] nulls)
    {
        int[] leads = new int[nulls.Length];
        for (int k = 0; k < nulls.Length; k++)
        {
            double largest = nulls[k..].Max(vector => vector.Max(Math.Abs));
            int lead = leads[k] = Enumerable.Range(0, nulls[k].Length).First(i => nulls[k..].Any(vector => Math.Abs(vector[i]) >= 0.01 * largest));
            int best = Enumerable.Range(k, nulls.Length - k).MaxBy(other => Math.Abs(nulls[other][lead]));
            double[] pivot = Array.ConvertAll(nulls[best], entry => entry / nulls[best][lead]);
            nulls[best] = nulls[k];
            Array.ForEach(nulls, vector => Dense.AddScaled(vector, -vector[lead], pivot));
            nulls[k] = pivot;
        }

        return leads;
    }

    private void Examine(double[] matrix, double[] values, bool exact, double least = Null)
    {
        int size = Free.Length;
        double[] scale = [.. Enumerable.Range(0, size).Select(i => Math.Sqrt(matrix[(i * size) + i]))];
        if (!scale.All(double.IsNormal))
        {
            return;
        }

        (double Value, double[] Vector)[] modes = Dense.Eigen([.. matrix.Select((entry, at) => entry / (scale[at / size] * scale[at % size]))], size);
        (double Value, double[] Vector)[] flat = [.. modes.Where(mode => mode.Value < least)];

        // A parameter is involved if the flat directions add far more to its variance than all the others.
        double Variance(IEnumerable<(double Value, double[] Vector)> some, int i) => some.Sum(mode => mode.Vector[i] * mode.Vector[i] / Math.Max(mode.Value, 1e-16));
        bool[] involved = [.. Enumerable.Range(0, size).Select(i => Variance(flat, i) > 10 * Variance(modes[flat.Length..], i))];
        double[][] nulls = [.. flat.Select(mode => mode.Vector)];
        int[] leads = Reduce(nulls);
        Array.ForEach(leads, lead => involved[lead] = true);
        List<string> combinations = [];
        foreach (int i in Enumerable.Range(0, size).Where(i => involved[i] && !leads.Contains(i)))
        {
            // Along null vector k, parameter i changes by `slope` for each unit of that vector's leading parameter.
            (int Lead, double Slope)[] ties = [.. leads.Index().Where(lead => Math.Abs(nulls[lead.Index][i]) > 1e-7)
                .Select(lead => (Free[lead.Item], nulls[lead.Index][i] * scale[lead.Item] / scale[i]))];
            combinations.Add((exact ? Monomial(Free[i], ties, values) : null) ?? Linear(Free[i], ties));
        }

        int[] lost = [.. Free.Where((_, i) => involved[i])];
        Array.ForEach(lost, i => Determined[i] = false);
        Free = [.. Free.Where((_, i) => !leads.Contains(i))];
        if (lost.Length > 0)
        {
            Findings.Add($"the data cannot determine {Spelling.List(lost.Select(i => names[i]))}"
                + (combinations.Count > 0 ? $", only {Spelling.List(combinations)}" : "") + $"; hold {Spelling.List(lost.Except(Free).Select(i => names[i]))} with --fix");
        }
    }

    /// <summary>The product of powers that stays the same, if there is one with whole or half exponents.</summary>
    private string? Monomial(int own, (int Lead, double Slope)[] ties, double[] values)
    {
        (string Name, double Power)[] factors = [.. ties.Select(tie => (names[tie.Lead], -tie.Slope * values[tie.Lead] / values[own])), (names[own], 1)];
        string Join(int sign) => string.Join("*", factors.Where(factor => sign * factor.Power > 0)
            .Select(factor => factor.Name + (Math.Round(2 * sign * factor.Power) == 2 ? "" : $"^{Spelling.Number(sign * factor.Power)}")));
        int below = factors.Count(factor => factor.Power < 0);
        return !factors.All(factor => Math.Abs(factor.Power) > 0.1 && Math.Abs((2 * factor.Power) - Math.Round(2 * factor.Power)) < 1e-6) ? null
            : Join(1) + (below == 0 ? "" : below == 1 ? $"/{Join(-1)}" : $"/({Join(-1)})");
    }

    private string Linear(int own, (int Lead, double Slope)[] ties) => names[own] + string.Concat(ties.Select(tie =>
        (tie.Slope > 0 ? " - " : " + ") + (Spelling.Number(Math.Abs(tie.Slope), 4) is var size and not "1" ? $"{size}*" : "") + names[tie.Lead]));
}
