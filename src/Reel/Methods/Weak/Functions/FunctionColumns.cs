using Reel.Data;
using Reel.Inference;
using Reel.Kernels;
using Reel.Models;

namespace Reel.Methods.Weak.Functions;

/// <summary>A run's equations about some values, as programs: the residuals, and their derivative by each unknown.</summary>
internal sealed class FunctionColumns
{
    /// <summary>A program computes so many derivatives, whose intermediate values then stay in the cache.</summary>
    private const int GroupSize = 12;

    private readonly ParameterVector vector;
    private readonly Discretisation scheme;
    private readonly Tiling tiling;
    private readonly Func<Expr, Expr> assign;
    private readonly Equation[] sharp;

    public FunctionColumns(ParameterVector vector, Discretisation scheme, Grid grid, int run, double blur = 0)
    {
        (this.vector, this.scheme, tiling) = (vector, scheme, new(grid));
        assign = Algebra.Assigner(vector.VariableValues);
        Func<Expr, Expr> inRun = vector.Model.System.InRun(run);
        sharp = [.. vector.Model.System.Equations.Select(each =>
            each with { Right = inRun(each.Right), Where = each.Where is null ? null : assign(inRun(each.Where)) })];
        Equations = blur == 0 ? sharp : Array.ConvertAll(sharp, each =>
            each with { Right = each.Right + (blur * Blur.Effect(vector.Model.System, each.Misfit, grid)) });
        Residuals = Balance(scheme.SpaceOrder);
    }

    /// <summary>With the run's own scalars.</summary>
    public Equation[] Equations { get; }

    /// <summary>For each equation, its left-hand side with fields in place of rates, and then its right-hand side.</summary>
    public RowProgram Residuals { get; }

    /// <summary>The derivatives that are not zero, in groups.</summary>
    public ColumnGroup[] Groups => field ??= [.. Equations.SelectMany(GroupsOf)];

    /// <summary>As <see cref="Residuals"/>, with stencils of any order.</summary>
    public RowProgram Balance(int order) => Balance(Equations, order);

    /// <summary>As <see cref="Residuals"/>, without what a blur adds.</summary>
    public RowProgram Sharp() => Balance(sharp, scheme.SpaceOrder);

    /// <summary>For one call of a function in an equation, that equation's field and then the arguments.</summary>
    public IEnumerable<RowProgram> Arguments(ModelFunction function) =>
        from equation in Equations
        from call in function.Calls([equation.Right]).DistinctBy(call => (call.Args[0], call.Args[call.Args.Length / 2], call.Args[^1]))
        select new RowProgram([(equation, [Expr.Array(equation.Field), .. call.Args.Select(assign)])], scheme, tiling);

    private RowProgram Balance(Equation[] equations, int order) =>
        new([.. equations.Select(each => (each, (Expr[])[Calculus.Antiderivative(each.Left), assign(each.Right)]))],
            scheme with { SpaceOrder = order }, tiling);

    private IEnumerable<ColumnGroup> GroupsOf(Equation equation)
    {
        Expr Column(int unknown) =>
            assign(Calculus.Differentiate(vector.Varying(unknown)(equation.Right), Expr.Scalar(vector.Variable(unknown))));
        IEnumerable<(int Unknown, Expr Column)> columns = Enumerable.Range(0, vector.Count).Select(unknown => (unknown, Column(unknown)));
        return columns.Where(each => !each.Column.IsZero).Chunk(GroupSize).Select(group =>
        {
            Expr[] own = Array.ConvertAll(group, each => each.Column);
            bool IsField(Expr leaf) => leaf.Op is Op.Array or Op.Rate && leaf.Index < Equations.Length;
            bool affine = Linearisation.IsAffine(own, IsField);
            bool still = equation.Where is null && !own.Any(column => column.Has(Uses.Uniforms | Uses.Rates));
            return new ColumnGroup(equation.Field, Array.ConvertAll(group, each => each.Unknown),
                new([(equation, own)], scheme, tiling), affine, affine && still);
        });
    }
}

/// <summary>Some derivatives of one equation's right-hand side.</summary>
/// <param name="Equation">Its number.</param>
/// <param name="Unknowns">The unknown of each output.</param>
/// <param name="Program">Computes them.</param>
/// <param name="IsAffine">True if they are linear in the fields, so that noise leaves their mean as it is.</param>
/// <param name="IsStatic">True if they are also the same map of the fields at all times.</param>
internal sealed record ColumnGroup(int Equation, int[] Unknowns, RowProgram Program, bool IsAffine, bool IsStatic);
