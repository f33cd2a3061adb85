// System packages, by their Debian names. Each task asks for its own, so a target installs only what it uses.

bool packageListIsFresh = false;
object installing = new();

// Installs those that are missing. Where that cannot be done, it names them, and the step goes on with what is there.
void NeedPackages(params string[] packages)
{
    if (!OnPath("apt-get") || !OnPath("dpkg-query"))
    {
        Warning($"This system has no apt. If this step fails, install its equivalents of: {string.Join(' ', packages)}");
        return;
    }

    lock (installing)
    {
        InstallPackages([.. packages.Except(InstalledPackages())]);
    }
}

// conda-forge's oneMKL, MPICH, JAX and scikit-fem, each in a folder of its name.
// The tests and benchmarks skip what is not there, and say so.
void NeedCondaPackages(params string[] packages)
{
    string home = System.IO.Path.GetFullPath(EnvironmentVariable("REEL_CONDA") ?? "artifacts/conda");
    System.Environment.SetEnvironmentVariable("REEL_CONDA", home);
    foreach (string package in packages.Where(package => !DirectoryExists($"{home}/{package}")))
    {
        string[] create = ["create", "--yes", "--quiet", "--prefix", $"{home}/{package}", "--channel", "conda-forge", package];
        Information($"Installing conda-forge's {package} in {home}");
        if (!OnPath("micromamba") || ExitStatus("micromamba", create) != 0)
        {
            Warning($"Could not install {package} with micromamba, so whatever needs it is skipped");
            Run("rm", "-rf", $"{home}/{package}");
        }
    }
}

void InstallPackages(string[] missing)
{
    if (missing.Length == 0)
    {
        return;
    }

    Information($"Installing {string.Join(' ', missing)}");
    packageListIsFresh = packageListIsFresh || Apt("update");
    if (!Apt(["install", "--yes", "--no-install-recommends", .. missing]))
    {
        Warning($"Could not install packages. If this step fails, run as root: apt-get install {string.Join(' ', missing)}");
    }
}

IEnumerable<string> InstalledPackages() =>
    Output("dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package}\\n")
        .Split('\n').Select(line => line.Split(' ')).Where(words => words[0] == "installed").Select(words => words[1]);

bool Apt(params string[] arguments)
{
    string[] command = ["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300", .. arguments];
    if (System.Environment.IsPrivilegedProcess)
    {
        return ExitStatus("env", command) == 0;
    }

    // Without a terminal, sudo must fail instead of waiting for a password.
    string[] sudo = System.Console.IsInputRedirected ? ["--non-interactive", "env"] : ["env"];
    return OnPath("sudo") && ExitStatus("sudo", [.. sudo, .. command]) == 0;
}
