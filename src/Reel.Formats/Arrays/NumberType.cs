using System.Buffers.Binary;
using System.Numerics;
using System.Numerics.Tensors;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Reel.Formats.Arrays;

internal enum NumberKind
{
    Signed,
    Unsigned,
    Float,
}

/// <summary>How one number is stored. <paramref name="Size"/> is in bytes.</summary>
internal readonly unsafe record struct NumberType(NumberKind Kind, int Size, bool BigEndian = false)
{
    public static NumberType Double => new(NumberKind.Float, 8);

    public bool IsSupported => Size is 2 or 4 or 8 || (Size == 1 && Kind != NumberKind.Float) || (Size == 16 && Kind == NumberKind.Float && !BigEndian);

    /// <summary>The routine that fills a span with doubles from an address and a stride in bytes.</summary>
    public delegate*<byte*, long, Span<double>, void> Decoder => (Kind, Size) switch
    {
        (NumberKind.Float, 16) => &DecodeExtended,
        (NumberKind.Float, 8) => DecoderOf<double>(),
        (NumberKind.Float, 4) => DecoderOf<float>(),
        (NumberKind.Float, 2) => DecoderOf<Half>(),
        (NumberKind.Signed, 8) => DecoderOf<long>(),
        (NumberKind.Signed, 4) => DecoderOf<int>(),
        (NumberKind.Signed, 2) => DecoderOf<short>(),
        (NumberKind.Signed, 1) => DecoderOf<sbyte>(),
        (NumberKind.Unsigned, 8) => DecoderOf<ulong>(),
        (NumberKind.Unsigned, 4) => DecoderOf<uint>(),
        (NumberKind.Unsigned, 2) => DecoderOf<ushort>(),
        (NumberKind.Unsigned, 1) => DecoderOf<byte>(),
        _ => throw new InvalidDataException($"numbers of type {this} are not supported"),
    };

    /// <summary>The type that integers are meant as, given NetCDF's attribute _Unsigned in any letter case.</summary>
    public NumberType Meant(string? unsigned) => Kind != NumberKind.Float && bool.TryParse(unsigned, out bool stated)
        ? this with { Kind = stated ? NumberKind.Unsigned : NumberKind.Signed }
        : this;

    /// <summary>A number as HDF5 stores it in this type: rounded to a float, or cut to an integer within the range.</summary>
    public double Narrowed(double value)
    {
        double count = Math.ScaleB(1, 8 * Size), least = Kind == NumberKind.Signed ? -count / 2 : 0;
        return Kind != NumberKind.Float ? Math.Clamp(Math.Truncate(value), least, least + count - 1)
            : Size == 4 ? (float)value
            : Size == 2 ? (double)(Half)value
            : value;
    }

    public double[] Decode(ReadOnlySpan<byte> bytes)
    {
        var values = new double[bytes.Length / Size];
        Decode(bytes, values);
        return values;
    }

    public void Decode(ReadOnlySpan<byte> bytes, Span<double> values)
    {
        fixed (byte* start = bytes[..(values.Length * Size)])
        {
            Decoder(start, Size, values);
        }
    }

    public override string ToString() => Kind switch
    {
        NumberKind.Float => $"float{8 * Size}",
        NumberKind.Signed => $"int{8 * Size}",
        _ => $"uint{8 * Size}",
    };

    private static void DecodeNative<T>(byte* from, long stride, Span<double> values)
        where T : unmanaged, INumberBase<T>
    {
        if (stride == sizeof(T))
        {
            Widen(new ReadOnlySpan<T>(from, values.Length), values);
            return;
        }

        for (int i = 0; i < values.Length; i++, from += stride)
        {
            values[i] = double.CreateTruncating(Unsafe.ReadUnaligned<T>(from));
        }
    }

    [SkipLocalsInit]
    private static void DecodeSwapped<T>(byte* from, long stride, Span<double> values)
        where T : unmanaged, INumberBase<T>
    {
        const int Batch = 512;
        Span<T> batch = stackalloc T[Batch];
        for (int done = 0; done < values.Length; done += Batch)
        {
            var part = batch[..Math.Min(Batch, values.Length - done)];
            byte* first = from + (done * stride);
            for (int i = 0; stride != sizeof(T) && i < part.Length; i++)
            {
                part[i] = Unsafe.ReadUnaligned<T>(first + (i * stride));
            }

            Swap(stride == sizeof(T) ? new ReadOnlySpan<T>(first, part.Length) : part, part);
            Widen<T>(part, values.Slice(done, part.Length));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Widen<T>(ReadOnlySpan<T> from, Span<double> to)
        where T : unmanaged, INumberBase<T>
    {
        if (typeof(T) == typeof(double))
        {
            MemoryMarshal.Cast<T, double>(from).CopyTo(to);
        }
        else
        {
            TensorPrimitives.ConvertTruncating(from, to);
        }
    }

    private static void Swap<T>(ReadOnlySpan<T> from, Span<T> to)
        where T : unmanaged
    {
        if (sizeof(T) == 8)
        {
            BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<T, long>(from), MemoryMarshal.Cast<T, long>(to));
        }
        else if (sizeof(T) == 4)
        {
            BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<T, int>(from), MemoryMarshal.Cast<T, int>(to));
        }
        else
        {
            BinaryPrimitives.ReverseEndianness(MemoryMarshal.Cast<T, short>(from), MemoryMarshal.Cast<T, short>(to));
        }
    }

    /// <summary>x86's long double: a 64-bit significand with its leading one, then a sign and 15 bits of exponent.</summary>
    private static void DecodeExtended(byte* from, long stride, Span<double> values)
    {
        for (int i = 0; i < values.Length; i++, from += stride)
        {
            ulong significand = Unsafe.ReadUnaligned<ulong>(from);
            int top = Unsafe.ReadUnaligned<ushort>(from + 8), exponent = top & 0x7FFF;
            if (exponent != 0 && significand >> 63 == 0)
            {
                throw new ReelException("an array of 16-byte floats is not in x86's format; save it as float64");
            }

            double size = exponent == 0x7FFF && significand << 1 != 0 ? double.NaN : Math.ScaleB(significand, exponent - 16383 - 63);
            values[i] = top > 0x7FFF ? -size : size;
        }
    }

    private delegate*<byte*, long, Span<double>, void> DecoderOf<T>()
        where T : unmanaged, INumberBase<T> => BigEndian && Size > 1 ? &DecodeSwapped<T> : &DecodeNative<T>;
}
