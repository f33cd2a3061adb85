using System.Globalization;
using System.Runtime.InteropServices;

namespace Reel.CApi;

/// <summary>Options as words such as <c>method=sample threads=4</c>, named as the command's flags are.</summary>
internal static class OptionWords
{
    private static readonly string[] Names =
        ["method", "threads", "seed", "space-order", "time-scheme", "taylor-order", "taylor-centre", "ratio", "projection", "beta", "keep", "lambda", "mask", "select"];

    /// <summary><paramref name="allowed"/> narrows the names. The host owns the cores, so the default is one thread.</summary>
    public static FitOptions Read(nint text, string[]? allowed = null)
    {
        FitOptions options = new() { Threads = 1 };
        foreach (string word in (Marshal.PtrToStringUTF8(text) ?? "").Split([' ', ',', '\t', '\n'], StringSplitOptions.RemoveEmptyEntries))
        {
            string[] parts = word.Split('=', 2);
            (string name, string value) = (parts[0].TrimStart('-').Replace('_', '-'), parts.ElementAtOrDefault(1) ?? "");
            options = (allowed ?? Names).Contains(name) ? With(options, name, value)
                : throw new ReelException($"there is no option '{name}'; there are {Spelling.List(allowed ?? Names)}, each as name=value");
        }

        options.Check();
        return options;
    }

    private static FitOptions With(FitOptions options, string name, string value)
    {
        T Number<T>()
            where T : IParsable<T> => T.TryParse(value, CultureInfo.InvariantCulture, out T? number) ? number : throw new ReelException($"the option {name} needs a number, not '{value}'");
        T Word<T>()
            where T : struct, Enum => Spelling.Member<T>(value) ?? throw new ReelException($"the option {name} takes {string.Join('|', Enum.GetValues<T>().Select(Spelling.Word))}, not '{value}'");
        Compression map = options.Compression;
        return name switch
        {
            "method" => options with { Method = Word<Method>() },
            "threads" => options with { Threads = Number<int>() },
            "seed" => options with { Seed = Number<long>() },
            "space-order" => options with { SpaceOrder = Number<int>() },
            "time-scheme" => options with { TimeDifference = value == "euler" ? TimeDifference.Forward : Word<TimeDifference>() },
            "taylor-order" => options with { TaylorOrder = Number<int>() },
            "taylor-centre" => options with { TaylorCentre = Word<TaylorCentre>() },
            "ratio" => options with { Ratio = Number<double>() },
            "projection" => options with { Compression = map with { Projection = Word<Projection>() } },
            "beta" => options with { Compression = map with { Beta = Number<double>() } },
            "keep" => options with { Compression = map with { Keep = Number<double>() } },
            "lambda" => options with { Compression = map with { Lambda = Number<double>() } },
            "mask" => options with { Compression = map with { Mask = Word<Mask>() } },
            _ => options with { Select = value == "" || Number<int>() != 0 },
        };
    }
}
