"""Measures the errors and the speed of `atomsites` beside the usual methods, on simulated frames.

    python3 benchmarks/beside_peers.py --tool "dotnet path/to/AtomSites.Cli.dll"

It needs SciPy and scikit-image. AtomSites calibrates blind on other frames and is timed with reading and writing.
The peers get the true PSF, the true sites and their best setting, and are timed without.
"""
import argparse
import json
import os
import shlex
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, spatial

import peer_methods
from peer_methods import Array


@dataclass(frozen=True)
class Scene:
    preset: str
    photoelectrons: int
    frames: int
    copies_timed: int
    needs_thin_cloud: bool = False


SCENES = [Scene("paper", 1300, 1000, 30), Scene("square", 150, 150, 40), Scene("short-spacing", 500, 150, 6, True),
          Scene("triangular", 200, 150, 40), Scene("tweezers", 14, 1000, 60)]


def seconds(command: list[str], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def atoms_by_frame(path: Path, frames: int) -> list[Array]:
    rows = np.genfromtxt(path, delimiter=",", names=True, usecols=("frame", "x_px", "y_px"))
    places = np.column_stack([rows["x_px"], rows["y_px"]])
    return [places[rows["frame"] == frame] for frame in range(frames)]


def report_chain(frames: Array, truth: list[Array], found: list[Array], calibration: peer_methods.Calibration) -> None:
    def frames_wrong(places_px: list[Array]) -> float:
        def distances(x_px: Array) -> list[float]:
            return list(np.rint(np.diff(np.sort(x_px)) / calibration["lattice"]["a_px"]["x"]))

        return float(np.mean([len(x) != len(true) or distances(x) != distances(true[:, 0])
                              for x, true in zip(places_px, truth)]))

    fit, start = peer_methods.chain_fit(calibration), time.perf_counter()
    fitted = [fit(frame, true[:, 0]) if len(true) else np.zeros(0) for frame, true in zip(frames, truth)]
    each_ms = 1e3 * (time.perf_counter() - start) / len(frames)
    print(f"  bayes: {frames_wrong([atoms[:, 0] for atoms in found]):.2%} of frames wrong")
    print(f"  SciPy's fit: {frames_wrong(fitted):.2%}, {each_ms:.2f} ms a frame")


def report_plane(frames: Array, truth: list[Array], found: list[Array], calibration: peer_methods.Calibration) -> None:
    sites = np.unique(np.concatenate(truth), axis=0)
    tree = spatial.cKDTree(sites)
    half_spacing_px = tree.query(sites, 2)[0][:, 1].min() / 2

    # An atom found where there is no site gets the number after the last.
    def counts(atoms: list[Array]) -> Array:
        return np.array([np.bincount(tree.query(frame, distance_upper_bound=half_spacing_px)[1],
                                     minlength=len(sites) + 1) for frame in atoms])

    occupied = counts(truth)[:, :-1] > 0
    print(f"  bayes: {np.abs(counts(found) - counts(truth)).sum() / occupied.size:.2%} of {len(sites)} sites wrong")
    for name, settings in peer_methods.deconvolutions(calibration).items():
        results = []
        for method in settings:
            start = time.perf_counter()
            scores = [ndimage.map_coordinates(method(frame), [sites[:, 1], sites[:, 0]]) for frame in frames]
            each_ms = 1e3 * (time.perf_counter() - start) / len(frames)
            results.append((peer_methods.fewest_errors(np.array(scores), occupied), each_ms))
        print(f"  {name}: {min(results)[0]:.2%}, {min(results)[1]:.2f} ms a frame")


def measure(tool: list[str], scene: Scene, folder: Path) -> None:
    simulate = [*tool, "simulate", "--preset", scene.preset, "--photoelectrons", str(scene.photoelectrons),
                "--frames", str(scene.frames), "--loss", "0", "--drift-px", "0"]
    seconds([*simulate, "-o", "run.npy", "--save-calibration", "true.json"], folder)
    seconds([*simulate, "-o", "earlier.npy", "--seed", "2"], folder)
    seconds([*simulate, "-o", "thin.npy", "--seed", "3", "--filling", "0.02"], folder)
    true = json.loads((folder / "true.json").read_text())
    true["atoms"]["photoelectrons"] = scene.photoelectrons
    calibrating = seconds([*tool, "calibrate", "earlier.npy", *(["thin.npy"] if scene.needs_thin_cloud else []),
                           "--geometry", true["geometry"], "--camera", true["camera"]["kind"], "-o", "c.json"], folder)
    locate = [*tool, "locate", "-c", "c.json", "-o", "atoms.csv"]
    copies = [f"copy-{number}.npy" for number in range(scene.copies_timed)]
    for copy in copies:
        os.link(folder / "run.npy", folder / copy)

    # The difference of two runs leaves out the start of the process.
    def each_ms(threads: int) -> float:
        many, one = (min(seconds([*locate, *files, "--threads", str(threads)], folder) for _ in range(2))
                     for files in (["run.npy", *copies], ["run.npy"]))
        return 1e3 * (many - one) / (len(copies) * scene.frames)

    alone, paired = each_ms(1), each_ms(2)
    print(f"{scene.preset}: {alone:.3f} ms a frame, {alone / paired:.2f} times as fast on two threads, "
          f"calibrated in {calibrating:.1f} s")
    report = report_chain if true["geometry"] == "chain" else report_plane
    truth, found = (atoms_by_frame(folder / name, scene.frames) for name in ("run.truth.csv", "atoms.csv"))
    report(peer_methods.to_photoelectrons(np.load(folder / "run.npy"), true), truth, found, true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tool", default="atomsites", help="the command, with absolute paths")
    parser.add_argument("presets", nargs="*", help="all by default")
    options = parser.parse_args()
    for scene in SCENES:
        if scene.preset in options.presets or not options.presets:
            with tempfile.TemporaryDirectory() as folder:
                measure(shlex.split(options.tool), scene, Path(folder))


if __name__ == "__main__":
    main()
