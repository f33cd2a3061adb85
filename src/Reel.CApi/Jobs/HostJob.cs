using System.CommandLine;
using System.CommandLine.Invocation;
using Reel.Cli;
using Reel.Data;
using Reel.Formats;

namespace Reel.CApi.Jobs;

/// <summary>A <c>reel_job</c>: one of the command's own subcommands, run on a thread, with the host as its caller.</summary>
internal sealed class HostJob : Caller, IListener, IDisposable
{
    private readonly CancellationTokenSource cancellation = new();
    private readonly Lock reporting = new();
    private readonly Loans loans = new();
    private readonly DataPart[] parts;
    private readonly Keywords keywords;
    private readonly MemorySink sink;
    private readonly Thread thread;
    private readonly string task, modelName;
    private readonly string? modelText;
    private (nint Json, nint Text) result;
    private FitStatus status = new("starting", 0, null);
    private Exception? failure;
    private string json = "";

    /// <exception cref="ReelException">There is no such task, or an option is wrong.</exception>
    public HostJob(string task, string model, DataPart[] parts, string options)
    {
        (this.task, this.parts, sink) = (task, parts, new(loans));
        modelText = IsText(model) ? model : null;
        modelName = modelText is null ? model : model.AsSpan().TrimStart().StartsWith('{') ? "fit.json" : "model";
        Command command = CommandFor(task);
        keywords = new(command);
        ParseResult parsed = Parse(command, [.. keywords.Arguments(options)]);
        thread = new(() => Run(parsed)) { IsBackground = true, Name = "Reel job" };
        thread.Start();
    }

    public override CancellationToken Cancellation => cancellation.Token;

    public override IListener Listener => this;

    public FitStatus Status
    {
        get
        {
            lock (reporting)
            {
                return status;
            }
        }
    }

    public override string? TextOf(string name) => name == modelName ? modelText : null;

    public override Dataset Open(IEnumerable<string> names, DataOptions options) =>
        Dataset.Open([.. names.Select(name => parts.FirstOrDefault(part => part.Name == name) ?? new(name))], options);

    public override IFrameSink CreateSink(string name) => name == MemorySink.Name ? sink : base.CreateSink(name);

    public void Report(FitStatus now)
    {
        lock (reporting)
        {
            status = now;
        }
    }

    public void Print(string json, string text, IEnumerable<string> notes, IEnumerable<string> warnings)
    {
        string[] diagnostics = [.. notes.Select(note => $"note: {note}"), .. warnings.Select(warning => $"warning: {warning}")];
        this.json = json;
        result = (loans.Text(json), loans.Text(string.Join('\n', [text, .. diagnostics.Select(keywords.Translate)])));
    }

    /// <returns>Whether the job has ended.</returns>
    public bool Wait(double seconds) => seconds >= 0
        ? thread.Join(1000 * seconds < int.MaxValue ? (int)Math.Ceiling(1000 * seconds) : Timeout.Infinite)
        : throw new ReelException($"cannot wait for {Spelling.Number(seconds)} seconds");

    public (nint Json, nint Text) Result()
    {
        thread.Join();
        return failure switch
        {
            null => result,
            ReelException ours => throw new ReelException(ours.Failure, keywords.Translate(ours.Message)),
            IOException => throw new ReelException(failure.Message),
            OutOfMemoryException => throw failure,
            _ => throw new InvalidOperationException($"internal fault; please report it: {failure}"),
        };
    }

    public FitResult Fit()
    {
        _ = Result();
        return task is "simulate" or "validate" ? throw new ReelException($"a job that runs {task} has no fit") : FitResult.FromJson(json);
    }

    public ArrayDescription Array(int index)
    {
        _ = Result();
        return task != "simulate" ? throw new ReelException($"a job that runs {task} has no arrays")
            : index < 0 ? throw new ReelException($"there is no array {index}; they are counted from 0")
            : sink.Arrays.ElementAtOrDefault(index);
    }

    public void Dispose()
    {
        cancellation.Cancel();
        thread.Join();
        cancellation.Dispose();
        sink.Dispose();
        loans.Dispose();
    }

    /// <summary>Every model has an equals sign, and every fit a brace. A path may have them too.</summary>
    private static bool IsText(string model)
    {
        bool namesFile = Path.GetExtension(model) is ".reel" or ".json" or ".sketch" || File.Exists(model);
        return model.Length == 0 || model.Contains('\n') || (model.AsSpan().ContainsAny('=', '{') && !namesFile);
    }

    private static Command CommandFor(string task) => task switch
    {
        "fit" => FitCommand.Create(),
        "simulate" => SimulateCommand.Create(),
        "validate" => ValidateCommand.Create(),
        "report" => ReportCommand.Create(),
        "inspect" => InspectFit(),
        _ => throw new ReelException($"there is no task '{task}'; there are fit, simulate, validate, report and inspect"),
    };

    /// <summary>Of all that the command inspects, a host has only fits to show.</summary>
    private static Command InspectFit()
    {
        Argument<string> name = new("FIT");
        Command command = new("inspect") { name };
        command.SetAction(parsed =>
        {
            using Terminal terminal = new(json: false, quiet: false);
            string fit = parsed.GetRequiredValue(name);
            FitTable.Print(ModelFlags.Load(fit).Fit ?? throw new ReelException($"{fit} is a model, not a fit"), terminal);
        });
        return command;
    }

    private ParseResult Parse(Command command, List<string> arguments)
    {
        string[] data = [.. parts.Select(part => part.Name)];
        if (task == "simulate")
        {
            arguments.AddRange(data.SelectMany(name => (string[])["--from", name]));
            arguments.AddRange(arguments.Contains("--output") ? [] : ["--output", MemorySink.Name]);
            data = [];
        }
        else if (task == "validate" && data.Length == 0)
        {
            throw new ReelException("validate needs data to compare with");
        }

        ParserConfiguration plain = new() { ResponseFileTokenReplacer = null, EnablePosixBundling = false };
        ParseResult parsed = command.Parse([.. arguments, "--", modelName, .. data], plain);
        return parsed.Errors is [.., var last] ? throw new ReelException(keywords.Translate(last.Message.TrimEnd('.'))) : parsed;
    }

    private void Run(ParseResult parsed)
    {
        try
        {
            Current = this;
            OptionSpelling.Current = OptionSpelling.Keywords;
            ((SynchronousCommandLineAction)parsed.Action!).Invoke(parsed);
        }
        catch (Exception error)
        {
            failure = error is AggregateException several ? several.Flatten().InnerExceptions[0] : error;
        }
    }
}
