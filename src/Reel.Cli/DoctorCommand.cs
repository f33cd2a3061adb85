using System.CommandLine;
using System.Globalization;
using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.Arm;
using System.Runtime.Intrinsics.X86;
using System.Text;
using System.Text.Json;
using Reel.Interop;
using Reel.Kernels;

namespace Reel.Cli;

/// <summary><c>reel doctor</c>: the FFT, BLAS, sparse solver, SIMD and kernel path in use.</summary>
internal static class DoctorCommand
{
    public static Command Create()
    {
        var json = new Option<bool>("--json") { Description = "Print JSON." };
        var command =
            new Command("doctor", "Show the numerical libraries, the vector instructions and the kernel in use.") { json };
        command.SetAction(parsed =>
        {
            var (facts, warnings) = Examine(Fft.Default, Blas.Default);
            parsed.InvocationConfiguration.Output.WriteLine(parsed.GetValue(json)
                ? Json(facts, warnings)
                : string.Join(Environment.NewLine, facts.Select(
                    fact => string.Create(CultureInfo.InvariantCulture, $"{fact.Key,-9}{fact.Value}"))));
            warnings.ForEach(warning => parsed.InvocationConfiguration.Error.WriteLine($"warning: {warning}"));
        });
        return command;
    }

    private static (List<(string Key, object Value)> Facts, List<string> Warnings) Examine(Fft fft, Blas blas)
    {
        List<(string, object)> facts =
        [
            ("version", typeof(Fft).Assembly.GetName().Version!.ToString(3)),
            ("fft", fft.Name),
            ("blas", blas.Name),
            ("sparse", SparseLibrary.Default?.Name ?? "managed"),
            ("simd", Simd()),
            ("kernel", KernelChoice.Default.Name),
            ("threads", Environment.ProcessorCount),
            ("runtime", $"{RuntimeInformation.FrameworkDescription}, {(RuntimeFeature.IsDynamicCodeCompiled ? "JIT" : "NativeAOT")}"),
            ("platform", RuntimeInformation.RuntimeIdentifier),
        ];
        return (facts, [.. new[] { fft.Shortfall, blas.Shortfall, SparseLibrary.Shortfall }.OfType<string>()]);
    }

    private static string Simd() => Vector<byte>.Count switch
    {
        _ when !Vector.IsHardwareAccelerated => "none",
        64 when X86Base.IsSupported => "AVX-512",
        32 when X86Base.IsSupported => "AVX2",
        16 when X86Base.IsSupported => "SSE",
        16 when AdvSimd.IsSupported => "NEON",
        int bytes => $"{8 * bytes} bits",
    };

    private static string Json(List<(string Key, object Value)> facts, List<string> warnings)
    {
        using var bytes = new MemoryStream();
        using (var writer = new Utf8JsonWriter(bytes, new JsonWriterOptions { Indented = true }))
        {
            writer.WriteStartObject();
            foreach (var (key, value) in facts)
            {
                if (value is int number)
                {
                    writer.WriteNumber(key, number);
                }
                else
                {
                    writer.WriteString(key, (string)value);
                }
            }

            DiagnosticsJson.Write(
                writer, [.. warnings.Select(text => new Diagnostic(Diagnostics.MissingLibrary, DiagnosticLevel.Warning, text))]);
            writer.WriteEndObject();
        }

        return Encoding.UTF8.GetString(bytes.ToArray());
    }
}
