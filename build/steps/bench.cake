Task("bench")
    .Description("Runs the benchmarks into artifacts/bench; --full takes the paper's sizes, --only=speed,accuracy selects some, and --paste updates the docs.")
    .IsDependentOn("default")
    .Does(() =>
{
    NeedPackages("cmake", "make", "python3-numpy", "python3-scipy", "python3-matplotlib", "python3-torch", "gmsh");
    NeedCondaPackages("mkl", "jax", "scikit-fem");
    Run("dotnet", "build", "bench/Reel.Bench", "--configuration", "Release", "--verbosity", "quiet");
    string[] flags = [.. new[] { "full", "paste" }.Where(flag => HasArgument(flag)).Select(flag => $"--{flag}")];
    Run(Python, ["-B", "bench/run.py", .. flags, .. Argument("only", "").Split(',', StringSplitOptions.RemoveEmptyEntries)]);
});
