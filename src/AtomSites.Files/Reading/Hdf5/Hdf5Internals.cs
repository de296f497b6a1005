using System.Collections;
using System.Reflection;
using PureHDF;
using PureHDF.VOL.Native;

namespace AtomSites.Files;

/// <summary>
/// What PureHDF 2.2 knows and does not make public. Left alone it refuses big-endian data, and opens any other file
/// that a file names, with a lock. Each member has a test, which fails if an update of the library moves it.
/// </summary>
internal static class Hdf5Internals
{
    private const BindingFlags Any = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    public static bool HasExternalStorage(NativeDataset dataset) => Get(dataset, "InternalExternalFileList") is not null;

    /// <summary>The identifiers of its filters, in the order of writing.</summary>
    public static ushort[] Filters(NativeDataset dataset) => Get(dataset, "InternalFilterPipeline") is object pipeline
        ? [.. Each(Get(pipeline, "FilterDescriptions")).Select(filter => (ushort)Get(filter, "Identifier")!)] : [];

    /// <summary>Where the object's header is, which object references hold.</summary>
    public static ulong Address(IH5Object item) => (ulong)Get(Get(item, "Reference")!, "Value")!;

    /// <summary>Relabels big-endian numbers as little-endian, so that they are read as stored; the caller then swaps them.</summary>
    public static bool ReadAsStored(NativeDataset dataset)
    {
        object bits = Get(Get(dataset, "InternalDataType")!, "BitField")!;
        PropertyInfo order = bits.GetType().GetProperty("ByteOrder", Any)!;
        bool bigEndian = order.GetValue(bits)!.ToString() == "BigEndian";
        if (bigEndian)
        {
            order.SetValue(bits, Enum.Parse(order.PropertyType, "LittleEndian"));
        }

        return bigEndian;
    }

    /// <summary>
    /// The members of a group that are hard links. A soft link only renames one of those, or leads to an external link,
    /// and the library would open the file that it names.
    /// </summary>
    public static IEnumerable<IH5Object> OwnChildren(NativeGroup group)
    {
        List<object> messages = [.. Each(Get(Get(group, "Header")!, "HeaderMessages")).Select(message => Get(message, "Data")!)];
        IEnumerable<object> references = messages.Find(message => Is(message, "LinkInfoMessage")) is object info ? LinkedIn(group, info, messages)
            : messages.Find(message => Is(message, "SymbolTableMessage")) is object table ? ListedIn(group, table)
            : throw new InvalidDataException("a group has no list of its members");
        return references.ToList().Select(reference => (IH5Object)Call(reference, "Dereference"));
    }

    /// <summary>Since HDF5 1.8, a group's links are among its header's messages or, if they are many, in a tree.</summary>
    private static IEnumerable<object> LinkedIn(NativeGroup group, object info, List<object> messages)
    {
        IEnumerable<object> links = (ulong)Get(info, "BTree2NameIndexAddress")! is ulong.MaxValue or uint.MaxValue
            ? messages.Where(message => Is(message, "LinkMessage"))
            : Each(Call(group, "EnumerateLinkMessagesFromLinkInfoMessage", info));
        return links.Where(link => Get(link, "LinkType")!.ToString() == "Hard").Select(link => Call(group, "GetObjectReference", link, default(H5LinkAccess)));
    }

    /// <summary>The older kind of group, which h5py still writes by default, has a symbol table.</summary>
    private static IEnumerable<object> ListedIn(NativeGroup group, object table)
    {
        Type decoder = table.GetType().GetMethod("GetBTree1", Any)!.GetParameters()[0].ParameterType;
        object tree = Call(table, "GetBTree1", typeof(NativeGroup).GetMethod("DecodeGroupKey", Any)!.CreateDelegate(decoder, group));
        return Each(Call(group, "EnumerateSymbolTableNodes", tree)).SelectMany(node => Each(Get(node, "GroupEntries")))
            .Where(entry => !Is(Get(entry, "ScratchPad"), "SymbolicLinkScratchPad"))
            .Select(entry => Call(group, "GetObjectReferencesForSymbolTableEntry", Get(table, "LocalHeap")!, entry, default(H5LinkAccess)));
    }

    private static bool Is(object? item, string typeName) => item?.GetType().Name == typeName;

    private static IEnumerable<object> Each(object? list) => ((IEnumerable)list!).Cast<object>();

    private static object? Get(object target, string property) => target.GetType().GetProperty(property, Any)!.GetValue(target);

    private static object Call(object target, string method, params object[] arguments) =>
        (target is NativeGroup ? typeof(NativeGroup) : target.GetType()).GetMethod(method, Any)!.Invoke(target, arguments)!;
}
