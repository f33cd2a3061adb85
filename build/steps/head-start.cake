// Installing and compiling to machine code each leave a core idle for long stretches, so 'test' has them done in the background.
// The steps that need their results still ask for them, and so wait for the work or repeat what failed.
System.Threading.Tasks.Task headStart = System.Threading.Tasks.Task.CompletedTask;

Task("head-start")
    .Description("Starts to install the tests' packages and to compile the machine code, in the background.")
    .Does(() =>
{
    headStart = System.Threading.Tasks.Task.Run(() =>
    {
        NeedPackages([.. numericalLibraries, .. nativeTools, .. testPackages, .. lintPackages, .. packTools, .. trialPackages]);
        PublishNative(LibraryProject);
        PublishNative(CommandProject);
    });
});
