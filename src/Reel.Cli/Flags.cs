using System.CommandLine;
using System.CommandLine.Parsing;
using Reel.Jobs.Options;

namespace Reel.Cli;

/// <summary>A job's options as the flags of a command.</summary>
internal sealed class Flags
{
    private readonly (JobOption Option, Option Flag)[] flags;

    /// <summary>Adds the flags to the command.</summary>
    public Flags(Command command, IEnumerable<JobOption> options)
    {
        flags = [.. options.Select(option => (option, FlagOf(option)))];
        Array.ForEach(flags, each => command.Options.Add(each.Flag));
    }

    /// <summary>A mistyped option would otherwise pass for the name of a file.</summary>
    public static void RefuseUnknown(ParseResult parsed)
    {
        Token? stray = parsed.CommandResult.Children.OfType<ArgumentResult>().SelectMany(argument => argument.Tokens)
            .FirstOrDefault(token => token.Value.StartsWith('-') && !Path.Exists(token.Value));
        if (stray is not null)
        {
            IEnumerable<string> known = parsed.CommandResult.Command.Options.Select(option => option.Name);
            throw new ReelException($"unknown option '{stray.Value}'{Spelling.Suggest(stray.Value, known)}");
        }
    }

    /// <summary>A mistake in the arguments, with the way to the command's help.</summary>
    public static ReelException Misuse(ParseResult parsed, string message)
    {
        string command = parsed.CommandResult.Command is RootCommand ? "reel" : $"reel {parsed.CommandResult.Command.Name}";
        return new($"{message.TrimEnd('.')}; see '{command} --help'");
    }

    public OptionValues Read(ParseResult parsed)
    {
        OptionValues values = new();
        foreach ((JobOption option, Option flag) in flags)
        {
            values.Set(option, flag switch
            {
                Option<bool> toggle => parsed.GetValue(toggle) ? ["true"] : [],
                _ => [.. parsed.GetResult(flag)?.Tokens.Select(token => token.Value) ?? []],
            });
        }

        return values;
    }

    private static Option FlagOf(JobOption option)
    {
        string name = OptionSpelling.Flags.Name(option.Name);
        Option flag = option.Kind switch
        {
            OptionKind.Switch => new Option<bool>(name),
            OptionKind.Value => new Option<string>(name) { HelpName = option.Form },
            _ => new Option<string[]>(name) { HelpName = option.Form },
        };
        (flag.Description, flag.Required) = (option.Description, option.Required);
        if (option.Alias is string alias)
        {
            flag.Aliases.Add(alias.Length == 1 ? $"-{alias}" : $"--{alias}");
        }

        return flag;
    }
}
