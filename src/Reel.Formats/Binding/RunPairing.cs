using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>
/// Sorts the arrays of an experiment into runs: by the file or numbered group that holds them, else by their order.
/// </summary>
internal static class RunPairing
{
    /// <summary>For each run, the index of each name's part in it; −1 where it has none.</summary>
    /// <param name="names">The observed names, then the others.</param>
    /// <param name="parts">Each name's arrays.</param>
    /// <param name="observed">How many names are observed. One array of any other name serves all runs.</param>
    public static List<int[]> Pair(IReadOnlyList<string> names, List<Found>[] parts, int observed)
    {
        var runs = new List<((DataFile, string) Home, int[] Parts)>();
        for (int n = 0; n < parts.Length; n++)
        {
            var homes = runs.ToLookup(run => run.Home, run => run.Parts);
            bool byHome = runs.Count == 0
                || ((n < observed || parts[n].Count > 1) && parts[n].Any(part => homes.Contains(HomeOf(part))));
            foreach (var group in Enumerable.Range(0, parts[n].Count).GroupBy(p => byHome ? HomeOf(parts[n][p]) : default))
            {
                int[] members = [.. group];
                int[][] hosts = byHome ? [.. homes[group.Key]] : [.. runs.Select(run => run.Parts)];
                if (hosts.Length == 0 && n < observed)
                {
                    runs.AddRange(members.Select(p =>
                        (group.Key, (int[])[.. parts.Select((_, other) => other == n ? p : -1)])));
                    continue;
                }

                if (members.Length != hosts.Length && (n < observed || members.Length > 1 || hosts.Length == 0))
                {
                    throw new ReelException($"{parts[n][members[0]].Array.File}: {members.Length} arrays for '{names[n]}' cannot be paired "
                        + $"with {hosts.Length} runs; give one for each run, or keep each run's arrays in one file");
                }

                foreach (var (h, host) in hosts.Index())
                {
                    host[n] = members[Math.Min(h, members.Length - 1)];
                }
            }
        }

        return [.. runs.Select(run => run.Parts)];
    }

    /// <summary>In a table, what follows a slash is a unit.</summary>
    private static (DataFile, string) HomeOf(Found found) =>
        (found.File, !found.File.IsTable && found.Members.Count == 0 && found.Array.Group.Any(char.IsAsciiDigit)
            ? found.Array.Group
            : "");
}
