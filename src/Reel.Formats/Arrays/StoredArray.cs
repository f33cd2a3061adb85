namespace Reel.Formats.Arrays;

/// <summary>What an axis of a stored array stands for. The first three are the grid's axes, in order.</summary>
internal enum Role
{
    X,
    Y,
    Z,
    Time,
    Run,
    Component,

    /// <summary>The axis numbers samples or sensors, each of which has several coordinates.</summary>
    Sample,
}

/// <summary>What a file itself says about one axis of an array.</summary>
internal sealed record Dimension(Role? Role = null, string? Name = null)
{
    public static Dimension Unknown { get; } = new();

    /// <summary>The coordinates along the axis.</summary>
    public Lazy<double[]>? Points { get; init; }

    public string? Unit { get; init; }

    public Boundary? Boundary { get; init; }

    /// <summary>True for the axis made by stacking files or arrays.</summary>
    public bool Stacked { get; init; }

    /// <summary>True if the points are final, whatever the options say of the axis.</summary>
    public bool Settled { get; init; }

    /// <summary>For an axis of samples, their coordinates.</summary>
    public IReadOnlyList<Dimension> Coordinates { get; init; } = [];

    public static Dimension Of(Role role, double[] points) => new(role) { Points = new(points) };

    public static Dimension OfSamples(IReadOnlyList<Dimension> coordinates) =>
        new(Arrays.Role.Sample) { Coordinates = coordinates };

    /// <summary>An axis whose coordinates are a vector in the same file.</summary>
    public static Dimension Along(Role? role, StoredArray points) => new(role, points.Name) { Points = new(points.ReadVector) };

    public static Dimension Uniform(Role role, int count, double origin, double step) =>
        new(role) { Points = new(() => [.. Enumerable.Range(0, count).Select(i => origin + (i * step))]) };
}

/// <summary>A numeric array in a file, with its shape as the program that saved it shows it.</summary>
internal sealed record StoredArray(string File, string Name, int[] Shape, string Type, Contents Contents)
{
    public IReadOnlyList<Dimension> Dimensions { get; init; } = [.. Shape.Select(_ => Dimension.Unknown)];

    public bool IsComplex { get; init; }

    /// <summary>True for an array that its file marks as the coordinate of an axis.</summary>
    public bool IsScale { get; init; }

    /// <summary>True for an array that is never taken as a coordinate for its name, such as a table's column Ts.</summary>
    public bool IsQuantity { get; init; }

    /// <summary>True for a table without a header, as [row, column].</summary>
    public bool IsBareTable { get; init; }

    /// <summary>True for a table's column without any number, which is used only if it is asked for by name.</summary>
    public bool IsBlank { get; init; }

    /// <summary>True for a .npy array in Fortran order.</summary>
    public bool FirstFastest { get; init; }

    /// <summary>The time of an array that is one frame, if its file states it.</summary>
    public double? Time { get; init; }

    /// <summary>The unit that the file states, such as "hours since 2020-01-01".</summary>
    public string? Unit { get; init; }

    /// <summary>The CF calendar of an array of times.</summary>
    public string? Calendar { get; init; }

    /// <summary>What the cells hold that were never written.</summary>
    public double? Unwritten { get; init; }

    /// <summary>Why the array, though readable, cannot be a field.</summary>
    public string? Unusable { get; init; }

    /// <summary>What to warn of if the array is used as a field on a grid.</summary>
    public string? Caution { get; init; }

    /// <summary>For values that were averaged where nodes coincide, finds what to warn of if they differed.</summary>
    public Func<string?>? Conflict { get; init; }

    /// <summary>True where the layout's own convention settles a tie between axes of one length.</summary>
    public bool TimeUsuallyFirst { get; init; }

    public long Cells => Box.Product(Shape);

    /// <summary>The number of axes longer than 1.</summary>
    public int Rank => Shape.Count(length => length > 1);

    /// <summary>The axis that numbers samples; −1 if there is none.</summary>
    public int SampleAxis => Dimensions.Select(dimension => dimension.Role).ToList().IndexOf(Role.Sample);

    /// <summary>The name without the groups or structs around it.</summary>
    public string Leaf => Name[(Name.LastIndexOf('/') + 1)..];

    /// <summary>The groups or structs around the array, ending in a slash; empty at the top.</summary>
    public string Group => Name[..(Name.LastIndexOf('/') + 1)];

    public string ShapeText => $"[{string.Join(", ", Shape)}]";

    public static int[] CheckedShape(IReadOnlyCollection<long> lengths)
    {
        if (lengths.Count > Limits.Rank)
        {
            throw new InvalidDataException($"an array has {lengths.Count} axes, past the limit of {Limits.Rank}; save it with fewer");
        }

        int[] shape = [.. lengths.Select(length => checked((int)(uint)length))];
        _ = checked(32 * Box.Product(shape.Where(length => length > 0)));
        return shape;
    }

    /// <summary>The array with its axes named by a list such as "t,x,y", if that fits it.</summary>
    public StoredArray WithAxes(string axes) => axes.Split(',') is var names && names.Length == Shape.Length
        ? this with { Dimensions = [.. names.Select(name => new Dimension(AxisNames.RoleOf(name)))] }
        : this;

    public StoredArray With(int axis, Dimension dimension) =>
        this with { Dimensions = [.. Dimensions.Select((other, a) => a == axis ? dimension : other)] };

    public StoredArray Pick(int axis, int index) => this with
    {
        Shape = [.. Shape.Where((_, a) => a != axis)],
        Dimensions = [.. Dimensions.Where((_, a) => a != axis)],
        Contents = new PickedContents(Contents, axis, index),
    };

    /// <summary>The real parts along one axis, through <paramref name="index"/>. Axis −1 gives the one number there.</summary>
    public double[] ReadLine(int axis, int[] index)
    {
        if (axis >= 0 && Shape[axis] > Limits.AxisLength)
        {
            throw new ReelException($"{this} is past the limit of {Limits.AxisLength} points along an axis; save it in parts");
        }

        var line = new Box([.. index.Select((at, a) => a == axis ? 0 : at)], [.. Shape.Select((length, a) => a == axis ? length : 1)]);
        var values = new double[line.Cells];
        using var view = Contents.Open(line);
        view.ReadLine(line.Start, axis, values);
        return values;
    }

    /// <summary>The numbers of a scalar, or of an array with one axis longer than 1.</summary>
    public double[] ReadVector() => Cells == 0 ? [] : ReadLine(Array.FindIndex(Shape, length => length > 1), new int[Shape.Length]);

    public override string ToString() => $"{File}: '{Name}' {ShapeText}";
}
