const string ReelCommand = "artifacts/bin/reel";
const string CommandProject = "src/Reel.Cli/Reel.Cli.csproj";

string[] numericalLibraries = ["libfftw3-double3", "libopenblas0-pthread"];

Task("numerical-libraries")
    .Description("Installs FFTW, OpenBLAS and SuiteSparse's UMFPACK, which Reel loads at run time.")
    .Does(() =>
{
    NeedPackages(numericalLibraries);

    // Later releases of Debian call it libumfpack6, and a name that apt does not know must not keep the others out.
    NeedPackages("libumfpack5");
});

Task("command")
    .Description("Builds artifacts/bin/reel.")
    .IsDependentOn("numerical-libraries")
    .IsDependeeOf("default")
    .Does(() =>
{
    string folder = PublishNative(CommandProject);
    Install($"{folder}/Reel.Cli", ReelCommand);

    // Only 'reel validate model.onnx' loads it.
    foreach (string runtime in System.IO.Directory.GetFiles(folder, "libonnxruntime.*"))
    {
        Install(runtime, $"artifacts/bin/{System.IO.Path.GetFileName(runtime)}");
    }

    Information($"{ReelCommand} is ready");
});
