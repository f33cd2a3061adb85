namespace Reel.Models;

/// <summary>Binds the <c>derive</c> and <c>prior</c> statements.</summary>
/// <param name="scope">The meanings of the names. A derived one is a let there.</param>
/// <param name="system">The rest of the model.</param>
/// <param name="constant">Gives the number that an expression has at the model's values.</param>
internal sealed class StatisticsBinder(Scope scope, EquationSystem system, Func<Syntax, double> constant)
{
    public Statistics Bind(ModelSyntax syntax)
    {
        HashSet<string> parameters = [.. syntax.Declarations.Where(each => each.Kind == Declared.Param).Select(each => each.Name)];
        return new(
            [.. syntax.Derived.SelectMany(name => Members(name.Text, $"derive {name.Text}", new NameSyntax(name.Place, name.Text)))],
            [.. syntax.Priors.SelectMany(prior => Bind(prior, parameters))],
            [.. syntax.Slips]);
    }

    private IEnumerable<Prior> Bind(PriorSyntax prior, HashSet<string> parameters)
    {
        (double mean, double deviation) = (Stated(prior.Mean), Stated(prior.Deviation));
        if (!(deviation > 0))
        {
            throw prior.Deviation.Place.Error($"a prior needs a positive width, not {Spelling.Number(deviation)}; "
                + $"to hold a value exactly, make it a 'const', or use {OptionName.Fix}");
        }

        bool IsLearnable(Expr node) => node.Op == Op.Scalar
            ? parameters.Contains(system.Scalars[node.Index].Stem)
            : system.Functions.Any(function => !function.IsTable && function.Name == node.PiecewiseCubic?.Spline.Name);
        return Members(prior.Text, "a prior", prior.Value)
            .Select(member => new Prior(member, mean, deviation) { IsOfConstants = !Expr.Nodes(member.Value).Exists(IsLearnable) });
    }

    /// <summary>A prior's mean or width, which must not move with the fit.</summary>
    private double Stated(Syntax typed)
    {
        Expr? moving = Expr.Nodes(scope.Evaluate(typed)[0]).Find(node => node.Op == Op.Scalar && system.Scalars[node.Index].Learned);
        return moving is not null
            ? throw typed.Place.Error($"a prior's value and width must be known, but '{system.Scalars[moving.Index].Stem}' is learned; "
                + "move it to the left, as in 'prior a - b = 0 +- 1'")
            : constant(typed) is var number && double.IsFinite(number) ? number
            : throw typed.Place.Error("a prior's value and width must be finite");
    }

    /// <summary>The quantity; or one for each run, frame or sensor, if its parameters have values for those.</summary>
    private Quantity[] Members(string name, string statement, Syntax typed)
    {
        Meaning meaning = scope.Evaluate(typed);
        Expr value = meaning[0];
        if (meaning.IsFamily || (value.Uses & ~(Uses.Scalars | Uses.Functions)) != 0)
        {
            throw typed.Place.Error($"{statement} may hold parameters, constants and functions at a point, but not {Varying(meaning)}");
        }

        Scalar[] plural = [.. Expr.Nodes(value).Where(node => node.Op == Op.Scalar).Select(node => system.Scalars[node.Index])
            .Where(scalar => scalar.Per != Per.Model).DistinctBy(scalar => scalar.Stem)];
        if (Array.Find(plural, scalar => scalar.Per != plural[0].Per) is { } other)
        {
            throw typed.Place.Error($"{statement} mixes '{plural[0].Stem}', which has a value per {Spelling.Word(plural[0].Per)}, "
                + $"with '{other.Stem}', which has one per {Spelling.Word(other.Per)}");
        }

        if (plural.All(scalar => scalar.Name == scalar.Stem))
        {
            return [new(name, value, typed.Place)];
        }

        bool IsCounted(Expr node) => node.Op == Op.Scalar && system.Scalars[node.Index] is var own && own.Name != own.Stem;
        Expr Member(int member) => Algebra.Rewriter(Uses.Scalars, node => IsCounted(node) ? Expr.Scalar(node.Index + member) : node)(value);
        int count = plural.Where(scalar => scalar.Name != scalar.Stem).Min(scalar => system.Members(scalar.Stem));
        return [.. Enumerable.Range(0, count).Select(member => new Quantity($"{name}[{member}]", Member(member), typed.Place))];
    }

    private string Varying(Meaning meaning) => Expr.Nodes(meaning[0]).Find(node => node.Op is Op.Array or Op.Rate) is { } array
        ? $"the {(array.Index < system.Fields.Length ? "field" : "input")} '{system.SlotName(array.Index)}'"
        : meaning.IsFamily ? "a family"
        : meaning[0].Has(Uses.Vector | Uses.Tensor) ? "a vector"
        : "anything that depends on the place, the time or the body";
}
