namespace Reel.Formats.Arrays;

/// <summary>What people call axes and their coordinates.</summary>
internal static class AxisNames
{
    private static readonly string[] Letters = ["x", "y", "z", "t", "run", "component", "sample"];

    /// <summary>By role, the likeliest first.</summary>
    private static readonly string[][] Usual =
    [
        [.. Spellings("x"), "lon", "longitude", "position"],
        [.. Spellings("y"), "lat", "latitude"],
        [.. Spellings("z")],
        ["t", "time", "times", .. Spellings("t").Skip(1), "timestamp", "tspan", "t_eval", "sim_time", "timevalue", "valid_time"],
        ["run", "runs", "trajectory", "sample", "batch", "realization", "member", "ensemble"],
    ];

    /// <summary>The roles that have points, in the order in which Reel lays out values.</summary>
    public static IReadOnlyList<Role> Coordinates { get; } = [Role.Time, Role.X, Role.Y, Role.Z];

    /// <summary>Sorts roles as run, t, x, y, z and then the others.</summary>
    public static int Position(this Role role) => role is Role.Run or Role.Time ? -(int)role : (int)role;

    public static string Letter(this Role role) => Letters[(int)role];

    public static bool IsSpace(this Role role) => role <= Role.Z;

    /// <summary>
    /// Sorts the names of one axis, the plainest first: t, time, Time, … timestamp, and last T, which may be a
    /// temperature.
    /// </summary>
    public static int Plainness(string name)
    {
        string bare = WithoutUnit(name);
        if (bare == "T" || RoleOf(bare) is not { } role)
        {
            return bare == "T" ? int.MaxValue : int.MaxValue - 1;
        }

        int place = Array.FindIndex(Usual[(int)role], usual => usual.Equals(bare, StringComparison.OrdinalIgnoreCase));
        return (2 * place) + (Usual[(int)role][place] == bare ? 0 : 1);
    }

    /// <summary>The role that a name suggests, in any letter case and with any unit after it.</summary>
    public static Role? RoleOf(string name)
    {
        string bare = WithoutUnit(name);
        int role = Array.FindIndex(Usual, names => names.Contains(bare, StringComparer.OrdinalIgnoreCase));
        return role < 0 ? null : (Role)role;
    }

    /// <summary>An axis as an option names it.</summary>
    public static Role Parse(string name, OptionName option) =>
        RoleOf(name) ?? throw new ReelException($"{option}: '{name}' is not an axis; the axes are t, x, y, z and run");

    /// <summary>"time (s)", "time [s]" and "time/s" are all "time".</summary>
    public static string WithoutUnit(string name) => name.AsSpan().IndexOfAny("([/") is > 0 and var at ? name[..at].Trim() : name.Trim();

    private static string[] Spellings(string a) =>
        [a, a + a, $"{a}-coordinate", $"{a}_coordinate", $"{a}_coord", $"{a}_coords", $"{a}s", $"{a}_grid", $"{a}grid", $"{a}_star", $"grid_{a}"];
}
