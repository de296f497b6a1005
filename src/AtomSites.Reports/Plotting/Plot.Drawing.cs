using System.Globalization;
using System.Xml;
using System.Xml.Linq;
using OxyPlot;
using OxyPlot.Annotations;
using OxyPlot.Axes;
using OxyPlot.Legends;

namespace AtomSites.Reports;

internal sealed partial class Plot
{
    /// <summary>The side of the box that an image fills by default, in CSS pixels.</summary>
    public const double ImageBox = 338;

    private const double LeftMargin = 66, BottomMargin = 43, RightMargin = 14, ColourBarMargin = 72, TitleHeight = 22;

    private ColourScale? colours;

    /// <summary>
    /// An image with a colour bar, its first row at the top, in axes that later layers share. It fills a box with square
    /// pixels, unless it is told to stretch.
    /// </summary>
    /// <param name="firstCentre">Where the centre of the first pixel lies on the axes.</param>
    /// <param name="step">The size of a pixel on the axes.</param>
    /// <param name="box">The most room inside the axes, in CSS pixels.</param>
    public static Plot Image(
        IReadOnlyList<float> values, int width, int height, ColourScale scale, string? title = null, string xLabel = "x (px)", string yLabel = "y (px)",
        PointPx firstCentre = default, double step = 1, (double Width, double Height)? box = null, bool stretch = false)
    {
        (double Width, double Height) room = box ?? (ImageBox, ImageBox);
        double zoom = Math.Min(room.Width / width, room.Height / height), left = firstCentre.X - step / 2, top = firstCentre.Y - step / 2;
        var plot = new Plot(xLabel, yLabel)
        {
            Title = title,
            XRange = (left, left + width * step),
            YRange = (top, top + height * step),
            Area = stretch ? room : (Math.Max(width * zoom, 60), Math.Max(height * zoom, 60)),
            colours = scale,
        };
        return plot.Add(new ImageAnnotation
        {
            ImageSource = new OxyImage(IndexedPng.Encode(values, width, height, scale)),
            X = new PlotLength(0.5, PlotLengthUnit.RelativeToPlotArea),
            Y = new PlotLength(0.5, PlotLengthUnit.RelativeToPlotArea),
            Width = new PlotLength(1, PlotLengthUnit.RelativeToPlotArea),
            Height = new PlotLength(1, PlotLengthUnit.RelativeToPlotArea),
            Layer = AnnotationLayer.BelowAxes,
        });
    }

    /// <summary>Rows of plots as one SVG picture. The plots of a row stand on one line.</summary>
    public static string Grid(Plot[][] rows)
    {
        List<XElement> parts = [];
        double top = 0, width = 0;
        foreach (Plot[] row in rows)
        {
            XElement[] drawn = [.. row.Select((plot, column) => plot.Draw(FormattableString.Invariant($"part{parts.Count + column}-")))];
            double left = 0;
            top += drawn.Max(part => (double)part.Attribute("height")!);
            foreach (XElement part in drawn)
            {
                part.SetAttributeValue("x", left);
                part.SetAttributeValue("y", top - (double)part.Attribute("height")!);
                left += (double)part.Attribute("width")!;
            }

            width = Math.Max(width, left);
            parts.AddRange(drawn);
        }

        XNamespace svg = parts[0].Name.Namespace;
        var paper = new XElement(svg + "rect", new XAttribute("width", width), new XAttribute("height", top), new XAttribute("fill", "white"));
        return Sized(new XElement(svg + "svg", paper, parts), width, top).ToString(SaveOptions.DisableFormatting);
    }

    /// <summary>Text without the characters that XML cannot hold.</summary>
    private static string? Printable(string? text) =>
        text is null ? null : string.Concat(text.EnumerateRunes().Where(rune => !rune.IsBmp || XmlConvert.IsXmlChar((char)rune.Value)));

    private static XElement Sized(XElement svg, double width, double height)
    {
        svg.SetAttributeValue("width", width);
        svg.SetAttributeValue("height", height);
        svg.SetAttributeValue("viewBox", FormattableString.Invariant($"0 0 {width} {height}"));
        return svg;
    }

    private static string Tick(double value) => Math.Abs(value) switch
    {
        < 1e-300 => "0",
        < 1e-4 or >= 1e6 => value.ToString("0.###e0", CultureInfo.InvariantCulture),
        _ => value.ToString("0.########", CultureInfo.InvariantCulture),
    };

    private XElement Draw(string idPrefix)
    {
        // A flat image gets room for the label of its colour bar.
        double overhang = colours is null ? 0 : Math.Ceiling((6 * colours.Label.Length - Area.Height) / 2);
        double top = Math.Max(8, overhang - (Title is null ? 0 : TitleHeight)), bottom = Math.Max(BottomMargin, overhang);
        double titleHeight = Title is null ? 0 : TitleHeight, right = colours is null ? RightMargin : ColourBarMargin;
        double width = Math.Ceiling(LeftMargin + Area.Width + right), height = Math.Ceiling(titleHeight + top + Area.Height + bottom);
        (model.Culture, model.DefaultFont, model.DefaultFontSize) = (CultureInfo.InvariantCulture, "Helvetica, Arial, sans-serif", 12);
        (model.Padding, model.PlotMargins) = (new OxyThickness(0, titleHeight, 0, 0), new OxyThickness(LeftMargin, top, right, bottom));
        model.PlotAreaBorderColor = Ink.Grey.Colour();
        SetAxes();
        model.Legends.Clear();
        model.Legends.Add(new Legend
        {
            LegendPosition = Legend ?? LegendPosition.TopLeft,
            LegendPlacement = Legend is null ? LegendPlacement.Outside : LegendPlacement.Inside,
            LegendOrientation = Legend is null ? LegendOrientation.Horizontal : LegendOrientation.Vertical,
            LegendBackground = Legend is null ? OxyColors.Undefined : Ink.White.Colour(200),
            LegendMargin = Legend is null ? 0 : 6,
            LegendPadding = 2,
            LegendItemSpacing = 16,
        });

        // A legend above the axes takes its room from them: draw again, that much taller.
        XElement svg = Export(width, height);
        if (Math.Round(Area.Height - model.PlotArea.Height) is > 0 and var missing)
        {
            height += missing;
            svg = Export(width, height);
        }

        if (model.GetLastPlotException() is { } failure)
        {
            throw new InvalidOperationException($"The plot of {yLabel} against {xLabel} could not be drawn.", failure);
        }

        if (Title is not null)
        {
            svg.Add(new XElement(svg.Name.Namespace + "text", new XAttribute("x", LeftMargin), new XAttribute("y", 18),
                new XAttribute("style", $"font:bold 13px {model.DefaultFont}"), Printable(Title)));
        }

        // Pixels stay sharp, and clip paths keep their own names among other plots.
        svg.SetAttributeValue("style", "image-rendering:pixelated");
        foreach (XAttribute reference in svg.Descendants().Attributes().Where(attribute => attribute.Name.LocalName is "id" or "clip-path"))
        {
            reference.Value = reference.Value.Replace("clipPath", idPrefix + "clip", StringComparison.Ordinal);
        }

        return Sized(svg, width, height);
    }

    private XElement Export(double width, double height) =>
        XElement.Parse(SvgExporter.ExportToString(model, width, height, isDocument: true, new TextMeasurer()).TrimStart('\uFEFF'));

    private void SetAxes()
    {
        Axis x = NewAxis(LogX, AxisPosition.Bottom, xLabel, XRange), y = NewAxis(LogY, AxisPosition.Left, yLabel, YRange);
        x.MinimumMajorStep = x.MinimumMinorStep = WholeX ? 1 : 0;
        y.IntervalLength = 40;
        if (XNames is { } names)
        {
            (x.Minimum, x.Maximum, x.MajorStep, x.MinorStep) = (-0.5, names.Count - 0.5, 1, 1);
            x.LabelFormatter = value => Printable(names.ElementAtOrDefault((int)Math.Round(value))) ?? "";
        }

        model.Axes.Clear();
        model.Axes.Add(x);
        model.Axes.Add(y);
        if (colours is not null)
        {
            (y.StartPosition, y.EndPosition) = (1, 0);
            model.Axes.Add(new LinearColorAxis
            {
                Position = AxisPosition.Right,
                Title = Printable(colours.Label),
                Minimum = colours.From,
                Maximum = colours.To,
                Palette = colours.Palette,
                RenderAsImage = true,
                LabelFormatter = Tick,
                IntervalLength = 30,
                AxisDistance = 8,
                MinorTickSize = 0,
                MajorTickSize = 11,
                TicklineColor = OxyColors.Transparent,
                AxisTitleDistance = 3,
            });
        }
    }

    private Axis NewAxis(bool logarithmic, AxisPosition position, string label, (double From, double To) range)
    {
        Axis axis = logarithmic ? new LogarithmicAxis() : new LinearAxis();
        (axis.Position, axis.Title, axis.Minimum, axis.Maximum, axis.LabelFormatter) = (position, Printable(label), range.From, range.To, Tick);
        (axis.MajorTickSize, axis.MinorTickSize, axis.TicklineColor, axis.AxisTitleDistance) = (5, logarithmic ? 3 : 0, Ink.Grey.Colour(), 3);
        (axis.MinimumPadding, axis.MaximumPadding) = position == AxisPosition.Left ? (0.03, 0.08) : (0.02, 0.02);
        (axis.MajorGridlineStyle, axis.MajorGridlineColor) = (colours is null ? LineStyle.Solid : LineStyle.None, Ink.Grey.Colour(30));
        return axis;
    }

    /// <summary>Generous widths for a sans-serif font. OxyPlot's own are too narrow for a browser, and labels collide.</summary>
    private sealed class TextMeasurer() : PdfRenderContext(1, 1, OxyColors.White)
    {
        public override OxySize MeasureText(string text, string fontFamily, double fontSize, double fontWeight) =>
            new(fontSize * (0.3 + text.Sum(letter => char.IsUpper(letter) || letter is 'm' or 'w' or '%' ? 0.8 : 0.52)), 1.15 * fontSize);
    }
}
