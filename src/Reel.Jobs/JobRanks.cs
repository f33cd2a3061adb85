namespace Reel.Jobs;

/// <summary>The processes that share a job, as one of them sees them.</summary>
/// <param name="Rank">This one's place among them. Only rank 0 writes files.</param>
/// <param name="Size">How many there are.</param>
/// <param name="Threads">This one's share of its machine's processors.</param>
/// <param name="Note">Tells the user who shared the work.</param>
/// <param name="Sum">Replaces each value by its sum over all of them.</param>
internal sealed record JobRanks(int Rank, int Size, int Threads, string Note, Action<double[]> Sum);
