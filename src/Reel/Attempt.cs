using System.Diagnostics.CodeAnalysis;

namespace Reel;

/// <summary>Why a candidate does not suit the data. It is an error only once no other candidate is left.</summary>
internal sealed record Rejection(string Reason, Failure Failure = Failure.BadInput)
{
    public ReelException ToError() => new(Failure, Reason);

    [DoesNotReturn]
    public void Throw() => throw ToError();
}

/// <summary>What trying a candidate gives: a value, or the reason why there is none.</summary>
internal sealed class Attempt<T>
    where T : class
{
    private Attempt(T? value, Rejection? rejection) => (Value, Rejection) = (value, rejection);

    public T? Value { get; }

    public Rejection? Rejection { get; }

    [MemberNotNullWhen(true, nameof(Rejection))]
    [MemberNotNullWhen(false, nameof(Value))]
    public bool IsRejected => Value is null;

    public static implicit operator Attempt<T>(T value) => new(value, null);

    public static implicit operator Attempt<T>(Rejection rejection) => new(null, rejection);

    /// <exception cref="ReelException">It was rejected.</exception>
    public T OrThrow() => IsRejected ? throw Rejection.ToError() : Value;

    public Attempt<TNext> Then<TNext>(Func<T, Attempt<TNext>> next)
        where TNext : class => IsRejected ? Rejection : next(Value);
}

/// <summary>Makes attempts.</summary>
internal static class Attempt
{
    /// <summary>
    /// Rejects a candidate whose series or stencils grow past a stated limit, which shows only while they are built.
    /// Every other error goes on to the user.
    /// </summary>
    public static Attempt<T> WithinLimits<T>(Func<Attempt<T>> build)
        where T : class
    {
        try
        {
            return build();
        }
        catch (ReelException error) when (error.IsPastLimit)
        {
            return new Rejection(error.Message);
        }
    }
}
