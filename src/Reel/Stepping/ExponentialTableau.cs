using System.Runtime.CompilerServices;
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
internal sealed class ExponentialTableau(int length)
{
    /// <summary>The entries of each row: a₂ to a₅, and then φ₁ and z·(4φ₃ − φ₂) for the error.</summary>
    private static readonly int[] Widths = [1, 2, 3, 4, 2];

    /// <summary>1/3!, 1/4! …: enough of φ₃'s series for ∣z∣ ≤ 1/2.</summary>
    private static readonly double[] Series =
        [.. Enumerable.Range(3, 12).Select(n => 1 / Enumerable.Range(1, n).Aggregate(1.0, (product, k) => product * k))];

    /// <summary>Each row as [quad of modes, entry], so that a combination reads it in one sweep.</summary>
    private readonly Quad[][] real = NewRows(length);
    private Quad[][]? imaginary;
    private bool isComplex;

    /// <summary>What every entry has been multiplied by.</summary>
    private double scale;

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
        (isComplex, scale) = (symbol.Im is not null, step * factor);
        if (symbol.Im is null)
        {
            Fill<RealQuad>(symbol.Re.AsQuads(), symbol.Re.AsQuads(), step);
        }
        else
        {
            imaginary ??= NewRows(length);
            Fill<ComplexQuad>(symbol.Re.AsQuads(), symbol.Im.AsQuads(), step);
        }
    }

    /// <summary>result = Σ entryⱼ·Gⱼ over a row. Gⱼ starts at <paramref name="starts"/>[j] of <paramref name="rates"/>.</summary>
    public void Combine(int row, ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts, Span<Quad> result)
    {
        for (int at = 0; at < result.Length; at++)
        {
            result[at] = Row(row, at, rates, starts);
        }
    }

    /// <summary>
    /// The transpose: result = Σ conj(entry)·Mᵣ down a column, over the rows r that hold it. Mᵣ starts at <paramref name="starts"/>[r].
    /// </summary>
    public void CombineTransposed(int column, ReadOnlySpan<Quad> moves, ReadOnlySpan<int> starts, Span<Quad> result)
    {
        for (int at = 0; at < result.Length; at++)
        {
            Quad sum = Quad.Zero;
            for (int row = column; row < starts.Length; row++)
            {
                sum += Times(row, (at * (row + 1)) + column, moves[starts[row] + at], conjugate: true);
            }

            result[at] = sum;
        }
    }

    /// <summary>
    /// The mean square of the step's error, by Parseval's identity, from the five stages' rates. One part,
    /// (4φ₃ − φ₂)·(D₄ − D₅), tells how far the last stage was from the step's end. It is blind to what changes with time
    /// alone. For that, the corrections of first and second order, e₁ = a₄ − φ₁·G₁ and e₂ = a₅ − a₄, are continued to e₂²/e₁.
    /// </summary>
    public double SquaredError(ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts)
    {
        Quad lags = Quad.Zero, firsts = Quad.Zero, seconds = Quad.Zero;
        for (int at = 0; at < length / Lanes.Count; at++)
        {
            Quad fourth = Row(2, at, rates, starts);
            Quad first = fourth - Times(4, 2 * at, rates[starts[0] + at]);
            Quad second = Row(3, at, rates, starts) - fourth;
            Quad lag = Times(3, (4 * at) + 3, rates[starts[3] + at] - rates[starts[4] + at]) + Times(4, (2 * at) + 1, (1 / scale) * second);
            (lags, firsts, seconds) = (Lanes.Fma(lag, lag, lags), Lanes.Fma(first, first, firsts), Lanes.Fma(second, second, seconds));
        }

        // A real transform keeps half of the modes.
        double e2 = Vector256.Sum(seconds);
        return 2 * (Vector256.Sum(lags) + (e2 * double.MinNumber(1, e2 / Vector256.Sum(firsts))));
    }

    private static Quad[][] NewRows(int length) =>
        [.. Widths.Select(entries => new Quad[entries * (length / Lanes.Count)])];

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

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Quad Times(int row, int entry, Quad modes, bool conjugate = false)
    {
        Quad product = Lanes.At(real[row], entry) * modes;
        modes = conjugate ? -modes : modes;
        return isComplex
            ? Lanes.Fma(Lanes.At(imaginary![row], entry), Vector256.Shuffle(modes, Vector256.Create(1, 0, 3, 2)), product)
            : product;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Quad Row(int row, int at, ReadOnlySpan<Quad> rates, ReadOnlySpan<int> starts)
    {
        Quad sum = Quad.Zero;
        for (int j = 0; j <= row; j++)
        {
            sum += Times(row, (at * (row + 1)) + j, rates[starts[j] + at]);
        }

        return sum;
    }

    private void Fill<T>(ReadOnlySpan<Quad> re, ReadOnlySpan<Quad> im, double step)
        where T : struct, INumber<T>
    {
        Span<T> entries = new T[Widths.Sum()];
        for (int at = 0; at < re.Length; at++)
        {
            FillEntries(T.Of(step * re[at], step * im[at]), entries);
            for (int row = 0, entry = 0; row < Widths.Length; row++)
            {
                Span<Quad> own = real[row].AsSpan(at * Widths[row], Widths[row]);
                for (int j = 0; j < own.Length; j++, entry++)
                {
                    own[j] = scale * entries[entry].Re;
                    if (typeof(T) == typeof(ComplexQuad))
                    {
                        imaginary![row][(at * own.Length) + j] = scale * entries[entry].Im;
                    }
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
        (entries[10], entries[11]) = (phi1, lastZ);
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
