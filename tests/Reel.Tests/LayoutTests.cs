using System.Text.RegularExpressions;
using NetArchTest.Rules;
using Reel.Tests.Docs;

namespace Reel.Tests;

/// <summary>
/// Each folder of the library uses only those before it. Public types share one namespace, so types are placed by their
/// files.
/// </summary>
public partial class LayoutTests
{
    private static readonly string[] Order =
    [
        "", "Interop", "Models", "Data", "Kernels", "Numerics", "Systems", "Stepping", "Sensitivity", "Simulation", "Passes",
        "Inference", "Methods", "Storage", "Streaming", "Studies",
    ];

    private static readonly string Library = Path.Combine(ManualTests.Root, "src", "Reel");

    /// <summary>By full name, the folder of each type. ModelFitting is the way in, and may use them all.</summary>
    private static readonly Dictionary<string, string> Folders = (
        from file in Directory.GetFiles(Library, "*.cs", SearchOption.AllDirectories)
        let folder = Path.GetDirectoryName(Path.GetRelativePath(Library, file))!
        where folder.Split('/')[0] is not ("obj" or "bin") && Path.GetFileName(file) != "ModelFitting.cs"
        let text = File.ReadAllText(file)
        from declaration in Declarations().Matches(text)
        select (Name: $"{Namespace().Match(text).Groups[1]}.{declaration.Groups[1]}", folder))
        .DistinctBy(type => type.Name).ToDictionary();

    [Fact]
    public void Every_folder_has_its_place() => Assert.Equal(Order.Order(), Folders.Values.Select(Top).Distinct().Order());

    [Fact]
    public void No_folder_uses_a_later_one() => Assert.All(Order[..^1].Index(), folder =>
        Assert.Empty(Users(own => Top(own) == folder.Item, used => Array.IndexOf(Order, Top(used)) > folder.Index)));

    [Fact]
    public void Only_the_list_of_methods_knows_their_folders() => Assert.Equal(
        ["MethodList"], Users(own => own == "Methods", used => used.StartsWith("Methods/", StringComparison.Ordinal)));

    [Theory]
    [InlineData("Methods")]
    [InlineData("Systems")]
    public void Sibling_folders_do_not_use_each_other(string parent)
    {
        static string Child(string folder) => string.Join('/', folder.Split('/').Take(2));
        string[] children = [.. Folders.Values.Where(folder => Top(folder) == parent && folder != parent).Select(Child).Distinct()];
        Assert.InRange(children.Length, 2, int.MaxValue);
        Assert.All(children, child =>
            Assert.Empty(Users(own => Child(own) == child, used => Child(used) != child && children.Contains(Child(used)))));
    }

    [Fact]
    public void Steppers_and_solvers_know_no_discretisation() => Assert.Empty(
        Users(own => own is "Stepping" or "Numerics", used => used.StartsWith("Systems/", StringComparison.Ordinal)));

    private static string Top(string folder) => folder.Split('/')[0];

    private static string[] Users(Func<string, bool> own, Func<string, bool> used) => [.. Types.InAssembly(typeof(Model).Assembly)
        .That().HaveDependencyOnAny([.. Folders.Keys.Where(name => used(Folders[name]))])
        .GetTypes()
        .Select(type => type.FullName.Split('+', '/', '`')[0])
        .Where(name => Folders.TryGetValue(name, out string? folder) && own(folder))
        .Select(name => name.Split('.')[^1])
        .Distinct()];

    [GeneratedRegex(@"^namespace ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Namespace();

    [GeneratedRegex(@"^(?:public|internal) (?:\w+ )*?(?:class|record struct|record|struct|interface|enum) (\w+)", RegexOptions.Multiline)]
    private static partial Regex Declarations();
}
