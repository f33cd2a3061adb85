using System.Runtime.InteropServices;

namespace Reel.Numerics;

/// <summary>
/// Where a solution and its tangents lie in one array: as [sheet, state, point, lane]. Lane 0 of sheet 0 is the solution,
/// and every other lane is its derivative along one direction. Whatever is linear treats all of them alike.
/// </summary>
/// <param name="States">The unknown arrays: the fields, then the velocities of those of second order in time.</param>
/// <param name="Points">The values in each of them.</param>
/// <param name="LaneCount">1 for plain arrays, or <see cref="Lanes.Count"/> for SIMD lanes.</param>
internal sealed record StateLayout(int States, int Points, int LaneCount)
{
    public int Sheets { get; init; } = 1;

    /// <summary>The lanes at the end of the last sheet that hold no tangent.</summary>
    public int IdleLanes { get; init; }

    /// <summary>The solution and its tangents, counted.</summary>
    public int Solutions => (Sheets * LaneCount) - IdleLanes;

    /// <summary>The state that holds each state's velocity; −1 where it has none.</summary>
    public int[] Velocities { get; init; } = [.. Enumerable.Repeat(-1, States)];

    public StateRole[] Roles { get; init; } = new StateRole[States];

    /// <summary>True if some state has no time derivative.</summary>
    public bool HasConstraints => Array.Exists(Roles, role => role.IsSolved);

    /// <summary>True if some field is a multiplier, whose rows have zeros on the diagonal.</summary>
    public bool IsSaddle => Array.Exists(Roles, role => role is { IsMultiplier: true, IsLumped: false });

    /// <summary>The points whose values are given, and obey no equation.</summary>
    public int[] Prescribed { get; init; } = [];

    /// <summary>The number of equations.</summary>
    public int Rows => States * Points;

    public int SheetLength => Rows * LaneCount;

    public int Length => Sheets * SheetLength;

    /// <summary>The sheets that fill the lanes of one <see cref="Quad"/>.</summary>
    public int SheetsPerQuad => Lanes.Count / LaneCount;

    /// <summary>One state of one sheet, with all its lanes.</summary>
    public Span<double> Part(double[] vector, int state, int sheet = 0) => vector.AsSpan(Start(state, sheet), Points * LaneCount);

    /// <summary>Where a <see cref="Part"/> begins.</summary>
    public int Start(int state, int sheet) => ((sheet * States) + state) * Points * LaneCount;

    /// <summary>This layout with room for so many <see cref="Solutions"/>.</summary>
    public StateLayout Holding(int solutions)
    {
        int sheets = (solutions + LaneCount - 1) / LaneCount;
        return this with { Sheets = sheets, IdleLanes = (sheets * LaneCount) - solutions };
    }

    /// <summary>One state of the solution, for number 0, or of a tangent. Its values are <see cref="LaneCount"/> apart.</summary>
    public Span<double> Lane(double[] vector, int state, int number) => Part(vector, state, number / LaneCount)[(number % LaneCount)..];

    /// <summary>1 in the rows of the states that pass a test, and 0 in the others.</summary>
    public double[] RowsWhere(Func<StateRole, bool> test) => [.. Roles.SelectMany(role => Enumerable.Repeat(test(role) ? 1.0 : 0, Points))];

    /// <summary>A value for each row, repeated for each lane of so many sheets, and padded to whole quads.</summary>
    public double[] Spread(double[] rows, int sheets = 1)
    {
        double[] spread = new double[Lanes.Pad(sheets * SheetLength)];
        for (int at = 0, sheet = 0; sheet < sheets; sheet++)
        {
            foreach (double value in rows)
            {
                spread.AsSpan(at, LaneCount).Fill(value);
                at += LaneCount;
            }
        }

        return spread;
    }

    /// <summary>Zeroes the prescribed points, in all the whole arrays that a vector holds.</summary>
    public void ClearPrescribed(Span<double> vector)
    {
        int length = Points * LaneCount;
        for (int start = 0; Prescribed.Length > 0 && start + length <= vector.Length; start += length)
        {
            foreach (int point in Prescribed)
            {
                for (int lane = 0; lane < LaneCount; lane++)
                {
                    vector[start + (point * LaneCount) + lane] = 0;
                }
            }
        }
    }

    /// <summary>Copies up to <see cref="SheetsPerQuad"/> sheets into quads. Row r goes to quads[stride·places[r]].</summary>
    public void Gather(ReadOnlySpan<double> sheets, int[] places, Span<Quad> quads, int stride)
    {
        if (LaneCount == Lanes.Count)
        {
            ReadOnlySpan<Quad> rows = MemoryMarshal.Cast<double, Quad>(sheets);
            for (int row = 0; row < places.Length; row++)
            {
                quads[stride * places[row]] = rows[row];
            }

            return;
        }

        // Lanes without a sheet repeat the first, so that they stay finite.
        int Start(int lane, int length) => lane * Rows < length ? lane * Rows : 0;
        ReadOnlySpan<double> b = sheets[Start(1, sheets.Length)..];
        ReadOnlySpan<double> c = sheets[Start(2, sheets.Length)..];
        ReadOnlySpan<double> d = sheets[Start(3, sheets.Length)..];
        for (int row = 0; row < places.Length; row++)
        {
            quads[stride * places[row]] = System.Runtime.Intrinsics.Vector256.Create(sheets[row], b[row], c[row], d[row]);
        }
    }

    /// <summary>The reverse of <see cref="Gather"/>.</summary>
    public void Scatter(ReadOnlySpan<Quad> quads, int stride, int[] places, Span<double> sheets)
    {
        if (LaneCount == Lanes.Count)
        {
            Span<Quad> rows = MemoryMarshal.Cast<double, Quad>(sheets);
            for (int row = 0; row < places.Length; row++)
            {
                rows[row] = quads[stride * places[row]];
            }

            return;
        }

        ReadOnlySpan<double> lanes = MemoryMarshal.Cast<Quad, double>(quads);
        for (int lane = 0; lane * Rows < sheets.Length; lane++)
        {
            Span<double> sheet = sheets.Slice(lane * Rows, Rows);
            for (int row = 0; row < sheet.Length; row++)
            {
                sheet[row] = lanes[(Lanes.Count * stride * places[row]) + lane];
            }
        }
    }

    /// <summary>The sheets from <paramref name="first"/> that fill one quad, but none from <paramref name="end"/> on.</summary>
    public Span<double> Group(double[] vector, int first, int end) =>
        vector.AsSpan((first * SheetLength)..(Math.Min(first + SheetsPerQuad, end) * SheetLength));
}
