namespace Reel.Models;

/// <summary>Gives each field its one equation, from a <c>dt</c> or a <c>solve</c>, with families and vectors spelled out.</summary>
/// <param name="syntax">The model as typed.</param>
/// <param name="scope">Its names.</param>
/// <param name="slots">The name of each field and input.</param>
/// <param name="arrays">The declaration of each.</param>
internal sealed class EquationBinder(ModelSyntax syntax, Scope scope, string[] slots, Declaration[] arrays)
{
    private readonly Equation?[] equations = new Equation?[scope.Fields];
    private readonly Meaning[] conditions = [.. syntax.Conditions.Select(scope.Evaluate)];

    public Equation[] Bind()
    {
        syntax.Equations.ForEach(Add);
        Equation[] all = [.. equations.Select((equation, field) => equation ?? throw Missing(field))];
        Limits.Check(Expr.Nodes(all.Select(equation => equation.Right)).Count, Limits.Nodes / 4, "subexpressions", syntax.Start);
        return all;
    }

    private static Expr Plain(Expr e, Place place) =>
        e.Has(Uses.Vector) ? throw Operators.MisplacedVector(place)
        : e.Has(Uses.Setup) ? throw place.Error("random numbers and the lengths Lx, Ly, Lz belong in 'init'; "
            + "give an equation its noise as an input")
        : e;

    private static Expr Finite(Expr right, Place place) => Expr.Nodes(right).Any(node =>
        node.Op is Op.Number or Op.Sum && !(double.IsFinite(node.Value) && node.Weights.All(double.IsFinite)))
        ? throw place.Error("the equation holds a number that is not finite; is there a division by zero?")
        : right;

    private void Add(EquationSyntax typed)
    {
        (Meaning left, Meaning right, Place place) = (scope.Evaluate(typed.Left), scope.Evaluate(typed.Right), typed.Place);
        Meaning subject = typed.Solved is null ? left : scope.Evaluate(typed.Solved);
        if (Scope.Broadcast([subject, left, right], place, sides => sides[0]).IsFamily && !subject.IsFamily)
        {
            throw typed.Right.Place.Error("the right-hand side has a value for each member of a family, "
                + "but the left has one; use sum(...)");
        }

        Meaning[] own = typed.Where is null ? conditions : [.. conditions, scope.Evaluate(typed.Where)];
        for (int member = 0; member < subject.Members.Length; member++)
        {
            // A family's condition binds each member's equation to that member, and any other equation to all members.
            Expr where = Algebra.Product(own
                .SelectMany(condition =>
                    subject.IsFamily && condition.Members.Length == subject.Members.Length ? [condition[member]] : condition.Members)
                .Select(condition => (Plain(condition, place), 1.0)));
            IEnumerable<Equation> made = typed.Solved is null
                ? scope.Tensors.Equate(left[member], right[member], place).Select(sides => Evolution(sides.Left, sides.Right, place))
                : Constraints(subject[member], left[member], right[member], place);
            foreach (Equation equation in made)
            {
                equations[equation.Field] = equations[equation.Field] is null
                    ? equation with { Where = where.Equals(Expr.One) ? null : where }
                    : throw place.Error($"'{slots[equation.Field]}' has two equations");
            }
        }
    }

    private ReelException Missing(int field)
    {
        string name = arrays[field].IsVector && equations.Where((_, other) => arrays[other] == arrays[field]).All(each => each is null)
            ? arrays[field].Name
            : slots[field];
        return arrays[field].Place.Error(
            $"the field '{name}' has no equation; write dt({name}) = ... or solve {name}: ..., or declare it as an input");
    }

    /// <summary>Solves left = right for the highest time derivative on the left.</summary>
    private Equation Evolution(Expr left, Expr right, Place place)
    {
        Expr balance = Plain(left - right, place);
        Expr rate = Expr.Nodes(left).Where(node => node.Op == Op.Rate).MaxBy(node => node.Value)
            ?? throw place.Error("an equation needs dt(field) or dtt(field) on its left; name an expression with 'let', "
                + "or start a constraint with 'solve FIELD:'");
        Expr factor = Calculus.Differentiate(balance, rate);
        if (factor.IsZero || Expr.Nodes([factor, .. Expr.Nodes(balance).Where(node => node.ReadsBody)]).Contains(rate))
        {
            throw place.Error($"the time derivative of '{slots[rate.Index]}' may only stand with a plain factor, as in rho*Cp*dt(T)");
        }

        Expr rest = Algebra.Rewriter(Uses.Rates, node => node.Equals(rate) ? Expr.Zero : node)(balance);
        return new(rate.Index, (int)rate.Value, Finite(-rest / factor, place), null, place);
    }

    private IEnumerable<Equation> Constraints(Expr unknown, Expr left, Expr right, Place place)
    {
        Tensors.CommonOrder([left, right], "equal", place);
        Expr balance = right - left;
        if (!balance.IsZero && Tensors.Order(balance) != Tensors.Order(unknown))
        {
            throw place.Error($"the unknown is {Tensors.Kind(unknown)}, but each side of its equation is {Tensors.Kind(balance)}");
        }

        return scope.Tensors.Equate(unknown, balance, place).Select(each => each.Left.Op == Op.Array && each.Left.Index < scope.Fields
            ? new Equation(each.Left.Index, 0, Finite(Plain(each.Right, place), place), null, place)
            : throw place.Error("solve names the field that its equation fixes; declare that with 'field' or 'hidden'"));
    }
}
