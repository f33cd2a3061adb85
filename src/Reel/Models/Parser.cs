namespace Reel.Models;

/// <summary>Reads the model language by recursive descent.</summary>
internal sealed class Parser
{
    /// <summary>Infix operators, from the loosest to the tightest. Signs and powers bind tighter still.</summary>
    private static readonly string[][] Precedence = [["or"], ["and"], ["<", "<=", ">", ">=", "==", "!="], ["+", "-"], ["*", "/"]];

    private static readonly string[] Keywords =
        ["field", "input", "const", "param", "let", "where", "boundary", "init", "and", "or", "not", "in"];

    /// <summary>These start a statement only before a name, where no expression could, so models may use them as names.</summary>
    private static readonly string[] ExperimentWords = ["domain", "hidden", "at", "observe", "function", "solve", "derive", "prior"];

    private readonly List<Token> tokens;
    private readonly ModelSyntax model;
    private int at;
    private int depth;

    private Parser(string text, string source) => (tokens, model) = (new Lexer(text, source).Scan(), new(new(source, 1, 1)));

    private Token Next => tokens[at];

    public static ModelSyntax Parse(string text, string source)
    {
        Limits.Check(text.Length, Limits.Characters, "characters in a model", new(source, 1, 1));
        Parser parser = new(text, source);
        for (int statements = 0; parser.SkipEmptyLines(); statements++)
        {
            Limits.Check(statements + 1, Limits.Statements, "statements", parser.Next.Place);
            parser.Statement();
            parser.EndStatement();
        }

        return parser.model;
    }

    /// <summary>One expression, and nothing else.</summary>
    public static Syntax ParseExpression(string text)
    {
        Limits.Check(text.Length, Limits.Characters, "characters in an expression", new(text, 1, 1));
        Parser parser = new(text, text);
        Syntax expression = parser.Expression();
        parser.EndStatement();
        return expression;
    }

    private bool SkipEmptyLines()
    {
        while (Next.Kind == TokenKind.EndOfLine)
        {
            at++;
        }

        return Next.Kind != TokenKind.End;
    }

    private void Statement()
    {
        Token first = tokens[at++];
        switch (first.Text)
        {
            case "field":
                Repeat(() => ArrayName(Declared.Field));
                break;
            case "input":
                Repeat(InputName);
                break;
            case "const" or "param":
                Repeat(() => ScalarName(first.Text == "const" ? Declared.Const : Declared.Param));
                break;
            case "let":
                Token name = Name();
                string[] arguments = Next.Text == "(" ? Arguments(name, "let") : [];
                model.Declarations.Add(new(name.Place, Declared.Let, name.Text, Assigned()) { Arguments = arguments });
                break;
            case "where":
                model.Conditions.Add(Expression());
                break;
            case "boundary":
                Repeat(BoundaryKind);
                break;
            case "init" when Next.Text == "dt" && tokens[at + 1].Text == "(":
                at += 2;
                Syntax field = Target();
                Expect(")");
                model.StartRates.Add((field, Assigned()));
                break;
            case "domain" when Next.Kind == TokenKind.Name:
                Domain(first.Place);
                break;
            case "solve" when Next.Kind == TokenKind.Name:
                Syntax solved = Target();
                Expect(":");
                model.Equations.Add(new(first.Place, Expression(), Assigned(), Condition(), solved));
                break;
            case "hidden" when Next.Kind == TokenKind.Name:
                Repeat(() => ArrayName(Declared.Hidden));
                break;
            case "at" when Next.Kind == TokenKind.Name:
                SideConditions(first.Place);
                break;
            case "observe" when Next.Kind == TokenKind.Name:
                model.Observed.Add((Name(), Assigned()));
                break;
            case "function" when Next.Kind == TokenKind.Name:
                Repeat(FunctionName);
                break;
            case "derive" when Next.Kind == TokenKind.Name:
                Repeat(DerivedName);
                break;
            case "prior" when Next.Kind is TokenKind.Name or TokenKind.Number || !RestOfLine().Any(token => token.Text is "dt" or "dtt"):
                Repeat(Prior);
                break;
            case "init":
                model.Starts.Add((Target(), Assigned()));
                break;
            default:
                at--;
                Equation(first);
                break;
        }
    }

    private void Equation(Token first)
    {
        if (first.Kind == TokenKind.Name && tokens[at + 1].Kind == TokenKind.Name)
        {
            throw first.Place.Error($"unknown statement '{first.Text}'{Spelling.Suggest(first.Text, [.. Keywords, .. ExperimentWords])}");
        }

        Syntax left = Expression();
        if (Next.Kind == TokenKind.EndOfLine && first.Text is "+" or "-")
        {
            throw first.Place.Error("a line continues only while a bracket is open; put the whole right-hand side in brackets");
        }

        model.Equations.Add(new(first.Place, left, Assigned(), Condition()));
    }

    private IEnumerable<Token> RestOfLine() => tokens.Skip(at).TakeWhile(token => token.Kind is not (TokenKind.EndOfLine or TokenKind.End));

    private void DerivedName()
    {
        Token name = Name();
        model.Declarations.Add(new(name.Place, Declared.Let, name.Text, Assigned()));
        model.Derived.Add(name);
    }

    private void Prior()
    {
        int first = at;
        Syntax value = Expression();
        string text = string.Concat(tokens[first..at].Select(token => token.Text));
        Expect("=");
        (int sign, int length) = PlusMinus()
            ?? throw Next.Place.Error($"a prior needs a width, as in 'prior {text} = 3 +- 0.2', where 0.2 is a standard deviation");
        tokens[sign] = tokens[sign] with { Text = "±" };
        tokens.RemoveRange(sign + 1, length - 1);
        Syntax mean = Expression();
        Expect("±");
        model.Priors.Add(new(text, value, mean, Expression()));
    }

    /// <summary>The first token and the length of the next ±, +- or +/- outside brackets; null if a comma or the end comes first.</summary>
    private (int Start, int Length)? PlusMinus()
    {
        for (int k = at, open = 0; tokens[k].Kind is not (TokenKind.EndOfLine or TokenKind.End) && (open > 0 || tokens[k].Text != ","); k++)
        {
            open += tokens[k].Text switch { "(" or "[" => 1, ")" or "]" => -1, _ => 0 };
            int length = tokens[k].Text == "±" ? 1
                : tokens[k].Text != "+" ? 0
                : tokens[k + 1].Text == "-" ? 2
                : tokens[k + 1].Text == "/" && tokens[k + 2].Text == "-" ? 3
                : 0;
            if (open == 0 && length > 0)
            {
                return (k, length);
            }
        }

        return null;
    }

    private Syntax? Condition() => Take("where") ? Expression() : null;

    private Syntax Target() => Components(Reference(Name()));

    private void EndStatement()
    {
        if (Next.Kind is not (TokenKind.EndOfLine or TokenKind.End))
        {
            throw Expected("the end of the line");
        }
    }

    private void Repeat(Action item)
    {
        do
        {
            item();
        }
        while (Take(","));
    }

    private void ArrayName(Declared kind)
    {
        NameSyntax name = Reference(Name());
        bool vector = Take("vector"), lumped = kind != Declared.Input && Take("lumped");
        vector = vector || Take("vector");
        model.Declarations.Add(new(name.Place, kind, name.Name, name.Member) { IsVector = vector, IsLumped = lumped });
        if (kind != Declared.Input && Next.Kind == TokenKind.Name)
        {
            throw Next.Place.Error($"a field may be 'vector' or 'lumped', not {Next}; put a comma between two fields");
        }
    }

    private void InputName()
    {
        if (Next.Kind == TokenKind.Name && tokens[at + 1].Text == "(")
        {
            Token name = Name();
            model.Declarations.Add(new(name.Place, Declared.Table, name.Text, null) { Arguments = Arguments(name, "input") });
            return;
        }

        ArrayName(Declared.Input);
        if (Next.Kind == TokenKind.Name)
        {
            Interpolation between = Take("held") ? Interpolation.Held
                : Take("averaged") ? Interpolation.Averaged
                : throw Next.Place.Error($"an input may be 'held' or 'averaged', or a 'vector', not {Next}; put a comma between two");
            model.Declarations[^1] = model.Declarations[^1] with { Between = between };
        }
    }

    private void ScalarName(Declared kind)
    {
        Token name = Name();
        if (PlusMinus() is (int sign, int length) && tokens[sign - 1].Kind == TokenKind.Number)
        {
            model.Slips.Add(length == 2 ? name : throw tokens[sign].Place.Error(
                $"an uncertainty has a line of its own; make {name.Text} a 'param' and write 'prior {name.Text} = VALUE +- DEVIATION'"));
        }

        Syntax value = kind == Declared.Param && Next.Text != "=" ? new NumberSyntax(name.Place, 1) : Assigned();
        (Syntax? lower, Syntax? upper) = (null, null);
        Per per = PerClause();
        if (Take("in"))
        {
            (lower, upper) = Range();
        }

        per = per == Per.Model ? PerClause() : per;
        model.Declarations.Add(new(name.Place, kind, name.Text, value, lower, upper) { Per = per });
    }

    private string[] Arguments(Token name, string statement)
    {
        if (!Take("(") || Next.Text == ")")
        {
            throw name.Place.Error($"a function names its arguments, as in '{statement} {name.Text}(u)'; "
                + $"without any, {(statement == "let" ? "leave out the brackets" : "it is a 'param'")}");
        }

        List<string> arguments = [];
        Repeat(() => arguments.Add(Name().Text));
        Expect(")");
        int most = statement switch { "let" => Limits.Nesting, "input" => Spline.MostArguments - 1, _ => Spline.MostArguments };
        if (arguments.Count > most || arguments.Distinct().Count() < arguments.Count)
        {
            throw name.Place.Error($"'{statement}' takes up to {most} different arguments, not {Spelling.List(arguments)}");
        }

        return [.. arguments];
    }

    private void FunctionName()
    {
        Token name = Name();
        string[] arguments = Arguments(name, "function");
        Syntax value = Next.Text == "=" ? Assigned() : new NumberSyntax(name.Place, 1);
        (Syntax? lower, Syntax? upper) = Take("in") ? Range() : default;
        model.Declarations.Add(Next.Text == "per"
            ? throw Next.Place.Error($"all runs share a function; multiply {name.Text} by a parameter per run")
            : new(name.Place, Declared.Function, name.Text, value, lower, upper) { Arguments = arguments });
    }

    private (Syntax Lower, Syntax Upper) Range()
    {
        Expect("[");
        Syntax lower = Expression();
        Expect(",");
        Syntax upper = Expression();
        Expect("]");
        return (lower, upper);
    }

    private Per PerClause()
    {
        if (!Take("per"))
        {
            return Per.Model;
        }

        Token word = Next;
        return Take("run") ? Per.Run
            : Take("frame") ? Per.Frame
            : Take("sensor") ? Per.Sensor
            : throw word.Place.Error($"a parameter can have a value per run, per frame or per sensor, not per {word}");
    }

    private void Domain(Place place)
    {
        bool mesh = Take("mesh");
        if (!mesh && Next.Text != "where")
        {
            Repeat(Extent);
        }

        Syntax? inside = mesh ? null : Condition();
        if (mesh || inside is not null)
        {
            model.Shape = model.Shape is null
                ? new(place, inside)
                : throw place.Error("the domain has its shape already; join conditions with 'and'");
        }
    }

    private void Extent()
    {
        Token axis = Name();
        Expect("in");
        (Syntax lower, Syntax upper) = Range();
        model.Extents.Add(new(axis.Place, AxisOf(axis), lower, upper));
        if (Next.Kind == TokenKind.Name && Next.Text != "where")
        {
            Token word = Name();
            model.Symmetry = Spelling.Member<Symmetry>(word.Text)
                ?? throw word.Place.Error($"unknown geometry '{word.Text}'; use spherical or cylindrical");
        }
    }

    private static int AxisOf(Token word) => word.Text is "x" or "y" or "z"
        ? word.Text[0] - 'x'
        : throw word.Place.Error($"'{word.Text}' is not an axis; use x, y or z");

    private void SideConditions(Place place)
    {
        List<Token> sides = [];
        Repeat(() => sides.Add(Name()));
        Syntax? where = Condition();
        Expect(":");
        (Syntax left, Syntax right) = (Expression(), Assigned());
        model.Sides.AddRange(sides.Select(side => new SideSyntax(place, side, left, right, where)));
    }

    private void BoundaryKind()
    {
        Token word = Name();
        int axis = -1;
        if (Take("="))
        {
            axis = AxisOf(word);
            word = Name();
        }

        Boundary kind = Spelling.Member<Boundary>(word.Text)
            ?? throw word.Place.Error($"unknown boundary '{word.Text}'; use periodic, noflux, fixed or open");
        Array.Fill(model.Boundaries, kind, Math.Max(axis, 0), axis < 0 ? 3 : 1);
    }

    private Syntax Assigned()
    {
        Expect("=");
        return Expression();
    }

    private Syntax Expression(int level = 0)
    {
        if (level == Precedence.Length)
        {
            return Signed();
        }

        if (level == 2 && Next.Text == "not")
        {
            return Prefixed("not", () => Expression(2));
        }

        Syntax first = Expression(level + 1);
        List<(Token, Syntax)> rest = [];
        while (Precedence[level].Contains(Next.Text))
        {
            rest.Add((tokens[at++], Expression(level + 1)));
        }

        return rest.Count == 0 ? first : new ChainSyntax(first.Place, first, rest);
    }

    private Syntax Signed()
    {
        if (Next.Text is "-" or "+")
        {
            return Prefixed(Next.Text, Signed);
        }

        Syntax operand = Components(Operand());
        Place place = Next.Place;
        return Take("^") ? new CallSyntax(place, "^", [operand, Nested(Signed)]) : operand;
    }

    private CallSyntax Prefixed(string sign, Func<Syntax> operand) => new(tokens[at++].Place, sign, [Nested(operand)]);

    private Syntax Nested(Func<Syntax> part)
    {
        Limits.Check(++depth, Limits.Nesting, "levels of nesting", Next.Place);
        Syntax result = part();
        depth--;
        return result;
    }

    private Syntax Operand()
    {
        Token token = Next;
        if (token.Kind == TokenKind.Number)
        {
            at++;
            return new NumberSyntax(token.Place, token.Value);
        }

        if (Take("("))
        {
            Syntax inner = Expression();
            Expect(")");
            return inner;
        }

        if (Take("["))
        {
            List<Syntax> items = [];
            Repeat(() => items.Add(Expression()));
            Expect("]");
            return new ListSyntax(token.Place, items);
        }

        Token name = token.Kind == TokenKind.Name ? Name() : throw Expected("a number, a name or '('");
        if (!Take("("))
        {
            return Reference(name);
        }

        List<Syntax> args = [];
        if (Next.Text != ")")
        {
            Repeat(() => args.Add(name.Text == "probe" ? ProbeArgument() : Expression()));
        }

        Expect(")");
        return new CallSyntax(name.Place, name.Text, args);
    }

    /// <summary>Any number of <c>[i]</c> and <c>.x</c>; <c>.xy</c> is two of them.</summary>
    private Syntax Components(Syntax whole)
    {
        for (int count = 1; Next.Text is "." or "["; count++)
        {
            Place place = Next.Place;
            Limits.Check(count, Limits.Nesting, "levels of nesting", place);
            if (Take("["))
            {
                whole = new ComponentSyntax(place, whole, Expression());
                Expect("]");
                continue;
            }

            at++;
            Token axes = Next.Kind == TokenKind.Name && Next.Text.Length <= 2 ? Name() : throw Expected("a component: x, y or z");
            whole = axes.Text.Aggregate(whole, (inner, axis) =>
                new ComponentSyntax(place, inner, new NumberSyntax(place, AxisOf(axes with { Text = $"{axis}" }))));
        }

        return whole;
    }

    private Syntax ProbeArgument()
    {
        if (Next.Kind != TokenKind.Name || tokens[at + 1].Text != "=")
        {
            return Expression();
        }

        Token axis = Name();
        return new NamedSyntax(axis.Place, $"{"xyz"[AxisOf(axis)]}", Assigned());
    }

    private NameSyntax Reference(Token name)
    {
        if (!Take("["))
        {
            return new(name.Place, name.Text);
        }

        Syntax member = Expression();
        Expect("]");
        return new(name.Place, name.Text, member);
    }

    private Token Name() => Next.Kind == TokenKind.Name && !Keywords.Contains(Next.Text) ? tokens[at++] : throw Expected("a name");

    private bool Take(string text)
    {
        bool found = Next.Text == text;
        at += found ? 1 : 0;
        return found;
    }

    private void Expect(string text)
    {
        if (!Take(text))
        {
            throw Expected($"'{text}'");
        }
    }

    private ReelException Expected(string what)
    {
        bool follows = at > 0 && (tokens[at - 1].Kind is TokenKind.Number or TokenKind.Name || tokens[at - 1].Text == ")")
            && !Keywords.Contains(tokens[at - 1].Text);
        bool operand = (Next.Kind is TokenKind.Number or TokenKind.Name || Next.Text == "(") && !Keywords.Contains(Next.Text);
        bool product = follows && operand && what is not ("'='" or "':'");
        return Next.Place.Error($"expected {what}, not {Next}{(product ? "; is a '*' missing?" : "")}");
    }
}
