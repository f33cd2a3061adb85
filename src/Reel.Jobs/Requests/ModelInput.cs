using Reel.Formats;

namespace Reel.Jobs.Requests;

/// <summary>A model as a user names it.</summary>
/// <param name="Name">A .reel file, a built-in name or a fit.json. A file wins over a built-in of its name.</param>
/// <param name="Text">A model or a fit that was given in place of a file. Messages then call it by the name.</param>
internal sealed record ModelInput(string Name, string? Text = null)
{
    /// <summary>The model, and the fit that it came from, if any.</summary>
    public (Model Model, FitResult? Fit) Load()
    {
        if (Text is null && !File.Exists(Name) && Model.BuiltInNames.Contains(Name))
        {
            return (Model.BuiltIn(Name), null);
        }

        if (Text is null && !Path.Exists(Name))
        {
            throw new ReelException($"{Name}: no such model file{Spelling.Suggest(Name, Model.BuiltInNames)}");
        }

        string text = Text ?? TextFile.Read(Name);
        FitResult? fit = IsFit(text) ? FitResult.FromJson(text, Name) : null;
        return (fit?.Model ?? Model.Parse(text, Name), fit);
    }

    public static bool IsFit(string text) => text.AsSpan().TrimStart().StartsWith('{');
}
