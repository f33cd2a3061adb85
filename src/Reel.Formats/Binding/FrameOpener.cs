using Reel.Data;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Gives each window the fastest source that its storage allows, and owns the views behind them.</summary>
internal sealed class FrameOpener(int sourcesPerRun) : IDisposable
{
    /// <summary>Linux allows a process about 65,000 mappings.</summary>
    private const int MostMappings = 20_000;

    private readonly List<View> views = [];
    private readonly SlabCache cache = new(sourcesPerRun);

    public FrameSource Open(Window window, bool onlyRun)
    {
        var contents = window.Array.Contents;
        if (contents.Grain is not { } grain)
        {
            return Hold(window);
        }

        int depth = window.TimeAxis < 0 ? 1 : grain[window.TimeAxis];
        if (onlyRun && (window.TimeAxis < 0 || depth >= window.Array.Shape[window.TimeAxis]))
        {
            return Hold(window);
        }

        bool frameInOneBlock = window.Space.All(space => space.Axis < 0 || grain[space.Axis] >= window.Array.Shape[space.Axis]);
        return contents.Mapped && frameInOneBlock && window.TimeAxis >= 0 && views.Count + window.Frames <= MostMappings
            ? new SeriesFrames([.. Enumerable.Range(0, window.Frames).Select(frame => Hold(window.Part(frame, 1)))])
            : new BlockFrames(window, depth, cache);
    }

    public void Dispose()
    {
        cache.Dispose();
        views.ForEach(view => view.Dispose());
        views.Clear();
    }

    private StridedFrames Hold(Window window)
    {
        views.Add(window.Array.Contents.Open(window.Box));
        return new StridedFrames(views[^1], window);
    }
}
