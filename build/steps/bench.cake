Task("bench")
    .Description("Runs the benchmarks into artifacts/bench; --full takes the paper's sizes, and --only=speed,accuracy selects some.")
    .IsDependentOn("default")
    .Does(() =>
{
    NeedPackages("cmake", "make", "python3-numpy", "python3-scipy", "python3-matplotlib", "python3-torch");
    Run("dotnet", "build", "bench/Reel.Bench", "--configuration", "Release", "--verbosity", "quiet");
    Run(Python, ["-B", "bench/run.py", HasArgument("full") ? "full" : "quick", .. Argument("only", "").Split(',', StringSplitOptions.RemoveEmptyEntries)]);
});
