using Reel.Data;

namespace Reel.Inference;

/// <summary>
/// The noise model of one field or input. It rests on roughness: the sixth difference along an axis, which cancels a
/// smooth signal and leaves noise that is independent along that axis at its own size.
/// </summary>
/// <param name="Deviation">The noise's standard deviation. Without <see cref="IsNoisy"/>, an upper bound.</param>
/// <param name="Spread">The standard deviation of the array itself.</param>
/// <param name="IsWhite">True if time and space show the same roughness, as a rough signal would hardly do.</param>
internal readonly record struct NoiseLevel(double Deviation, double Spread, bool IsWhite)
{
    /// <summary>Roughness gives the noise's variance to about this share, however many data there are.</summary>
    public const double VarianceError = 0.1;

    /// <summary>Smaller correlations, and smaller changes with the signal, are within the measurement's own error.</summary>
    public const double Noticeable = 0.2;

    /// <summary>
    /// Two roughnesses within this factor count as equal, since the signal leaks about so much into either.
    /// </summary>
    public const double SameRoughness = 1.12;

    /// <summary>
    /// Two different measures of one noise agree within this factor: its roughness in time and in space, or the loss that it
    /// should give and the loss of a fit.
    /// </summary>
    public const double Agreement = 1.5;

    /// <summary>The order of the difference that measures roughness.</summary>
    public const int RoughnessOrder = 6;

    /// <summary>The noise as a share of the array's spread.</summary>
    public double Share => Spread > 0 ? Deviation / Spread : 0;

    /// <summary>True if the roughness is noise of any kind, and not the signal's own.</summary>
    public bool IsNoisy { get; init; }

    /// <summary>The roughness in time; infinite if there are too few frames.</summary>
    public double InTime { get; init; }

    /// <summary>
    /// The roughness in time at the fourth order over that at the sixth: 1 for independent noise, and more for a
    /// signal.
    /// </summary>
    public double Steepness { get; init; }

    /// <summary>The roughness along the smoothest space axis; infinite if all are too short.</summary>
    public double InSpace { get; init; }

    /// <summary>True if the noise seems to last from frame to frame, so that roughness in time misses a part of it.</summary>
    public bool Persists { get; init; }

    /// <summary>True if neighbouring cells share their noise.</summary>
    public bool IsSmoothInSpace { get; init; }

    /// <summary>The deviation where the signal is lowest, and where it is highest.</summary>
    public (double Low, double High) BySignal { get; init; }

    /// <summary>True if those two differ noticeably.</summary>
    public bool DependsOnSignal =>
        Math.Min(BySignal.Low, BySignal.High) < (1 - Noticeable) * Math.Max(BySignal.Low, BySignal.High);

    /// <summary>The noise's correlation from one frame to the next.</summary>
    public double TimeCorrelation { get; init; }

    /// <summary>The noise's correlation from one cell to the next.</summary>
    public double SpaceCorrelation { get; init; }

    /// <summary>The deviation of the part that is the same in every frame.</summary>
    public double Pattern { get; init; }

    /// <summary>The deviation of a gain that differs from frame to frame.</summary>
    public double Flicker { get; init; }

    /// <summary>The step that the values are rounded to; 0 if none shows.</summary>
    public double Rounding { get; init; }

    /// <summary>True if the noise is little more than the rounding, which nothing then dithers.</summary>
    public bool IsRounding => Rounding > 0 && Deviation < Agreement * Rounding / Math.Sqrt(12);

    /// <summary>The limits at which the array was clipped. The rest describes it once those cells have been restored.</summary>
    public Clipping Clipping { get; init; }

    /// <summary>
    /// The roughness as a share of the change from frame to frame: about what noise adds to a difference quotient.
    /// </summary>
    public double Jitter { get; init; }

    /// <summary>
    /// The second difference in time over the first, both less their noise: about ω·Δt; 0 if noise hides it.
    /// </summary>
    public double Bend { get; init; }

    /// <summary>True if frames are far apart: the change from one to the next itself changes by over half.</summary>
    public bool AreFramesFarApart => Bend > 0.6;

    /// <summary>The deviation where it is largest.</summary>
    public double Largest => Math.Max(Deviation, Math.Max(BySignal.Low, BySignal.High));

    public static NoiseLevel Of(Recording data, int slot) => new NoiseEstimator(data, slot).Level();

    /// <summary>What is known of the noise, under the keys of the JSON.</summary>
    public Dictionary<string, double> Figures() => new(Clipping.Figures())
    {
        ["deviation"] = Deviation,
        ["share"] = Share,
        ["at_low_signal"] = BySignal.Low > 0 ? BySignal.Low : Deviation,
        ["at_high_signal"] = BySignal.High > 0 ? BySignal.High : Deviation,
        ["time_correlation"] = TimeCorrelation,
        ["space_correlation"] = SpaceCorrelation,
        ["fixed_pattern"] = Pattern,
        ["flicker"] = Flicker,
        ["rounding"] = Rounding,
    };

    /// <summary>What is known of the noise, for a note.</summary>
    public string Describe(string name)
    {
        static string Number(double value) => Spelling.Number(value, 2);
        (bool Holds, string Text)[] traits =
        [
            (DependsOnSignal, $"goes from {Number(BySignal.Low)} to {Number(BySignal.High)} as {name} rises"),
            (TimeCorrelation > Noticeable, $"has a correlation of {Number(TimeCorrelation)} from frame to frame"),
            (SpaceCorrelation > Noticeable, $"has a correlation of {Number(SpaceCorrelation)} from cell to cell"),
            (Pattern > 0, $"holds a fixed pattern of {Number(Pattern)}"),
            (Flicker > 0, $"holds a flicker of {Spelling.Percent(Flicker)}"),
            (Rounding > 0, $"holds rounding to steps of {Number(Rounding)}"),
        ];
        string more = Spelling.List(traits.Where(trait => trait.Holds).Select(trait => trait.Text));
        return $"{name} has noise of about {Number(Deviation)}, which is {Spelling.Percent(Share)} of its spread"
            + (more.Length > 0 ? $"; it {more}" : "");
    }
}
