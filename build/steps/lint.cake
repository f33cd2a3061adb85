string[] lintPackages = ["shellcheck", "flake8", "mypy", "python3-numpy", "python3-pytest"];

Task("compile")
    .Description("Compiles the solution, with the analyzers' warnings as errors.")
    .Does(() => Run("dotnet", "build", Solution, "--configuration", "Release", "--verbosity", "quiet"));

Task("lint")
    .Description("Checks the C#, shell and Python sources.")
    .IsDependentOn("compile")
    .Does(() =>
{
    NeedPackages(lintPackages);

    // Compiling has run the analyzers already, those of style too. That leaves the layout and the order of imports.
    Check("C# layout", () => Run("dotnet", "format", "whitespace", "--folder", "--verify-no-changes", "--exclude", "artifacts", "**/obj/"));
    Check("C# imports", () => Run("dotnet", "format", "style", Solution, "--no-restore", "--verify-no-changes", "--diagnostics", "IDE0055"));
    Check("shellcheck", () => Run("shellcheck", [".ci/run", .. SourceFiles(".", "*.sh")]));

    string[] scripts = SourceFiles(".", "*.py").ToArray();
    if (scripts.Length > 0)
    {
        Check("flake8", () => Run(Python, ["-m", "flake8", .. scripts]));
    }

    // One folder at a time, since scripts import their neighbours by bare name.
    foreach (var folder in scripts.Where(file => !file.StartsWith("./tests/")).GroupBy(System.IO.Path.GetDirectoryName))
    {
        Check($"mypy in {folder.Key}", () => Run(Python, ["-m", "mypy", .. folder]));
    }
});
