using System.Numerics.Tensors;
using System.Runtime.InteropServices;
using Microsoft.ML.OnnxRuntime;
using TensorElementType = Microsoft.ML.OnnxRuntime.Tensors.TensorElementType;

namespace Reel.Onnx;

/// <summary>An array that a graph reads or fills, in the caller's memory.</summary>
internal readonly record struct Port(string Name, Memory<double> Values, long[] Shape);

/// <summary>A graph loaded into ONNX Runtime. Its failures become errors that name the file.</summary>
internal sealed partial class Session : IDisposable
{
    private const string Library = "onnxruntime";

    private readonly InferenceSession session;
    private readonly string name;
    private readonly OnnxPrecision precision;
    private bool disposed;

    public Session(byte[] file, string name, OnnxPrecision precision)
    {
        (this.name, this.precision) = (name, precision);
        Prepare();

        // Its vector loops round their tails differently, so results would depend on how threads share an array.
        using SessionOptions options = new() { IntraOpNumThreads = 1, LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL };
        session = Guarded("load", () => new InferenceSession(file, options));
    }

    public bool Reads(string input) => session.InputMetadata.ContainsKey(input);

    public void Run(Port[] inputs, Port[] outputs)
    {
        ObjectDisposedException.ThrowIf(disposed, typeof(OnnxModel));
        List<OrtValue> values = [];
        try
        {
            values.AddRange(inputs.Concat(outputs).Select(Tensor));
            using RunOptions options = new() { LogSeverityLevel = OrtLoggingLevel.ORT_LOGGING_LEVEL_FATAL };
            Guarded("run", () =>
            {
                session.Run(options, Names(inputs), values[..inputs.Length], Names(outputs), values[inputs.Length..]);
                return true;
            });
            for (int i = 0; i < outputs.Length && precision == OnnxPrecision.Float32; i++)
            {
                TensorPrimitives.ConvertTruncating(values[inputs.Length + i].GetTensorDataAsSpan<float>(), outputs[i].Values.Span);
            }
        }
        finally
        {
            values.ForEach(value => value.Dispose());
        }
    }

    public void Dispose()
    {
        disposed = true;
        session.Dispose();
    }

    /// <summary>
    /// Unless told otherwise before it starts, ONNX Runtime sends usage data to Microsoft. It reads the C library's
    /// environment, which .NET's setter does not reach on Unix. A value that the user has set stands.
    /// </summary>
    private static void Prepare()
    {
        const string Variable = "ORT_DISABLE_TELEMETRY";
        if (OperatingSystem.IsWindows())
        {
            Environment.SetEnvironmentVariable(Variable, Environment.GetEnvironmentVariable(Variable) ?? "1");
        }
        else if (SetVariable(Variable, "1", overwrite: 0) != 0)
        {
            throw new InsufficientMemoryException($"cannot set {Variable}");
        }

        // A failure inside its bindings would also bring down their finalizers.
        if (!NativeLibrary.TryLoad(Library, typeof(InferenceSession).Assembly, null, out _))
        {
            throw new ReelException(
                $"cannot load ONNX Runtime for {RuntimeInformation.RuntimeIdentifier}; "
                + $"keep lib{Library} in the program's folder, {AppContext.BaseDirectory}, and install libstdc++");
        }
    }

    private static string[] Names(Port[] ports) => Array.ConvertAll(ports, port => port.Name);

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetVariable(string name, string value, int overwrite);

    /// <summary>The port's own memory, or a copy in single precision.</summary>
    private OrtValue Tensor(Port port)
    {
        if (precision == OnnxPrecision.Float64)
        {
            return OrtValue.CreateTensorValueFromMemory(OrtMemoryInfo.DefaultInstance, port.Values, port.Shape);
        }

        OrtValue tensor = OrtValue.CreateAllocatedTensorValue(OrtAllocator.DefaultInstance, TensorElementType.Float, port.Shape);
        TensorPrimitives.ConvertTruncating<double, float>(port.Values.Span, tensor.GetTensorMutableDataAsSpan<float>());
        return tensor;
    }

    private T Guarded<T>(string verb, Func<T> action)
    {
        try
        {
            return action();
        }
        catch (OnnxRuntimeException error)
        {
            string cause = error.Message.ReplaceLineEndings(" ");
            throw new ReelException($"{name}: ONNX Runtime cannot {verb} the graph; export it again. It says: {cause}", error);
        }
    }
}
