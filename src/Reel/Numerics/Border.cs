namespace Reel.Numerics;

/// <summary>A free motion. It is held still by Σ weights·dy = 0, and a load takes up what that leaves over.</summary>
/// <param name="Load">What a unit of its multiplier adds to each row of f.</param>
/// <param name="Weights">The motion times the volume of each row's cell.</param>
internal sealed record Gauge(double[] Load, double[] Weights);

/// <summary>
/// A few dense rows and columns around a sparse Jacobian S, each with an unknown w of its own:
/// <code>
/// ┌ S   U ┐ ┌ dy ┐      U = Columns,  Vᵀ = Rows,  D = Corner
/// └ Vᵀ  D ┘ └ w  ┘
/// </code>
/// An unknown is a mean or a probe, a gauge's multiplier, or a row of y that has been taken out of S, its home. A lumped state has a
/// home. So has one row for each motion that S leaves free, which makes S regular.
/// </summary>
internal sealed class Border
{
    /// <param name="rows">The rows of y.</param>
    /// <param name="homes">Each unknown's row of y; −1 if it has none.</param>
    /// <param name="gauges">Their unknowns come last.</param>
    public Border(int rows, int[] homes, Gauge[] gauges)
    {
        (Homes, Gauges) = ([.. homes, .. gauges.Select(_ => -1)], gauges);
        (Columns, Rows) = (Array.ConvertAll(Homes, _ => new double[rows]), Array.ConvertAll(Homes, _ => new double[rows]));
        Corner = Array.ConvertAll(Homes, _ => new double[Count]);
    }

    public int[] Homes { get; }

    public Gauge[] Gauges { get; }

    public int Count => Homes.Length;

    public double[][] Columns { get; }

    public double[][] Rows { get; }

    public double[][] Corner { get; }

    /// <summary>Writes the entries that come from nonlocal terms, where the sparse part has just been taken.</summary>
    public Action<Border>? Nonlocal { get; set; }

    /// <summary>Takes new values, once the sparse part has its own. False if one is not finite.</summary>
    public bool Update(Jacobian sparse)
    {
        double[][] all = [.. Columns, .. Rows, .. Corner];
        Array.ForEach(all, Array.Clear);
        foreach ((int number, Gauge gauge) in Gauges.Index())
        {
            gauge.Load.CopyTo(Columns[Count - Gauges.Length + number], 0);
            gauge.Weights.CopyTo(Rows[Count - Gauges.Length + number], 0);
        }

        Nonlocal?.Invoke(this);
        int[] homed = [.. Enumerable.Range(0, Count).Where(unknown => Homes[unknown] >= 0)];
        Array.ForEach(homed, unknown => TakeOut(sparse, unknown));
        Array.ForEach(homed, MoveToCorner);
        return all.All(entries => double.IsFinite(System.Numerics.Tensors.TensorPrimitives.Sum<double>(entries)));
    }

    /// <summary>The border of Jᵀ with the present values. One that an <paramref name="earlier"/> call gave is written over.</summary>
    public Border Transposed(Border? earlier)
    {
        earlier ??= new(Rows[0].Length, Homes, []);
        for (int unknown = 0; unknown < Count; unknown++)
        {
            Rows[unknown].CopyTo(earlier.Columns[unknown], 0);
            Columns[unknown].CopyTo(earlier.Rows[unknown], 0);
            for (int other = 0; other < Count; other++)
            {
                earlier.Corner[other][unknown] = Corner[unknown][other];
            }
        }

        return earlier;
    }

    /// <summary>The sum of the magnitudes of the terms in an unknown's row, at the solution in lane 0.</summary>
    public double SizeOfTerms(int unknown, double[] state, int lanes)
    {
        double OfStates(int row) => Rows[row].Select((entry, column) => Math.Abs(entry * state[column * lanes])).Sum();
        double Size(int other) => Homes[other] >= 0 ? Math.Abs(state[Homes[other] * lanes]) : OfStates(other);
        return OfStates(unknown) + Corner[unknown].Select((entry, other) => entry == 0 ? 0 : Math.Abs(entry) * Size(other)).Sum();
    }

    /// <summary>Moves a home's row and column out of S. What stays there is a diagonal entry, which only keeps σM − S regular.</summary>
    private void TakeOut(Jacobian sparse, int unknown)
    {
        (int home, int[] starts, int[] columns, double[] values) = (Homes[unknown], sparse.Starts, sparse.Columns, sparse.Values);
        for (int entry = starts[home]; entry < starts[home + 1]; entry++)
        {
            Rows[unknown][columns[entry]] += values[entry];
            values[entry] = columns[entry] == home ? sparse.Mass[home] - 1 : 0;
        }

        for (int entry = Array.IndexOf(columns, home); entry >= 0; entry = Array.IndexOf(columns, home, entry + 1))
        {
            int found = Array.BinarySearch(starts, entry), row = found >= 0 ? found : ~found - 1;
            if (row != home)
            {
                Columns[unknown][row] += values[entry];
                values[entry] = 0;
            }
        }
    }

    private void MoveToCorner(int unknown)
    {
        for (int other = 0, home = Homes[unknown]; other < Count; other++)
        {
            Corner[unknown][other] += Columns[other][home];
            Corner[other][unknown] += Rows[other][home];
            (Columns[other][home], Rows[other][home]) = (0, 0);
        }
    }
}
