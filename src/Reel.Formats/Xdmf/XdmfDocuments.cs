using System.Text;
using System.Text.RegularExpressions;
using System.Xml;
using System.Xml.Linq;
using System.Xml.XPath;
using Reel.Formats.Arrays;

namespace Reel.Formats.Xdmf;

/// <summary>
/// An XDMF file and those that it includes, with their references followed. A document type is skipped: nothing that
/// it names is opened, and no entity of its own is expanded.
/// </summary>
internal sealed partial class XdmfDocuments
{
    /// <summary>
    /// References can make a small file an endless tree, so each element may be reached this often on average.
    /// </summary>
    private const int VisitsPerElement = 64;

    private const int LongestPath = 400;

    private readonly Dictionary<string, XDocument> documents = [];
    private readonly Dictionary<(XDocument, string), XElement[]> found = [];
    private readonly Dictionary<XElement, XElement[]> resolved = [];
    private long elements;
    private long visits;

    /// <summary>An attribute under any of its names, in any letter case.</summary>
    public static string? Attribute(XElement element, params string[] names) => names
        .SelectMany(name => element.Attributes().Where(own => Ascii.EqualsIgnoreCase(own.Name.LocalName, name)))
        .FirstOrDefault()?.Value.Trim();

    /// <summary>An attribute that holds a keyword, in lower case.</summary>
    public static string? Keyword(XElement element, params string[] names) => Attribute(element, names)?.ToLowerInvariant();

    /// <summary>The file that an element stands in.</summary>
    public static string PathOf(XElement element) => element.Document!.Annotation<string>()!;

    public XElement Root(string path) => Load(path).Root!;

    /// <summary>The children of one kind, with inclusions and references replaced by what they stand for.</summary>
    public List<XElement> Children(XElement parent, string name)
    {
        if (!resolved.TryGetValue(parent, out var all))
        {
            resolved[parent] = all = [.. parent.Elements().SelectMany(child => Resolve(child, 0))];
        }

        var children = all.Where(child => child.Name.LocalName == name).ToList();
        Visit(children.Count, hops: 0);
        return children;
    }

    private static XmlReader Reader(Bytes bytes) => XmlReader.Create(bytes.Stream(0, bytes.Length), new XmlReaderSettings
    {
        DtdProcessing = DtdProcessing.Ignore,
        XmlResolver = null,
        IgnoreComments = true,
        IgnoreWhitespace = true,
        CloseInput = true,
    });

    /// <summary>
    /// Steps down by name, with conditions on attributes, names and positions. Other axes could make a search take for
    /// ever.
    /// </summary>
    [GeneratedRegex("""^(//?[\w*]+(\[([\w\s@=]|self::|"[^"]*"|'[^']*')+\])*)+$""", RegexOptions.ExplicitCapture | RegexOptions.NonBacktracking)]
    private static partial Regex PlainPath();

    private XDocument Load(string path)
    {
        string full = Path.GetFullPath(path);
        if (documents.TryGetValue(full, out var known))
        {
            return known;
        }

        using var bytes = Bytes.Map(path);
        if (bytes.Length > Limits.XmlBytes || documents.Count == Limits.Files)
        {
            throw new InvalidDataException($"its XML is past the limit of {Limits.XmlBytes >> 20} MiB or {Limits.Files} "
                + "files; keep the numbers in HDF5");
        }

        try
        {
            Count(bytes);
            using var reader = Reader(bytes);
            var document = documents[full] = XDocument.Load(reader);
            document.AddAnnotation(path);
            return document;
        }
        catch (XmlException error)
        {
            throw new InvalidDataException(
                bytes.Peek(0, 1 << 16).IndexOf("<!ENTITY"u8) >= 0
                    ? $"XML entities are never resolved (line {error.LineNumber}); write their text in their place"
                    : $"the XML is truncated or damaged at line {error.LineNumber}; if a run stopped while writing it, "
                        + "close its open tags",
                error);
        }
    }

    /// <summary>Checks the limits before the tree is built.</summary>
    private void Count(Bytes bytes)
    {
        using var reader = Reader(bytes);
        while (reader.Read())
        {
            Limits.CheckNesting(reader.Depth);
            if (reader.NodeType == XmlNodeType.Element && ++elements > Limits.Arrays)
            {
                throw new InvalidDataException($"it has more than the limit of {Limits.Arrays} tags; list fewer frames");
            }
        }
    }

    private void Visit(int count, int hops)
    {
        visits += count;
        if (hops > Limits.Nesting || visits > VisitsPerElement * elements)
        {
            throw new InvalidDataException(
                "its references lead in a circle, or multiply past the limit; write out what they stand for");
        }
    }

    private IEnumerable<XElement> Resolve(XElement element, int hops)
    {
        Visit(1, hops);
        string? reference = Keyword(element, "Reference") == "xml" ? element.Value.Trim() : Attribute(element, "Reference");
        XElement[]? targets = element.Name.LocalName == "include" ? Included(element)
            : reference is not null ? Select(element.Document!, reference)[..1]
            : null;
        return targets?.SelectMany(target => Resolve(target, hops + 1)) ?? [element];
    }

    private XElement[] Included(XElement include)
    {
        var document = include.Document!;
        if (Attribute(include, "href") is { Length: > 0 } name)
        {
            string path = LinkedFiles.Beside(PathOf(include), name);
            document = FileFaults.Reading(path, () => Load(path));
        }

        return Attribute(include, "xpointer") is { } pointer ? Select(document, pointer) : [document.Root!];
    }

    /// <summary>The elements, at least one, at an XPath or at XPointer's xpointer(path) or element(/1/2).</summary>
    private XElement[] Select(XDocument document, string pointer)
    {
        string path = pointer switch
        {
            ['x', 'p', 'o', 'i', 'n', 't', 'e', 'r', '(', .. var inner, ')'] => inner,
            ['e', 'l', 'e', 'm', 'e', 'n', 't', '(', .. var inner, ')'] =>
                string.Concat(inner.Split('/').Skip(1).Select(step => $"/*[{step}]")),
            _ => pointer,
        };
        if (!found.TryGetValue((document, path), out var targets))
        {
            bool plain = path.Length <= LongestPath && PlainPath().IsMatch(path) && path.Split("//").Length <= 3;
            found[(document, path)] = targets = plain
                ? FileFaults.Decoding("XDMF", () => document.XPathSelectElements(path).ToArray())
                : [];
        }

        return targets.Length > 0 ? targets : throw new InvalidDataException(
            $"the reference '{pointer[..Math.Min(pointer.Length, LongestPath)]}' finds nothing, or is not a plain path; "
                + "write out what it stands for");
    }
}
