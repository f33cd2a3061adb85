namespace Reel;

/// <summary>
/// The known standard deviation of an experiment's measurements: one number, or an array of the data that holds them.
/// </summary>
public readonly record struct Deviation
{
    /// <summary>The same deviation for every sample.</summary>
    public Deviation(double value) => Value = value;

    /// <summary>The deviations in the array of that name.</summary>
    public Deviation(string array) => Array = array;

    /// <summary>The number; null if an array holds the deviations.</summary>
    public double? Value { get; }

    /// <summary>The array's name; null for a number.</summary>
    public string? Array { get; }

    /// <summary>The same deviation for every sample.</summary>
    public static implicit operator Deviation(double value) => new(value);

    /// <summary>The deviations in the array of that name.</summary>
    public static implicit operator Deviation(string array) => new(array);

    /// <summary>The number or the name.</summary>
    public override string ToString() => Array ?? Spelling.Number(Value ?? 0, 15);
}
