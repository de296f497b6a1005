using System.IO.Compression;
using System.Text.RegularExpressions;
using AtomSites.Files;
using Microsoft.Playwright;
using static Microsoft.Playwright.Assertions;

namespace AtomSites.Live.Tests;

/// <summary>Drives the live page in the Chromium that is on the path.</summary>
public sealed class PageTests : IAsyncDisposable
{
    private const float PatienceMs = 120_000;
    private static readonly TestScene Scene = TestScene.Tweezers;

    private readonly List<string> faults = [];
    private IPlaywright? playwright;
    private IBrowser? browser;

    public async ValueTask DisposeAsync()
    {
        await (browser?.DisposeAsync() ?? ValueTask.CompletedTask);
        playwright?.Dispose();
        Assert.Empty(faults);
    }

    [Fact]
    public async Task It_follows_the_shots_steps_back_and_warns_when_the_calibration_stops_fitting()
    {
        using var server = new TestServer(Scene.Calibration);
        IPage page = await OpenAsync(server);
        await Expect(page.Locator("#waiting")).ToBeVisibleAsync();

        SimulatedFrame[] shots = [.. Scene.Simulator.Run(12)];
        server.Feed(shots.Select(shot => shot.Frame with { File = "<img src=x>.tif" }));
        await Expect(page.Locator("#shot-name")).ToHaveTextAsync("Shot 12: <img src=x>.tif, frame 11");
        await Expect(page.Locator("#atoms")).ToHaveTextAsync($"{shots[11].Truth.Atoms.Count}");
        await Expect(page.Locator("#filling-note")).ToContainTextAsync("accepted shots");
        await Expect(page.Locator("#warning")).ToBeHiddenAsync();

        // Each view, the overlay and the zoom change the picture.
        HashSet<string> pictures = [];
        foreach (string control in (string[])["#zoom-fit", "text=Model", "text=Residual", "#overlay", "#zoom-in"])
        {
            await page.Locator("#frame").Locator(control).ClickAsync();
            Assert.True(pictures.Add(await page.Locator("#image").EvaluateAsync<string>("canvas => canvas.toDataURL()")), $"{control} changed nothing.");
        }

        await page.ClickAsync("#earlier");
        await Expect(page.Locator("#shot-name")).ToContainTextAsync("Shot 11:");
        await Expect(page.Locator("#atoms")).ToHaveTextAsync($"{shots[10].Truth.Atoms.Count}");

        server.Feed(new Simulator(Scene.Calibration with { Atoms = Scene.Calibration.Atoms with { Photoelectrons = 500 } }).Frames(8));
        await Expect(page.Locator("#warning")).ToContainTextAsync("The calibration does not fit");
        await Expect(page.Locator("#shot-name")).ToContainTextAsync("Shot 11:");
        await page.ClickAsync("#live");
        await Expect(page.Locator("#verdict")).ToHaveTextAsync("Rejected");

        server.Feed(shots.Select(shot => shot.Frame));
        await Expect(page.Locator("#warning")).ToBeHiddenAsync();
        await page.Context.SetOfflineAsync(true);
        await Expect(page.Locator("#link")).ToHaveTextAsync("No connection to the server");
    }

    [Fact]
    public async Task Free_emitters_show_their_positions_and_no_empty_sites()
    {
        // One ion in the middle of the frame, where the pointer goes.
        Calibration ions = (Apparatus.Ions with { Width = 41, Height = 31 }).ToCalibration();
        using var server = new TestServer(ions);
        IPage page = await OpenAsync(server);
        server.Feed(new Simulator(ions, new SimulationOptions { PositionsPx = [new PointPx(20, 15)] }).Frames(1));

        await Expect(page.Locator("#atoms-note")).ToHaveTextAsync(new Regex(@"^placed to ± 0\.0\d px$"));
        await Expect(page.Locator(".with-sites >> visible=true")).ToHaveCountAsync(0);
        await page.HoverAsync("#image");
        await Expect(page.Locator("#pointer")).ToContainTextAsync(new Regex(@"atom at (19|20)\.\d\d ± 0\.0\d, 1[45]\.\d\d ± 0\.0\d"));
    }

    [Fact]
    public async Task A_newcomer_drops_files_and_downloads_the_calibration_and_the_tables()
    {
        using var server = new TestServer(null, new ServerOptions { Token = "a-token-for-this-test" });
        using var folder = new ScratchFolder();
        IPage page = await OpenAsync(server);
        await page.FillAsync("#token", "a-token-for-this-test");
        await page.ClickAsync("text=Connect >> visible=true >> nth=-1");

        await page.SetInputFilesAsync("#files", new FilePayload { Name = "notes.tif", MimeType = "image/tiff", Buffer = [1, 2, 3, 0] });
        await page.SelectOptionAsync("[name=camera]", "emccd");
        await page.ClickAsync("#analyse");
        await Expect(page.Locator("#upload-state")).ToContainTextAsync("notes.tif");

        // More frames than the server keeps.
        SimulatedFrame[] shots = [.. Scene.Simulator.Run(1010)];
        await page.EvaluateAsync("""
            bytes => {
              const dataTransfer = new DataTransfer();
              dataTransfer.items.add(new File([Uint8Array.from(atob(bytes), letter => letter.charCodeAt(0))], "run.tif"));
              document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
            }
            """, Convert.ToBase64String(TestScene.Tiff(shots.Select(shot => shot.Frame))));
        await page.ClickAsync("#analyse");
        await Expect(page.Locator("#upload")).ToBeHiddenAsync();
        await Expect(page.Locator("#shot-name")).ToHaveTextAsync(new Regex("run.tif, frame 1009"));

        await (await page.RunAndWaitForDownloadAsync(() => page.ClickAsync("#save-calibration"))).SaveAsAsync(folder["calibration.json"]);
        await (await page.RunAndWaitForDownloadAsync(() => page.ClickAsync("#save-results"))).SaveAsAsync(folder["atoms.zip"]);
        await ZipFile.ExtractToDirectoryAsync(folder["atoms.zip"], folder.Path, TestServer.Stop);
        var frames = TestScene.Table(folder["atoms.frames.csv"]);
        Assert.Equal(9, CalibrationFile.Load(folder["calibration.json"]).Spots.Length);
        Assert.Equal(1010, frames.Length);
        Assert.InRange(frames.Zip(shots).Count(pair => pair.First["atoms"] == $"{pair.Second.Truth.Atoms.Count}"), 990, 1010);
    }

    private async Task<IPage> OpenAsync(TestServer server)
    {
        string chromium = Outside.Program("chromium", "chromium-browser", "google-chrome", "chrome");
        playwright = await Playwright.CreateAsync();
        browser = await playwright.Chromium.LaunchAsync(new() { ExecutablePath = chromium, Args = ["--disable-gpu", "--disable-quic", "--no-proxy-server"] });
        IPage page = await browser.NewPageAsync(new() { ViewportSize = new() { Width = 1400, Height = 850 } });
        page.SetDefaultTimeout(PatienceMs);
        SetDefaultExpectTimeout(PatienceMs);
        page.PageError += (_, error) => faults.Add(error);
        page.Console += (_, message) => faults.AddRange(message.Text.Contains("Content Security Policy", StringComparison.Ordinal) ? [message.Text] : []);
        page.Request += (_, request) => faults.AddRange(request.Url.Contains(server.Server.Url.Authority, StringComparison.Ordinal) ? [] : [$"Outside asset {request.Url}"]);
        await page.GotoAsync(server.Server.Url.ToString());
        return page;
    }
}
