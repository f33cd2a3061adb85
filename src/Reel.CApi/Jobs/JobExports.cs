using System.Runtime.InteropServices;

namespace Reel.CApi.Jobs;

/// <summary>The functions <c>reel_data_*</c> and <c>reel_job_*</c>.</summary>
internal static unsafe class JobExports
{
    [UnmanagedCallersOnly(EntryPoint = "core_data_create")]
    public static int CreateData(byte* message, nint made) =>
        Host.Guard(message, made, static call => Handles.Add(call, () => new HostData()));

    [UnmanagedCallersOnly(EntryPoint = "core_data_add_array")]
    public static int AddArray(byte* message, nint data, int run, nint array) => Host.Guard(message, (data, run, array), static call =>
        Data(call.data).Add(call.run, Host.Place<ArrayDescription>(call.array, "the array")));

    [UnmanagedCallersOnly(EntryPoint = "core_data_add_file")]
    public static int AddFile(byte* message, nint data, nint path) =>
        Host.Guard(message, (data, path), static call => Data(call.data).Add(Host.Text(call.path, "the path")));

    [UnmanagedCallersOnly(EntryPoint = "core_data_destroy")]
    public static int DestroyData(byte* message, nint data) =>
        Host.Guard(message, data, static call => Handles.Destroy<HostData>(call, "data handle"));

    [UnmanagedCallersOnly(EntryPoint = "core_job_start")]
    public static int Start(byte* message, nint task, nint model, nint data, nint options, nint made) =>
        Host.Guard(message, (task, model, data, options, made), static call => Handles.Add(call.made, () => new HostJob(
            Host.Text(call.task, "the task"),
            Host.Text(call.model, "the model"),
            call.data == 0 ? [] : Data(call.data).Parts(),
            Marshal.PtrToStringUTF8(call.options) ?? "")));

    [UnmanagedCallersOnly(EntryPoint = "core_job_wait")]
    public static int Wait(byte* message, nint job, double seconds, nint progress) =>
        Host.Guard(message, (job, seconds, progress), static call =>
            Wait(Job(call.job), call.seconds, ref Host.Place<Progress>(call.progress, "the place for the progress")));

    [UnmanagedCallersOnly(EntryPoint = "core_job_result")]
    public static int Result(byte* message, nint job, nint json, nint text) => Host.Guard(message, (job, json, text), static call =>
    {
        Give(call.json, 0);
        Give(call.text, 0);
        (nint asJson, nint asText) = Job(call.job).Result();
        Give(call.json, asJson);
        Give(call.text, asText);
    });

    [UnmanagedCallersOnly(EntryPoint = "core_job_fit")]
    public static int Fit(byte* message, nint job, nint made) =>
        Host.Guard(message, (job, made), static call => Handles.Add(call.made, () => new HeldFit(Job(call.job).Fit())));

    [UnmanagedCallersOnly(EntryPoint = "core_job_array")]
    public static int Array(byte* message, nint job, int index, nint array) => Host.Guard(message, (job, index, array), static call =>
        Host.Place<ArrayDescription>(call.array, "the place for the array") = Job(call.job).Array(call.index));

    [UnmanagedCallersOnly(EntryPoint = "core_job_destroy")]
    public static int DestroyJob(byte* message, nint job) =>
        Host.Guard(message, job, static call => Handles.DestroyLarge<HostJob>(call, "job"));

    private static HostData Data(nint data) => Handles.Get<HostData>(data, "data handle");

    private static HostJob Job(nint job) => Handles.Get<HostJob>(job, "job");

    private static void Give(nint place, nint text)
    {
        if (place != 0)
        {
            *(nint*)place = text;
        }
    }

    private static void Wait(HostJob job, double seconds, ref Progress progress)
    {
        progress.Done = job.Wait(seconds) ? 1 : 0;
        FitStatus status = progress.Done == 1 ? new("done", 1, TimeSpan.Zero) : job.Status;
        progress.Share = status.Share;
        progress.SecondsLeft = status.Remaining?.TotalSeconds ?? -1;
        Host.Copy(status.Stage, MemoryMarshal.CreateSpan(ref progress.Stage[0], Progress.StageBytes));
    }

    /// <summary>A <c>reel_progress</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private struct Progress
    {
        public const int StageBytes = 64;

        public int Done;
        public double Share, SecondsLeft;
        public fixed byte Stage[StageBytes];
    }
}
