using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Reel.CApi;

/// <summary>The functions <c>reel_model_*</c>.</summary>
internal static unsafe class ModelExports
{
    [UnmanagedCallersOnly(EntryPoint = "core_model_parse")]
    public static int Parse(byte* message, nint text, nint made) =>
        Host.Guard(message, (text, made), static call =>
            Handles.Add(call.made, () => new StrongBox<Model>(Read(Host.Text(call.text, "the model's text")))));

    [UnmanagedCallersOnly(EntryPoint = "core_model_set")]
    public static int Set(byte* message, nint model, nint name, double value) =>
        Host.Guard(message, (model, name, value), static call =>
            Change(call.model, own => own.Set(Host.Text(call.name, "the name"), call.value)));

    [UnmanagedCallersOnly(EntryPoint = "core_model_learn")]
    public static int Learn(byte* message, nint model, nint name, int learned) =>
        Host.Guard(message, (model, name, learned), static call => Change(call.model, own => call.learned != 0
            ? own.Free(Host.Text(call.name, "the name"))
            : own.Fix(Host.Text(call.name, "the name"))));

    [UnmanagedCallersOnly(EntryPoint = "core_model_destroy")]
    public static int Destroy(byte* message, nint model) =>
        Host.Guard(message, model, static call => Handles.Destroy<StrongBox<Model>>(call, "model"));

    public static Model Get(nint model) => Handles.Get<StrongBox<Model>>(model, "model").Value!;

    private static Model Read(string text) => Model.BuiltInNames.Contains(text) ? Model.BuiltIn(text) : Model.Parse(text);

    private static void Change(nint model, Func<Model, Model> change) =>
        Handles.Get<StrongBox<Model>>(model, "model").Value = change(Get(model));
}
