namespace Reel;

/// <summary>How a time derivative is taken from neighbouring frames. A second derivative is always centred.</summary>
public enum TimeDifference
{
    /// <summary>Towards the next frame: exact for data saved at every explicit Euler step.</summary>
    Forward,

    /// <summary>From the frame before: exact for data saved at every implicit Euler step.</summary>
    Backward,

    /// <summary>Centred, of whichever order fits best.</summary>
    Central,

    /// <summary>Centred, over three frames.</summary>
    Central2,

    /// <summary>Centred, over five frames.</summary>
    Central4,

    /// <summary>Centred, over seven frames.</summary>
    Central6,

    /// <summary>Centred, over nine frames.</summary>
    Central8,
}
