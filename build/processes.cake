// Running other programs. Each argument is one word: nothing passes through a shell.

const string Solution = "Reel.Native.sln";

// Debian's own interpreter, which sees the python3-* packages whatever comes first on PATH.
const string Python = "/usr/bin/python3";

System.Diagnostics.Process Launch(string program, IEnumerable<string> arguments, bool capture) =>
    System.Diagnostics.Process.Start(new System.Diagnostics.ProcessStartInfo(program, arguments) { RedirectStandardOutput = capture });

int ExitStatus(string program, params string[] arguments)
{
    using var process = Launch(program, arguments, capture: false);
    process.WaitForExit();
    return process.ExitCode;
}

void RequireSuccess(int status, string program, string[] arguments)
{
    if (status != 0)
    {
        throw new CakeException($"'{program} {string.Join(' ', arguments)}' exited with {status}");
    }
}

// Runs a program, and stops the build if it fails.
void Run(string program, params string[] arguments) => RequireSuccess(ExitStatus(program, arguments), program, arguments);

// As Run, for a program that is silent for long: it says now and then that the work goes on.
void RunLong(string activity, string program, params string[] arguments)
{
    var clock = System.Diagnostics.Stopwatch.StartNew();
    using var process = Launch(program, arguments, capture: false);
    while (!process.WaitForExit(TimeSpan.FromSeconds(20)))
    {
        Information($"  still {activity}, after {clock.Elapsed.TotalSeconds:0} s");
    }

    RequireSuccess(process.ExitCode, program, arguments);
}

// As Run, but returns the standard output.
string Output(string program, params string[] arguments)
{
    using var process = Launch(program, arguments, capture: true);
    string text = process.StandardOutput.ReadToEnd();
    process.WaitForExit();
    RequireSuccess(process.ExitCode, program, arguments);
    return text;
}

bool OnPath(string program) => (EnvironmentVariable("PATH") ?? "").Split(System.IO.Path.PathSeparator)
    .Any(folder => System.IO.File.Exists(System.IO.Path.Combine(folder, program)));

// The files under a folder, in a fixed order, without build output.
IEnumerable<string> SourceFiles(string folder, string pattern = "*")
{
    string[] generated = ["bin", "obj", "artifacts", "tools", ".git", "__pycache__", ".mypy_cache"];
    return System.IO.Directory.GetFiles(folder, pattern).Order(StringComparer.Ordinal).Concat(
        System.IO.Directory.GetDirectories(folder).Order(StringComparer.Ordinal)
            .Where(child => !generated.Contains(System.IO.Path.GetFileName(child)))
            .SelectMany(child => SourceFiles(child, pattern)));
}
