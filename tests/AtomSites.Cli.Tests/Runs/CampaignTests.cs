using System.Globalization;

namespace AtomSites.Cli.Tests;

public sealed class CampaignTests : IDisposable
{
    private readonly ScratchFolder folder = new();
    private string[] locate = [];

    public void Dispose() => folder.Dispose();

    [Theory]
    [InlineData(true, ".csv", 7)]
    [InlineData(true, ".npz", 3)]
    [InlineData(false, ".csv", 4)]
    public void Merged_shards_are_one_run_to_the_byte(bool chain, string extension, int shards)
    {
        TestScene scene = chain ? TestScene.DriftingChain : TestScene.DriftingSquare;
        Record(scene);
        Locate("one" + extension).Expect(1);
        foreach (int shard in Enumerable.Range(1, shards).Reverse())
        {
            Assert.NotEqual(2, Locate("merged" + extension, "--shard", $"{shard}/{shards}", "--threads", $"{1 + shard % 2}").Status);
        }

        Assert.Contains("shot-5.tif", Tool.Run("merge", "-o", folder["merged" + extension]).Expect(1).Error, StringComparison.Ordinal);
        AssertSame("one" + extension, "merged" + extension);

        // The comparison says something about site indices only if the lattice moved by whole sites.
        Tool.Run("merge", folder["merged" + extension], "-o", folder["table.csv"]).Expect(1);
        Assert.Contains(TestScene.Table(folder["table.frames.csv"]),
            row => row["drift_x_px"] != "" && Math.Abs(double.Parse(row["drift_x_px"], CultureInfo.InvariantCulture)) > scene.Calibration.SpacingPx);
    }

    [Fact]
    public void Shards_follow_tweezers_that_moved_and_dimmed_as_one_run_does()
    {
        Calibration yesterday = TestScene.Tweezers.Calibration,
            today = yesterday.Moved(new PointPx(1.8, -1.1)) with { Atoms = yesterday.Atoms with { Photoelectrons = 0.7 * yesterday.Atoms.Photoelectrons } };
        Record(TestScene.Tweezers, new Simulator(today));
        Locate("one.csv").Expect(1);
        Assert.All(Enumerable.Range(1, 5), shard => Assert.NotEqual(2, Locate("merged.csv", "--shard", $"{shard}/5").Status));

        Tool.Run("merge", "-o", folder["merged.csv"]).Expect(1);

        AssertSame("one.csv", "merged.csv");
        Assert.Equal(1.8, double.Parse(TestScene.Table(folder["merged.frames.csv"])[^1]["drift_x_px"], CultureInfo.InvariantCulture), 0.2);
    }

    [Fact]
    public void A_run_cut_off_at_any_byte_resumes_to_the_same_tables()
    {
        Record(TestScene.DriftingChain);
        Locate("one.csv").Expect(1);
        Locate("whole.csv", "--shard", "1/1").Expect(1);
        byte[] journal = File.ReadAllBytes(folder["whole.csv.shard-1-of-1"]);
        var random = new Random(1);
        foreach (int length in (int[])[0, 7, 300, .. Enumerable.Range(0, 5).Select(_ => random.Next(journal.Length)), journal.Length - 1, journal.Length])
        {
            // After a power cut, a file can end in zeros that were never written.
            File.WriteAllBytes(folder["resumed.csv.journal"], [.. journal[..length], .. new byte[length > 300 ? length % 2 * 100 : 0]]);
            Locate("resumed.csv", "--resume").Expect(1);
            AssertSame("one.csv", "resumed.csv");
            Assert.False(File.Exists(folder["resumed.csv.journal"]));
        }
    }

    [Fact]
    public void Stopping_keeps_earlier_results_and_only_the_same_run_resumes()
    {
        Record(TestScene.Tweezers);
        File.WriteAllText(folder["atoms.csv"], "yesterday");
        Assert.Contains("--resume", Tool.RunUntil([.. locate, "-o", folder["atoms.csv"]], new CancellationToken(canceled: true)).Expect(2).Error, StringComparison.Ordinal);
        Assert.Equal("yesterday", File.ReadAllText(folder["atoms.csv"]));

        Assert.Contains("--confidence 0, not 0.9", Locate("atoms.csv", "--resume", "--confidence", "0.9").Expect(2).Error, StringComparison.Ordinal);
        File.Delete(folder["shots/shot-1.tif"]);
        Assert.Contains("other input files", Locate("atoms.csv", "--resume").Expect(2).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void Merge_names_what_is_missing_unfinished_or_foreign()
    {
        Record(TestScene.Tweezers);
        Locate("atoms.csv", "--shard", "1/4");
        Locate("atoms.csv", "--shard", "4/4");
        Tool.RunUntil([.. locate, "-o", folder["atoms.csv"], "--shard", "2/4"], new CancellationToken(canceled: true)).Expect(2);
        Assert.Contains("Shard 3/4 is missing. Shard 2/4 is unfinished.", Tool.Run("merge", "-o", folder["atoms.csv"]).Expect(2).Error, StringComparison.Ordinal);
        Assert.False(File.Exists(folder["atoms.csv"]));

        // A quarter of six files is the first and half of the second.
        Tool.Run("merge", "-o", folder["atoms.csv"], "--partial").Expect(1);
        Assert.Equal(120 + 10, TestScene.Table(folder["atoms.frames.csv"]).Length);

        Locate("atoms.csv", "--shard", "3/4", "--flat-prior");
        Assert.Contains("--flat-prior true, not false", Tool.Run("merge", "-o", folder["atoms.csv"]).Expect(2).Error, StringComparison.Ordinal);
    }

    [Fact]
    public void Bad_files_are_named_and_the_rest_are_used()
    {
        Record(TestScene.Tweezers);
        Outcome outcome = Locate("atoms.csv").Expect(1);
        Assert.Contains("shot-5.tif", outcome.Error, StringComparison.Ordinal);
        Assert.Contains("unreadable 1", outcome.Output, StringComparison.Ordinal);

        var frames = TestScene.Table(folder["atoms.frames.csv"]);
        Assert.Equal(["shot-1.tif", "shot-2.tif", "shot-3.tif", "shot-5.tif", "shot-10.tif", "shot-11.tif"], frames.Select(row => Path.GetFileName(row["file"])).Distinct());
        Assert.Equal(("unreadable", "", "0"), frames.Where(row => row["file"].EndsWith("shot-5.tif", StringComparison.Ordinal))
            .Select(row => (row["flags"], row["atoms"], row["accepted"])).Single());
        Assert.Equal(301, frames.Length);
    }

    /// <summary>300 frames in files of very different lengths, with one between them that is no image.</summary>
    private void Record(TestScene scene, Simulator? changed = null)
    {
        Frame[] frames = [.. (changed ?? scene.Simulator).Frames(300)];
        foreach ((int shot, Range range) in ((int, Range)[])[(1, ..120), (2, 120..141), (3, 141..142), (10, 142..157), (11, 157..)])
        {
            TestScene.Write(folder[$"shots/shot-{shot}.tif"], frames[range]);
        }

        File.WriteAllBytes(folder["shots/shot-5.tif"], [1, 2, 3, 0]);
        locate = ["locate", folder["shots"], "-c", scene.SaveCalibration(folder)];
    }

    private Outcome Locate(string output, params string[] options) => Tool.Run([.. locate, "-o", folder[output], .. options]);

    private void AssertSame(string expected, string actual) => Assert.All(Files.ResultFile.FilesOf(folder[expected]).Zip(Files.ResultFile.FilesOf(folder[actual])),
        pair => Assert.True(File.ReadAllBytes(pair.First).AsSpan().SequenceEqual(File.ReadAllBytes(pair.Second)), $"{pair.Second} differs."));
}
