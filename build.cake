// The main targets. Their tasks, and the other targets, are in build/steps; build/*.cake is what the steps share.
#load "build/processes.cake"
#load "build/packages.cake"
#load "build/native.cake"
#load "build/tally.cake"
#load "build/steps/*.cake"

Task("default")
    .Description("Builds the optimised command, artifacts/bin/reel, and whatever else ships as machine code.");

Task("test")
    .Description("Builds, lints and tests everything.")
    .IsDependentOn("head-start")
    .IsDependentOn("compile")
    .IsDependentOn("lint")
    .IsDependentOn("unit-tests")
    .IsDependentOn("trial")
    .IsDependentOn("wheel-tag");

try
{
    RunTarget(Argument("target", "default"));
}
catch (Exception error)
{
    Error(error.GetBaseException().Message);

    // Its programs must not outlive the build.
    System.Threading.Tasks.Task.WaitAny(headStart);
    PrintTally(stopped: true);
    System.Environment.Exit(1);
}

PrintTally(stopped: false);
System.Environment.Exit(failedChecks == 0 ? 0 : 1);
