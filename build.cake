// The targets. Each file in build/steps adds its tasks to them with IsDependeeOf; build/*.cake is what the steps share.
#load "build/processes.cake"
#load "build/packages.cake"
#load "build/native.cake"
#load "build/tally.cake"
#load "build/steps/*.cake"

Task("default")
    .Description("Builds the optimised command, artifacts/bin/reel, and whatever else ships as machine code.");

Task("test")
    .Description("Builds, lints and tests everything.");

try
{
    RunTarget(Argument("target", "default"));
}
catch (Exception error)
{
    Error(error.GetBaseException().Message);
    PrintTally(stopped: true);
    System.Environment.Exit(1);
}

PrintTally(stopped: false);
System.Environment.Exit(failedChecks == 0 ? 0 : 1);
