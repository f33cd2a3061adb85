// Installs Reel as a user would, outside the checkout, and has each installation do the main job.
using System.IO.Compression;
using System.Text.Json.Nodes;

const long LargestTool = 100_000_000;

string[] trialPackages = ["git", "qemu-user", "python3-venv", "python3-pytest", "python3-pandas", "python3-matplotlib"];

// What goes before a command, for each way to run it: with FFTW and BLAS, and as where they are absent.
var backEnds = new Dictionary<string, string[]>
{
    ["native libraries"] = ["-u", "REEL_FFT", "-u", "REEL_BLAS"],
    ["managed fallbacks"] = ["REEL_FFT=managed", "REEL_BLAS=managed"],
};

Task("trial")
    .Description("Tries the packages, and a fresh clone, outside the checkout.")
    .IsDependentOn("pack")
    .IsDependentOn("test-packages")
    .Does(() =>
{
    NeedPackages(trialPackages);
    string home = System.IO.Directory.CreateTempSubdirectory("reel-trial-").FullName;
    try
    {
        CopyDirectory("tests/Installed", $"{home}/user");
        WriteFeeds(home);
        Run(ReelCommand, "simulate", $"{home}/user/fisher.reel", "--size", "32x24", "--steps", "40", "--dt", "0.02", "-o", $"{home}/run.npz", "--quiet");
        Check("the packages' contents", CheckContents);
        Check("the command under caps on address space", () => TryCaps(home));
        Check("the .NET tool", () =>
        {
            Run("dotnet", "tool", "install", "Reel.Cli", "--version", version, "--tool-path", $"{home}/tool", "--configfile", $"{home}/feeds.config");
            TryCommand(home, $"{home}/tool/reel");
        });
        Check("the library packages", () => TryLibraries(home, $"-p:ReelVersion={version}", $"-p:RestoreConfigFile={home}/feeds.config", $"-p:RestorePackagesPath={home}/restored"));
        Check("the manual's install lines, on an empty cache", () => TryInstallLines(home));
        TryArchive(home);
        TryWheel(home);

        // A clone's sources are this build's, so its machine code need not be compiled again. If they differ, it is.
        System.Environment.SetEnvironmentVariable("REEL_NATIVE_BUILDS", nativeBuilds);
        Check("the command from a clone", () =>
        {
            Output($"{Clone(home)}/build.sh", "command");
            TryCommand(home, $"{home}/clone/{ReelCommand}");
        });
        Check("the libraries from a clone", () => TryLibraries(home, $"-p:ReelClone={home}/clone", "-p:RunAnalyzers=false"));
        Check("the Python package from a clone", () => TryPythonFromClone(home));
    }
    finally
    {
        System.IO.Directory.Delete(home, recursive: true);
    }
});

// Reel's packages can come only from this build. Their dependencies come from what it has downloaded already.
void WriteFeeds(string home)
{
    string cache = Output("dotnet", "nuget", "locals", "global-packages", "--list").Split(':', 2)[1].Trim();
    System.IO.File.WriteAllText($"{home}/feeds.config", $"""
        <configuration>
          <packageSources>
            <clear />
            <add key="built" value="{System.Security.SecurityElement.Escape(System.IO.Path.GetFullPath(Packages))}" />
            <add key="cache" value="{System.Security.SecurityElement.Escape(cache)}" />
          </packageSources>
          <packageSourceMapping>
            <packageSource key="built"><package pattern="Reel*" /></packageSource>
            <packageSource key="cache"><package pattern="*" /></packageSource>
          </packageSourceMapping>
        </configuration>
        """);
}

// A new user has no packages yet, and only the default source. The lines add one to the user's settings, so those are a copy.
void TryInstallLines(string home)
{
    string[] lines = [.. System.IO.File.ReadLines("docs/packages.md").Where(line => line.StartsWith("dotnet "))];
    Expect(lines.Any(line => line.StartsWith("dotnet add package")), "docs/packages.md has no install line");
    string settings = $"{EnvironmentVariable("HOME")}/.nuget/NuGet", user = $"{home}/newcomer";
    EnsureDirectoryExists($"{user}/.nuget/NuGet");
    if (DirectoryExists(settings))
    {
        CopyDirectory(settings, $"{user}/.nuget/NuGet");
    }

    string script = string.Join('\n',
    [
        .. lines,
        "echo 'using var data = Reel.Dataset.Open(args[0]); return data.Arrays.Count == 4 ? 0 : 1;' > Program.cs",
        $"dotnet run --disable-build-servers -- '{home}/run.npz'",
    ]);
    Output("env", "--chdir", user, "-u", "NUGET_PACKAGES", $"HOME={user}", $"DOTNET_CLI_HOME={user}", $"REEL={System.IO.Path.GetFullPath(".")}",
        "bash", "-e", "-c", script);
}

void Expect(bool holds, string otherwise)
{
    if (!holds)
    {
        throw new CakeException(otherwise);
    }
}

void CheckContents()
{
    string[] Entries(string package)
    {
        using var zip = ZipFile.OpenRead($"{Packages}/{package}.{version}.nupkg");
        return [.. zip.Entries.Select(entry => entry.FullName)];
    }

    foreach (string library in libraryPackages)
    {
        Expect(Entries(library).Any(entry => entry.EndsWith($"/{library}.xml")), $"{library} has no XML documentation");
    }

    Expect(new FileInfo($"{Packages}/Reel.Cli.{version}.nupkg").Length < LargestTool, $"the tool is past {LargestTool / 1e6} MB");
    string[] all = [.. libraryPackages.Append("Reel.Cli").SelectMany(Entries), .. Output("tar", "--list", "--file", $"{Packages}/{nativeName}.tar.gz").Split('\n')];
    using var wheel = ZipFile.OpenRead(Wheel());
    all = [.. all, .. wheel.Entries.Select(entry => entry.FullName)];
    Expect(!all.Any(entry => entry.Contains("fftw", StringComparison.OrdinalIgnoreCase)), "FFTW is under the GPL, and must not be bundled");
}

// A split and a Gaussian projection need both an FFT and a BLAS.
void TryCommand(string home, string reel)
{
    var truth = ParameterValues(Output(reel, "inspect", $"{home}/user/fisher.reel", "--json"));
    foreach (var (name, settings) in backEnds)
    {
        string Reel(params string[] arguments) => Output("env", ["--chdir", home, .. settings, reel, .. arguments]);
        var learned = ParameterValues(Reel(
            "fit", "user/fisher.reel", "run.npz", "--set", "D=1,k=0.1", "--method", "reel", "--ratio", "0.1", "--keep", "0.1", "--projection", "gaussian",
            "--json", "-o", "fit.json", "--report", "fit.html"));
        Expect(truth.All(entry => Math.Abs((learned[entry.Key] / entry.Value) - 1) < 1e-8), $"with {name}, it learned {string.Join(", ", learned)}");
        Reel("export", "fit.json", "-o", "model.onnx");
        double error = (double)JsonNode.Parse(Reel("validate", "model.onnx", "run.npz", "--json"))["relative_error"]["u"];
        Expect(error < 1e-8, $"with {name}, the exported graph strays by {error}");
    }
}

// Somewhere between these caps, in megabytes, the runtime cannot start, its threads cannot, and the fit cannot.
void TryCaps(string home)
{
    const string Fit = "ulimit -v $1; timeout --signal=KILL 60 \"$2\" fit \"$3/user/fisher.reel\" \"$3/run.npz\" 2>&1 >/dev/null; echo $?";
    for (int cap = 100; cap <= 500; cap += 10)
    {
        string[] lines = Output("bash", "-c", Fit, "bash", $"{1000 * cap}", ReelCommand, home).Trim().Split('\n');
        bool endedWell = lines is ["0"] || (lines is [var message, "2" or "3"] && message.Contains("memory"));
        Expect(endedWell, $"under {cap} MB: {string.Join('\n', lines)}");
    }
}

void TryProgram(params string[] command)
{
    foreach (string[] settings in backEnds.Values)
    {
        Run("env", [.. settings, .. command]);
    }
}

void TryLibraries(string home, params string[] properties)
{
    CleanDirectories([$"{home}/user/obj", $"{home}/program"]);
    Run("dotnet", ["build", $"{home}/user", "--configuration", "Release", "--verbosity", "quiet", "-nodeReuse:false", $"-p:OutDir={home}/program/", .. properties]);
    TryProgram("dotnet", $"{home}/program/Installed.dll", $"{home}/user/fisher.reel", $"{home}/run.npz");
}

// The repository is made from the working tree, so that changes are tried before they are committed.
string Clone(string home)
{
    string[] git = ["--git-dir", $"{home}/origin.git", "--work-tree", ".", "-c", "user.name=trial", "-c", "user.email=trial@localhost"];
    Run("git", "init", "--quiet", "--bare", "--initial-branch", "main", $"{home}/origin.git");
    Run("git", [.. git, "add", "--all"]);
    Run("git", [.. git, "commit", "--quiet", "--no-gpg-sign", "--message", "The working tree"]);
    Run("git", "clone", "--quiet", $"file://{home}/origin.git", $"{home}/clone");
    return $"{home}/clone";
}
