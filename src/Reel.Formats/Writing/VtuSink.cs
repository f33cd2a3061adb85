namespace Reel.Formats.Writing;

/// <summary>Writes a body's one frame, such as its steady state, as a .vtu file.</summary>
internal sealed class VtuSink(string path) : FrameSink(path)
{
    private readonly AtomicFile file = new(path);

    public override bool HoldsMeshes => true;

    public override void WriteNodes(NodalFrames frames)
    {
        if (frames.Frames > 1)
        {
            throw Unfit();
        }

        AtomicFile.Writing(Output, () => VtuFile.Write(file.Stream, frames, 0));
        Complete();
    }

    public override void Dispose() => file.Dispose();

    protected override void Start(Grid grid, OutputArray[] arrays) => throw Unfit();

    protected override void Store(int frame, int array, ReadOnlySpan<double> cells) => throw Unfit();

    protected override void Finish() => file.Commit();

    private ReelException Unfit() =>
        new($"cannot write {Output}: a .vtu file holds one frame on the mesh of a shape, a mask or 'domain mesh'; write a .pvd series");
}
