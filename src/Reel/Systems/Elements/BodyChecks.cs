using Reel.Models;

namespace Reel.Systems.Elements;

/// <summary>Finds what is wrong with a run on a body that is not a box, before anything is simulated.</summary>
internal static class BodyChecks
{
    /// <exception cref="ReelException">Elements cannot hold the run, or its sides leave it open.</exception>
    public static void Check(RunModel run, Diagnostics diagnostics)
    {
        (WeakForm form, ElementSpace space) = (new(run), run.Body.Geometry!.Coarsest);
        (BoundaryPart Part, SideTerms Terms)[] sides = [.. BoundaryPart.Of(form, space).Select(part => (part, new SideTerms(form, part)))];
        foreach (SideCondition unused in run.Conditions.Where((_, number) => !sides.Any(side => side.Part.Conditions.Contains(number))))
        {
            diagnostics.Note("boundary_guess", unused.Where is null
                ? $"the body has no side {unused.Name}, so the condition on line {unused.Place.Line} is not used"
                : throw unused.Place.Error($"this 'where' holds on no part of the side {unused.Name}, or on less than an element of it"));
        }

        CheckInstruments(run);
        CheckTransport(form, [.. sides.SelectMany(side => side.Terms.Values).Select(value => value.Equation)]);
        CheckPieces(form, space, [.. sides.Select(side => side.Part)]);
    }

    private static void CheckInstruments(RunModel run)
    {
        (Geometry geometry, int rank) = (run.Body.Geometry!, run.Body.Rank);
        void Check(Expr e, bool isOutermost)
        {
            Probe probe = Probe.Of(e, rank);
            string? refused = e.Op switch
            {
                Op.Translation => "a shift",
                Op.Projection => "an integral along one axis",
                Op.Blur when run.Body.Symmetry != default => "a blur round an axis",
                Op.Probe when !probe.IsPoint && !(isOutermost && probe.IsFixed) =>
                    "a probe that keeps an axis, if it moves or is inside another operator,",
                _ => null,
            };
            if (refused is not null)
            {
                throw geometry.Place.Error($"{refused} needs a body that is a whole box");
            }

            if (e.Op == Op.Probe && probe is { IsPoint: true, IsFixed: true } && !geometry.Reaches([.. probe.Place.Select(x => x!.Value)]))
            {
                throw geometry.Place.Error(
                    $"the probe at {Geometry.Spell([.. probe.Place.Select(x => new[] { x!.Value })], 0)} lies outside the domain");
            }

            foreach (Expr arg in (e.Op == Op.Probe ? [probe.Value] : e.Args).Where(arg => arg.Has(Uses.Instruments)))
            {
                Check(arg, isOutermost && !e.ReadsBody);
            }
        }

        run.Samples.Select(set => set.Value).Concat(run.Observed).ToList().ForEach(observed => Check(observed, isOutermost: true));
        run.Starts.Concat(run.Drivers).ToList().ForEach(other => Check(other, isOutermost: false));
    }

    /// <summary>A field that is only carried needs its value where it enters.</summary>
    private static void CheckTransport(WeakForm form, int[] held)
    {
        RunModel run = form.Model;
        foreach ((int state, WeakEquation equation) in form.Equations.Take(run.States).Index())
        {
            bool carried = equation.Flux.Length == 0
                && Expr.Nodes(equation.Source).Any(node => form.Leaf(node) is (int own, >= 0) && own == state);
            if (carried && !held.Contains(state) && !run.Body.Boundaries.Contains(Boundary.NoFlux))
            {
                string name = run.StateNames[state];
                throw run.Places[equation.Field].Error($"{name} is carried, and needs its value on the side where it enters; write "
                    + $"'at {SideCondition.Edge} where ...: {name} = ...', or 'boundary noflux' if nothing enters");
            }
        }
    }

    /// <summary>In a body of several pieces, a state without a time derivative needs something that sets its level in each.</summary>
    private static void CheckPieces(WeakForm form, ElementSpace space, BoundaryPart[] parts)
    {
        (RunModel run, int[] pieces) = (form.Model, space.Mesh.Components());
        Func<Expr, Expr> level = Algebra.Rewriter(Uses.Neighbours, node => form.Leaf(node) is (_, >= 0) ? Expr.Zero : node);
        bool NeedsLevel(int state) => pieces.Max() > 0 && (run.Steady || run.Roles[state].IsSolved) && !run.Roles[state].IsLumped;
        foreach (int state in Enumerable.Range(0, run.States).Where(NeedsLevel))
        {
            bool Sets(Expr e) => !Calculus.LocalSlope(level(e), form.Of(state)).IsZero;
            HashSet<int> set = [.. parts.Where(part => part.Conditions.Any(number => Sets(form.Conditions[number].Balance)))
                .SelectMany(part => part.Facets).Select(facet => pieces[space.Mesh.Boundary[facet].Element])];
            int loose = Array.FindIndex(pieces, piece => !set.Contains(piece));
            bool keepsItsAmount = set.Count == 0 && !run.Roles[state].IsSolved;
            if (loose >= 0 && !keepsItsAmount && !form.Equations.Any(each => each.Basis != Basis.Lumped && Sets(each.Source)))
            {
                string where = Geometry.Spell(space.Volume.Places, loose * space.Volume.PerGroup);
                throw run.Body.Geometry!.Place.Error($"the domain is disconnected, in {pieces.Max() + 1} pieces, "
                    + $"and {run.StateNames[state]} is undetermined in the one at {where}; "
                    + "give it a value on a side of that piece, or leave the piece out");
            }
        }
    }
}
