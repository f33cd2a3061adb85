using Reel.Interop;
using Reel.Tests.Cli;

namespace Reel.Tests.Interop;

/// <summary>A rank's share of a machine of 64 cores, whose /proc and /sys are made up.</summary>
public sealed class AllocationTests
{
    [Theory]
    [InlineData("0-15", "0-15", 16, null, 4)] // A quarter of the machine is allocated.
    [InlineData("0-7,32-39", "0-7", 8, null, 4)] // Each rank is bound to a socket.
    [InlineData("0-15", "3", 1, null, 1)] // Each rank is bound to a core.
    [InlineData("0-63", "0-63", 64, "8", 2)] // Slurm allocates, and nothing confines.
    [InlineData("0-63", "0-63", 12, null, 3)] // A container has a quota.
    [InlineData("0", "16-31", 16, null, 16)] // The launcher is bound, and its ranks are not with it.
    public void Four_ranks_divide_the_allocation(string launchersCores, string ownCores, int usable, string? slurm, int threads)
    {
        using Workshop machine = new();
        void Write(string path, string text)
        {
            Directory.CreateDirectory(Path.GetDirectoryName(machine[path])!);
            File.WriteAllText(machine[path], text);
        }

        Write("sys/devices/system/cpu/online", "0-63\n");
        Write("proc/self/status", $"PPid:\t3\nCpus_allowed_list:\t{ownCores}\n");
        Write("proc/3/status", $"PPid:\t2\nCpus_allowed_list:\t{ownCores}\n");
        Write("proc/3/environ", "HOME=/\0PMI_RANK=1\0");
        Write("proc/2/status", $"PPid:\t1\nCpus_allowed_list:\t{launchersCores}\n");
        Write("proc/1/status", "PPid:\t0\nCpus_allowed_list:\t0-63\n");
        Dictionary<string, string?> variables = new() { ["PMI_RANK"] = "1", ["MPI_LOCALNRANKS"] = "4", ["SLURM_CPUS_ON_NODE"] = slurm };

        Assert.Equal(threads, new Launcher(variables.GetValueOrDefault, new("self", machine["proc"])).Threads(usable));
    }
}
