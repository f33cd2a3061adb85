namespace Reel.Data.Meshes;

/// <summary>
/// A smooth outline for a mask's staircase: the zeros of a cubic spline through the blurred mask, which is then corrected
/// until the centre of every pixel lies on its own side.
/// </summary>
internal sealed class MaskOutline
{
    /// <summary>The width of the Gaussian blur, in pixels.</summary>
    private const double Blur = 2;

    /// <summary>
    /// How far from 0 the spline is at least, at any pixel; and at one in a strip of one or two pixels, to keep its width.
    /// </summary>
    private const double Margin = 0.01, StripMargin = 0.15;

    private readonly double[][] axes;
    private readonly int[] strides;

    /// <summary>The spline's, one for each pixel: about −1 deep inside, and 1 outside.</summary>
    private readonly double[] coefficients;

    /// <param name="axes">The pixels' centres along each of two or three axes, increasing.</param>
    /// <param name="inside">For each pixel, with the last axis fastest.</param>
    /// <exception cref="ReelException">No pixel is inside, or the mask is no picture.</exception>
    public MaskOutline(double[][] axes, bool[] inside)
    {
        if (axes.Length < 2 || axes.Any(axis => axis.Length < 2))
        {
            throw new ReelException("the domain's mask needs two or three axes, with at least 2 pixels along each");
        }

        if (!inside.Contains(true))
        {
            throw new ReelException("the domain is empty: its condition holds at no pixel; check it against the mask's values");
        }

        this.axes = axes;
        strides = [.. axes.Select((_, axis) => axes.Skip(axis + 1).Aggregate(1, (pixels, next) => pixels * next.Length))];
        IEnumerable<int> Filled(int axis) =>
            Enumerable.Range(0, inside.Length).Where(pixel => inside[pixel]).Select(pixel => Index(pixel, axis));
        Lower = [.. axes.Select((_, axis) => Coordinate(axis, Math.Max(-0.5, Filled(axis).Min() - 2)))];
        Upper = [.. axes.Select((points, axis) => Coordinate(axis, Math.Min(points.Length - 0.5, Filled(axis).Max() + 2)))];

        // A blur G alone would shrink a convex outline by Blur²/2R. G² has √2 times that pull on it, so √2·G − G² has none.
        double[] once = Blurred(Array.ConvertAll(inside, pixel => pixel ? -1.0 : 1));
        coefficients = [.. once.Zip(Blurred(once), (first, second) => ((Math.Sqrt(2) * first) - second) / (Math.Sqrt(2) - 1))];
        KeepSides(inside);
    }

    /// <summary>The least corner of a box round the body. Where the body reaches the picture's rim, the box ends there.</summary>
    public double[] Lower { get; }

    public double[] Upper { get; }

    /// <summary>The standard deviation of the outline's offset, in pixels: a threshold may have put it anywhere within one.</summary>
    public double Doubt { get; } = 1 / Math.Sqrt(12);

    /// <summary>The body, with its outline moved outward by up to about half a pixel.</summary>
    public Solid Solid(double offset = 0) => Meshes.Solid.Where(place =>
    {
        var at = new Vec(Pixel(0, place[0]), Pixel(1, place[1]), axes.Length == 3 ? Pixel(2, place[2]) : 0);
        double Slope(int axis) => axis < axes.Length ? 2 * (Value(at + (Vec.Unit(axis) / 4)) - Value(at - (Vec.Unit(axis) / 4))) : 0;
        return Value(at) - (offset == 0 ? 0 : offset * new Vec(Slope(0), Slope(1), Slope(2)).Length);
    });

    private static double Spline(double distance) =>
        distance < 1 ? (2.0 / 3) - (distance * distance * (1 - (distance / 2))) : (2 - distance) * (2 - distance) * (2 - distance) / 6;

    private int Index(int pixel, int axis) => pixel / strides[axis] % axes[axis].Length;

    private Vec Centre(int pixel) => new(Index(pixel, 0), Index(pixel, 1), axes.Length == 3 ? Index(pixel, 2) : 0);

    /// <summary>The pixel so many further along an axis. Beyond the rim, the picture goes on unchanged.</summary>
    private int Beside(int pixel, int axis, int step) =>
        pixel + ((Math.Clamp(Index(pixel, axis) + step, 0, axes[axis].Length - 1) - Index(pixel, axis)) * strides[axis]);

    private double Coordinate(int axis, double pixel)
    {
        int below = Math.Clamp((int)pixel, 0, axes[axis].Length - 2);
        return double.Lerp(axes[axis][below], axes[axis][below + 1], pixel - below);
    }

    private double Pixel(int axis, double coordinate)
    {
        double[] points = axes[axis];
        int found = Array.BinarySearch(points, coordinate);
        int below = Math.Clamp(found < 0 ? ~found - 1 : found, 0, points.Length - 2);
        return Math.Clamp(below + ((coordinate - points[below]) / (points[below + 1] - points[below])), -4, points.Length + 4);
    }

    private double[] Blurred(double[] picture)
    {
        const int Reach = (int)(3.5 * Blur);
        double[] weights = [.. Enumerable.Range(-Reach, (2 * Reach) + 1).Select(step => Math.Exp(-step * step / (2 * Blur * Blur)))];
        double total = weights.Sum();
        for (int axis = 0; axis < axes.Length; axis++)
        {
            var blurred = new double[picture.Length];
            for (int pixel = 0; pixel < picture.Length; pixel++)
            {
                (int index, double sum) = (Index(pixel, axis), 0);
                for (int step = -Reach; step <= Reach; step++)
                {
                    int within = Math.Clamp(step, -index, axes[axis].Length - 1 - index);
                    sum += weights[step + Reach] * picture[pixel + (within * strides[axis])];
                }

                blurred[pixel] = sum / total;
            }

            picture = blurred;
        }

        return picture;
    }

    /// <summary>Kaczmarz's method: each pixel on the wrong side changes the coefficients round it by the least that mends it.</summary>
    private void KeepSides(bool[] inside)
    {
        bool Differs(int pixel, int axis, int step) => inside[Beside(pixel, axis, step)] != inside[pixel];
        bool InStrip(int pixel, int axis) =>
            (Differs(pixel, axis, -1) && (Differs(pixel, axis, 1) || Differs(pixel, axis, 2)))
            || (Differs(pixel, axis, 1) && Differs(pixel, axis, -2));

        // The last pixels of any round outline are a strip along one axis, but the blur leaves those on their side.
        double Least(int pixel) => Enumerable.Range(0, axes.Length).Any(axis => InStrip(pixel, axis))
            && coefficients[pixel] * (inside[pixel] ? -1 : 1) < -Margin ? StripMargin : Margin;
        var doubtful = Enumerable.Range(0, inside.Length).Where(pixel => coefficients[pixel] * (inside[pixel] ? -1 : 1) < 0.7)
            .Select(pixel => (Sign: inside[pixel] ? -1 : 1, Least: Least(pixel), At: Centre(pixel)))
            .ToArray();
        Span<(int Pixel, double Weight)> buffer = stackalloc (int, double)[64];
        double squares = Math.Pow(0.5, axes.Length);
        bool changed = true;
        for (int sweep = 0; sweep < 100 && changed; sweep++)
        {
            changed = false;
            foreach ((int sign, double least, Vec at) in doubtful)
            {
                double lack = least - (sign * Value(at));
                changed |= lack > least / 2;
                foreach ((int pixel, double weight) in lack > 0 ? Stencil(at, buffer) : [])
                {
                    coefficients[pixel] += sign * lack * weight / squares;
                }
            }
        }
    }

    private double Value(Vec at)
    {
        double sum = 0;
        foreach ((int pixel, double weight) in Stencil(at, stackalloc (int, double)[1 << (2 * axes.Length)]))
        {
            sum += weight * coefficients[pixel];
        }

        return sum;
    }

    /// <summary>The 16 or 64 pixels whose splines reach a place, with their weights.</summary>
    private Span<(int Pixel, double Weight)> Stencil(Vec at, Span<(int Pixel, double Weight)> buffer)
    {
        buffer[0] = (0, 1);
        int count = 1;
        for (int axis = 0; axis < axes.Length; axis++, count *= 4)
        {
            for (int k = 3; k >= 0; k--)
            {
                int index = (int)Math.Floor(at[axis]) - 1 + k;
                (int offset, double weight) =
                    (Math.Clamp(index, 0, axes[axis].Length - 1) * strides[axis], Spline(Math.Abs(at[axis] - index)));
                for (int i = 0; i < count; i++)
                {
                    buffer[(k * count) + i] = (buffer[i].Pixel + offset, buffer[i].Weight * weight);
                }
            }
        }

        return buffer[..count];
    }
}
