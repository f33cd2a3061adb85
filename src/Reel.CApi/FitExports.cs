using System.Runtime.InteropServices;
using System.Text;

namespace Reel.CApi;

/// <summary>The functions <c>reel_fit_*</c>.</summary>
internal static unsafe class FitExports
{
    [UnmanagedCallersOnly(EntryPoint = "core_fit_load")]
    public static int Load(byte* message, nint path, nint made) =>
        Host.Guard(message, (path, made), static call => Handles.Add(call.made, () => Read(Host.Text(call.path, "the path"))));

    [UnmanagedCallersOnly(EntryPoint = "core_fit_save")]
    public static int Save(byte* message, nint fit, nint path) =>
        Host.Guard(message, (fit, path), static call => Host.Write(call.path, Encoding.UTF8.GetBytes(Get(call.fit).Result.ToJson())));

    [UnmanagedCallersOnly(EntryPoint = "core_fit_value")]
    public static int Value(byte* message, nint fit, nint name, nint value, nint error) =>
        Host.Guard(message, (fit, name, value, error), static call =>
            Give(Get(call.fit).Result[Host.Text(call.name, "the name")], call.value, call.error));

    [UnmanagedCallersOnly(EntryPoint = "core_fit_json")]
    public static int Json(byte* message, nint fit, nint text) =>
        Host.Guard(message, (fit, text), static call => Host.Place<nint>(call.text, "the place for the text") = Get(call.fit).Json);

    [UnmanagedCallersOnly(EntryPoint = "core_fit_warnings")]
    public static int Warnings(byte* message, nint fit, nint text) =>
        Host.Guard(message, (fit, text), static call => Host.Place<nint>(call.text, "the place for the text") = Get(call.fit).Warnings);

    [UnmanagedCallersOnly(EntryPoint = "core_fit_destroy")]
    public static int Destroy(byte* message, nint fit) =>
        Host.Guard(message, fit, static call => Handles.Destroy<HeldFit>(call, "fit"));

    public static HeldFit Get(nint fit) => Handles.Get<HeldFit>(fit, "fit");

    private static HeldFit Read(string path) => new(FitResult.FromJson(Encoding.UTF8.GetString(Host.Read(path)).TrimStart('\uFEFF'), path));

    private static void Give(ParameterEstimate estimate, nint value, nint error)
    {
        Host.Place<double>(value, "the place for the value") = estimate.Value;
        if (error != 0)
        {
            *(double*)error = estimate.StandardError;
        }
    }
}

/// <summary>A fit, with the texts that the host may point at while it lives.</summary>
internal sealed class HeldFit(FitResult result) : IDisposable
{
    public FitResult Result => result;

    public nint Json { get; } = Marshal.StringToCoTaskMemUTF8(result.ToJson());

    public nint Warnings { get; } = Marshal.StringToCoTaskMemUTF8(string.Join('\n', result.Warnings));

    public void Dispose()
    {
        Marshal.FreeCoTaskMem(Json);
        Marshal.FreeCoTaskMem(Warnings);
    }
}
