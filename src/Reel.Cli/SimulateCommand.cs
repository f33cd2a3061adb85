using System.CommandLine;
using System.Globalization;
using Reel.Data;
using Reel.Simulation;
using Reel.Simulation.Experiments;

namespace Reel.Cli;

/// <summary><c>reel simulate</c>.</summary>
internal static class SimulateCommand
{
    public static Command Create()
    {
        Argument<string> model = new("MODEL") { Description = "A .reel file, sintering, nanovoid or a fit.json" };
        Option<string[]> from = new("--from") { HelpName = "DATA", Description = "Start from the first frame of these data, and take the inputs and edges from them" };
        Option<string?> size = new("--size") { HelpName = "NXxNY", Description = "Start from the model's init statements, on a grid of this size: 256, 100x100 or 64x64x64" };
        Option<int?> every = Flags.Count("--every", "Keep every N-th step; by default all");
        Option<string?> output = Flags.Path("--output", "A folder of .npy arrays, or a .npz, .h5 or .pvd file", "-o");
        output.Required = true;
        SimulationFlags flags = new("How many steps to take", "The length of a step", "By default euler, or what suits a fit.json; adaptive and stiff divide each step as they need");
        Command command = new("simulate", "Run a model forward in time.") { model, from, size, every, output };
        flags.AddTo(command);
        command.SetAction(parsed =>
        {
            (string[] paths, string? shape, string target) = (parsed.GetValue(from) ?? [], parsed.GetValue(size), parsed.GetValue(output)!);
            Output.RefuseInput(target, [parsed.GetRequiredValue(model), .. paths]);
            using Terminal terminal = flags.Run.Terminal(parsed);
            (Model loaded, FitResult? fit) = ModelFlags.Load(parsed.GetRequiredValue(model));
            loaded = flags.Model.Apply(parsed, loaded);
            (SimulationOptions options, Diagnostics diagnostics) = (flags.Read(parsed, fit, terminal), new());
            if (loaded.IsExperiment)
            {
                Grid? grid = loaded.System.Experiment!.Domain is { } domain && (shape is not null || paths.Length == 0)
                    ? ExperimentSimulation.Filling(domain, shape is null ? null : Counts(shape))
                    : shape is null ? null : Grid(shape, flags.Data.Read(parsed), fit);
                using Dataset? given = paths.Length == 0 ? null : Caller.Current.Open(paths, flags.Data.Read(parsed));
                using IFrameSink output = Caller.Current.CreateSink(target);
                (Forecast forecast, BoundExperiment bound) = new ExperimentSimulation(
                    options with { Every = parsed.GetValue(every) ?? 1 }, diagnostics, Program.Cancellation).Simulate(loaded, given, grid);
                (Grid mesh, int order) = forecast.Predictor.Mesh;
                string[] arrays = ExperimentOutput.Write(forecast, bound, grid, output);
                Print(new(mesh, bound.Boundaries, order, TimeScheme.Adaptive, forecast.Sets.First().Times, arrays), loaded, target, diagnostics, terminal);
                return;
            }

            options.CheckOrdinary(loaded);
            if (paths.Length > 0 == shape is not null)
            {
                throw new ReelException("give either --from DATA or --size, as in --size 100x100");
            }

            if (options.Steps is null || options.TimeStep is null)
            {
                throw new ReelException($"{(options.Steps is null ? "--steps" : "--dt")} is required, as in --steps 100 --dt 0.01");
            }

            Simulator simulator = new(options with { Every = parsed.GetValue(every) ?? 1, Scheme = options.Scheme ?? fit?.SimulationOptions.Scheme }, diagnostics, Program.Cancellation);
            using Dataset? data = shape is null ? Caller.Current.Open(paths, flags.Data.Read(parsed)) : null;
            using IFrameSink sink = Caller.Current.CreateSink(target);
            Print(data is null ? simulator.Run(loaded, Grid(shape!, flags.Data.Read(parsed), fit), sink) : simulator.Run(loaded, data, sink), loaded, target, diagnostics, terminal);
        });
        return command;
    }

    private static int[] Counts(string shape) => [.. shape.Split('x', 'X', '×', ',').Select(word => int.TryParse(word, CultureInfo.InvariantCulture, out int count)
        ? count
        : throw new ReelException($"--size takes whole numbers, as in 100x100; not '{shape}'"))];

    /// <summary>Steps come from --spacing, else from the fit, else are 1.</summary>
    private static Grid Grid(string shape, DataOptions options, FitResult? fit)
    {
        int[] counts = Counts(shape);
        if (options.Spacing.Keys.FirstOrDefault(axis => axis.Length != 1 || !Reel.Grid.AxisNames.Take(counts.Length).Contains(axis[0])) is string stray)
        {
            throw new ReelException($"--spacing {stray}: a grid of {shape} has no such space axis{(stray == "t" ? "; the time step is --dt" : "")}");
        }

        return new([.. counts.Select((count, a) =>
        {
            Axis fitted = a < fit?.Grid.Rank ? fit.Grid.Axes[a] : new(count, 1);
            string name = $"{Reel.Grid.AxisNames.ElementAtOrDefault(a)}";
            if (options.Spacing.TryGetValue(name, out double step))
            {
                return new Axis(count, step, fitted.Origin);
            }

            return fitted.IsEven || count == fitted.Count
                ? fitted with { Count = count }
                : throw new ReelException($"the fit's axis {name} is uneven, with {fitted.Count} cells; "
                    + $"give that size, or --spacing {name}=STEP for an even axis");
        })]);
    }

    private static void Print(Simulated made, Model model, string target, Diagnostics diagnostics, Terminal terminal) => terminal.Print(
        () => Json.Write(writer =>
        {
            writer.WriteString("output", target);
            writer.Strings("arrays", made.Arrays);
            writer.WriteNumber("frames", made.Times.Length);
            writer.Number("end", made.Times[^1]);
            writer.WriteNumber("space_order", made.SpaceOrder);
            writer.WriteString("time_scheme", SimulationFlags.Word(made.Scheme));
            DiagnosticsJson.Write(writer, diagnostics.All);
        }),
        () => Terminal.Table(
        [
            ["wrote", $"{target}: {Spelling.List(made.Arrays)}"],
            ["t", $"{made.Times.Length} frames from {Spelling.Number(made.Times[0], 6)} to {Spelling.Number(made.Times[^1], 6)}"],
            .. model.IsExperiment ? FitTable.Mesh(model, made.Grid, made.SpaceOrder) :
                [.. FitTable.Axes(made.Grid, made.Boundaries), ["method", $"{SimulationFlags.Word(made.Scheme)}, stencils of order {made.SpaceOrder}"]],
        ]),
        diagnostics.Notes,
        diagnostics.Warnings);
}
