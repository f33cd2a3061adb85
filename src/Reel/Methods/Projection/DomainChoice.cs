using Reel.Data;
using Reel.Interop;
using Reel.Kernels;
using Reel.Models;
using Reel.Passes;

namespace Reel.Methods.Projections;

/// <summary>Chooses each equation's domain, and β, from how sparse its observed rate is in a few frames.</summary>
internal static class DomainChoice
{
    private const int Frames = 3;

    /// <summary>
    /// The most values, in all fields of a frame, that are judged unasked, and for a split. Each takes 24 to 72 bytes.
    /// </summary>
    private const long MostValues = 1 << 23, MostSplitValues = 1 << 26;

    /// <summary>
    /// A Fourier transform must make the rate this much sparser to be worth its time, and a split as much again.
    /// </summary>
    private const double Gain = 0.5;

    /// <exception cref="ReelException">A domain is given for an unknown field.</exception>
    public static Placement[] For(EquationSystem system, RowProgram rows, Job job, Compression options, Fft fft)
    {
        Domain?[] asked = Asked(system, options);
        asked = job.Grid.IsEven ? asked : WithoutTransforms(asked, job.Diagnostics);
        bool Measures(Domain? domain) => domain is null || (domain == Domain.Split && options.Beta is null);
        long values = rows.Program.Tiling.Region.Cells * asked.Length;
        if (asked.Contains(null) && values > MostValues)
        {
            job.Diagnostics.Note(
                "projection",
                $"the frames are too large to judge their spectra, "
                + $"so fields without a {OptionName.Domain} stay in the value domain");
            asked = [.. asked.Select(domain => (Domain?)(domain ?? Domain.Value))];
        }

        if (asked.Any(Measures) && values > MostSplitValues)
        {
            throw new ReelException($"the frames are too large to choose a split from their spectra; give {OptionName.Beta}");
        }

        using FftPlan? plan = asked.Any(Measures) ? Vfdd.Plan(fft, RegionCopy.Shape(rows.Program.Tiling), 1) : null;
        using Sparsity? sparsity = plan is null ? null : new(plan, Rates(rows, job, plan.SpectrumLength), job.Threads);
        (double Beta, double Share)[]? splits = sparsity?.BestSplits([.. asked.Select((domain, equation) => domain switch
        {
            null => Gain * Unsplit(sparsity, equation).Share,
            Domain.Split when options is { Beta: null, Keep: null } => double.PositiveInfinity,
            _ => 0,
        })]);
        (Domain Domain, double Beta) Choose(Domain? domain, int equation) => domain switch
        {
            null when Unsplit(sparsity!, equation) is var whole && splits![equation].Share >= Gain * whole.Share => (whole.Domain, 0),
            Domain.Split when options.Beta is double given => (Domain.Split, given),
            Domain.Split when options.Keep is double share => (Domain.Split, sparsity!.Beta(equation, share)),
            null or Domain.Split => (Domain.Split, splits![equation].Beta),
            Domain given => (given, 0),
        };
        Placement[] placements =
            [.. asked.Select(Choose).Select(each => new Placement(each.Domain, new(each.Beta, options.Lambda, options.Mask == Mask.Own)))];
        Report(system, placements, options, job.Diagnostics);
        return options.Projection == Projection.Sparse
            ? WithoutRotations(system, placements, asked, job.Diagnostics)
            : placements;
    }

    /// <exception cref="ReelException">The options leave nothing of some field.</exception>
    private static void Report(EquationSystem system, Placement[] placements, Compression options, Diagnostics diagnostics)
    {
        int allModes = Array.FindIndex(placements, placement => placement.Domain != Domain.Value && placement.Cut.Beta == 0);
        if (options.Lambda == 0 && allModes >= 0)
        {
            throw new ReelException(
                $"{OptionName.Lambda.Is("0")} leaves nothing of {system.Fields[allModes]}, "
                + "which lies wholly in the frequency domain");
        }

        string Describe(Placement placement, int equation) => $"{system.Fields[equation]} {Spelling.Word(placement.Domain)}"
            + (placement.Domain == Domain.Split ? $" at beta = {Spelling.Number(placement.Cut.Beta)}" : "");
        diagnostics.Note("projection", "domains: " + string.Join(", ", placements.Select(Describe)));
        if (options.Mask == Mask.Own && placements.Any(placement => placement.Domain == Domain.Split))
        {
            diagnostics.Warn(
                "biased_mask", $"{OptionName.Mask.Is(Mask.Own)} is not a linear map, so the values are biased even on clean data");
        }
    }

    /// <summary>
    /// A whole spectrum is a rotation of its frame. That changes no loss, and the projection's bound on the error holds
    /// in any basis, so a transform that nobody asked for is left out where it would take longer than the projection.
    /// </summary>
    private static Placement[] WithoutRotations(
        EquationSystem system, Placement[] placements, Domain?[] asked, Diagnostics diagnostics)
    {
        bool OnlyRotates(int equation) => asked[equation] is null && placements[equation].Domain == Domain.Frequency;
        if (system.Fields.Where((_, equation) => OnlyRotates(equation)).ToArray() is [string first, ..] fields)
        {
            diagnostics.Note(
                "projection",
                $"a whole spectrum has the same loss as its frame, so {Spelling.List(fields)} went untransformed; "
                + $"{OptionName.Domain.Sets(first, "frequency")} insists on the transform");
        }

        return [.. placements.Select((placement, equation) =>
            OnlyRotates(equation) ? placement with { Domain = Domain.Value } : placement)];
    }

    /// <summary>A setting that only a split has asks for one, wherever no domain is named.</summary>
    private static Domain?[] Asked(EquationSystem system, Compression options)
    {
        bool splits = options.Beta is not null || options.Keep is not null || options.Lambda != 1 || options.Mask == Mask.Own;
        Domain?[] asked = [.. system.Fields.Select(_ => splits ? Domain.Split : default(Domain?))];
        foreach ((string name, Domain domain) in options.Domains.OrderBy(entry => system.Fields.Contains(entry.Key)))
        {
            IEnumerable<string> members = system.Families
                .Where(family => family.Name == name)
                .SelectMany(family => Enumerable.Range(0, family.Members).Select(member => $"{name}{member}"));
            int[] fields =
                [.. members.Append(name).Select(field => Array.IndexOf(system.Fields, field)).Where(field => field >= 0)];
            if (fields.Length == 0)
            {
                throw new ReelException(
                    $"{OptionName.Domain}: the model has no field '{name}'{Spelling.Suggest(name, system.Fields)}");
            }

            Array.ForEach(fields, field => asked[field] = domain);
        }

        return asked;
    }

    /// <summary>A Fourier transform over the cells of an uneven grid would not be one of waves.</summary>
    private static Domain?[] WithoutTransforms(Domain?[] asked, Diagnostics diagnostics)
    {
        if (asked.Any(domain => domain is Domain.Frequency or Domain.Split))
        {
            throw new ReelException("the grid is uneven, so it has no frequency domain; "
                + $"leave out {OptionName.Domain}, {OptionName.Beta}, {OptionName.Keep}, {OptionName.Lambda} "
                + $"and {OptionName.Mask}, and the columns are only projected");
        }

        diagnostics.Note("projection", "the grid is uneven, so the columns are projected without a Fourier transform");
        return Array.ConvertAll(asked, Domain? (_) => Domain.Value);
    }

    /// <summary>The better domain for all of a rate, and its sparsity in the sparser one.</summary>
    private static (Domain Domain, double Share) Unsplit(Sparsity sparsity, int equation)
    {
        (double value, double frequency) = (sparsity.Value(equation), sparsity.Frequency(equation));
        return (frequency < Gain * value ? Domain.Frequency : Domain.Value, Math.Min(value, frequency));
    }

    /// <summary>The rate of each equation in a few frames, with zeros for the rows that are left out.</summary>
    private static AlignedBuffer[][] Rates(RowProgram rows, Job job, int length)
    {
        (Schedule schedule, Tiling tiling) = (new(job.Data, rows.Frames), rows.Program.Tiling);
        int looks = (int)Math.Min(Frames, schedule.Frames), band = schedule.Direct ? tiling.Band : tiling.Count;
        int bands = (tiling.Count + band - 1) / band;
        AlignedBuffer[][] rates =
            [.. rows.Columns.Select(_ => Enumerable.Range(0, looks).Select(_ => new AlignedBuffer(length)).ToArray())];
        TileWorker?[] workers = new TileWorker?[job.Threads];
        try
        {
            WorkerPool.For(looks * bands, job.Threads, (thread, item) =>
            {
                job.Cancellation.ThrowIfCancellationRequested();
                (int look, int first) = (item / bands, item % bands * band);
                (Run run, int frame) = schedule[((2L * look) + 1) * schedule.Frames / (2 * looks)];
                TileWorker worker = workers[thread] ??= new(rows.Program);
                rows.Prepare(worker, run.Times, frame);
                for (int tile = first; tile < Math.Min(first + band, tiling.Count); tile++)
                {
                    for (worker.Load(run.Sources, frame, tile); worker.Next();)
                    {
                        for (int equation = 0; equation < rates.Length; equation++)
                        {
                            worker.Seal(rows.First(equation), rows.Columns[equation]);
                            worker.Scatter(rows.First(equation) + rows.Columns[equation] - 1, rates[equation][look].Span);
                        }
                    }
                }
            });
        }
        finally
        {
            Array.ForEach(workers, worker => worker?.Dispose());
        }

        return rates;
    }
}
