using System.Numerics;
using System.Runtime.InteropServices;
using Reel.Data;
using Reel.Jobs.Options;
using Reel.Streaming;

namespace Reel.CApi;

/// <summary>The functions <c>reel_learner_*</c>.</summary>
internal static unsafe class LearnerExports
{
    [UnmanagedCallersOnly(EntryPoint = "core_learner_create")]
    public static int Create(byte* message, nint model, nint grid, nint options, nint made) =>
        Host.Guard(message, (model, grid, options, made), static call =>
            Handles.Add(call.made, () => Make(call.model, call.grid, call.options, null)));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_create_shared")]
    public static int CreateShared(byte* message, nint model, nint grid, nint options, nint sum, nint context, nint made) =>
        Host.Guard(message, (model, grid, options, sum, context, made), static call =>
            Handles.Add(call.made, () => Make(call.model, call.grid, call.options, Summing(call.sum, call.context))));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_create_points")]
    public static int CreatePoints(byte* message, nint model, nint points, nint options, nint sum, nint context, nint made) =>
        Host.Guard(message, (model, points, options, sum, context, made), static call => Handles.Add(call.made, () => new Learner(
            new StreamSetup(
                ModelExports.Get(call.model),
                ReadPoints(call.points),
                Keywords.OfStream("a learner", FitOptionSet.OfStreams, call.options),
                call.sum == 0 ? null : Summing(call.sum, call.context)))));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_put_f64")]
    public static int PutDoubles(byte* message, nint owner, nint name, nint values, long length, nint strides) =>
        Host.Guard(message, new Passed(owner, name, values, length, strides), static call => Put<double>(call));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_put_f32")]
    public static int PutSingles(byte* message, nint owner, nint name, nint values, long length, nint strides) =>
        Host.Guard(message, new Passed(owner, name, values, length, strides), static call => Put<float>(call));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_push")]
    public static int Push(byte* message, nint learner, double time) =>
        Host.Guard(message, (learner, time), static call => Get(call.learner).Push(call.time));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_frames")]
    public static int Frames(byte* message, nint learner, nint frames) =>
        Host.Guard(message, (learner, frames), static call =>
            Host.Place<long>(call.frames, "the place for the count") = Get(call.learner).Frames);

    [UnmanagedCallersOnly(EntryPoint = "core_learner_fit")]
    public static int Fit(byte* message, nint learner, nint made) =>
        Host.Guard(message, (learner, made), static call => Handles.Add(call.made, () => new HeldFit(Get(call.learner).Fit())));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_save")]
    public static int Save(byte* message, nint learner, nint path) =>
        Host.Guard(message, (learner, path), static call => Host.Write(call.path, Get(call.learner).Checkpoint()));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_restore")]
    public static int Restore(byte* message, nint learner, nint path) =>
        Host.Guard(message, (learner, path), static call =>
            Get(call.learner).Restore(Host.Read(Host.Text(call.path, "the path")), Host.Text(call.path, "the path")));

    [UnmanagedCallersOnly(EntryPoint = "core_learner_destroy")]
    public static int Destroy(byte* message, nint learner) =>
        Host.Guard(message, learner, static call => Handles.DestroyLarge<Learner>(call, "learner"));

    private static Learner Get(nint learner) => Handles.Get<Learner>(learner, "learner");

    private static Learner Make(nint model, nint grid, nint options, Reduce? reduce)
    {
        Layout layout = Layout.Read(grid);
        FitOptions read = Keywords.OfStream("a learner", FitOptionSet.OfStreams, options) with { Boundaries = layout.Boundaries };
        return new(new StreamSetup(ModelExports.Get(model), layout.Grid, read, layout.Own, layout.Ghosts, reduce));
    }

    private static HostPoints ReadPoints(nint pointer)
    {
        GivenPoints given = Host.Place<GivenPoints>(pointer, "the points");
        HostPoints.CheckSize(given.Rank, given.Count);
        ref double first = ref Host.Place<double>(given.Coordinates, "the array of coordinates");
        return new(given.Rank, MemoryMarshal.CreateReadOnlySpan(ref first, given.Rank * (int)given.Count), given.Ghosts);
    }

    private static Reduce Summing(nint sum, nint context) => sum == 0 ? throw Host.Null("the function that sums") : values =>
    {
        fixed (double* first = values)
        {
            if (((delegate* unmanaged<double*, long, nint, int>)sum)(first, values.Length, context) is not 0 and int status)
            {
                throw new RankGroupException($"the host's sum over the processes failed, with status {status}");
            }
        }
    };

    private static void Put<T>(Passed array)
        where T : unmanaged, INumberBase<T>
    {
        Learner learner = Get(array.Owner);
        int slot = learner.SlotOf(Host.Name(array.Name, stackalloc char[64]));
        learner.Put(slot, new HostArray<T>(Layout.View<T>(learner.Block, array, out Triple strides), strides));
    }

    /// <summary>A <c>reel_points</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct GivenPoints
    {
        public int Rank;
        public long Count, Ghosts;
        public nint Coordinates;
    }
}
