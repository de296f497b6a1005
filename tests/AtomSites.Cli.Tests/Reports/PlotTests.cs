using System.Buffers.Binary;
using System.Globalization;
using System.IO.Compression;
using System.Xml.Linq;
using AtomSites.Reports;
using CsCheck;

namespace AtomSites.Cli.Tests;

public class PlotTests
{
    [Fact]
    public void A_mark_lies_on_its_pixel_of_an_image()
    {
        Plot plot = Plot.Image(new float[40 * 10], 40, 10, ColourScale.Light("light", 0, 1), firstCentre: new PointPx(100, 50)).Rings([new PointPx(109, 52)], null, Ink.Sky);
        XElement[] parts = [.. XElement.Parse(Plot.Grid([[plot]])).Descendants()];
        XElement image = parts.Where(part => part.Name.LocalName == "image").MaxBy(part => (double)part.Attribute("width")!)!, ring = parts.Single(part => part.Name.LocalName == "ellipse");
        double Pixels(string centre, string corner, string size, int count) => count * ((double)ring.Attribute(centre)! - (double)image.Attribute(corner)!) / (double)image.Attribute(size)!;
        Assert.Equal(9.5, Pixels("cx", "x", "width", 40), 0.1);
        Assert.Equal(2.5, Pixels("cy", "y", "height", 10), 0.1);
    }

    [Fact]
    public void A_png_holds_the_levels_row_by_row_and_ends_as_the_standard_says()
    {
        byte[] png = IndexedPng.Encode([0, 0.5f, 9, float.NaN], 2, 2, ColourScale.Light("", 0, 1));
        int data = png.AsSpan().IndexOf("IDAT"u8);
        using var rows = new MemoryStream();
        using (var inflater = new ZLibStream(new MemoryStream(png, data + 4, BinaryPrimitives.ReadInt32BigEndian(png.AsSpan(data - 4))), CompressionMode.Decompress))
        {
            inflater.CopyTo(rows);
        }

        Assert.Equal([0, 0, 127, 0, 254, 255], rows.ToArray());
        Assert.Equal("49454E44AE426082", Convert.ToHexString(png[^8..]));
    }

    [Fact]
    public void Any_numbers_can_be_drawn()
    {
        double[] awkward = [0, 1, 1 + 1e-15, double.NaN, double.PositiveInfinity];
        Gen<double> number = Gen.OneOf(Gen.Double[-1e9, 1e9], Gen.Double[0, 1e-9], Gen.Int[0, awkward.Length - 1].Select(k => awkward[k]));
        Gen.Select(number.Array[0, 4], number.Array[0, 4], Gen.Bool, Gen.Bool).Seeded().Sample(
            (x, y, logX, logY) =>
            {
                string svg = Plot.Grid([[new Plot("x", "y") { LogX = logX, LogY = logY }.Line(x, y).Points(x, y, "points", errors: y).Histogram(0, 1, y)]]);
                Assert.DoesNotContain("NaN", XElement.Parse(svg).ToString(), StringComparison.Ordinal);
            },
            iter: 200, threads: 1);
    }

    [Fact]
    public void Text_stays_text_in_a_page_and_in_its_plots()
    {
        const string Name = "<script>\"a\" & 'b'\u0001</script>";
        Plot plot = new Plot(Name, Name) { Title = Name, XNames = [Name] }.Points([0], [1], Name).VerticalLine(0, Name);
        string html = new HtmlPage(Name).Heading(Name).Paragraph(Name).Note(Tone.Bad, Name, Name).Table([Name], [[Name]]).Figure(plot, Name).ToString();
        Assert.DoesNotContain("<script", html, StringComparison.Ordinal);
        Assert.DoesNotContain("\"a\"", html, StringComparison.Ordinal);
        Assert.Contains(XElement.Parse(Plot.Grid([[plot]])).Descendants(), part => part.Name.LocalName == "text" && part.Value == "<script>\"a\" & 'b'</script>");
    }

    [Theory]
    [InlineData(0, "0%")]
    [InlineData(0.000123, "0.012%")]
    [InlineData(0.456, "45.6%")]
    [InlineData(0.99987, "99.987%")]
    [InlineData(1, "100%")]
    [InlineData(double.NaN, "-")]
    public void A_share_keeps_the_digits_that_matter_in_any_culture(double share, string text)
    {
        CultureInfo.CurrentCulture = new CultureInfo("") { NumberFormat = { NumberDecimalSeparator = "," } };
        Assert.Equal(text, Words.Percent(share));
    }
}
