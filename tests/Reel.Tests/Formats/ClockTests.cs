using System.Globalization;
using Reel.Data;

namespace Reel.Tests.Formats;

/// <summary>Time stamps as loggers and people write them.</summary>
public class ClockTests
{
    /// <summary>Every 7 hours, 10 minutes, over a leap day and the end of a month.</summary>
    [Theory]
    [InlineData("yyyy-MM-ddTHH:mm:ss.fffffffZ")]
    [InlineData("yyyy-MM-dd HH:mm:ss,fff+05:30")]
    [InlineData("yyyy/M/d H:mm")]
    [InlineData("yyyy.MM.dd HH:mm:ss:fff")]
    [InlineData("yyyy:MM:dd HH:mm:ss")]
    [InlineData("yyyyMMddTHHmmss")]
    [InlineData("yyyy-MM-dd_HH-mm-ss")]
    [InlineData("yyyy年M月d日 H:mm")]
    [InlineData("yy-MM-dd HH:mm")]
    [InlineData("M/d/yy h:mm tt")]
    [InlineData("MM/dd/yyyy hh:mm:sstt")]
    [InlineData("dd/MM/yyyy, HH:mm")]
    [InlineData("dd.MM.yy HH:mm:ss")]
    [InlineData("dd-MMM-yyyy hh:mm tt")]
    [InlineData("dd-MMM-yy HH:mm")]
    [InlineData("ddMMMyyyy HH:mm")]
    [InlineData("d. MMMM yyyy HH:mm")]
    [InlineData("dddd, MMMM d, yyyy h:mm:ss tt")]
    [InlineData("ddd MMM d HH:mm:ss yyyy")]
    [InlineData("ddd MMM d HH:mm:ss 'CET' yyyy")]
    [InlineData("ddd, dd MMM yyyy HH:mm:ss 'GMT'")]
    [InlineData("HH:mm dd/MM/yyyy")]
    [InlineData("MMMM d, yyyy 'at' h:mm tt")]
    [InlineData("ddMMMyyyy:HH:mm:ss")]
    [InlineData("dd/MM/yyyy HH'h'mm")]
    [InlineData("HH:mm:ss")]
    [InlineData("HH:mm")]
    [InlineData("h:mm tt")]
    public void Each_spelling_gives_the_same_seconds(string form)
    {
        double[] seconds = [.. Enumerable.Range(0, 20).Select(n => n * 25_800.0)];
        var start = new DateTime(2024, 2, 27, 20, 0, 0);
        var rows = seconds.Select(time => start.AddSeconds(time).ToString(form, CultureInfo.InvariantCulture) + ";1");
        var (times, diagnostics) = Read($"logged;u|{string.Join('|', rows)}");
        Assert.Equal(seconds, times);
        Assert.Empty(diagnostics.Warnings);
    }

    [Theory]
    [InlineData("date;time;u|31.12.2023;23:59:58;1|;23:59:59;1|01.01.2024;00:00:03;1", "0 1 5", "")]
    [InlineData("when u|2023-12-31 11:59:58 PM 1|2024-01-01 12:00:03 AM 1", "0 5", "")]
    [InlineData("t;u|2024-10-27T02:59:00+02:00;1|2024-10-27T02:01:00+01:00;1", "0 120", "")]
    [InlineData("t;u|31. Dez. 2023;1|1. Januar 2024;1|1. März 2024;1", "0 86400 5270400", "")]
    [InlineData("t;u|Dec 31st, 1999;1|Jan 2nd, 2000;1", "0 172800", "")]
    [InlineData("t;u|12/31/99 23:00;1|01/01/00;1", "0 3600", "")]
    [InlineData("t;u|0 days 23:00:00;1|1 day, 1:00:00;1|49:00:00;1", "0 7200 93600", "")]
    [InlineData("t;u|00:01:00;1|23:59:00;1|23:58:00;1", "0 60 180", "")]
    [InlineData("t;u|0:59.5;1|1:00.0;1", "0 0.5", "")]
    [InlineData("t (mm:ss);u|0:30;1|45:00;1", "0 2670", "")]
    [InlineData("t;u|0:30;1|1:00;1", "0 1800", "hours and minutes")]
    [InlineData("t;u|01/02/2024 10:00;1|01/02/2024 10:01;1", "0 60", "")]
    [InlineData("t;u|01/02/2024 23:59;1|02/02/2024 00:01;1", "0 120", "ambiguous")]
    [InlineData("t (mm/dd/yyyy);u|01/02/2024;1|02/02/2024;1", "0 2678400", "")]
    [InlineData("t (dd/mm/yyyy);u|01/02/2024;1|02/02/2024;1", "0 86400", "")]
    [InlineData("day;u|-;-|2024-03-05;1|2024-03-06;1", "0 86400", "")]
    [InlineData("t;u|45349.5;1|45350;1", "45349.5 45350", "day numbers")]
    [InlineData("TIMESTAMP_START;u|202402292330;1|202403010000;1", "0 1800", "")]
    [InlineData("time;u|2023123123;1|2024010101;1", "0 7200", "")]
    [InlineData("date;time;u|20240229;23:59;1|20240302;00:01;1", "0 86520", "")]
    [InlineData("t;u|20240228;1|20240301;1", "0 172800", "")]
    [InlineData("t (s);u|20240228;1|20240301;1", "20240228 20240301", "")]
    [InlineData("t;u|20240228;1|20240232;1", "20240228 20240232", "")]
    [InlineData("t;u|920;1|930;1|940;1|950;1|1000;1|1010;1|1020;1|1030;1", "920 930 940 950 1000 1010 1020 1030", "without colons")]
    [InlineData("t;u|02:58:00;1|02:59:00;1|02:00:00;1", "0 3480 3540", "goes back")]
    public void The_whole_column_settles_what_a_cell_leaves_open(string table, string seconds, string warning)
    {
        var (times, diagnostics) = Read(table);
        Assert.Equal(seconds, string.Join(' ', times.Select(time => Spelling.Number(time, 12))));
        Assert.Equal(warning.Length > 0 ? 1 : 0, diagnostics.Warnings.Count);
        Assert.Contains(warning, string.Concat(diagnostics.Warnings));
    }

    [Theory]
    [InlineData("t;u|01/02/2024;1|02/02/2024;1|03/02/2024;1", "ambiguous in day and month")]
    [InlineData("t;u|13/01/2024;1|01/14/2024;1", "line 3")]
    [InlineData("t;u|2023-02-27;1|2023-02-28;1|2023-02-29;1|2023-03-01;1", "'2023-02-29' is not a date")]
    [InlineData("t;u|10:00;1|45:00;1", "mm:ss")]
    [InlineData("t;u|2024-01-01;1|45293;1", "dates and plain numbers")]
    public void Doubtful_stamps_are_refused(string table, string cause) =>
        Assert.Contains(cause, Assert.Throws<ReelException>(() => Read(table)).Message);

    private static (double[] Times, Diagnostics Diagnostics) Read(string table)
    {
        using var data = MeasurementTests.Open("log:" + table.Replace(' ', '·'), "");
        var diagnostics = new Diagnostics();
        var runs = data.Measure(new MeasurementRequest([new("u", ArrayKind.Series)], 1, Steady: false), diagnostics);
        return (runs[0].Arrays[0].Times, diagnostics);
    }
}
