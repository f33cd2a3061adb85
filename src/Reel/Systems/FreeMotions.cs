using System.Numerics;
using System.Numerics.Tensors;
using Reel.Models;
using Reel.Numerics;

namespace Reel.Systems;

/// <summary>
/// The constants and rigid motions that can be added to the solved states without changing their equations. They are found in the
/// model, so they hold on any mesh and at any state.
/// </summary>
internal sealed class FreeMotions
{
    /// <summary>Every set of up to so many solved states is tried for a constant that they share.</summary>
    private const int MostCombined = 8;

    private readonly StateRole[] roles;

    /// <summary>Those of the whole system, and those of its sparse part, which holds no mean, probe, blur or lumped state.</summary>
    private readonly Move[][] free, locallyFree;

    /// <param name="roles">Those of the states, which are the first arrays.</param>
    /// <param name="rates">The right side of each state's equation.</param>
    /// <param name="conditions">What is zero on the sides.</param>
    /// <param name="mayShift">Tells the axes along which the body may shift, since it has no mirror across them.</param>
    /// <param name="mayTurn">Tells the axes that may turn into one another.</param>
    public FreeMotions(StateRole[] roles, Expr[] rates, Expr[] conditions, Func<int, bool> mayShift, Func<int, bool> mayTurn)
    {
        this.roles = roles;
        Move[][] candidates = [.. Constants(mayShift), .. Rotations(mayTurn)];
        Expr outside = Expr.Uniform(int.MaxValue);
        Func<Expr, Expr> local = Algebra.Rewriter(Uses.Instruments, node => node.Op is Op.Integral or Op.Probe or Op.Blur ? outside : node);
        free = Among(candidates, rates, conditions);
        locallyFree = Among(
            candidates.Where(motion => motion.All(move => !roles[move.State].IsLumped)),
            [.. rates.Select((rate, state) => roles[state].IsLumped ? Expr.Zero : local(rate))],
            [.. conditions.Select(local)]);
    }

    /// <summary>The first guesses without their free motions, which no step changes.</summary>
    public Expr[] Centred(Expr[] starts)
    {
        Expr[] centred = [.. starts];
        foreach ((int state, int axis, _) in free.SelectMany(Gauged))
        {
            bool varies = axis < 0 && centred[state].Has(Uses.Space);
            centred[state] = varies ? centred[state] - new Expr(Op.Integral, value: 1, args: [centred[state]]) : Expr.Zero;
        }

        return centred;
    }

    /// <summary>The border that gives each free motion the mean zero; null if it would be empty.</summary>
    /// <param name="coordinates">Those of the points, as [axis][point].</param>
    /// <param name="volumes">Each point's weight in an integral.</param>
    /// <param name="isHeld">Tells the rows in which a side's condition stands in place of the equation.</param>
    /// <param name="homes">Those of the unknowns that come before.</param>
    public Border? Border(double[][] coordinates, double[] volumes, Func<int, bool> isHeld, int[] homes)
    {
        int points = volumes.Length, rows = roles.Length * points;
        double[] OnRows(IEnumerable<Move> motion, Func<int, double> weight)
        {
            double[] values = new double[rows];
            foreach ((int state, int axis, int sign) in motion)
            {
                for (int point = 0, row = state * points; point < points; point++, row++)
                {
                    values[row] = sign * weight(row) * (axis < 0 ? 1 : coordinates[axis][point] - coordinates[axis][points / 2]);
                }
            }

            return values;
        }

        Gauge[] gauges = [.. free.Select(Gauged).Select(motion =>
            new Gauge(OnRows(motion, row => isHeld(row) ? 0 : 1), OnRows(motion, row => volumes[row % points])))];
        int[] pins = Pins([.. locallyFree.Select(motion => OnRows(motion, row => isHeld(row) ? 0 : volumes[row % points]))]);
        return homes.Length + pins.Length + gauges.Length == 0 ? null : new(rows, [.. homes, .. pins.Except(homes)], gauges);
    }

    /// <summary>Rows that together stop all the motions: the pivots of Gaussian elimination.</summary>
    private static int[] Pins(double[][] motions)
    {
        int[] pins = new int[motions.Length];
        foreach ((int number, double[] motion) in motions.Index())
        {
            int pin = pins[number] = TensorPrimitives.IndexOfMaxMagnitude<double>(motion);
            foreach (double[] later in motions.Skip(number + 1))
            {
                TensorPrimitives.MultiplyAdd<double>(motion, -later[pin] / motion[pin], later, later);
            }
        }

        return pins;
    }

    /// <summary>The derivatives of a coordinate, worked out.</summary>
    private static Expr Straightened(Expr node) => node switch
    {
        { Op: Op.Derivative, Args: [{ Op: Op.Coordinate } x] } => node.Value == 1 && x.Index == node.Index ? 1 : 0,
        { Op: Op.Laplacian, Args: [{ Op: Op.Coordinate }] } => 0,
        { Op: Op.Flux or Op.Dot, Args: [Expr other, { Op: Op.Coordinate } x] } => Algebra.Linear(Op.Derivative, other, x.Index, 1),
        { Op: Op.Dot, Args: [{ Op: Op.Coordinate } x, Expr other] } => Algebra.Linear(Op.Derivative, other, x.Index, 1),
        _ => node,
    };

    /// <summary>The part of a motion whose mean is zero. Of states that share a constant, that is the first.</summary>
    private Move[] Gauged(Move[] motion) => motion[0].Axis < 0 ? [motion.First(move => !roles[move.State].IsLumped)] : motion;

    private IEnumerable<Move[]> Constants(Func<int, bool> mayShift)
    {
        Move[] moves = [.. Enumerable.Range(0, roles.Length)
            .Where(state => roles[state].IsSolved && (roles[state].Component is not (_, int axis) || mayShift(axis)))
            .Select(state => new Move(state, -1, 1))];
        IEnumerable<Move[]> sets = moves.Length > MostCombined
            ? moves.Select(move => new[] { move })
            : Enumerable.Range(1, (1 << moves.Length) - 1).OrderBy(set => BitOperations.PopCount((uint)set))
                .Select(set => moves.Where((_, number) => (set & (1 << number)) != 0).ToArray());
        return sets.Where(set => set.Any(move => !roles[move.State].IsLumped));
    }

    private IEnumerable<Move[]> Rotations(Func<int, bool> mayTurn)
    {
        (int State, int Vector, int Axis)[] components =
        [
            .. from each in roles.Index()
               where each.Item is { IsSolved: true, Component: (_, int axis) } && mayTurn(axis)
               select (each.Index, each.Item.Component!.Value.Vector, each.Item.Component!.Value.Axis),
        ];
        return from a in components
               from b in components
               where a.Vector == b.Vector && a.Axis < b.Axis
               select new Move[] { new(a.State, b.Axis, -1), new(b.State, a.Axis, 1) };
    }

    /// <summary>
    /// A state is fixed by the constraints and the sides alone, whatever it then does to those that evolve. A multiplier is fixed by
    /// what it does to them.
    /// </summary>
    private Move[][] Among(IEnumerable<Move[]> candidates, Expr[] rates, Expr[] conditions)
    {
        List<Move[]> found = [];
        foreach (Move[] motion in candidates)
        {
            if (motion[0].Axis < 0 && found.Exists(smaller => smaller.Intersect(motion).Any()))
            {
                continue;
            }

            Func<Expr, Expr> straighten = Algebra.Rewriter(Uses.Neighbours, Straightened), change = Calculus.Variation(leaf =>
                Algebra.Sum(motion.Where(move => leaf.Equals(Expr.Array(move.State))).Select(move => move.Shape)));
            bool multiplies = motion.Any(move => roles[move.State].IsMultiplier);
            if (rates.Where((_, state) => multiplies || roles[state].IsSolved).Concat(conditions).All(e => straighten(change(e)).IsZero))
            {
                found.Add(motion);
            }
        }

        return [.. found];
    }

    /// <summary>A state changes by a sign, times the coordinate along an axis unless that is −1.</summary>
    private readonly record struct Move(int State, int Axis, int Sign)
    {
        public Expr Shape => Axis < 0 ? Sign : Sign * new Expr(Op.Coordinate, Axis);
    }
}
