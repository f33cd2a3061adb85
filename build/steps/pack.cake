const string Packages = "artifacts/packages";

string[] libraryPackages = ["Reel", "Reel.Formats", "Reel.Jobs", "Reel.Onnx"];
string[] packTools = ["python3-pip", "python3-setuptools", "python3-wheel"];
string nativeName = $"reel-native-{version}-{System.Runtime.InteropServices.RuntimeInformation.RuntimeIdentifier}";

Task("pack")
    .Description("Writes the libraries, the .NET tool, the native archive and the wheel to artifacts/packages.")
    .IsDependentOn("default")
    .Does(() =>
{
    CleanDirectory(Packages);

    // Packing the tool builds the libraries too.
    string[] options = ["--configuration", "Release", "--verbosity", "quiet", "--output", Packages];
    Run("dotnet", ["pack", "src/Reel.Cli", .. options]);
    foreach (string library in libraryPackages)
    {
        Run("dotnet", ["pack", $"src/{library}", "--no-build", .. options]);
    }

    string staged = $"artifacts/staging/{nativeName}";
    CleanDirectory(staged);
    Run("cp", "-R", "-P", "-p", $"{NativeFolder}/.", "LICENSE", "THIRD-PARTY-NOTICES", staged);
    Run("tar", "--create", "--gzip", "--file", $"{Packages}/{nativeName}.tar.gz", "--directory", "artifacts/staging", nativeName);
    DeleteDirectory("artifacts/staging", new DeleteDirectorySettings { Recursive = true });

    NeedPackages(packTools);
    CleanDirectory("artifacts/python");
    Run("env", $"REEL_LIBRARY={NativeFolder}/libreel.so", Python, "-B", "-m", "pip", "wheel", "--quiet",
        "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--wheel-dir", Packages, ".");

    foreach (var file in new DirectoryInfo(Packages).GetFiles().OrderBy(file => file.Name, StringComparer.Ordinal))
    {
        Information(FormattableString.Invariant($"{file.Length / 1e6,6:0.0} MB  {Packages}/{file.Name}"));
    }
});
