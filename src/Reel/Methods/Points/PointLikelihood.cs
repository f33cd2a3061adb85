using Reel.Data;
using Reel.Inference;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Points;

/// <summary>
/// Data at scattered points, for a model with functions. The columns of a pass are the derivative of an equation's residual by each
/// unknown, then its left-hand side, and then the residual itself.
/// </summary>
internal sealed class PointLikelihood : ISplineLikelihood
{
    /// <summary>Unless a method is asked for, or a function is of place or time, about so many points and values are read.</summary>
    private const int AmplePoints = 1 << 15, AmpleValues = 1 << 20;

    /// <summary>Each unknown is a column of every block's Gram matrix, so more would take too much memory.</summary>
    private const int MostUnknowns = 400;

    /// <summary>A lower degree's error is several times that of the degree in use, so this share of their gap is a fair estimate.</summary>
    private const double RivalShare = 0.5;

    private readonly Problem problem;
    private readonly (int Run, PointData Data, List<Episode> Episodes)[] groups;
    private readonly (int Least, int Most) windows;
    private PointPlan plan;
    private bool isPrepared, isTuned;
    private Rows? last;

    private PointLikelihood(Problem problem)
    {
        this.problem = problem;
        bool readsAll = problem.Options.Method != Method.Auto || problem.System.Functions
            .SelectMany(function => function.Calls(problem.System.Fitted)).Any(call => call.Has(Uses.Coordinates | Uses.Uniforms));
        int[][] runs = [.. RunGroup.RunsOf(problem)];
        groups = Array.ConvertAll(runs, own =>
        {
            PointData all = PointMethod.DataOf(problem.Job with { Data = problem.Job.Data.Only(own) });
            PointData data = readsAll ? all : all.AtMost(AmplePoints);
            int frames = Math.Max(PointPilot.FirstFrames, AmpleValues / runs.Length / Math.Max(1, data.Geometry.Tree.Count));
            return (own[0], data, readsAll ? data.Episodes : data.Excerpt(frames, PointPilot.FirstFrames));
        });
        plan = groups.Select(group => PointPilot.FirstPlan(problem.Options, group.Data.Geometry)).MinBy(each => each.Order)!;
        bool hasWindows = problem.Options.Method != Method.Exact;
        PointColumns Residuals(int run, PointData data) => ColumnsOf(new(problem.Model), run, data, hasWindows, withSlopes: false);
        Array.ForEach(groups, group => PointPlan.Fault(group.Data, Residuals(group.Run, group.Data))?.Throw());
        windows = hasWindows ? plan.WindowRange(groups[0].Data.Geometry, Residuals(groups[0].Run, groups[0].Data)) : default;
        plan = plan with { Window = Math.Min((IsNoisy ? 4 : 1) * windows.Least, windows.Most), Frames = IsNoisy && hasWindows ? 8 : 2 };
    }

    public bool Simulates => false;

    private bool IsNoisy => groups.Any(group => group.Data.IsNoisy);

    private bool CorrectsNoise => plan.HasWindows && groups.All(group => group.Data.IsNoisy);

    /// <exception cref="ReelException">The data or the options do not suit the model, or the search did not converge.</exception>
    public static (Method Method, Estimate Estimate) Fit(Problem problem)
    {
        PointMethod.Check(problem.Options);
        PointLikelihood likelihood = new(problem);
        Estimate estimate = likelihood.Conclude(new(likelihood, problem.Model, problem.Options.Best));
        return (likelihood.plan.HasWindows ? Method.Weak : Method.Exact, estimate);
    }

    public bool IsLinear(ParameterVector vector) => vector.EntersLinearly;

    public CallSamples[] Survey(ParameterVector vector)
    {
        CallSamples[] visits = CallSamples.For(vector.Functions);
        foreach ((int run, PointData data, _) in groups)
        {
            foreach ((ModelFunction function, CallSamples seen) in vector.Functions.Zip(visits))
            {
                PointCalls.Survey(function, InRun(vector.Model.System, run), data, plan, seen);
            }
        }

        return visits;
    }

    /// <summary>The first windows must already see past the noise, since no step returns from a collapsed fit.</summary>
    public void Prepare(ParameterVector vector)
    {
        while (!isPrepared && CorrectsNoise && plan.Window < windows.Most && Pass(vector, plan).Data.NoiseShare() > NoiseModes.Tolerable)
        {
            plan = Wider(plan, 2);
        }

        isPrepared = true;
    }

    public bool CanAfford(int unknowns) => unknowns <= MostUnknowns
        && (IsNoisy ? 6 : 2) * unknowns * Plan.SecondsPerCell * groups.Sum(group => (double)group.Data.Geometry.Tree.Count * group.Episodes.Sum(each => (double)each.Frames))
            < Simulation.Budget.SplineSeconds;

    public LinearisedData Linearise(ParameterVector vector)
    {
        last = Pass(vector, plan);
        NormalEquations normal = last.Data.Normal;
        return normal.Rows <= 0 ? throw new ReelException(PointPass.NoRows.Reason)
            : normal.IsFinite && double.IsFinite(normal.Loss) ? last.Data
            : throw new ReelException(Failure.NoResult, "the model's terms overflow on these data; check the starting values and the units");
    }

    /// <summary>Takes a simple solver's time scheme if that fits far better, and under noise the windows with the least errors.</summary>
    public bool Tune(SplineSearch search)
    {
        PointPlan before = plan;
        Posterior? Assess(PointPlan trial) => Pass(search.Vector, trial).Data is var data && data.Normal.Rows > 4 * data.Normal.Size ? search.Assess(data) : null;
        isTuned = true;
        if (!CorrectsNoise && problem.Options.TimeDifference is null && problem.System.Equations.Any(equation => equation.Left.Has(Uses.Rates)))
        {
            PointPlan[] schemes = [plan, plan with { Time = TimeDifference.Forward }, plan with { Time = TimeDifference.Backward }];
            plan = schemes.MinBy(each => (each == before ? 1 : 3) * (Assess(each)?.Variance ?? double.MaxValue / 4))!;
        }

        double Error(PointPlan trial) => Assess(trial) is Posterior fit ? search.MeanLogError(fit) : double.MaxValue;
        double least = CorrectsNoise ? Error(plan) : 0;
        foreach (double factor in CorrectsNoise ? [2, 0.5] : Array.Empty<double>())
        {
            while (Wider(plan, factor) is var next && next != plan && (factor > 1 || plan.Window <= before.Window)
                && Error(next) is var error && error < least + Math.Log(Solution.Improvement))
            {
                (plan, least) = (next, error);
            }
        }

        return true;
    }

    public bool Refine(SplineSearch search) => false;

    public bool LeavesPattern(SplineSearch search) => (search.Fit.Variance - search.Fit.Data.NoiseVariance) * search.Fit.Data.Normal.Rows
        > Math.Pow(FitChecks.LargeResidual, 2) * search.Fit.Data.Normal.Signal;

    private static EquationSystem InRun(EquationSystem system, int run)
    {
        Func<Expr, Expr> own = system.InRun(run);
        return system with
        {
            Equations = [.. system.Equations.Select(each => each with { Right = own(each.Right), Where = each.Where is null ? null : own(each.Where) })],
        };
    }

    /// <summary>The chain rule comes before the derivatives by the coefficients, since a lone B-spline has no slope.</summary>
    private static PointColumns ColumnsOf(ParameterVector vector, int run, PointData data, bool hasWindows, bool withSlopes)
    {
        EquationSystem system = InRun(vector.Model.System, run);
        PointLowering lowering = new(system, data.Geometry.Rank, hasWindows);
        Func<Expr, Expr> assign = Algebra.Assigner(vector.VariableValues);
        PointTerm[] Map(PointTerm[] terms, Func<Expr, Expr> change) =>
            [.. terms.Select(term => term with { Integrand = assign(change(term.Integrand)) }).Where(term => !term.Integrand.IsZero)];
        return new(lowering, Array.ConvertAll(system.Equations, equation =>
        {
            PointTerm[] residual = lowering.Lower(equation.Right - equation.Left);
            IEnumerable<PointTerm[]> slopes = Enumerable.Range(0, withSlopes ? vector.Count : 0).Select(unknown =>
                Map(residual, e => Calculus.Differentiate(vector.Varying(unknown)(e), Expr.Scalar(vector.Variable(unknown)))));
            return (equation with { Where = equation.Where is null ? null : assign(equation.Where) },
                (PointTerm[][])[.. slopes, lowering.Lower(equation.Left), Map(residual, e => e)]);
        }));
    }

    private PointPlan Wider(PointPlan own, double factor) => own with { Window = (int)Math.Clamp(factor * own.Window, windows.Least, windows.Most) };

    /// <summary>One summary for each group of runs.</summary>
    private PointSummary[] Summarise(ParameterVector vector, PointPlan own, bool withSlopes) => Array.ConvertAll(groups, group =>
    {
        PointColumns columns = ColumnsOf(vector, group.Run, group.Data, own.HasWindows, withSlopes);
        double[] phi = [.. columns.Counts.SelectMany(count => Enumerable.Range(0, count).Select(column => column == count - 1 ? 1.0 : 0))];
        return new PointPass(group.Data, own, group.Episodes, group.Data.Job with { Stage = "learning functions" }) { Replicas = isTuned ? 2 : 1 }
            .Run(columns, phi);
    });

    private Rows Pass(ParameterVector vector, PointPlan own)
    {
        PointSummary[] summaries = Summarise(vector, own, withSlopes: true);
        Summary[] totals = Array.ConvertAll(summaries, each => each.Summary.Data.Total());
        int size = vector.Count, equations = problem.System.Equations.Length;

        // A row's variance is its noise's; or without noise, in proportion to the rate.
        double Weight(int group, int equation) => totals[group].Rows(0, equation)
            / (CorrectsNoise ? summaries[group].Summary.Noise.Gram(0, equation)[^1] : totals[group].Gram(0, equation)[^(size + 4)])
            is var weight && double.IsFinite(weight) ? weight : 0;
        double[][] weights = [.. totals.Select((_, group) => Enumerable.Range(0, equations).Select(equation => Weight(group, equation)).ToArray())];
        NormalEquations Sum(IEnumerable<Summary> each) => NormalEquations.Sum([.. each.Select((summary, group) => Normal(summary, 0, weights[group]))]);
        double[] Corrected(PointSummary[] all) =>
            Dense.Subtract(Sum(all.Select(each => each.Summary.Data.Total())).Gradient, Sum(all.Select(each => each.Summary.Noise)).Gradient);
        NormalEquations noise = Sum(summaries.Select(each => each.Summary.Noise));
        double[][] draws = [.. summaries.SelectMany((each, group) => each.Scores.Where(draw => draw.Any(score => score != 0)).Select(draw =>
            Enumerable.Range(0, size).Select(i => weights[group].Select((weight, e) => weight * draw[(e * (size + 2)) + i]).Sum()).ToArray()))];
        double[][] gaps = isTuned ? [Dense.Subtract(Corrected(Summarise(vector, own with { IsRival = true }, withSlopes: true)), Corrected(summaries))] : [];
        static double[] Times(double factor, double[] scores) => Array.ConvertAll(scores, score => factor * score);
        LinearisedData data = new(Sum(totals))
        {
            Noise = CorrectsNoise ? noise : null,
            NoiseVariance = CorrectsNoise ? NoiseLevel.Agreement : 0,
            IsIndependent = !CorrectsNoise,
            Redundancy = CorrectsNoise ? 1 : WeakSolution.WindowsPerIndependentRow(groups[0].Data.Geometry.Rank),
            Draws = CorrectsNoise ? Array.ConvertAll(draws, draw => Times(Math.Sqrt(draws.Length), draw)) : [],
            Biases = [.. gaps.Select(gap => Times(RivalShare, gap)), Times(NoiseLevel.VarianceError, noise.Gradient)],
            Groups = [.. summaries.SelectMany((each, group) => Enumerable.Range(0, Summary.MostBlocks)
                .Select(block => Normal(each.Summary.Data, block, weights[group])).Where(zone => zone.Rows > 0).Select(zone => zone.Gradient))],
            Loss = other => Sum(Summarise(other, own, withSlopes: false).Select(each => each.Summary.Data.Total())).Loss,
            Threads = problem.Job.Threads,
        };
        NormalEquations OfEquation(int equation) => NormalEquations.Sum(
            [.. totals.Select((total, group) => Normal(total, 0, [.. weights[group].Select((weight, e) => e == equation ? weight : 0)]))]);
        return new(data, [.. Enumerable.Range(0, equations).Select(OfEquation)], totals.Sum(total => weights[0].Select((_, e) => total.Dropped(0, e)).Sum()));
    }

    /// <summary>The normal equations that a block holds, with a weight for each equation.</summary>
    private static NormalEquations Normal(Summary summary, int block, double[] weights)
    {
        int width = summary.Columns[0], size = width - 2;
        NormalEquations normal = new(size);
        foreach ((int equation, double weight) in weights.Index().Where(each => each.Item > 0))
        {
            Span<double> gram = summary.Gram(block, equation);
            for (int i = 0; i < size; i++)
            {
                Dense.AddScaled(normal.Hessian.AsSpan(i * size, size), weight, gram[(i * width)..]);
            }

            Dense.AddScaled(normal.Gradient, weight, gram[^width..]);
            normal.Loss += weight * gram[^1];
            normal.Signal += weight * gram[^(width + 2)];
            normal.Rows += summary.Rows(block, equation);
        }

        return normal;
    }

    private Estimate Conclude(SplineSearch search)
    {
        (Diagnostics diagnostics, Posterior fit, (int run, PointData data, List<Episode> episodes)) = (problem.Diagnostics, search.Fit, groups[0]);
        PointMethod.Describe(plan, data.Weights(ColumnsOf(search.Vector, run, data, plan.HasWindows, withSlopes: false), plan), problem);
        if (episodes != data.Episodes || problem.Job.Grid.Cells > AmplePoints && data.Geometry.Tree.Count <= AmplePoints)
        {
            diagnostics.Note("sample", $"read a part of the points or the frames; {OptionName.Method.Is(Method.Weak)} reads all");
        }

        if (IsNoisy && !CorrectsNoise)
        {
            diagnostics.Warn("noise", $"the data are noisy, which the bands do not allow for; use {OptionName.Method.Is(Method.Weak)} on runs that all are");
        }

        // The pass was made before the last step, which has lowered its losses.
        NormalEquations whole = last!.Data.Normal;
        double shrinkage = Math.Min(1, fit.Variance * whole.Rows / whole.Loss);
        double[] Shares(double ofNoise) =>
            Array.ConvertAll(last.ByEquation, own => Math.Sqrt(Math.Max(0, (shrinkage * own.Loss) - (ofNoise * own.Rows)) / own.Signal));
        FitChecks.CheckMisfit(problem.System, Shares(last.Data.NoiseVariance), " beyond the noise", PointMethod.Unexplained, diagnostics);
        PointCalls.CheckTables(search.Vector.Model, data, plan, diagnostics);
        return new SplineEstimate(search.Solution, CorrectsNoise ? fit.Covariance : fit.CovarianceWithoutNoise, diagnostics)
            .Conclude(Shares(0), plan.Discretisation(data.Geometry.Rank)) with
        {
            Rows = whole.Rows,
            Dropped = last.Dropped,
            Noisy = PointMethod.Noisy(problem.System, data),
        };
    }

    private sealed record Rows(LinearisedData Data, NormalEquations[] ByEquation, double Dropped);
}
