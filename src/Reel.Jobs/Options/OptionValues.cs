namespace Reel.Jobs.Options;

/// <summary>What a user gave for each option, as text. A front end fills it, and a request reads it.</summary>
internal sealed class OptionValues
{
    private readonly OrderedDictionary<OptionName, string[]> given = [];

    /// <summary>The options that were given, in order.</summary>
    public IEnumerable<OptionName> Names => given.Keys;

    /// <summary>Replaces any earlier value. A switch that is on has one text, of any content.</summary>
    public void Set(JobOption option, params string[] texts)
    {
        given.Remove(option.Name);
        if (texts.Length > 0)
        {
            given.Add(option.Name, texts);
        }
    }

    public string[] Texts(JobOption option) => given.GetValueOrDefault(option.Name, []);

    /// <exception cref="ReelException">The value is not of the option's form, or the option is required and was left out.</exception>
    public T Get<T>(JobOption<T> option) =>
        option.Required && Texts(option) is [] ? throw new ReelException($"{option.Name} is required") : option.Read(Texts(option));
}
