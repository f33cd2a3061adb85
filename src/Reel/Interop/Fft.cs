namespace Reel.Interop;

/// <summary>A maker of Fourier transforms of real arrays.</summary>
internal abstract class Fft
{
    public const string Variable = "REEL_FFT";

    private static readonly string[] FftwFiles =
        ["libfftw3.so.3", "libfftw3.so", "libfftw3.3.dylib", "/opt/homebrew/lib/libfftw3.3.dylib", "libfftw3-3.dll"];

    private static readonly Lazy<Fft> Chosen = new(() => Open(Environment.GetEnvironmentVariable(Variable)));

    /// <summary>The back end that REEL_FFT names, else FFTW if it is installed. It is loaded on first use.</summary>
    public static Fft Default => Chosen.Value;

    /// <summary>The library and its version.</summary>
    public abstract string Name { get; }

    /// <summary>What to tell the user if this back end stands in for a missing library.</summary>
    public virtual string? Shortfall => null;

    /// <param name="choice">fftw, mkl, managed or a path; null or empty for FFTW, else managed.</param>
    public static Fft Open(string? choice) => (choice ?? "").ToUpperInvariant() switch
    {
        "" => SharedLibrary.Find(FftwFiles) is { } found
            ? new Fftw(found)
            : new ManagedFft("FFTW was not found, so Fourier transforms are slow; install libfftw3-double3"),
        "MANAGED" => new ManagedFft(null),
        "MKL" => new Fftw(Mkl.Require(Variable)),
        "FFTW" => new Fftw(SharedLibrary.Find(FftwFiles) ?? throw new ReelException(
            $"{Variable}=fftw, but libfftw3.so.3 cannot be loaded; install libfftw3-double3, or give its path")),
        _ => new Fftw(SharedLibrary.Load(choice!, Variable, "fftw, mkl, managed")),
    };

    /// <summary>Plans the transforms of <paramref name="batch"/> arrays at a time, whose last axis varies fastest.</summary>
    public abstract FftPlan Plan(int[] shape, int batch = 1);
}
