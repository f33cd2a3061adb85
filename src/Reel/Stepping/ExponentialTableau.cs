using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using Reel.Numerics;

namespace Reel.Stepping;

/// <summary>
/// Krogstad's method for one state and one length of step, as a Runge-Kutta tableau whose entries differ from mode to mode.
/// With z = hL, the transformed rates Gⱼ of the stages, and Dⱼ = Gⱼ − G₁ − z·aⱼ, the stages move by h times
/// <code>
/// a₂ = φ₁(z/2)/2·G₁          a₄ = φ₁·G₁ + 2φ₂·D₃
/// a₃ = a₂ + φ₂(z/2)·D₂       a₅ = φ₁·G₁ + (2φ₂ − 4φ₃)·(D₂ + D₃) + (4φ₃ − φ₂)·D₄
/// </code>
/// where φ₁(z) = (eᶻ − 1)/z and φₖ₊₁ = (φₖ − 1/k!)/z. The step is a₅.
/// </summary>
/// <param name="length">The doubles in the modes of one array.</param>
/// <param name="hasPairs">True if those are the two parts of complex modes.</param>
internal sealed class ExponentialTableau(int length, bool hasPairs)
{
    /// <summary>The entries are those of a₂ to a₅, row by row, and then φ₁ and z·(4φ₃ − φ₂) for the error.</summary>
    private const int Phi1 = 10, LastTimesZ = 11, Entries = 12;

    /// <summary>1/3!, 1/4! …: enough of φ₃'s series for ∣z∣ ≤ 1/2.</summary>
    private static readonly double[] Series =
        [.. Enumerable.Range(3, 12).Select(n => 1 / Enumerable.Range(1, n).Aggregate(1.0, (product, k) => product * k))];

    /// <summary>As [entry][mode]. Where both parts of a mode have the same real factor, it is kept once.</summary>
    private readonly Quad[][] real = NewEntries(length);
    private Quad[][]? imaginary;
    private Kind kind;

    /// <summary>What every entry has been multiplied by.</summary>
    private double scale;

    private enum Kind
    {
        Real,
        Paired,
        Complex,
    }

    private interface IKind
    {
        static abstract Kind Kind { get; }
    }

    private interface INumber<T>
        where T : struct, INumber<T>
    {
        Quad Re { get; }

        Quad Im { get; }

        static abstract T operator +(T a, T b);

        static abstract T operator -(T a, T b);

        static abstract T operator *(T a, T b);

        static abstract T operator +(T a, double b);

        static abstract T operator *(double a, T b);

        static abstract T Of(Quad re, Quad im);

        T Exp();

        T Reciprocal();
    }

    /// <summary>Fills the tableau for a <paramref name="step"/>, with each entry times <paramref name="factor"/>.</summary>
    public void Fill((double[] Re, double[]? Im) symbol, double step, double factor)
    {
        (kind, scale) = (symbol.Im is not null ? Kind.Complex : hasPairs ? Kind.Paired : Kind.Real, step * factor);
        if (symbol.Im is null)
        {
            Fill<RealQuad>(symbol.Re, symbol.Re, step);
        }
        else
        {
            imaginary ??= NewEntries(length);
            Fill<ComplexQuad>(symbol.Re, symbol.Im, step);
        }
    }

    /// <summary>result = Σ entryⱼ·Gⱼ over a row. Gⱼ starts at <paramref name="starts"/>[j] of <paramref name="rates"/>.</summary>
    public void Combine(int row, ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts, Span<Quad> result) =>
        Sum([Entry(row, 0), Entry(row, 1), Entry(row, 2), Entry(row, 3)], rates, starts[..(row + 1)], 1, result);

    /// <summary>The transpose: result = Σ conj(entry)·Mᵣ down a column. Mᵣ starts at <paramref name="starts"/>[r].</summary>
    public void CombineTransposed(int column, ReadOnlySpan<Quad> moves, ReadOnlySpan<int> starts, Span<Quad> result) =>
        Sum(((ReadOnlySpan<int>)[Entry(0, column), Entry(1, column), Entry(2, column), Entry(3, column)])[column..],
            moves, starts[column..], -1, result);

    /// <summary>
    /// The mean square of the step's error, by Parseval's identity, from the five stages' rates. One part,
    /// (4φ₃ − φ₂)·(D₄ − D₅), tells how far the last stage was from the step's end. It is blind to what changes with time
    /// alone. For that, the corrections of first and second order, e₁ = a₄ − φ₁·G₁ and e₂ = a₅ − a₄, are continued to e₂²/e₁.
    /// </summary>
    public double SquaredError(ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts) => kind switch
    {
        Kind.Real => SquaredError<RealKind>(rates, starts),
        Kind.Paired => SquaredError<PairedKind>(rates, starts),
        _ => SquaredError<ComplexKind>(rates, starts),
    };

    private static int Entry(int row, int column) => (row * (row + 1) / 2) + column;

    private static Quad[][] NewEntries(int length) => [.. Enumerable.Range(0, Entries).Select(_ => new Quad[length / Lanes.Count])];

    /// <summary>φ₁, φ₂ and φ₃. Near 0 their formulas cancel, and the series serves.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static (T, T, T) Phis<T>(T z)
        where T : struct, INumber<T>
    {
        Quad small = Vector256.LessThan((z.Re * z.Re) + (z.Im * z.Im), Vector256.Create(0.25));
        T near3 = default;
        for (int n = small == Quad.Zero ? -1 : Series.Length - 1; n >= 0; n--)
        {
            near3 = (near3 * z) + Series[n];
        }

        T near2 = (near3 * z) + 0.5;
        T inverse = z.Reciprocal();
        T far1 = (z.Exp() + -1) * inverse;
        T far2 = (far1 + -1) * inverse;
        return (Choose(small, (near2 * z) + 1, far1), Choose(small, near2, far2), Choose(small, near3, (far2 + -0.5) * inverse));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static T Choose<T>(Quad mask, T yes, T no)
        where T : struct, INumber<T> =>
        T.Of(Vector256.ConditionalSelect(mask, yes.Re, no.Re), Vector256.ConditionalSelect(mask, yes.Im, no.Im));

    /// <summary>An entry times one quad of modes, with its imaginary part times <paramref name="sign"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Quad Times<T>(ref Quad entries, int entry, nint at, Quad modes, double sign = 1)
        where T : struct, IKind
    {
        if (T.Kind == Kind.Paired)
        {
            Vector128<double> two = Unsafe.Add(ref Unsafe.As<Quad, Vector128<double>>(ref entries), at);
            return Vector256.Shuffle(two.ToVector256Unsafe(), Vector256.Create(0, 0, 1, 1)) * modes;
        }

        Quad product = Unsafe.Add(ref entries, at) * modes;
        return T.Kind == Kind.Real
            ? product
            : Lanes.Fma(sign * Lanes.At(imaginary![entry], at), Vector256.Shuffle(modes, Vector256.Create(1, 0, 3, 2)), product);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Quad Times<T>(int entry, nint at, Quad modes)
        where T : struct, IKind => Times<T>(ref Lanes.At(Lanes.At(real, entry), 0), entry, at, modes);

    /// <summary>The first quad of one array's modes.</summary>
    private ref Quad First(ReadOnlySpan<Quad> modes, int start) => ref MemoryMarshal.GetReference(modes.Slice(start, length / Lanes.Count));

    /// <summary>result = Σ entries·modes, over as many as there are <paramref name="starts"/>.</summary>
    private void Sum(ReadOnlySpan<int> entries, ReadOnlySpan<Quad> modes, ReadOnlySpan<int> starts, double sign, Span<Quad> result)
    {
        switch (kind)
        {
            case Kind.Real:
                Sum<RealKind>(entries, modes, starts, sign, result);
                break;
            case Kind.Paired:
                Sum<PairedKind>(entries, modes, starts, sign, result);
                break;
            default:
                Sum<ComplexKind>(entries, modes, starts, sign, result);
                break;
        }
    }

    /// <summary>Two terms at a time, whose places fit the registers.</summary>
    private void Sum<T>(ReadOnlySpan<int> entries, ReadOnlySpan<Quad> modes, ReadOnlySpan<int> starts, double sign, Span<Quad> result)
        where T : struct, IKind
    {
        ref Quad sums = ref First(result, 0);
        for (int j = 0; j < starts.Length; j += 2)
        {
            int k = Math.Min(j + 1, starts.Length - 1);
            (int one, int other, bool adds, bool isPair) = (entries[j], entries[k], j > 0, k > j);
            ref Quad a = ref real[one][0], b = ref real[other][0], x = ref First(modes, starts[j]), y = ref First(modes, starts[k]);
            for (nint at = 0, quads = length / Lanes.Count; at < quads; at++)
            {
                Quad sum = Times<T>(ref a, one, at, Unsafe.Add(ref x, at), sign);
                sum = isPair ? sum + Times<T>(ref b, other, at, Unsafe.Add(ref y, at), sign) : sum;
                Unsafe.Add(ref sums, at) = adds ? Unsafe.Add(ref sums, at) + sum : sum;
            }
        }
    }

    private double SquaredError<T>(ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts)
        where T : struct, IKind
    {
        ref Quad one = ref First(rates, starts[0]), two = ref First(rates, starts[1]), three = ref First(rates, starts[2]);
        ref Quad four = ref First(rates, starts[3]), five = ref First(rates, starts[4]);
        (Quad lags, Quad firsts, Quad seconds, double unscale) = (default, default, default, 1 / scale);
        for (nint at = 0, quads = length / Lanes.Count; at < quads; at++)
        {
            Quad g1 = Unsafe.Add(ref one, at), g2 = Unsafe.Add(ref two, at), g3 = Unsafe.Add(ref three, at), g4 = Unsafe.Add(ref four, at);
            Quad fourth = Times<T>(3, at, g1) + Times<T>(4, at, g2) + Times<T>(5, at, g3);
            Quad first = fourth - Times<T>(Phi1, at, g1);
            Quad second = Times<T>(6, at, g1) + Times<T>(7, at, g2) + Times<T>(8, at, g3) + Times<T>(9, at, g4) - fourth;
            Quad lag = Times<T>(9, at, g4 - Unsafe.Add(ref five, at)) + Times<T>(LastTimesZ, at, unscale * second);
            (lags, firsts, seconds) = (Lanes.Fma(lag, lag, lags), Lanes.Fma(first, first, firsts), Lanes.Fma(second, second, seconds));
        }

        // A real transform keeps half of the modes.
        double e2 = Vector256.Sum(seconds);
        return 2 * (Vector256.Sum(lags) + (e2 * double.MinNumber(1, e2 / Vector256.Sum(firsts))));
    }

    private void Fill<T>(double[] re, double[] im, double step)
        where T : struct, INumber<T>
    {
        Span<T> entries = new T[Entries];
        int apart = kind == Kind.Paired ? 2 : 1;
        for (int at = 0, mode = 0; mode < length; at++, mode += apart * Lanes.Count)
        {
            Quad own = Vector256.Create(re[mode], re[mode + apart], re[mode + (2 * apart)], re[mode + (3 * apart)]);
            FillEntries(T.Of(step * own, step * Vector256.Create(im, mode)), entries);
            for (int entry = 0; entry < entries.Length; entry++)
            {
                real[entry][at] = scale * entries[entry].Re;
                if (typeof(T) == typeof(ComplexQuad))
                {
                    imaginary![entry][at] = scale * entries[entry].Im;
                }
            }
        }
    }

    private static void FillEntries<T>(T z, Span<T> entries)
        where T : struct, INumber<T>
    {
        // 2ᵏ·φₖ(z) = e^(z/2)·φₖ(z/2) + Σⱼ φⱼ(z/2)/(k − j)!
        (T half1, T half2, T half3) = Phis(0.5 * z);
        T grown = (0.5 * z * half1) + 2;
        T phi1 = 0.5 * grown * half1;
        T phi2 = 0.25 * ((grown * half2) + half1);
        T phi3 = 0.125 * ((grown * half3) + half2 + (0.5 * half1));
        (T middle, T last) = ((2 * phi2) - (4 * phi3), (4 * phi3) - phi2);

        // Each name ends in its stage, and in the Gⱼ that it multiplies.
        T a21 = 0.5 * half1;
        T d21 = -1 * ((z * a21) + 1);
        (T a31, T a32) = (a21 + (half2 * d21), half2);
        (T d31, T d32) = (-1 * ((z * a31) + 1), -1 * z * a32);
        (T a41, T a42, T a43) = (phi1 + (2 * phi2 * d31), 2 * phi2 * d32, 2 * phi2);
        T lastZ = last * z;
        T a51 = phi1 + (middle * (d21 + d31)) - last - (lastZ * a41);
        T a52 = (middle * (d32 + 1)) - (lastZ * a42);
        T a53 = middle - (lastZ * a43);
        (entries[0], entries[1], entries[2]) = (a21, a31, a32);
        (entries[3], entries[4], entries[5]) = (a41, a42, a43);
        (entries[6], entries[7], entries[8], entries[9]) = (a51, a52, a53, last);
        (entries[Phi1], entries[LastTimesZ]) = (phi1, lastZ);
    }

    private readonly struct RealKind : IKind
    {
        public static Kind Kind => Kind.Real;
    }

    private readonly struct PairedKind : IKind
    {
        public static Kind Kind => Kind.Paired;
    }

    private readonly struct ComplexKind : IKind
    {
        public static Kind Kind => Kind.Complex;
    }

    private readonly record struct RealQuad(Quad Re) : INumber<RealQuad>
    {
        public Quad Im => Quad.Zero;

        public static RealQuad operator +(RealQuad a, RealQuad b) => new(a.Re + b.Re);

        public static RealQuad operator -(RealQuad a, RealQuad b) => new(a.Re - b.Re);

        public static RealQuad operator *(RealQuad a, RealQuad b) => new(a.Re * b.Re);

        public static RealQuad operator +(RealQuad a, double b) => new(a.Re + Vector256.Create(b));

        public static RealQuad operator *(double a, RealQuad b) => new(a * b.Re);

        public static RealQuad Of(Quad re, Quad im) => new(re);

        public RealQuad Exp() => new(Decay(Re));

        public RealQuad Reciprocal() => new(Quad.One / Re);

        /// <summary>eˣ for x ≤ 0. Far below rounding, it stays a normal number, which is quicker.</summary>
        public static Quad Decay(Quad x) => Vector256.Exp(Vector256.MaxNative(x, Vector256.Create(-100.0)));
    }

    private readonly record struct ComplexQuad(Quad Re, Quad Im) : INumber<ComplexQuad>
    {
        public static ComplexQuad operator +(ComplexQuad a, ComplexQuad b) => new(a.Re + b.Re, a.Im + b.Im);

        public static ComplexQuad operator -(ComplexQuad a, ComplexQuad b) => new(a.Re - b.Re, a.Im - b.Im);

        public static ComplexQuad operator *(ComplexQuad a, ComplexQuad b) =>
            new((a.Re * b.Re) - (a.Im * b.Im), (a.Re * b.Im) + (a.Im * b.Re));

        public static ComplexQuad operator +(ComplexQuad a, double b) => new(a.Re + Vector256.Create(b), a.Im);

        public static ComplexQuad operator *(double a, ComplexQuad b) => new(a * b.Re, a * b.Im);

        public static ComplexQuad Of(Quad re, Quad im) => new(re, im);

        public ComplexQuad Exp()
        {
            ((Quad sin, Quad cos), Quad size) = (Vector256.SinCos(Im), RealQuad.Decay(Re));
            return new(size * cos, size * sin);
        }

        public ComplexQuad Reciprocal()
        {
            Quad inverse = Quad.One / ((Re * Re) + (Im * Im));
            return new(Re * inverse, -Im * inverse);
        }
    }
}
