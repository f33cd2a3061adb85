using System.Runtime.InteropServices;
using System.Text;
using Reel.Jobs.Options;

namespace Reel.CApi;

/// <summary>Options as a host writes them: words such as <c>space_order=4</c>. A switch is its name alone, or has a value.</summary>
internal static class Keywords
{
    /// <summary>The options of a job. Only a list may be repeated.</summary>
    public static OptionValues OfJob(string task, JobOption[] options, string text)
    {
        OptionValues values = new();
        foreach (string word in Split(text))
        {
            (JobOption option, string[] texts) = Read(task, options, word);
            if (option.Kind == OptionKind.Value && values.Texts(option).Length > 0)
            {
                throw new ReelException($"{option.Name} takes one value, but is given twice");
            }

            values.Set(option, option.Kind == OptionKind.List ? [.. values.Texts(option), .. texts] : texts);
        }

        return values;
    }

    /// <summary>
    /// The options of a learner or of rates. They have no lists, so commas may part the words too, and of two values the
    /// later holds. The host owns the cores, so the default is one thread.
    /// </summary>
    public static FitOptions OfStream(string owner, JobOption[] options, nint text)
    {
        OptionValues values = new();
        foreach (string word in Split((Marshal.PtrToStringUTF8(text) ?? "").Replace(',', ' ')))
        {
            (JobOption option, string[] texts) = Read(owner, options, word);
            values.Set(option, texts);
        }

        FitOptions read = FitOptionSet.Read(values);
        read.Check();
        return read with { Threads = read.Threads ?? 1 };
    }

    private static (JobOption Option, string[] Texts) Read(string owner, JobOption[] options, string word)
    {
        string[] parts = word.Split('=', 2);
        (JobOption option, string value) = (Find(owner, options, parts[0]), parts.ElementAtOrDefault(1) ?? "");
        if (option.Kind == OptionKind.Switch)
        {
            return (option, IsOn(option, parts.ElementAtOrDefault(1)) ? [value] : []);
        }

        return value.Length > 0 ? (option, [value]) : throw new ReelException($"{option.Name} needs a value");
    }

    private static bool IsOn(JobOption option, string? value) => value?.ToLowerInvariant() switch
    {
        null or "" or "true" => true,
        "false" => false,
        _ => (OptionForms.TryParse<int>(value)
            ?? throw new ReelException($"{option.Name} is a switch, and takes true or false, not '{value}'")) != 0,
    };

    /// <summary>Python cannot spell <c>lambda</c> or <c>from</c> without an underscore after them.</summary>
    private static JobOption Find(string owner, JobOption[] options, string name)
    {
        string word = name.TrimStart('-').TrimEnd('_').Replace('_', '-');
        if (Array.Find(options, option => option.Name.Word == word || option.Alias == word) is JobOption found)
        {
            return found;
        }

        IEnumerable<JobOption> useful = options.Except([RunOptionSet.Json, RunOptionSet.Quiet]);
        string[] known = [.. useful.Select(option => option.Name.Word.Replace('-', '_'))];
        string hint = Spelling.Suggest(word.Replace('-', '_'), known);
        hint = hint.Length > 0 || known.Length == 0 ? hint : $"; it has {Spelling.List(known)}";
        throw new ReelException($"{owner} has no option '{name}'{hint}");
    }

    /// <summary>Words lie between spaces. Double quotes keep spaces in a word, and within them two stand for one.</summary>
    private static List<string> Split(string text)
    {
        (List<string> words, StringBuilder word, bool quoted) = ([], new(), false);
        for (int at = 0; at < text.Length; at++)
        {
            if (quoted && text.AsSpan(at).StartsWith("\"\""))
            {
                word.Append(text[at++]);
            }
            else if (text[at] == '"')
            {
                quoted = !quoted;
            }
            else if (quoted || !char.IsWhiteSpace(text[at]))
            {
                word.Append(text[at]);
            }
            else
            {
                words.Add(word.ToString());
                word.Clear();
            }
        }

        return quoted ? throw new ReelException($"a quotation mark is not closed in the options: {text}")
            : [.. words.Append(word.ToString()).Where(each => each.Length > 0)];
    }
}
