using System.Globalization;
using System.Text;
using CsCheck;

namespace AtomSites.Files.Tests;

public class ResultTextTests
{
    [Fact]
    public void A_number_reads_back_within_half_its_last_place() =>
        Gen.Select(Gen.OneOf(Gen.Double[-2, 2], Gen.Int[-12, 12].Select(whole => (double)whole), Gen.Double[-2e4, 2e4], Gen.Double[-2e8, 2e8],
            Gen.Double[-2e9, 2e9], Gen.Double.Where(double.IsFinite)), Gen.Int[0, 8]).Array[5000].Sample(cases => Assert.All(cases, drawn =>
        {
            (double value, int decimals) = drawn;
            string text = Fixed(value, decimals);
            Assert.Matches(@"^(0|-?0\.\d*[1-9]|-?[1-9]\d*(\.\d*[1-9])?(E\+\d+)?)$", text);
            Assert.InRange(Math.Abs(double.Parse(text, CultureInfo.InvariantCulture) - value), 0, 0.5000001 * Math.Pow(10, -decimals) + 1e-15 * Math.Abs(value));
        }), seed: "0000000000a1", iter: 1);

    [Theory]
    [InlineData(1 - 1e-6, "0.999999")]
    [InlineData(1 - 1.23e-6, "0.99999877")]
    [InlineData(1e-6, "0.000001")]
    [InlineData(1, "1")]
    public void A_doubt_of_one_in_a_million_shows(double probability, string expected) =>
        Assert.Equal(expected, Fixed(probability, Columns.Sites.Single(column => column.Name == "probability").Decimals));

    [Theory]
    [InlineData("shot 1.tif", "shot 1.tif")]
    [InlineData("=1+1.tif", "'=1+1.tif")]
    [InlineData(" @SUM(A1).tif", "' @SUM(A1).tif")]
    [InlineData("-5MHz.tif", "'-5MHz.tif")]
    [InlineData("a;=b.tif", "\"a;=b.tif\"")]
    [InlineData("+a,\"b\"\n.tif", "\"'+a,\"\"b\"\"\n.tif\"")]
    public void A_name_stays_text_in_a_spreadsheet(string name, string cell) => Assert.Equal(cell, CsvTables.Cell(name));

    [Fact]
    public void Writing_rows_allocates_nothing()
    {
        var site = new Site { Index = new SiteIndex(3, -4), PositionPx = new PointPx(1.5, 2), Occupied = true, Probability = 0.5, Flags = QualityFlags.Lost };
        var result = new FrameResult("shot.tif", 0) { Sites = Enumerable.Repeat(site, 66).ToArray(), Confidence = 0.9 };
        using var tables = new CsvTables();
        tables.Add(result);
        tables.MoveTo(Stream.Null, Stream.Null);
        long before = GC.GetAllocatedBytesForCurrentThread();
        tables.Add(result);
        tables.MoveTo(Stream.Null, Stream.Null);
        Assert.Equal(0, GC.GetAllocatedBytesForCurrentThread() - before);
    }

    private static string Fixed(double value, int decimals)
    {
        using var text = new TextBuffer();
        return Encoding.UTF8.GetString(text.AddFixed(value, decimals).Written);
    }
}
