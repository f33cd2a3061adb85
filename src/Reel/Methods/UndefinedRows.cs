using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods;

/// <summary>
/// Finds the expression by which a model makes NaN of good data, as dy(p)/dx(p) does where p is flat. Unlike holes, the rows that it
/// costs are chosen by the fields' own values, so leaving them out biases the fit.
/// </summary>
/// <param name="Expression">The innermost expression that is undefined.</param>
/// <param name="Place">Its equation.</param>
/// <param name="Share">The share of the cells where it is.</param>
/// <param name="ShareOfLost">Their share among all the cells that are lost, with holes and <c>where</c>.</param>
internal sealed record UndefinedRows(string Expression, Place Place, double Share, double ShareOfLost)
{
    /// <summary>So many frames are looked at, from all runs together, and so many cells of each.</summary>
    private const int Looks = 8, MostCells = 1 << 18;

    /// <summary>The loss of a smaller share of the rows is only noted.</summary>
    private const double Harmless = 0.01;

    public string Text => $"{Place.Source}:{Place.Line}: {Expression} is undefined in {Spelling.Percent(Share)} of the cells";

    /// <summary>Tells of it, if the fitted model accounts for some of the rows that were dropped.</summary>
    public static void Check(Problem problem, Estimate estimate)
    {
        double lost = estimate.Dropped / (estimate.Rows + estimate.Dropped);
        if (lost > 0 && Find(problem, problem.Model.Set(estimate.Values)) is { } found)
        {
            bool matters = lost >= Harmless && found.ShareOfLost >= Harmless;
            string text = $"{found.Text}; the rows that touch them are left out, which can bias the values, "
                + "so guard it with max, atan2 or norm, or choose the rows with 'where'";
            if (matters)
            {
                problem.Diagnostics.Warn("undefined_rows", text);
            }
            else
            {
                problem.Diagnostics.Note("undefined_rows", text);
            }
        }
    }

    /// <summary>The expression that is undefined most often; null if none is.</summary>
    public static UndefinedRows? Find(Problem problem, Model fitted) =>
        fitted.System.Equations.SelectMany(equation => Survey(problem, fitted.System, equation)).MaxBy(found => found.Share);

    private static bool HasGaps(Expr e) => e.Has(Uses.Space) && e switch
    {
        { Op: Op.Product } =>
            e.Args.Zip(e.Weights).Any(part => part.First.Has(Uses.Space) && (part.Second < 0 || !double.IsInteger(part.Second))),
        { Op: Op.Call, Function: Function.Log or Function.Pow or Function.Mod } => true,
        _ => false,
    };

    private static IEnumerable<UndefinedRows> Survey(Problem problem, EquationSystem system, Equation equation)
    {
        // One frame tells none of these; and bare points are read as a line, which has neither their neighbours nor their places.
        Uses beyond = Uses.Rates | Uses.Instruments | Uses.Functions
            | (problem.Job.Grid.Points is null ? Uses.None : Uses.Neighbours | Uses.Coordinates);
        Expr[] suspects = [.. Expr.Nodes(equation.Right).Where(node => HasGaps(node) && !node.Has(beyond))];
        if (suspects.Length == 0 || equation.Where?.Has(beyond) == true)
        {
            return [];
        }

        // Each is finite where all of its parts are, in a cell that counts.
        Expr Sound(IEnumerable<Expr> parts) =>
            Algebra.Call(Function.Guard, Algebra.Sum(parts.Select(part => Algebra.Call(Function.Abs, part))), equation.Where ?? 1);
        Expr[] outputs =
        [
            Sound(Expr.Nodes(suspects).Where(node => node.Op == Op.Array)),
            .. suspects.SelectMany(suspect => (Expr[])[Sound(suspect.Args), suspect]),
        ];
        (long all, long holes, long[] undefined) = (0, 0, new long[suspects.Length]);
        foreach (double[] values in Frames(problem, system, outputs))
        {
            int cells = values.Length / outputs.Length;
            bool IsFinite(int output, int cell) => double.IsFinite(values[(output * cells) + cell]);
            for (int cell = 0; cell < cells; cell++, all++)
            {
                holes += IsFinite(0, cell) ? 0 : 1;
                for (int k = 0; k < suspects.Length; k++)
                {
                    undefined[k] += IsFinite((2 * k) + 1, cell) && !IsFinite((2 * k) + 2, cell) ? 1 : 0;
                }
            }
        }

        Printer printer = new(system);
        return suspects.Zip(undefined).Where(each => each.Second > 0).Select(each => new UndefinedRows(
            printer.Print(each.First), equation.Place, (double)each.Second / all, (double)each.Second / (each.Second + holes)));
    }

    private static Extent Middle(Grid grid)
    {
        Triple whole = Triple.Size(grid);
        Triple size = Triple.Of(place => Math.Min(whole[place], (int)Math.Pow(MostCells, 1.0 / grid.Rank)));
        return new(Triple.Of(place => (whole[place] - size[place]) / 2), size);
    }

    /// <summary>The outputs in some frames, each as [output, cell], in one array that is used again.</summary>
    private static IEnumerable<double[]> Frames(Problem problem, EquationSystem system, Expr[] outputs)
    {
        Recording data = problem.Job.Data;
        int runs = Math.Min(Looks, data.Runs.Count);
        foreach (int number in Enumerable.Range(0, runs).Select(k => k * data.Runs.Count / runs))
        {
            (Run run, Grid grid) = (data.Runs[number], data.GridOf(data.Runs[number]));
            Extent middle = Middle(grid);
            IEnumerable<Expr> assigned = outputs.Select(Algebra.Assigner(system.ValuesIn(number)));
            using FrameProgram program = new(assigned, grid, 2, problem.Job.Discretisation.Boundaries[..grid.Rank], region: middle);
            double[] values = new double[outputs.Length * middle.Cells];
            int looks = Math.Min(Looks / runs, run.Frames);
            foreach (int frame in Enumerable.Range(0, looks).Select(look => (int)((long)look * (run.Frames - 1) / Math.Max(1, looks - 1))))
            {
                program.Run(run.Sources, frame, run.Times[frame], values);
                yield return values;
            }
        }
    }
}
