using System.Globalization;
using System.IO.Compression;
using System.Text;
using ExcelDataReader;
using ExcelDataReader.Exceptions;
using Reel.Formats.Arrays;

namespace Reel.Formats.Tables;

/// <summary>Reads one sheet of an Excel workbook as a table. A formula gives the value that was saved with it.</summary>
internal static class WorkbookReader
{
    /// <summary>The texts of a workbook are held in memory whole, so its unpacked size is bounded before any is read.</summary>
    private const long MostUnpackedBytes = 2L << 30;

    public static void Read(DataFile file, DataOptions options)
    {
        // The old format keeps its texts in Windows' code pages.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        using var stream = File.OpenRead(file.Path);
        var sheets = FileFaults.Decoding("workbook", () => Sheets(stream, options.Sheet));
        var (name, lines) = Choose(sheets, options.Sheet);
        if (sheets.Count > 1)
        {
            file.Diagnostics.Note("table", $"read the sheet '{name}'");
        }

        TableReader.Read(file, TableParser.Parse(file, lines, options.Columns, '\t'), options);
    }

    private static Sheet Choose(List<Sheet> sheets, string? wanted)
    {
        static string Names(IEnumerable<Sheet> some) => Spelling.List(some.Take(20).Select(sheet => $"'{sheet.Name}'"));
        if (wanted is not null)
        {
            return sheets.Find(sheet => sheet.Name.Equals(wanted, StringComparison.OrdinalIgnoreCase))
                ?? sheets.Where((_, index) => IsNumbered(index, wanted)).FirstOrDefault()
                ?? throw new InvalidDataException($"it has no sheet '{wanted}'; give {OptionName.Sheet} one of {Names(sheets)}");
        }

        // A page of notes has at most a number here and there.
        var tables = sheets.FindAll(sheet => sheet.Lines.Where(line => Cells.Split(line.Text, '\t')
            .Where(TableLayout.IsNumber).Skip(1).Any()).Skip(1).Any());
        return tables.Count > 1
            ? throw new InvalidDataException($"the sheets {Names(tables)} all hold tables; "
                + $"choose one, as in {OptionName.Sheet.Is(tables[0].Name)}")
            : tables.FirstOrDefault() ?? sheets.FirstOrDefault() ?? throw TableLayout.NoTable();
    }

    private static bool IsNumbered(int index, string wanted) => wanted == (index + 1).ToString(CultureInfo.InvariantCulture);

    /// <summary>Every sheet's name, and the lines of those that may be wanted.</summary>
    private static List<Sheet> Sheets(FileStream stream, string? wanted)
    {
        CheckUnpackedSize(stream);
        using var reader = Open(stream);
        var sheets = new List<Sheet>();
        long cells = 0;
        for (bool more = reader.ResultsCount > 0; more; more = reader.NextResult())
        {
            var sheet = new Sheet(reader.Name, []);
            bool needed = wanted is null
                ? reader.VisibleState is null or "visible"
                : wanted.Equals(sheet.Name, StringComparison.OrdinalIgnoreCase) || IsNumbered(sheets.Count, wanted);
            var spelling = new SheetCells(stream.Name, sheets.Count);
            sheets.Add(sheet);
            Table.CheckSize(cells += needed ? (long)reader.RowCount * reader.FieldCount : 0);
            for (long number = 1; needed && reader.Read(); number++)
            {
                if (Lines.Parse(number, string.Join('\t', Enumerable.Range(0, reader.FieldCount)
                    .Select(column => spelling.Text(reader, column)))) is { } line)
                {
                    sheet.Lines.Add(line);
                }
            }
        }

        return sheets;
    }

    private static IExcelDataReader Open(FileStream stream)
    {
        try
        {
            return ExcelReaderFactory.CreateReader(stream, new ExcelReaderConfiguration { LeaveOpen = true });
        }
        catch (InvalidPasswordException)
        {
            throw new InvalidDataException("the workbook has a password; save a copy without one");
        }
    }

    private static void CheckUnpackedSize(FileStream stream)
    {
        double unpacked;
        try
        {
            using var archive = stream.ReadByte() == 'P' ? new ZipArchive(stream, ZipArchiveMode.Read, leaveOpen: true) : null;
            unpacked = archive?.Entries.Sum(entry => (double)entry.Length) ?? 0;
        }
        catch (InvalidDataException error)
        {
            throw new InvalidDataException("the workbook is damaged or cut short; save or copy it again", error);
        }

        if (unpacked > MostUnpackedBytes)
        {
            throw new InvalidDataException($"it would unpack past the limit of {MostUnpackedBytes >> 30} GiB; "
                + "save the sheet as CSV");
        }

        stream.Position = 0;
    }

    private sealed record Sheet(string Name, List<Line> Lines);
}
