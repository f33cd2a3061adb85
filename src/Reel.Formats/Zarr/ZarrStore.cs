using System.IO.Compression;
using Reel.Formats.Arrays;
using Reel.Formats.NumPy;

namespace Reel.Formats.Zarr;

/// <summary>Bytes under keys such as "u/0.0.1": the files in a folder, or the members of a zip archive.</summary>
internal abstract class ZarrStore(string path)
{
    public string Path => path;

    public static ZarrStore Open(DataFile file) =>
        Directory.Exists(file.Path) ? new Folder(file.Path) : new Archive(file.Path, file.Hold(Bytes.Map(file.Path)));

    /// <summary>Null if there is nothing under the key. Many threads may read at once.</summary>
    public abstract Bytes? Read(string key);

    /// <summary>The prefixes one level below a prefix. Each ends in a slash, but for the empty one at the top.</summary>
    public abstract IEnumerable<string> Children(string prefix);

    /// <summary>The size of each value under a prefix.</summary>
    public abstract IEnumerable<long> Sizes(string prefix);

    public Json Metadata(string key)
    {
        using var bytes = Read(key);
        return bytes is null ? default : Json.Parse(bytes, key);
    }

    private sealed class Folder(string path) : ZarrStore(path)
    {
        public override Bytes? Read(string key) =>
            System.IO.Path.Combine(Path, key) is var file && File.Exists(file) ? Bytes.Map(LinkedFiles.Ordinary(file)) : null;

        /// <summary>
        /// A symbolic link may stand for an array, but nothing below it is searched, so that none can loop.
        /// </summary>
        public override IEnumerable<string> Children(string prefix) => prefix.Length > 0 && At(prefix).LinkTarget is not null
            ? []
            : At(prefix).EnumerateDirectories().Select(child => $"{prefix}{child.Name}/");

        public override IEnumerable<long> Sizes(string prefix)
        {
            for (var folders = new Queue<DirectoryInfo>([At(prefix)]); folders.TryDequeue(out var folder);)
            {
                foreach (var entry in folder.Exists ? folder.EnumerateFileSystemInfos() : [])
                {
                    if (entry is FileInfo file)
                    {
                        var target = file.ResolveLinkTarget(returnFinalTarget: true) ?? file;
                        yield return target is FileInfo { Exists: true } found ? found.Length : 0;
                    }
                    else if (entry.LinkTarget is null)
                    {
                        folders.Enqueue((DirectoryInfo)entry);
                    }
                }
            }
        }

        private DirectoryInfo At(string prefix) => new(System.IO.Path.Combine(Path, prefix.TrimEnd('/')));
    }

    private sealed class Archive : ZarrStore
    {
        private readonly Bytes bytes;
        private readonly Dictionary<string, ZipMember> members = [];

        public Archive(string path, Bytes bytes)
            : base(path)
        {
            this.bytes = bytes;

            // A key that was written twice is there twice, and the later one counts.
            foreach (var member in ZipDirectory.Read(bytes))
            {
                members[member.Name] = member;
            }
        }

        public override Bytes? Read(string key)
        {
            if (!members.TryGetValue(key, out var member))
            {
                return null;
            }

            using var packed = bytes.Stream(member.Offset, member.PackedSize);
            using var stream = member.Deflated ? new DeflateStream(packed, CompressionMode.Decompress) : packed;
            return Bytes.Unpack(stream, Limits.CheckBlock(member.Size, member.PackedSize)).Into(value =>
                System.IO.Hashing.Crc32.HashToUInt32(value.Span(0, value.Length)) == member.Crc
                    ? value
                    : throw Codecs.Corrupt());
        }

        public override IEnumerable<string> Children(string prefix) => Under(prefix)
            .Select(member => member.Name[..(member.Name.IndexOf('/', prefix.Length) + 1)])
            .Where(child => child.Length > 0)
            .Distinct();

        public override IEnumerable<long> Sizes(string prefix) => Under(prefix).Select(member => member.PackedSize);

        private IEnumerable<ZipMember> Under(string prefix) =>
            members.Values.Where(member => member.Name.StartsWith(prefix, StringComparison.Ordinal));
    }
}
