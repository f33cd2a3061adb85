// The count that closes a test run: xunit's tests, and the checks that other steps make.

int passedChecks = 0, failedChecks = 0, skippedChecks = 0;

// Counts one check. A failure fails the build at its end, so that one run shows every fault.
void Check(string name, Action check)
{
    try
    {
        check();
        passedChecks++;
        Information($"passed: {name}");
    }
    catch (Exception error)
    {
        failedChecks++;
        Error($"FAILED: {name}: {error.Message}");
    }
}

// A step that stopped the run counts as one failure.
void PrintTally(bool stopped)
{
    if (passedChecks + failedChecks + skippedChecks > 0)
    {
        string skipped = skippedChecks > 0 ? $", {skippedChecks} skipped" : "";
        System.Console.WriteLine($"{passedChecks} passed, {failedChecks + (stopped ? 1 : 0)} failed{skipped}");
    }
}
