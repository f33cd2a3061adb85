using System.Text.Json;
using Reel.Inference;
using Reel.Kernels;
using Reel.Methods;
using Reel.Methods.Weak;
using Reel.Models;
using Reel.Passes;
using Reel.Storage;

namespace Reel.Streaming;

/// <summary>
/// Settles the weak form of a stream. The rank whose block changes most runs the pilot by itself, and tells the others.
/// A lone process takes the same way.
/// </summary>
internal static class WindowPilot
{
    private const string Format = "reel-windows";

    /// <summary>
    /// A solver is of higher order in time if central differences leave so many times less unexplained than forward ones.
    /// </summary>
    private const double HigherOrderRatio = 10;

    /// <summary>Six digits are all that the Gram matrices can promise, so a scheme that leaves less is the solver's own.</summary>
    private const double OwnSchemeResidual = 1e-6;

    /// <summary><paramref name="change"/> says how much this block's held frames differ.</summary>
    public static Attempt<RunningSummary> Run(StreamSetup setup, FrameRing held, double change, IReadOnlyList<AlignedBuffer?> steady)
    {
        string? own = setup.RankGroup.HasMost(change) ? Json.Write(json => WriteDecision(setup, held, json), indented: false) : null;
        return Json.Read<Attempt<RunningSummary>>(setup.RankGroup.Broadcast(own), "the pilot's message", Format, 1, message =>
            message.Optional("rejection") is JsonElement reason
                ? new Rejection(reason.GetString()!, message.Word<Failure>("failure"))
                : new RunningWindows(ReadSketch(
                    setup, message), WeakStreamSettings.Read(message.Member("recipe")), held.Depth, setup, steady));
    }

    private static void WriteDecision(StreamSetup setup, FrameRing held, Utf8JsonWriter json)
    {
        json.WriteString("format", Format);
        json.WriteNumber("version", 1);
        Problem problem = new(setup.Model, setup.JobAlone(held), setup.Options) { IsStream = true };
        Attempt<WeakPilot> pilot = WeakPilot.Of(problem);
        if (pilot.IsRejected)
        {
            json.WriteString("rejection", pilot.Rejection.Reason);
            json.WriteString("failure", Spelling.Word(pilot.Rejection.Failure));
            return;
        }

        Digest digest = new WeakMethod().Summarise(problem, Sketch.TaylorOrder);
        json.Object("recipe", () => WeakStreamSettings.Of(problem, pilot.Value).Write(json));
        json.WriteNumber("space_order", digest.Discretisation.SpaceOrder);
        json.WriteString("time_scheme", Spelling.Word(digest.Discretisation.Time));
        json.WriteNumber("taylor_order", digest.Split.Expansion.Order);
        json.Array("centre", digest.Split.Expansion.Centre, json.WriteNumberValue);
        json.Array("levels", digest.Split.Expansion.Levels, json.WriteNumberValue);
        json.Array("bias", digest.Bias!.Zip(StepError(problem, pilot.Value), double.Hypot), json.WriteNumberValue);
        DiagnosticsJson.Write(json, problem.Diagnostics.All);
    }

    /// <summary>
    /// How far the solver's own time steps may move each scalar. A semi-implicit step errs in the first order, mostly by
    /// terms that the model has, so no residual shows it. Forward and central differences differ by about as much.
    /// </summary>
    private static double[] StepError(Problem problem, WeakPilot pilot)
    {
        double[] none = new double[pilot.Values.Length];
        (double left, bool forward) = (pilot.Fit.Solution.Worst, pilot.Discretisation.Time == TimeDifference.Forward);
        if (problem.Options.TimeDifference is not null || left <= OwnSchemeResidual || problem.Noise.Any(level => level.IsWhite))
        {
            return none;
        }

        FitOptions options = problem.Options with
        {
            SpaceOrder = pilot.Discretisation.SpaceOrder,
            TimeDifference = forward ? TimeDifference.Central : TimeDifference.Forward,
        };
        Problem rival = new(problem.Model.Set(pilot.Values), problem.Job with { Diagnostics = new() }, options) { IsStream = true };
        Solution? other = WeakPilot.Of(rival).Value?.Fit.Solution;
        if (other is not { Converged: true } || (!forward && other.Worst > HigherOrderRatio * left))
        {
            return none;
        }

        problem.Diagnostics.Note("discretisation", "the error bars allow for a semi-implicit solver's error in time; "
            + "for another kind, set the time scheme");
        return [.. pilot.Values.Zip(other.Values, (a, b) => Math.Abs(a - b))];
    }

    private static Sketch ReadSketch(StreamSetup setup, JsonElement message)
    {
        double[] Numbers(string key) => [.. message.Items(key).Select(number => number.GetDouble())];
        Split split =
            Split.Of(setup.Model.System, new Expansion(message.Count("taylor_order"), Numbers("centre"), Numbers("levels")));
        Discretisation discretisation =
            new(message.Count("space_order"), message.Word<TimeDifference>("time_scheme"), setup.Block.Boundaries);
        Digest digest = new(split, new(split.Columns, Summary.MostBlocks), setup.Grid, discretisation)
        {
            Bias = Numbers("bias"),
            Noise = new(WeakSummary.NoiseColumns(split.Columns), 1),
        };
        return new(setup.Model, Method.Weak, digest, new("stream")) { Diagnostics = DiagnosticsJson.Read(message) };
    }
}
