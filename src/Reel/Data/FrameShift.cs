namespace Reel;

/// <summary>How far one frame shows the sample moved from where its run's first frame does, in the units of the grid.</summary>
/// <param name="Run">Counted from 0.</param>
/// <param name="Time">The frame's.</param>
/// <param name="X">Along x.</param>
/// <param name="Y">Along y; 0 if there is no such axis.</param>
/// <param name="Z">Along z; likewise.</param>
public readonly record struct FrameShift(int Run, double Time, double X, double Y, double Z)
{
    internal double this[int axis] => axis == 0 ? X : axis == 1 ? Y : Z;
}
