using System.Runtime.InteropServices;

namespace Reel.Formats;

/// <summary>Tells devices and pipes from ordinary files, which .NET does not.</summary>
internal static partial class SpecialFile
{
    // From statx(2), whose layout is the same on every architecture.
    private const int WorkingFolder = -100, TypeWanted = 1, StatusBytes = 256, ModeOffset = 28, TypeBits = 0xF000, Regular = 0x8000;

    /// <summary>True also for /dev/stdout when that leads to an ordinary file, which the shell holds open.</summary>
    public static bool Is(string path)
    {
        string full = Path.GetFullPath(path);
        if (full.StartsWith("/dev/", StringComparison.Ordinal) && !full.StartsWith("/dev/shm/", StringComparison.Ordinal))
        {
            return true;
        }

        Span<byte> status = stackalloc byte[StatusBytes];
        try
        {
            return OperatingSystem.IsLinux() && Status(WorkingFolder, full, 0, TypeWanted, status) == 0
                && (BitConverter.ToUInt16(status[ModeOffset..]) & TypeBits) != Regular;
        }
        catch (EntryPointNotFoundException)
        {
            return false;
        }
    }

    [LibraryImport("libc", EntryPoint = "statx", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int Status(int folder, string path, int flags, uint mask, Span<byte> status);
}
