namespace Reel.Kernels;

/// <summary>How derivatives are taken from data.</summary>
/// <param name="SpaceOrder">2, 4, 6 or 8.</param>
/// <param name="Time">Any but <see cref="TimeDifference.Central"/>.</param>
/// <param name="Boundaries">One for each axis.</param>
internal sealed record Discretisation(int SpaceOrder, TimeDifference Time, Boundary[] Boundaries)
{
    public static IReadOnlyList<int> SpaceOrders { get; } = [2, 4, 6, 8];

    /// <summary>The frames, relative to a row's own, that time derivative number <paramref name="derivative"/> reads.</summary>
    public (int First, int Last) Frames(int derivative) => Time switch
    {
        TimeDifference.Forward when derivative == 1 => (0, 1),
        TimeDifference.Backward when derivative == 1 => (-1, 0),
        TimeDifference.Central4 => (-2, 2),
        TimeDifference.Central6 => (-3, 3),
        TimeDifference.Central8 => (-4, 4),
        _ => (-1, 1),
    };

    public static void CheckSpaceOrder(int order)
    {
        if (!SpaceOrders.Contains(order))
        {
            throw new ReelException($"the space order must be 2, 4, 6 or 8, not {order}");
        }
    }
}
