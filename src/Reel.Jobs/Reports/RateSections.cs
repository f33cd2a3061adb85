using System.Numerics.Tensors;
using Reel.Data;
using Reel.Interop;
using Reel.Kernels;
using Reel.Methods.Projections;
using Reel.Models;
using Reel.Passes;

namespace Reel.Jobs.Reports;

/// <summary>
/// The parts of a fit's report that come from the observed rates: the equations' residual, and the value and frequency
/// split.
/// </summary>
internal sealed class RateSections
{
    private const int MostFrames = 200, FewestFrames = 8;
    private const double MostCells = 2e7, StrongModes = 0.02;

    private readonly EquationSystem system;
    private readonly Job job;
    private readonly RowProgram rows;
    private readonly Schedule schedule;

    /// <summary>Each equation has two columns here: its whole right-hand side at the learned values, and its observed rate.</summary>
    public RateSections(FitResult fit, Job job)
    {
        (system, this.job) = (fit.Model.InMeasuredFields(fit.Steady).System, job);
        Func<Expr, Expr> learned = Algebra.Assigner(system.Values);
        Expr? Condition(Expr? where) => where is null ? null : learned(where);
        rows = new(
            [.. system.Equations.Select(each => (each with { Where = Condition(each.Where) }, (Expr[])[learned(each.Right), each.Left]))],
            fit.Discretisation,
            new Tiling(job.Grid));
        schedule = new(job.Data, rows.Frames);
    }

    private IEnumerable<int> Equations => Enumerable.Range(0, Math.Min(system.Fields.Length, Rollout.MostFields));

    public Html Residual()
    {
        int looks = (int)Math.Clamp(MostCells / job.Grid.Cells, FewestFrames, MostFrames);
        static double Unexplained((double[] Right, double[] Rate) pair) =>
            Rollout.Relative([.. pair.Right.Zip(pair.Rate, (right, rate) => right - rate)], pair.Rate);
        var frames = Plane.Spread((int)Math.Min(schedule.Frames, int.MaxValue), looks)
            .Select(serial => schedule[serial])
            .Select(at => (at.Run, Time: at.Run.Times[at.Frame], Sizes: Array.ConvertAll(Columns(at.Run, at.Frame), Unexplained)))
            .ToArray();
        IEnumerable<Curve> curves = frames.GroupBy(frame => frame.Run).SelectMany(run => Equations.Select(equation =>
            new Curve(system.Fields[equation], [.. run.Select(frame => frame.Time)], [.. run.Select(frame => frame.Sizes[equation])])));
        return Html.Section(
            "Residual of the equations over time",
            Html.Paragraph("How much of the observed time derivative the right-hand side leaves unexplained, as a ratio of root mean "
                + $"squares, in {frames.Length} frames. It is taken cell by cell, so noise in the data counts in full."),
            RolloutSection.OverTime("right-hand side against observed rate", "relative residual", curves));
    }

    /// <summary>The middle frame's rates, cut where the fit cut them; or, for one that it kept whole, at the strongest few modes.</summary>
    public Html Decomposition(Compression options)
    {
        Job silent = job.Aside with { Diagnostics = new() };
        Placement[] used = DomainChoice.For(system, rows, silent, options, Fft.Default);
        Placement[] cuts = used.All(placement => placement.Domain == Domain.Split) ? used
            : DomainChoice.For(system, rows, silent, new() { Keep = StrongModes }, Fft.Default);
        (Run run, int frame) = schedule[schedule.Frames / 2];
        return Html.Section(
            "Value and frequency parts",
            [
                Html.Paragraph($"The observed rates at t = {Spelling.Number(run.Times[frame], 6)}. The Fourier modes that are larger "
                    + "than β make the frequency part, and the rest the value part. The two add up to the rate."),
                .. Columns(run, frame).Select((pair, equation) => Parts(equation, pair.Rate, used[equation], cuts[equation])),
            ]);
    }

    /// <summary>One equation's rate and its two parts. The <paramref name="example"/> serves if the fit did not split it.</summary>
    private Html Parts(int equation, double[] rate, Placement used, Placement example)
    {
        double beta = (used.Domain == Domain.Split ? used : example).Cut.Beta;
        double[] filled = [.. rate.Select(cell => double.IsFinite(cell) ? cell : 0)];
        (double[] value, double[] frequency) = Vfdd.Fields(Fft.Default, job.Grid, filled, beta);
        double strong = TensorPrimitives.SumOfSquares<double>(frequency);
        double share = strong / (strong + TensorPrimitives.SumOfSquares<double>(value));

        string name = new Printer(system).Print(system.Equations[equation].Left), cut = $"at β = {Spelling.Number(beta)}";
        string how = used.Domain == Domain.Split
            ? $"The fit split this equation {cut}."
            : $"The fit kept this equation whole in the {Spelling.Word(used.Domain)} domain. "
                + $"This is how it would split {cut}, with {OptionName.Keep.Is(Spelling.Number(StrongModes))}.";
        string held = double.IsFinite(share)
            ? $" The frequency part holds {Spelling.Number(Math.Round(100 * share, 2), 4)}% of the sum of squares."
            : "";

        Plane plane = Plane.Of(job.Grid)[0];
        Html Draw(string title, double[] part) =>
            plane.Draw(title, plane.Take(part), ColourMap.Diverging, Scale.Balanced(plane.Take(part)));
        return Html.Join(
            Html.Of($"<h3>{name}</h3>"),
            Html.Paragraph(how + held),
            Html.Panels(Draw(name, rate), Draw("value part", value), Draw("frequency part", frequency)));
    }

    /// <summary>A whole frame of each equation's two columns, with NaN where a stencil touches what it must not.</summary>
    private (double[] Right, double[] Rate)[] Columns(Run run, int frame)
    {
        job.Cancellation.ThrowIfCancellationRequested();
        (double[] Right, double[] Rate)[] columns = [.. Equations.Select(_ => (new double[job.Grid.Cells], new double[job.Grid.Cells]))];
        using TileWorker worker = new(rows.Program);
        rows.Prepare(worker, run.Times, frame);
        for (int tile = 0; tile < rows.Program.Tiling.Count; tile++)
        {
            for (worker.Load(run.Sources, frame, tile); worker.Next();)
            {
                for (int equation = 0; equation < columns.Length; equation++)
                {
                    worker.Scatter(rows.First(equation), columns[equation].Right);
                    worker.Scatter(rows.First(equation) + 1, columns[equation].Rate);
                }
            }
        }

        // A cell without a right-hand side is no row, so the fit does not see its rate either.
        return Array.ConvertAll(columns, pair =>
            (pair.Right, pair.Rate.Zip(pair.Right, (rate, right) => double.IsFinite(right) ? rate : double.NaN).ToArray()));
    }
}
