// NativeAOT builds, for the processor that runs the build.
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using System.Security.Cryptography;

string[] nativeTools = ["gcc", "libc6-dev", "binutils", "zlib1g-dev"];
object publishing = new();

// Clones that share this folder compile the same sources only once.
string nativeBuilds = System.IO.Path.GetFullPath(EnvironmentVariable("REEL_NATIVE_BUILDS") ?? "artifacts/aot/publish");

// NativeAOT assumes no AVX unless told. --instruction-set=baseline gives a build for any processor of this architecture.
string InstructionSet()
{
    bool v3 = Avx2.IsSupported && Fma.IsSupported && Bmi1.IsSupported && Bmi2.IsSupported && Lzcnt.IsSupported;
    return Argument("instruction-set", v3 ? "x86-64-v3" : "baseline");
}

// Compiles a project to machine code, unless no source or setting has changed, and returns the folder that holds it.
string PublishNative(string project)
{
    string folder = $"{nativeBuilds}/{System.IO.Path.GetFileNameWithoutExtension(project)}";
    lock (publishing)
    {
        Publish(project, folder);
    }

    return folder;
}

void Publish(string project, string folder)
{
    string[] arguments =
    [
        "publish", project, "--configuration", "Release", "--use-current-runtime", "--verbosity", "minimal", "--tl:off",
        "--artifacts-path", "artifacts/aot",
        "-p:PublishAot=true", "-p:OptimizationPreference=Speed", "-p:IlcDehydrate=false",
        "-p:RunAnalyzers=false", "-p:EnforceCodeStyleInBuild=false",

        // Nothing ships the debugger's data or the XML documentation of this build, and they take time to write.
        "-p:NativeDebugSymbols=false", "-p:DebugSymbols=false", "-p:DebugType=none",
        "-p:GenerateDocumentationFile=false",
        .. InstructionSet() == "baseline" ? [] : new[] { $"-p:IlcInstructionSet={InstructionSet()}" },
    ];
    string stamp = $"{folder}/sources.sha256", fingerprint = Fingerprint(arguments);
    if (FileExists(stamp) && System.IO.File.ReadAllText(stamp) == fingerprint)
    {
        Information($"{project} is up to date");
        return;
    }

    NeedPackages(nativeTools);
    Information($"Compiling {project} for {RuntimeInformation.OSArchitecture} ({InstructionSet()}).");
    Information("That restores packages, compiles the C#, and generates native code, which takes minutes on a few cores.");
    CleanDirectory(folder);
    RunLong($"compiling {System.IO.Path.GetFileName(folder)}", "dotnet", [.. arguments, "--output", folder]);
    System.IO.File.WriteAllText(stamp, fingerprint);
}

string Fingerprint(string[] settings)
{
    using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
    string[] files = [.. SourceFiles("src"), .. SourceFiles("native/src"), .. SourceFiles("native/include"), "Directory.Build.props", "Directory.Build.targets", "Directory.Packages.props"];
    hash.AppendData(Encoding.UTF8.GetBytes(string.Join('\n', [Output("dotnet", "--version"), .. settings, .. files])));
    foreach (string file in files)
    {
        hash.AppendData(SHA256.HashData(System.IO.File.ReadAllBytes(file)));
    }

    return Convert.ToHexString(hash.GetHashAndReset());
}

// Replaces a file by renaming, which works even while the old one is running.
void Install(string source, string destination)
{
    EnsureDirectoryExists(System.IO.Path.GetDirectoryName(destination));
    System.IO.File.Copy(source, destination + ".new", overwrite: true);
    System.IO.File.Move(destination + ".new", destination, overwrite: true);
}
