// Asks the server what is new, one request at a time, and shows it. A slow page only skips shots.
import { Refused, call, download, get, setToken } from "./api.js";
import { drawTrends } from "./trends.js";
import { UploadForm } from "./upload.js";
import { Viewer, percent } from "./viewer.js";

const pollMs = 150, trendsMs = 700;
const byId = id => document.getElementById(id);
const viewer = new Viewer(), upload = new UploadForm();

// pinnedId is the shot that the user stepped to; null follows the latest.
let status = null, shot = null, trends = null, pinnedId = null, trendsAsked = 0, lastArrival = 0, failureShown = "";

function put(id, text, className) {
  Object.assign(byId(id), { textContent: text, title: text }, className === undefined ? {} : { className });
}

function banner(id, lines) {
  byId(id).textContent = lines.filter(Boolean).slice(0, 4).join("\n");
  byId(id).hidden = !byId(id).textContent;
}

// Whether the latest shots are still those of the files that were dropped.
const showsUpload = () => upload.done?.status.last_id === status.last_id && upload.done.status.calibration.number === status.calibration?.number;

function showStatus() {
  const { calibration } = status, seconds = Math.floor((performance.now() - lastArrival) / 1000);
  document.querySelectorAll(".with-calibration").forEach(element => element.hidden = !calibration);
  document.querySelectorAll(".with-shots").forEach(element => element.hidden = !shot);
  upload.setCalibrated(Boolean(calibration));
  byId("waiting").hidden = !calibration || Boolean(shot) || !byId("upload").hidden;
  banner("warning", [status.warning]);
  banner("notice", [failureShown, status.notice, ...showsUpload() ? [...upload.done.problems, ...calibration.warnings] : []]);
  document.title = `${status.warning ? "⚠ " : ""}AtomSites`;
  const age = seconds < 120 ? `${seconds} s` : `${Math.floor(seconds / 60)} min`;
  put("link", !shot ? "Connected" : pinnedId ? "Paused on an earlier shot" : seconds < 2 ? "Live" : `Live, last shot ${age} ago`, `pill ${pinnedId ? "caution" : "good"}`);
  if (calibration) {
    const { geometry, camera, width, height, warnings, summary } = calibration;
    put("calibration-brief", `${geometry}, ${camera}, ${width} × ${height} px${warnings.length ? " ⚠" : ""}`);
    byId("calibration-summary").textContent = [...summary, ...warnings.map(warning => `⚠ ${warning}`)].join("\n");
  }
  if (shot) {
    Object.assign(byId("position"), { min: firstId(), max: status.last_id, value: pinnedId ?? status.last_id });
    byId("earlier").disabled = (pinnedId ?? status.last_id) <= firstId();
    byId("later").disabled = !pinnedId;
    byId("live").setAttribute("aria-pressed", !pinnedId);
  }
}

function showShot() {
  const { result, notes } = shot, { calibration } = status, atoms = result.sites.filter(site => site.occupied === 1);
  const doubtful = result.sites.filter(site => site.probability > 0.05 && site.probability < 0.95).length;
  const light = atoms.length ? atoms.reduce((sum, site) => sum + site.photoelectrons, 0) / atoms.length : null;
  put("atoms", result.atoms ?? "–");
  const free = calibration.geometry === "free", errorPx = atoms.reduce((worst, site) => Math.max(worst, site.x_error_px, site.y_error_px), 0);
  put("atoms-note", !result.sites.length ? "" : free ? `placed to ± ${errorPx.toFixed(2)} px` : `on ${result.sites.length} sites`);
  put("confidence", result.confidence === null ? "–" : percent(result.confidence));
  put("confidence-note", !result.sites.some(site => site.probability !== null) ? "" : `${doubtful || "no"} ${free ? "atom" : "site"}${doubtful === 1 ? "" : "s"} in doubt`);
  put("chi2", result.reduced_chi2?.toFixed(2) ?? "–", result.flags.includes("poor-fit") ? "bad" : "");
  put("chi2-note", `${calibration.typical_reduced_chi2.toFixed(2)} at calibration`);
  put("light", light === null ? "–" : `${light.toFixed(light < 100 ? 1 : 0)} e⁻`, result.flags.includes("brightness") ? "bad" : "");
  put("light-note", light === null ? "" : `${(100 * light / calibration.photoelectrons_per_atom).toFixed(0)}% of calibration`);
  put("verdict", result.accepted ? "Accepted" : "Rejected", result.accepted ? "good" : "bad");
  put("verdict-note", result.flags.replaceAll("+", ", "));
  byId("verdict-note").title = byId("verdict").title = notes.join("\n");
  put("shot-name", `Shot ${shot.id}: ${result.file.split(/[\\/]/).at(-1)}, frame ${result.frame}`);
}

const firstId = () => Math.max(status.first_id, trends?.id[0] ?? 1);

function redraw() {
  if (shot && trends) {
    viewer.draw();
    drawTrends(trends, status.calibration, shot.id);
  }
}

async function loadShot(id) {
  const [loaded, pixels] = await Promise.all([get("shot", { id }), call("pixels", { id }).then(response => response.arrayBuffer())]);
  if (loaded.calibration === status.calibration.number) {
    shot = loaded;
    lastArrival = id === status.last_id ? performance.now() - 1000 * loaded.age_seconds : lastArrival;
    showStatus();
    showShot();
    viewer.show(status.calibration, shot.result, new Float32Array(pixels));
  }
}

async function refresh() {
  const before = status;
  status = await get("status");
  if (status.instance !== before?.instance || status.calibration?.number !== before.calibration?.number) {
    shot = trends = pinnedId = viewer.calibration = viewer.bitmap = null;
  }
  if (status.calibration && status.last_id >= status.first_id) {
    const newShot = (pinnedId ?? status.last_id) !== shot?.id;
    const newTrends = trends?.id.at(-1) !== status.last_id && performance.now() - trendsAsked > trendsMs;
    if (newShot) {
      await loadShot(pinnedId ?? status.last_id);
    }
    if (newTrends) {
      [trendsAsked, trends] = [performance.now(), await get("trends")];
    }
    if ((newShot || newTrends) && shot && trends) {
      drawTrends(trends, status.calibration, shot.id);
    }
  }
  showStatus();
}

async function poll() {
  try {
    await refresh();
    document.body.classList.remove("offline");
    byId("login").hidden = true;
  } catch (failure) {
    if (failure instanceof Refused && failure.status === 404) {
      // The shot has left the server's memory.
      pinnedId &&= shot?.id ?? null;
    } else {
      byId("login").hidden = failure.status !== 401;
      put("link", failure.status === 401 ? "Locked" : "No connection to the server", "pill bad");
      document.body.classList.add("offline");
    }
  }
  setTimeout(poll, pollMs);
}

function stepTo(id) {
  pinnedId = id > status.last_id ? null : Math.max(id, firstId());
  showStatus();
}

async function save(name, request) {
  try {
    failureShown = "";
    await download(await request(), name);
  } catch (failure) {
    failureShown = `${name} could not be downloaded: ${failure.message}`;
  }
}

const step = by => shot && (pinnedId || by < 0) && stepTo((pinnedId ?? shot.id) + by);
const on = (id, action, event = "click") => byId(id).addEventListener(event, action);
on("earlier", () => step(-1));
on("later", () => step(1));
on("live", () => stepTo(pinnedId ? Infinity : shot.id));
on("position", event => stepTo(event.target.valueAsNumber), "input");
on("zoom-in", () => viewer.zoomBy(1.5));
on("zoom-out", () => viewer.zoomBy(1 / 1.5));
on("zoom-fit", () => viewer.fit());
on("overlay", event => Object.assign(viewer, { overlay: event.target.checked }).draw(), "change");
on("views", ({ target }) => {
  if (target.dataset.view) {
    byId("views").querySelectorAll("button").forEach(button => button.setAttribute("aria-pressed", button === target));
    Object.assign(viewer, { view: target.dataset.view }).paint();
  }
});
on("save-calibration", () => save("calibration.json", () => call("calibration")));
on("save-results", () => {
  const format = byId("format").value, extension = format === "csv" ? "zip" : format;
  return showsUpload() ? save(`atoms.${extension}`, () => upload.results(format))
    : save(`atoms-latest-${trends.id.length}-shots.${extension}`, () => call("results", { format }));
});
on("login", event => {
  event.preventDefault();
  setToken(byId("token").value);
}, "submit");
document.addEventListener("keydown", ({ key, target }) => !target.matches("input, select") && ["ArrowLeft", "ArrowRight"].includes(key) && step(key === "ArrowLeft" ? -1 : 1));
const resizing = new ResizeObserver(redraw);
document.querySelectorAll(".plot").forEach(box => resizing.observe(box));
poll();
