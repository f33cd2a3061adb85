// The measurements that need Reel's internals. bench/run.py calls this, and plots the CSV files that it writes.
// Usage: Reel.Bench kernels|libraries|training|unseen|distortion FILE.csv quick|full [FOLDER RATIO...]
using System.Globalization;
using Reel.Bench;

bool full = args[2] == "full";
IEnumerable<object[]> rows = args[0] switch
{
    "kernels" => KernelTable.Rows(full),
    "libraries" => LibraryTable.Rows(),
    "training" =>
        TrainingCurves.Rows(args[3], [.. args[4..].Select(ratio => double.Parse(ratio, CultureInfo.InvariantCulture))], full),
    "unseen" => PaperCurves.Unseen(full),
    "distortion" => PaperCurves.Distortion(full),
    _ => throw new ArgumentException($"there is no benchmark '{args[0]}'"),
};
File.WriteAllLines(args[1], [.. rows.Select(row => string.Join(',', row.Select(cell => Convert.ToString(cell, CultureInfo.InvariantCulture))))]);
