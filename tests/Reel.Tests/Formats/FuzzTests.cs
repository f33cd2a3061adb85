using System.Globalization;
using System.Text;
using Reel.Data;
using Reel.Data.Meshes;
using Reel.Formats;

namespace Reel.Tests.Formats;

/// <summary>
/// Sound input with seeded damage: whatever happens, only a <see cref="ReelException"/> may come out.
/// REEL_FUZZ sets the number of rounds for each parser, and REEL_FUZZ_SEED the first seed.
/// </summary>
public class FuzzTests
{
    private const int LargestSample = 40_000;

    /// <summary>No sample is large, so more than this means that a lying header was believed.</summary>
    private const long MostAllocated = 256 << 20;

    private static readonly int Rounds = Setting("REEL_FUZZ", 400);
    private static readonly int FirstSeed = Setting("REEL_FUZZ_SEED", 0);

    private static readonly string[] DataWords =
        ["0", "1", "-1", "2", "65536", "2147483647", "99999999999999999999", "1e999", "nan", "", " ", "\n", ",", ";", "\t", "\"", "<", ">", "=", "#", "t", "x", "T"];

    private static readonly string[] ModelWords =
    [
        .. DataWords, "(", ")", "[", "]", "^", "**", "-", "/", "*", "u", "eta", "n", "dt(", "dtt(", "dx(", "dxxxxxxxxx(", "lap(", "div(", "grad(", "dot(", "sum(",
        "diff(", "exp(", "min(", "field ", "param ", "const ", "let ", "input ", "init ", "where ", "boundary ", " in ", " and ", "inf", "\u2212", "φ", "\uD800", "1.0D-3",
    ];

    [Theory]
    [MemberData(nameof(Samples.Families), MemberType = typeof(Samples))]
    public void Damaged_files(string family)
    {
        var (folder, cases) = Samples.Of(family);
        var seeds = cases.Select(sample => Samples.Parse(folder, sample.Arguments))
            .Select(sample => (Path: Seed(sample.Paths[0]), sample.Options))
            .Where(sample => FilesOf(sample.Path).Sum(file => new FileInfo(file).Length) is > 0 and < LargestSample)
            .ToList();
        Fuzz(random =>
        {
            var (source, options) = seeds[random.Next(seeds.Count)];
            string name = Directory.Exists(source) ? $"fuzzed_{Path.GetFileName(source)}" : "fuzzed" + Path.GetExtension(source);
            string path = Path.Combine(folder, name);
            var copies = Copy(source, path);
            var (sound, copy) = copies[random.Next(copies.Length)];
            try
            {
                Replace(copy, Damage(File.ReadAllBytes(sound), random, DataWords));
                ReadAll(path, options);
            }
            finally
            {
                Replace(copy, File.ReadAllBytes(sound));
            }
        });
    }

    [Fact]
    public void Damaged_meshes()
    {
        var (folder, cases) = Samples.Of("meshes");
        string[] seeds =
            [.. cases.Select(sample => sample.Arguments).Distinct(), "polyhedra.vtu", "frame1.vtu", "frame1.vtk", "series.xdmf"];
        Fuzz(random =>
        {
            string source = Path.Combine(folder, seeds[random.Next(seeds.Length)]);
            string path = Path.Combine(folder, "fuzzed" + Path.GetExtension(source));
            Replace(path, Damage(File.ReadAllBytes(source), random, DataWords));
            if (random.Next(4) == 0)
            {
                ReadAll(path, new DataOptions());
            }

            Triangulation.Of(MeshFileTests.ReadMesh(path));
        });
    }

    [Fact]
    public void Damaged_models()
    {
        string[] seeds =
        [
            Model.BuiltIn("sintering").Text,
            Model.BuiltIn("nanovoid").Text,
            "field u\nparam a = 0.5\nparam nu = 1 in [0, inf]\ndt(u) = -a*u*dx(u) + nu*dxx(u) where 0 < u and u < 1\nboundary periodic\n",
            "const n = 2\nfield eta[n], u\ninput Q\nparam k = 1\nlet f = sum(eta^2)\nk*dtt(u) = div(exp(-k/u)*grad(u)) + Q\ndt(eta) = diff(f, eta)\ninit u = sin(x)\n",
            "domain x in [0, inf]\nfield u\ninput q held, k(s, r)\ndt(u) = k(u, x)*dxx(u)\nat left: u = q\nat right: u = 0\n",
        ];
        Fuzz(random => Model.Parse(Encoding.UTF8.GetString(Damage(Encoding.UTF8.GetBytes(seeds[random.Next(seeds.Length)]), random, ModelWords))));
    }

    /// <summary>A series is stood for by its first file, and a store by all of itself.</summary>
    private static string Seed(string path) =>
        Directory.Exists(path) && !FileFormats.IsStore(path) ? Directory.GetFiles(path).Min()! : path;

    private static string[] FilesOf(string path)
    {
        var all = new EnumerationOptions { RecurseSubdirectories = true, AttributesToSkip = FileAttributes.ReparsePoint };
        return Directory.Exists(path) ? [.. Directory.GetFiles(path, "*", all).Order()] : File.Exists(path) ? [path] : [];
    }

    /// <summary>Copies a file or a store, unless an earlier round did. Returns each file with its copy.</summary>
    private static (string Sound, string Copy)[] Copy(string source, string path)
    {
        (string Sound, string Copy)[] files = [.. FilesOf(source).Select(file => (file, path + file[source.Length..]))];
        foreach (var (sound, copy) in Directory.Exists(path) ? [] : files)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(copy)!);
            Replace(copy, File.ReadAllBytes(sound));
        }

        return files;
    }

    /// <summary>A new file, since the old one may still be mapped.</summary>
    private static void Replace(string path, byte[] content)
    {
        File.Delete(path);
        File.WriteAllBytes(path, content);
    }

    private static void ReadAll(string path, DataOptions options)
    {
        using var data = Dataset.Open(path, options);
        Inventory.Arrays(data);
        Inventory.Readings(data, options);
        var recording = data.Bind(new DataRequest(["u"], [], NeedsTime: false) { TakesPoints = true }, new Diagnostics());
        recording.Runs[0].Sources[0].Read(recording.Runs[0].Frames - 1, 0, new double[recording.Grid.Cells]);
    }

    private static int Setting(string name, int otherwise) =>
        Environment.GetEnvironmentVariable(name) is { } text ? int.Parse(text, CultureInfo.InvariantCulture) : otherwise;

    private static void Fuzz(Action<Random> round)
    {
        int refused = 0;
        var faults = new Dictionary<string, string>();
        foreach (int seed in Enumerable.Range(FirstSeed, Rounds))
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            var error = Record.Exception(() => round(new Random(seed)));
            long allocated = GC.GetAllocatedBytesForCurrentThread() - before;
            Assert.True(allocated < MostAllocated, $"seed {seed} allocated {allocated >> 20} MiB: {error}");
            refused += error is ReelException ? 1 : 0;
            if (error is not (null or ReelException))
            {
                faults.TryAdd(error.StackTrace!.Split('\n').First(frame => frame.Contains("Reel.")), $"seed {seed}: {error}");
            }
        }

        Assert.True(faults.Count == 0, string.Join('\n', faults.Values));
        Assert.True(Rounds < 100 || (refused > 0 && refused < Rounds), $"the damage is too light or too heavy: {refused} of {Rounds} were refused");
    }

    /// <summary>A few changes, most of them near the start, where the headers are.</summary>
    private static byte[] Damage(byte[] original, Random random, string[] words)
    {
        List<byte> bytes = [.. original];
        for (int changes = random.Next(1, 4); changes > 0 && bytes.Count > 0; changes--)
        {
            int at = (int)(bytes.Count * Math.Pow(random.NextDouble(), random.Next(1, 4))), span = Math.Min(1 << random.Next(6), bytes.Count - at);
            int word = bytes.Skip(at).TakeWhile(letter => char.IsAsciiLetterOrDigit((char)letter)).Count();
            byte[] edge = BitConverter.GetBytes(random.Next(3) == 0 ? random.Next(-1, 9) : (1L << random.Next(64)) - random.Next(2))[..Math.Min(span, 8)];
            (int Removed, byte[] Put) change = random.Next(12) switch
            {
                0 => (bytes.Count - at, []),
                1 => (span, []),
                2 => (0, [.. bytes.Skip(random.Next(bytes.Count)).Take(span)]),
                3 or 4 or 5 => (word, Encoding.UTF8.GetBytes(words[random.Next(words.Length)])),
                6 or 7 => (edge.Length, random.Next(2) == 0 ? edge : [.. Enumerable.Reverse(edge)]),
                8 or 9 => (1, [(byte)(bytes[at] ^ (1 << random.Next(8)))]),
                _ => (1, [(byte)random.Next(256)]),
            };
            bytes.RemoveRange(at, change.Removed);
            bytes.InsertRange(at, change.Put);
        }

        return [.. bytes];
    }
}
