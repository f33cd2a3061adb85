namespace Reel.Jobs.Requests;

/// <summary>New values for a model, the parameters to hold, and the constants to learn.</summary>
internal sealed record ModelChanges(Dictionary<string, double> Set, string[] Fix, string[] Free)
{
    public Model Apply(Model model)
    {
        if (Fix.Intersect(Free).FirstOrDefault() is string both)
        {
            throw new ReelException($"{OptionName.Fix} and {OptionName.Free} both name '{both}'");
        }

        model = Set.Count == 0 ? model : model.Set(Set);
        model = Fix.Length == 0 ? model : model.Fix(Fix);
        return Free.Length == 0 ? model : model.Free(Free);
    }
}
