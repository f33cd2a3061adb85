using System.Globalization;
using Google.Protobuf;
using Onnx;
using static Onnx.TensorProto.Types;

namespace Reel.Onnx;

/// <summary>An ONNX graph under construction. A value is its name; equal nodes and constants are made once.</summary>
internal sealed class GraphBuilder(string name, OnnxPrecision precision)
{
    /// <summary>Old enough for the runtimes and checkers that distributions ship.</summary>
    private const int OperatorSet = 17, IrVersion = 8;

    private readonly GraphProto graph = new() { Name = name };
    private readonly Dictionary<string, string> made = [];

    public OnnxPrecision Precision => precision;

    private int RealType => (int)(precision == OnnxPrecision.Float32 ? DataType.Float : DataType.Double);

    /// <summary>Declares an input of real numbers. Each dimension is a number, or the name of a size that is left open.</summary>
    public string Input(string input, params string[] shape)
    {
        graph.Input.Add(Declare(input, shape));
        return input;
    }

    /// <summary>Declares a vector input that the caller may leave out.</summary>
    public string Input(string input, double[] byDefault)
    {
        TensorProto tensor = Reals(byDefault);
        tensor.Name = input;
        tensor.Dims.Add(byDefault.Length);
        graph.Initializer.Add(tensor);
        return Input(input, $"{byDefault.Length}");
    }

    public void Output(string output, string value, params string[] shape)
    {
        graph.Output.Add(Declare(output, shape));
        graph.Node.Add(new NodeProto { OpType = "Identity", Input = { value }, Output = { output } });
    }

    /// <summary>A real scalar.</summary>
    public string Number(double value) => Constant(value.ToString("R", CultureInfo.InvariantCulture), () => Reals(value));

    /// <summary>A vector of real numbers.</summary>
    public string Numbers(double[] values) => Constant($"({string.Join(',', values.Select(BitConverter.DoubleToInt64Bits))})", () =>
    {
        TensorProto tensor = Reals(values);
        tensor.Dims.Add(values.Length);
        return tensor;
    });

    /// <summary>
    /// A vector of polynomials' coefficients. What float32 cannot hold beside the largest is rounding, and becomes 0.
    /// </summary>
    public string Coefficients(double[] values)
    {
        const double Rounding = 1e-14;
        double least = precision == OnnxPrecision.Float32 ? Rounding * values.Max(Math.Abs) : 0;
        return Numbers([.. values.Select(value => Math.Abs(value) < least ? 0 : value)]);
    }

    /// <summary>An int64 scalar.</summary>
    public string Whole(long value) => Constant($"#{value}", () => new() { DataType = (int)DataType.Int64, Int64Data = { value } });

    /// <summary>An int64 vector.</summary>
    public string Wholes(params IEnumerable<long> values) =>
        Constant($"[{string.Join(',', values)}]", () => new() { DataType = (int)DataType.Int64, Dims = { values.Count() }, Int64Data = { values } });

    public string Node(string op, params string[] inputs) => Node(op, inputs, null);

    /// <summary>A node that works along an axis.</summary>
    public string Along(int axis, string op, params string[] inputs) => Node(op, inputs, ("axis", axis));

    public string ToReal(string value) => Node("Cast", [value], ("to", RealType));

    /// <summary>To int64, rounding towards 0.</summary>
    public string ToWhole(string value) => Node("Cast", [value], ("to", (int)DataType.Int64));

    /// <summary>The file's bytes.</summary>
    public byte[] Finish(string description, IEnumerable<KeyValuePair<string, string>> metadata) => new ModelProto
    {
        IrVersion = IrVersion,
        OpsetImport = { new OperatorSetIdProto { Version = OperatorSet } },
        ProducerName = "Reel",
        ProducerVersion = typeof(Model).Assembly.GetName().Version!.ToString(3),
        DocString = description,
        Graph = graph,
        MetadataProps = { metadata.Select(entry => new StringStringEntryProto { Key = entry.Key, Value = entry.Value }) },
    }.ToByteArray();

    /// <summary>A number that became 0 or infinite would change the model without a sign.</summary>
    private static float Narrowed(double value) => value == 0 || !double.IsFinite(value) || float.IsNormal((float)value)
        ? (float)value
        : throw new ReelException(
            $"cannot export: the graph needs the number {Spelling.Number(value)}, which float32 cannot hold; "
                + $"use {OptionName.Precision.Is(OnnxPrecision.Float64)}, or other units");

    private TensorProto Reals(params double[] values) => precision == OnnxPrecision.Float32
        ? new() { DataType = RealType, FloatData = { values.Select(Narrowed) } }
        : new() { DataType = RealType, DoubleData = { values } };

    private ValueInfoProto Declare(string value, string[] shape) => graph.Input.Concat(graph.Output).Any(other => other.Name == value)
        ? throw new ReelException($"cannot export: the graph needs the name '{value}' for itself; give that field or input another")
        : new()
        {
            Name = value,
            Type = new()
            {
                TensorType = new()
                {
                    ElemType = RealType,
                    Shape = new() { Dim = { shape.Select(size => long.TryParse(size, out long count) ? new() { DimValue = count } : new TensorShapeProto.Types.Dimension { DimParam = size }) } },
                },
            },
        };

    private string Constant(string key, Func<TensorProto> make) => Once(key, "Constant", value =>
    {
        TensorProto tensor = make();
        tensor.Name = value;
        graph.Initializer.Add(tensor);
    });

    private string Node(string op, string[] inputs, (string Name, int Value)? attribute) => Once($"{op} {attribute} {string.Join(' ', inputs)}", op, value =>
    {
        graph.Node.Add(new NodeProto { OpType = op, Input = { inputs }, Output = { value } });
        if (attribute is (string key, int number))
        {
            graph.Node[^1].Attribute.Add(new AttributeProto { Name = key, Type = AttributeProto.Types.AttributeType.Int, I = number });
        }
    });

    /// <summary>No name in a model holds a slash, so ours cannot clash with the user's.</summary>
    private string Once(string key, string kind, Action<string> add)
    {
        if (!made.TryGetValue(key, out string? value))
        {
            made[key] = value = $"/{kind}_{made.Count}";
            add(value);
        }

        return value;
    }
}
