using System.Numerics;
using Reel.Data;
using Reel.Streaming;

namespace Reel;

/// <summary>
/// Learns from a running simulation, in memory that does not grow with the run. For each frame, <c>Put</c> every field and then
/// <see cref="Push"/>. The first frames settle the discretisation and the Taylor centre. One thread may use it at a time.
/// </summary>
public sealed class Learner : IDisposable
{
    private readonly StreamSetup setup;
    private readonly string[] names;

    /// <summary>Which slots the frame that is being filled has been given.</summary>
    private readonly bool[] given;
    private StreamState? stream;

    /// <summary>The time of a frame that was refused, and has not been pushed again.</summary>
    private double? refused;

    /// <summary>
    /// Starts an empty stream. Any method but trajectory will do. Auto takes weak where no stencil matches the solver, else
    /// sample on a large grid, else exact.
    /// </summary>
    /// <exception cref="ReelException">The options or the grid do not suit the model.</exception>
    public Learner(Model model, Grid grid, FitOptions? options = null)
        : this(new(
            model ?? throw new ArgumentNullException(nameof(model)),
            grid ?? throw new ArgumentNullException(nameof(grid)),
            options ?? new(),
            Extent.Whole(grid),
            default,
            null))
    {
    }

    internal Learner(StreamSetup setup) =>
        (this.setup, stream, names, given) =
            (setup, new(setup), [.. setup.Model.Fields, .. setup.Model.Inputs], new bool[setup.Model.System.Slots]);

    /// <summary>How many frames have been pushed.</summary>
    public long Frames => StreamState.Frames;

    internal Block Block => setup.Block;

    private StreamState StreamState => stream ?? throw new ObjectDisposedException(nameof(Learner));

    /// <summary>Starts an empty stream at points that stay in place, such as the nodes or the cell centres of a mesh.</summary>
    /// <param name="model">The model.</param>
    /// <param name="rank">The number of axes, 1 to 3.</param>
    /// <param name="coordinates">Point by point. <c>Put</c> then takes one value for each point.</param>
    /// <param name="options">The method is auto, exact, sample, rapid or weak.</param>
    /// <param name="ghosts">How many of the last points belong to other processes.</param>
    /// <param name="sum">
    /// Replaces each value by its sum over all processes; null for a process alone. All must then push the same times, and ask
    /// for fits together.
    /// </param>
    /// <exception cref="ReelException">The options or the points do not suit the model.</exception>
    public static Learner AtPoints(
        Model model, int rank, ReadOnlySpan<double> coordinates, FitOptions? options = null,
        int ghosts = 0, Action<Span<double>>? sum = null)
    {
        ArgumentNullException.ThrowIfNull(model);
        return new(new StreamSetup(model, new(rank, coordinates, ghosts), options ?? new(), sum is null ? null : sum.Invoke));
    }

    /// <summary>
    /// Gives the next frame a field or an input, with the last axis fastest. What is needed of it is copied at once. NaN marks a hole.
    /// An input that comes with the first frame and not with the second is steady.
    /// </summary>
    /// <exception cref="ReelException">The name is unknown, or the length is not the grid's.</exception>
    public void Put(string name, ReadOnlySpan<double> values) => PutDense(name, values);

    /// <inheritdoc cref="Put(string, ReadOnlySpan{double})"/>
    public void Put(string name, ReadOnlySpan<float> values) => PutDense(name, values);

    /// <summary>Completes the frame, and learns from it.</summary>
    /// <exception cref="ReelException">A field is missing, the time has not grown, or the first frames do not suit the model.</exception>
    public void Push(double time)
    {
        StreamState stream = StreamState;
        if (!double.IsFinite(time) || (stream.Frames > 0 && time <= stream.Time))
        {
            throw new ReelException($"times must be finite and increase, but frame {stream.Frames} has time {Spelling.Number(time, 9)}"
                + (stream.Frames > 0 ? $", after {Spelling.Number(stream.Time, 9)}" : ""));
        }

        for (int slot = 0; slot < given.Length; slot++)
        {
            if (!given[slot] && stream.Steady[slot] is null && !(stream.Frames == 1 && slot >= setup.Model.Fields.Count))
            {
                CountSkipped(time);
                refused = time;
                throw new ReelException($"frame {stream.Frames} has no '{names[slot]}'; put it before the push");
            }
        }

        for (int slot = 0; slot < given.Length && stream.Frames == 1; slot++)
        {
            if (!given[slot])
            {
                stream.MakeSteady(slot);
            }
        }

        Array.Clear(given);
        CountSkipped(time);
        refused = null;
        stream.Push(time);
    }

    /// <summary>Fits the frames so far. The stream can go on afterwards, and later fits are as they would have been.</summary>
    /// <exception cref="ReelException">There are too few frames, or the fit did not converge.</exception>
    public FitResult Fit() => StreamState.Fit();

    /// <summary>
    /// All that has been pushed so far, for <see cref="Restore"/>: the summary and the last few frames, versioned and
    /// checksummed.
    /// </summary>
    public byte[] Checkpoint() => CheckpointFormat.Write(StreamState);

    /// <summary>
    /// Goes back to a checkpoint, so that the frames after it give the answer of an unbroken run. Errors give
    /// <paramref name="name"/>.
    /// </summary>
    /// <exception cref="ReelException">
    /// It is damaged, or was made with another model, grid or options. The learner is then unchanged.
    /// </exception>
    public void Restore(ReadOnlySpan<byte> checkpoint, string name = "the checkpoint")
    {
        StreamState before = StreamState;
        stream = CheckpointFormat.Read(checkpoint, name, setup);
        before.Dispose();
        Array.Clear(given);
        refused = null;
        setup.RankGroup.Rejoin();
    }

    /// <summary>Frees the working memory.</summary>
    public void Dispose()
    {
        stream?.Dispose();
        stream = null;
    }

    internal int SlotOf(ReadOnlySpan<char> name) => Find(names, name, "field or input");

    internal static int Find(string[] names, ReadOnlySpan<char> name, string kind)
    {
        for (int slot = 0; slot < names.Length; slot++)
        {
            if (name.SequenceEqual(names[slot]))
            {
                return slot;
            }
        }

        throw new ReelException($"the model has no {kind} '{name}'; it has {Spelling.List(names)}");
    }

    /// <summary>The array holds the block with its ghost cells.</summary>
    internal void Put<T>(int slot, HostArray<T> array)
        where T : unmanaged, INumberBase<T>
    {
        if (StreamState.Steady[slot] is not null)
        {
            throw new ReelException($"the input '{names[slot]}' did not come with the second frame, so it is steady; "
                + "an input that changes must come with every frame");
        }

        StreamState.Put(slot, array.From(Block.Ghosts - Block.Seen));
        given[slot] = true;
    }

    /// <summary>A host that goes on to a later time has given the refused frame up.</summary>
    private void CountSkipped(double time) => StreamState.Skipped += time > refused ? 1 : 0;

    private void PutDense<T>(string name, ReadOnlySpan<T> values)
        where T : unmanaged, INumberBase<T>
    {
        ArgumentNullException.ThrowIfNull(name);
        Put(SlotOf(name), values.Length == Block.Padded.Product
            ? HostArray<T>.Dense(values, Block.Padded)
            : throw new ReelException($"'{name}' has {values.Length} values, but a frame has {Block.Padded.Product} "
                + (setup.Points is null ? "cells" : "points")));
    }
}
