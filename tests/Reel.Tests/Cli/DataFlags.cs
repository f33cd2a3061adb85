using System.CommandLine;
using Reel.Jobs.Options;

namespace Reel.Cli;

/// <summary>Reads the command's data flags for the tests of formats, whose samples are command lines.</summary>
internal sealed class DataFlags
{
    private Flags? flags;

    public void AddTo(Command command) => flags = new(command, DataOptionSet.All);

    public DataOptions Read(ParseResult parsed) => DataOptionSet.Read(flags!.Read(parsed));
}
