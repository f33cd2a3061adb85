const string ReelCommand = "artifacts/bin/reel";

Task("numerical-libraries")
    .Description("Installs FFTW and OpenBLAS, which Reel loads at run time.")
    .Does(() => NeedPackages("libfftw3-double3", "libopenblas0-pthread"));

Task("command")
    .Description("Builds artifacts/bin/reel.")
    .IsDependentOn("numerical-libraries")
    .IsDependeeOf("default")
    .Does(() => Install($"{PublishNative("src/Reel.Cli/Reel.Cli.csproj")}/Reel.Cli", ReelCommand));
