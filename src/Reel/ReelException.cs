namespace Reel;

/// <summary>Why Reel gave no result.</summary>
public enum Failure
{
    /// <summary>A model, a file or an option is wrong. The command exits with 2.</summary>
    BadInput,

    /// <summary>The fit did not converge, or a simulation blew up. The command exits with 3.</summary>
    NoResult,
}

/// <summary>Reel's own error. Its message names the thing, the cause and, where there is one, the cure.</summary>
public sealed class ReelException : Exception
{
    internal ReelException(string message, Exception? cause = null)
        : this(Failure.BadInput, message, cause)
    {
    }

    internal ReelException(Failure failure, string message, Exception? cause = null)
        : base(message, cause) => Failure = failure;

    /// <summary>Whether the input was wrong, or sound but without a usable result.</summary>
    public Failure Failure { get; }

    /// <summary>True if a model's series or stencils are too large, where smaller ones might do.</summary>
    internal bool IsPastLimit { get; private init; }

    internal static ReelException PastLimit(string message) => new(message) { IsPastLimit = true };
}
