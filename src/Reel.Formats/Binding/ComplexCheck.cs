using System.Globalization;
using Reel.Formats.Arrays;

namespace Reel.Formats.Binding;

/// <summary>Lets a complex array pass as real if its imaginary part is only the residue of an FFT.</summary>
internal static class ComplexCheck
{
    private const double Negligible = 1e-4;
    private const int MostCells = 1 << 22;

    public static void Run(Found found, Role?[] roles, string name, Diagnostics diagnostics)
    {
        // A large array is judged by frames spread from its first to its last.
        var array = found.Array;
        int axis = Array.IndexOf(roles, Role.Time), frames = axis < 0 ? 1 : array.Shape[axis];
        int looked = array.Cells <= MostCells || axis < 0 ? 1 : (int)Math.Clamp(MostCells / (array.Cells / frames), 2, frames);
        double real = 0, imaginary = 0;
        for (int i = 0; i < looked; i++)
        {
            var part = looked == 1 ? array : array.Pick(axis, (int)((long)i * (frames - 1) / (looked - 1)));
            real = Math.Max(real, Summary.Of(part).Largest);
            imaginary = Math.Max(imaginary, Summary.Of(part with { Contents = new ImaginaryContents(part.Contents) }).Largest);
        }

        string share = (imaginary == 0 ? 0 : imaginary / real).ToString("G2", CultureInfo.InvariantCulture);
        if (imaginary > Negligible * real)
        {
            throw new ReelException($"{array} is complex, with an imaginary part {share} times the real one; "
                + $"choose a part with {OptionName.Var.Sets(name, $"re:{array.Name}")} or {OptionName.Var.Sets(name, $"im:{array.Name}")}");
        }

        diagnostics.Note("arrays", $"dropped the negligible imaginary part of '{array.Name}' ({share} of the real part)");
    }
}
