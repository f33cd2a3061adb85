using Reel.Data;
using Reel.Formats;

namespace Reel.Cli;

/// <summary>
/// Whoever runs a command: a person at a console, or a program through the C API. The commands reach their inputs and
/// outputs through it, so every option and result serves both. By default, a name is a file's.
/// </summary>
internal class Caller
{
    private static readonly AsyncLocal<Caller?> Running = new();
    private static readonly Caller Files = new();

    /// <summary>The caller of the command that this thread works for.</summary>
    public static Caller Current
    {
        get => Running.Value ?? Files;
        set => Running.Value = value;
    }

    public virtual CancellationToken Cancellation => CancellationToken.None;

    /// <summary>The text of a model or a fit that was given in place of a file; null if the name is not its.</summary>
    public virtual string? TextOf(string name) => null;

    public virtual Dataset Open(IEnumerable<string> names, DataOptions options) => Dataset.Open(names, options);

    /// <summary>Only the console's caller has one, so that the C library needs no ONNX Runtime.</summary>
    public virtual OnnxModel OpenGraph(string path) =>
        throw new ReelException($"{path}: only the reel command runs ONNX graphs; give the fit");

    public virtual IFrameSink CreateSink(string name) => FrameSinks.Create(name);

    /// <summary>Who takes the progress and the result; null to have them printed.</summary>
    public virtual IListener? Listener => null;
}

/// <summary>Takes what a command would print.</summary>
internal interface IListener
{
    void Report(FitStatus status);

    /// <summary>The result in both its forms, the choices that were made, and the reasons to doubt it.</summary>
    void Print(string json, string text, IEnumerable<string> notes, IEnumerable<string> warnings);
}
