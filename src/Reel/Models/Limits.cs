namespace Reel.Models;

/// <summary>The stated limits on a model. They lie well above real use, and make a runaway model a quick refusal.</summary>
internal static class Limits
{
    public const int Characters = 256 * 1024;
    public const int Statements = 2000;
    public const int Nesting = 200;
    public const int Arrays = 256;
    public const int Parameters = 500;

    /// <summary>Values of all the parameters that have one per run, frame or sensor.</summary>
    public const int Members = 2000;

    public const int DerivativeOrder = 12;

    /// <summary>Terms of one equation after expansion.</summary>
    public const int Terms = 600;

    /// <summary>Cells that nested stencils may reach along an axis.</summary>
    public const int Halo = 64;

    /// <summary>Distinct subexpressions of a model or a compiled program.</summary>
    public const int Nodes = 200_000;

    public static void Check(long count, int limit, string what, Place place)
    {
        if (count > limit)
        {
            throw ReelException.PastLimit(place.Error($"past the limit of {limit} {what}").Message);
        }
    }
}
