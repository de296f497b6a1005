using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using System.Text.RegularExpressions;
using AtomSites.Files;

namespace AtomSites.Cli.Tests;

public sealed class LocateTests : IDisposable
{
    private static readonly TestScene Scene = TestScene.Tweezers;
    private readonly ScratchFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public void Calibrating_first_or_on_the_way_gives_the_same_true_table_in_any_culture()
    {
        string frames = TestScene.Write(folder["frames.tif"], Scene.Simulator.Frames(150));
        File.WriteAllLines(folder["traps.csv"], ["x,y", .. Scene.Calibration.Spots.Select(spot => FormattableString.Invariant($"{spot.PositionPx.X},{spot.PositionPx.Y}"))]);
        string[] knowledge = ["--geometry", "spots", "--camera", "emccd", "--traps", folder["traps.csv"], "--pixel-nm", "400.5"];
        CultureInfo.CurrentCulture = new CultureInfo("") { NumberFormat = { NumberDecimalSeparator = ",", NumberGroupSeparator = "." } };

        Assert.Contains("9 spots", Tool.Run(["calibrate", frames, .. knowledge, "-o", folder["c.json"]]).Expect(0).Output, StringComparison.Ordinal);
        Tool.Run("locate", frames, "-c", folder["c.json"], "-o", folder["saved.csv"], "--threads", "1").Expect(0);
        Tool.Run(["locate", frames, .. knowledge, "-o", folder["direct.csv"]]).Expect(0);
        Tool.Run("locate", frames, "-c", folder["direct.csv.provenance.json"], "-o", folder["again.csv"]).Expect(0);

        Assert.Equal(400.5, CalibrationFile.Load(folder["c.json"]).Optics.PixelNm);
        Assert.Equal(File.ReadAllText(folder["saved.csv"]), File.ReadAllText(folder["direct.csv"]));
        Assert.Equal(File.ReadAllText(folder["saved.csv"]), File.ReadAllText(folder["again.csv"]));
        HashSet<string> differing = [.. TestScene.Table(folder["saved.csv"]).Select(row => $"{row["frame"]} {row["site_i"]}")];
        differing.SymmetricExceptWith(Scene.Simulator.Truths(150).SelectMany(truth => truth.Atoms.Select(atom => $"{truth.Frame} {atom.Index.I}")));
        Assert.InRange(differing.Count, 0, 4);
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(1.3, true)]
    public void Frames_that_all_fit_a_little_worse_than_the_calibration_did_get_a_warning(double noiseFactor, bool warns)
    {
        Calibration calibration = Scene.Calibration with { Camera = new CameraModel(CameraKind.Cmos, 100, 2, 1.5), BackgroundElectrons = PixelMap.Constant(0.2) };
        CalibrationFile.Save(calibration with { TypicalReducedChi2 = 1 / noiseFactor }, folder["c.json"]);
        string frames = TestScene.Write(folder["frames.tif"], new Simulator(calibration).Frames(40));

        Outcome outcome = Tool.Run("locate", frames, "-c", folder["c.json"], "-o", folder["atoms.csv"]).Expect(0);

        Assert.Equal(warns, outcome.Error.Contains("fit worse than the calibration's own", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("-c CAL --confidance 0.9", "no option --confidance")]
    [InlineData("-c CAL --confidence 0,9", "decimal point")]
    [InlineData("-c CAL --confidence 95", "from 0 to 1")]
    [InlineData("-c CAL --method best", "richardson-lucy")]
    [InlineData("-c CAL --threads 0", "--threads")]
    [InlineData("-c CAL --shard 0/4", "from 1 to N")]
    [InlineData("-c CAL --gain 3", "--gain cannot change")]
    [InlineData("-c CAL --geometry chain", "--geometry cannot change")]
    [InlineData("-c CAL --frames 99", "No frame")]
    [InlineData("-c FRAMES", "not an AtomSites calibration")]
    [InlineData("--geometry spots --camera emccd --shard 1/2", "share one calibration")]
    public void A_wrong_call_is_explained_and_writes_nothing(string options, string expected)
    {
        (string frames, string calibration) = (TestScene.Write(folder["frames.tif"], Scene.Simulator.Frames(2)), Scene.SaveCalibration(folder));
        IEnumerable<string> words = options.Split(' ').Select(word => word switch { "CAL" => calibration, "FRAMES" => frames, _ => word });
        Assert.Contains(expected, Tool.Run(["locate", frames, "-o", folder["atoms.csv"], .. words]).Expect(2).Error, StringComparison.Ordinal);
        Assert.Equal(2, Directory.GetFiles(folder.Path).Length);
    }

    [Fact]
    public void An_input_is_never_overwritten()
    {
        File.WriteAllText(folder["shot.frames.csv"], "1,2\n3,4\n");
        Outcome outcome = Tool.Run("locate", folder["shot.frames.csv"], "-c", Scene.SaveCalibration(folder), "-o", folder["shot.csv"]).Expect(2);
        Assert.Contains("is an input", outcome.Error, StringComparison.Ordinal);
        Assert.Equal("1,2\n3,4\n", File.ReadAllText(folder["shot.frames.csv"]));
    }

    [Fact]
    public void A_calibration_that_no_longer_fits_is_called_out()
    {
        Calibration brighter = Scene.Calibration with { Atoms = Scene.Calibration.Atoms with { Photoelectrons = 500 } };
        TestScene.Write(folder["bright.tif"], new Simulator(brighter).Frames(20));
        TestScene.Write(folder["chain.tif"], TestScene.DriftingChain.Simulator.Frames(2));
        string[] options = ["-c", Scene.SaveCalibration(folder), "-o", folder["atoms.csv"]];

        Outcome outcome = Tool.Run(["locate", folder["bright.tif"], .. options, "--report", folder["report.html"]]).Expect(0);
        Assert.Contains("bright.tif", File.ReadAllText(folder["report.html"]), StringComparison.Ordinal);
        Assert.Contains("The calibration does not fit", outcome.Error, StringComparison.Ordinal);
        Assert.Contains("Rejected by atom number", outcome.Output, StringComparison.Ordinal);
        Assert.Contains("110 x 14 pixels, and the calibration is for 40 x 34", Tool.Run(["locate", folder["chain.tif"], .. options]).Expect(2).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void Every_example_in_the_help_is_a_valid_call()
    {
        RootCommand root = Program.BuildRoot();
        foreach (Command command in root.Subcommands)
        {
            string help = Tool.Run(command.Name, "--help").Expect(0).Output;
            string[] examples = [.. Regex.Matches(help[help.IndexOf("Examples:", StringComparison.Ordinal)..], @"(?m)^  atomsites (.*)").Select(match => match.Groups[1].Value.Trim())];
            Assert.NotEmpty(examples);
            Assert.All(examples, example => Assert.Empty(Program.Mistakes(root.Parse([.. CommandLineParser.SplitCommandLine(example)]))));
        }
    }
}
