namespace Reel.Models;

/// <summary>A constant or a parameter.</summary>
internal sealed record Scalar(string Name, double Value, double Lower, double Upper, bool Learned);

/// <summary>
/// Time derivative number <paramref name="Order"/> of field <paramref name="Field"/> equals <paramref name="Right"/>,
/// which may hold lower derivatives of that field and derivatives of others. Rows count where <paramref name="Where"/> is 1.
/// </summary>
internal sealed record Equation(int Field, int Order, Expr Right, Expr? Where, Place Place)
{
    public Expr Left => Expr.Rate(Field, Order);
}

/// <summary>A family of arrays. <paramref name="Size"/> names the constant that sets its size, if one does.</summary>
internal sealed record Family(string Name, int Members, string? Size);

/// <summary>A model with its names resolved and its families spelled out. Arrays are numbered in slots: fields, then inputs.</summary>
/// <param name="Fields">The fields' names.</param>
/// <param name="Inputs">The inputs' names.</param>
/// <param name="Scalars">Constants and parameters, in the order declared.</param>
/// <param name="Equations">One for each field, in the fields' order.</param>
/// <param name="Starts">Each slot's <c>init</c> expression, if it has one.</param>
/// <param name="Families">The families among the fields and inputs.</param>
internal sealed record EquationSystem(
    string[] Fields, string[] Inputs, Scalar[] Scalars, Equation[] Equations, Expr?[] Starts, Family[] Families)
{
    public int Slots => Fields.Length + Inputs.Length;

    /// <summary>The fewest space axes that the equations make sense on.</summary>
    public int LeastRank => 1 + Expr.Nodes(Equations.SelectMany(equation => (Expr[])[equation.Right, equation.Where ?? 1]))
        .Where(node => node.Op is Op.Coordinate or Op.Derivative).Select(node => node.Index).DefaultIfEmpty().Max();

    public double[] Values => Array.ConvertAll(Scalars, scalar => scalar.Value);

    public string SlotName(int slot) => slot < Fields.Length ? Fields[slot] : Inputs[slot - Fields.Length];

    /// <summary>The number of the scalar that a user's option names.</summary>
    public int ScalarIndex(string name)
    {
        int index = Array.FindIndex(Scalars, scalar => scalar.Name == name);
        index = index >= 0 ? index : Array.FindIndex(Scalars, scalar => Spelling.Latin(scalar.Name) == Spelling.Latin(name));
        return index >= 0 ? index : throw new ReelException(
            $"the model has no parameter or constant '{name}'{Spelling.Suggest(name, Scalars.Select(scalar => scalar.Name))}");
    }
}
