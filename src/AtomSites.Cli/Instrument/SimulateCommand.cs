using System.CommandLine;
using System.Globalization;
using AtomSites.Files;

namespace AtomSites.Cli;

/// <summary>What simulated frames show.</summary>
internal enum Subject
{
    Atoms,
    Darks,
    Background,
    Flats,
}

/// <summary>Writes simulated frames and their truth.</summary>
internal sealed class SimulateCommand : ICliCommand
{
    private readonly Option<Preset?> preset = OptionValues.Choice<Preset>("--preset", "The apparatus, the paper's by default");
    private readonly Option<string> calibration = OptionValues.Calibration("Simulate this calibration instead of a preset.");
    private readonly Option<string> output = OptionValues.Output("frames.tif", "The frames: .tif or .npy. Their truth goes beside them, as .truth.csv.");
    private readonly Option<string> model = new("--save-calibration") { HelpName = "FILE", Description = "Also write the true calibration." };
    private readonly Option<Subject?> subject = OptionValues.Choice<Subject>("--of", "What the frames show, atoms by default");
    private readonly Option<int> frames = OptionValues.Whole("--frames", 200, "The number of frames.");
    private readonly Option<int> seed = OptionValues.Seed();
    private readonly Option<int> exposures = OptionValues.Whole("--exposures-per-load", 1, "The consecutive frames that show the same atoms.");
    private readonly Option<string> pattern = new("--pattern") { HelpName = "SITES", Description = "The sites to load instead of random ones: 0,18,25 or, in the plane, 0:0,1:0,0:2." };
    private readonly Option<double?> light = OptionValues.Number("--photoelectrons", "The light of an atom; for flats, of a pixel (100 by default).");
    private readonly Option<bool> randomPhase = new("--random-phase") { Description = "Put the lattice at a new phase for each load." };
    private readonly Option<int?> threads = OptionValues.Threads();

    private readonly (Option<double?> Option, Func<SimulationOptions, double, SimulationOptions> Set)[] numbers =
    [
        (OptionValues.Number("--filling", "The chance that a site is loaded."), (options, x) => options with { Filling = x }),
        (OptionValues.Number("--cloud-radius-px", "Load only this close to the centre."), (options, x) => options with { CloudRadiusPx = x }),
        (OptionValues.Number("--loss", "The chance that an atom leaves during an exposure."), (options, x) => options with { LossProbability = x }),
        (OptionValues.Number("--hopping", "The chance that it moves to a neighbouring site."), (options, x) => options with { HopProbability = x }),
        (OptionValues.Number("--drift-px", "The RMS step of the traps from frame to frame."), (options, x) => options with { DriftPxPerFrame = x }),
        (OptionValues.Number("--intensity-noise", "The relative RMS of the laser's intensity from frame to frame."), (options, x) => options with { IntensityNoise = x }),
        (OptionValues.Number("--non-uniformity", "The relative RMS of a fixed pattern in the pixels' response."), (options, x) => options with { PixelNonUniformity = x }),
        (OptionValues.Number("--dark-electrons", "The part of the background per pixel that a closed shutter leaves."), (options, x) => options with { DarkElectrons = x }),
    ];

    public int Order => 40;

    public IReadOnlyList<string> Examples =>
    [
        "atomsites simulate --preset paper --frames 500 -o frames.tif",
        "atomsites simulate --pattern 0,18,25,58,62,67,74,115 --frames 1 --save-calibration true.json",
        "atomsites simulate -c calibration.json --filling 0.9 --exposures-per-load 2 --hopping 0.01 -o twice.tif",
        "atomsites simulate --preset tweezers --of darks -o darks.tif",
    ];

    public Command Build()
    {
        var command = new Command("simulate", "Make frames and their truth, from a preset or from your own calibration.");
        foreach (Option option in (Option[])[preset, calibration, output, model, subject, frames, seed, pattern, exposures, light, .. numbers.Select(number => number.Option), randomPhase, threads])
        {
            command.Options.Add(option);
        }

        command.SetAction(call => Terminal.Of(call).Interruptibly(stop => Run(call, stop)));
        return command;
    }

    private static SiteIndex[]? Sites(string? text) => text?.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries).Select(site =>
        Array.ConvertAll(site.Split(':'), part => int.TryParse(part, NumberStyles.Integer, CultureInfo.InvariantCulture, out int index) ? index : (int?)null) switch
        {
            [{ } i] => new SiteIndex(i, 0),
            [{ } i, { } j] => new SiteIndex(i, j),
            _ => throw new AtomSitesException($"--pattern takes sites such as 0,18,25 or 0:0,1:0, and not '{site}'."),
        }).ToArray();

    /// <summary>Whole counts that cannot fall below zero or overflow fit 16 bits, as a camera's own file does.</summary>
    private static SampleType TypeFor(CameraModel camera, Frame frame) =>
        camera.SaturationCounts <= ushort.MaxValue && camera.OffsetCounts > 7 * camera.GainCountsPerElectron * double.Hypot(camera.ReadNoiseElectrons, camera.RowNoiseElectrons)
        && frame.Counts.ToArray().All(float.IsInteger) ? SampleType.UInt16 : SampleType.Float32;

    private int Run(ParseResult call, CancellationToken stop)
    {
        var terminal = Terminal.Of(call);
        (string path, int count, Subject shown) = (call.GetRequiredValue(output), call.GetValue(frames), call.GetValue(subject) ?? Subject.Atoms);
        string? truthPath = shown == Subject.Atoms ? TruthTable.PathFor(path) : null, modelPath = call.GetValue(model);
        if (count < 1 || call.GetValue(light) is <= 0 or > 1e9)
        {
            throw new AtomSitesException("--frames must be at least 1, and --photoelectrons a positive number below 1e9.");
        }

        OutputPaths.Check([path, truthPath, modelPath], [call.GetValue(calibration)]);
        Simulator simulator = Prepare(call, shown);
        IEnumerable<Frame> Made(int number) => shown switch
        {
            Subject.Darks => simulator.Darks(number),
            Subject.Background => simulator.Backgrounds(number),
            Subject.Flats => simulator.Flats(number, call.GetValue(light) ?? 100),
            _ => simulator.Frames(number),
        };
        Frame first = Made(1).Single();
        using StackWriter stack = StackWriter.Create(path, first.Width, first.Height, TypeFor(simulator.Calibration.Camera, first));
        using ProgressBar progress = terminal.StartProgress("Simulating");
        foreach (Frame frame in Made(count))
        {
            stop.ThrowIfCancellationRequested();
            stack.Write(frame);
            progress.Report((double)stack.Count / count, stack.Count);
        }

        if (modelPath is not null)
        {
            CalibrationFile.Save(simulator.Calibration, modelPath);
        }

        if (truthPath is not null)
        {
            AtomicFile.Write(truthPath, stream => TruthTable.Write(stream, simulator.Truths(count)));
        }

        stack.Commit();
        terminal.Say(FormattableString.Invariant($"Wrote {count:N0} frames of {first.Width} x {first.Height} pixels to {path}") + (truthPath is null ? "."
            : $", and their atoms to {truthPath}.\nAnalyse them with --geometry {Names.Of(simulator.Calibration.Geometry)} --camera {Names.Of(simulator.Calibration.Camera.Kind)}."));
        return ExitStatus.Done;
    }

    private Simulator Prepare(ParseResult call, Subject shown)
    {
        Calibration apparatus = (call.GetValue(calibration), call.GetValue(preset)) switch
        {
            (null, var chosen) => (chosen ?? Preset.Paper).ToCalibration(),
            ({ } file, null) => CalibrationFile.Load(file),
            _ => throw new AtomSitesException("Give either --preset or -c, not both."),
        };
        var options = new SimulationOptions
        {
            Seed = call.GetValue(seed),
            Pattern = Sites(call.GetValue(pattern)),
            ExposuresPerLoad = call.GetValue(exposures),
            RandomPhase = call.GetValue(randomPhase),
            Threads = call.GetValue(threads),
        };
        return new Simulator(
            shown == Subject.Atoms && call.GetValue(light) is { } electrons ? apparatus with { Atoms = apparatus.Atoms with { Photoelectrons = electrons }, Counting = null } : apparatus,
            numbers.Aggregate(options, (before, number) => call.GetValue(number.Option) is { } value ? number.Set(before, value) : before));
    }
}
