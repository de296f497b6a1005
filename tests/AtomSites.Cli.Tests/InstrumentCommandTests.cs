using System.Globalization;
using System.Text.Json.Nodes;
using AtomSites.Files;

namespace AtomSites.Cli.Tests;

public sealed class InstrumentCommandTests : IDisposable
{
    private readonly ScratchFolder folder = new();

    public void Dispose() => folder.Dispose();

    [Fact]
    public void Simulate_writes_the_librarys_frames_and_their_truth_from_a_saved_calibration()
    {
        Tool.Run("simulate", "--frames", "1", "-o", folder["first.tif"], "--save-calibration", folder["true.json"]).Expect(0);
        Tool.Run("simulate", "-c", folder["true.json"], "--pattern", "0,18,25", "--frames", "2", "--seed", "5", "-o", folder["run.tif"]).Expect(0);

        var simulator = new Simulator(Preset.Paper.ToCalibration(), new() { Seed = 5, Pattern = [new(0, 0), new(18, 0), new(25, 0)] });
        using ImageFile file = ImageFile.Open(folder["run.tif"]);
        Assert.Equal(simulator.Frames(2).Last().Counts.ToArray(), file.Last().Counts.ToArray());
        Assert.Equal(["site_i", "0", "18", "25", "0", "18", "25"], File.ReadLines(folder["run.truth.csv"]).Select(line => line.Split(',')[1]));
    }

    [Fact]
    public void A_stopped_simulation_leaves_no_file()
    {
        Tool.RunUntil(["simulate", "-o", folder["run.tif"]], new CancellationToken(canceled: true)).Expect(2);
        Assert.Empty(Directory.GetFiles(folder.Path));
    }

    [Fact]
    public void Camera_measures_simulated_darks()
    {
        Tool.Run("simulate", "--of", "background", "--frames", "10", "-o", folder["empty.tif"]).Expect(0);
        Tool.Run("camera", folder["empty.tif"], "--camera", "emccd", "-o", folder["out.json"]).Expect(0);
        Assert.Equal(100, (double)Result("camera")["gain_counts_per_electron"]!["value"]!, 3.0);
    }

    [Fact]
    public void Optics_measures_a_calibrations_aperture()
    {
        CalibrationFile.Save(Preset.Square.ToCalibration(), folder["true.json"]);
        Assert.Contains("change sign", Tool.Run("optics", "-c", folder["true.json"], "-o", folder["out.json"]).Expect(0).Output, StringComparison.Ordinal);
        Assert.Equal(0.68, (double)Result("optics")["numerical_aperture"]!["value"]!, 0.005);
    }

    [Fact]
    public void Plan_starts_from_the_paper()
    {
        Assert.Contains("64.6 nm", Tool.Run("plan", "-o", folder["out.json"]).Expect(0).Output, StringComparison.Ordinal);
        Assert.Equal(4, Result("plan")["plan"]!["cameras"]!.AsArray().Count);
    }

    [Fact]
    public void Allan_follows_the_centre_of_a_crystal_in_the_frames_that_show_all_of_it()
    {
        File.WriteAllLines(folder["atoms.csv"], ["file,frame,x_px,y_px,occupied", .. Enumerable.Range(0, 40).SelectMany(frame => Enumerable.Range(0, frame == 9 ? 1 : 2)
            .Select(ion => string.Create(CultureInfo.InvariantCulture, $"\"a,b.tif\",{frame},{30 * ion + 0.1 * frame},7,1")))]);
        Tool.Run("allan", folder["atoms.csv"], "--pixel-nm", "100", "--interval-s", "0.5", "--mass-u", "40", "--trap-hz", "1e5", "-o", folder["out.json"]).Expect(0);

        Assert.Equal(39, (int)Result("allan")["frames_with_position"]!);
        Assert.Equal(0.1 / Math.Sqrt(2), (double)Result("allan")["x_px"]![0]!["deviation"]!["value"]!, 1e-9);
    }

    [Theory]
    [InlineData("Drift of Tuesday;;\r\nFrame;X (px);note", "{0};{1:0.0};a", ",")]
    [InlineData("frame, x_px", "{0}, {1:0.0}", ".")]
    [InlineData("x_px", "{1:0.0}", ",")]
    public void Allan_reads_a_table_as_people_save_it(string header, string row, string decimalMark)
    {
        var numbers = new NumberFormatInfo { NumberDecimalSeparator = decimalMark };
        File.WriteAllLines(folder["x.csv"], [header, .. Enumerable.Range(0, 40).Select(frame => string.Format(numbers, row, frame, 0.1 * frame))], System.Text.Encoding.Unicode);
        Tool.Run("allan", folder["x.csv"], "-o", folder["out.json"]).Expect(0);
        Assert.Equal(0.1 / Math.Sqrt(2), (double)Result("allan")["x_px"]![0]!["deviation"]!["value"]!, 1e-9);
    }

    [Fact]
    public void Allan_does_not_pool_the_shots_of_a_name_that_was_used_again()
    {
        File.WriteAllLines(folder["a.csv"], ["file,frame,x_px", .. Enumerable.Range(0, 40).Select(shot => $"shot{shot % 8}.tif,0,{shot}")]);
        File.WriteAllLines(folder["a.frames.csv"], ["file,frame,accepted,drift_x_px", .. Enumerable.Range(0, 40).Select(shot => $"shot{shot % 8}.tif,0,1,")]);
        Assert.Contains("its own name", Tool.Run("allan", folder["a.csv"], "-o", folder["out.json"]).Expect(2).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void A_name_reaches_the_terminal_without_its_control_codes() =>
        Assert.Contains("gone [2J.csv", Tool.Run("allan", "gone\e[2J.csv", "-o", folder["out.json"]).Expect(2).Error, StringComparison.Ordinal);

    [Theory]
    [InlineData("simulate --filling 2", "out.tif", "between 0 and 1")]
    [InlineData("simulate --pattern 1,1", "out.tif", "twice")]
    [InlineData("simulate --pattern 900", "out.tif", "outside")]
    [InlineData("simulate --preset tweezers --pattern 64", "out.tif", "0 to 63")]
    [InlineData("simulate --preset tweezers --hopping 0.1", "out.tif", "need a lattice")]
    [InlineData("plan --na 1.4", "out.json", "numerical aperture")]
    [InlineData("plan --preset ions --fidelity 0.9", "out.json", "Without traps")]
    [InlineData("plan", "out.html", ".json")]
    [InlineData("camera --camera emccd", "out.json", "no frames")]
    [InlineData("allan missing.csv", "out.json", "missing.csv")]
    public void A_wrong_call_says_why_and_writes_nothing(string line, string output, string message)
    {
        Assert.Contains(message, Tool.Run([.. line.Split(' '), "-o", folder[output]]).Expect(2).Error, StringComparison.Ordinal);
        Assert.Empty(Directory.GetFiles(folder.Path));
    }

    private JsonNode Result(string kind)
    {
        JsonNode file = JsonNode.Parse(File.ReadAllText(folder["out.json"]))!;
        Assert.Equal(($"atomsites-{kind}", 1), ((string)file["format"]!, (int)file["format_version"]!));
        Assert.Contains("<figure>", File.ReadAllText(folder["out.html"]), StringComparison.Ordinal);
        return file["result"]!;
    }
}
