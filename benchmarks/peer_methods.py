"""The usual ways to read a frame, from scikit-image and SciPy, for a calibration that is known exactly."""
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, ndimage, optimize
from skimage import restoration

Array = NDArray[np.float64]
Calibration = dict[str, Any]


def to_photoelectrons(counts: Array, calibration: Calibration) -> Array:
    camera = calibration["camera"]
    return (counts - float(camera["offset_counts"])) / float(camera["gain_counts_per_electron"])


def deconvolutions(calibration: Calibration) -> dict[str, list[Callable[[Array], Array]]]:
    """Each method at a range of settings. All take a frame in photoelectrons, with its background."""
    psf, background = calibration["optics"]["psf"], calibration["background_electrons"]["values"][0]
    table = np.reshape(psf["values"], (psf["rows"], psf["columns"]))
    reach_px = int(psf["columns"] // 2 * psf["step_px"])
    nodes = np.arange(-reach_px, reach_px + 1) / psf["step_px"] + psf["columns"] // 2
    kernel = ndimage.map_coordinates(table, np.meshgrid(nodes, nodes, indexing="ij")).clip(0)
    kernel /= kernel.sum()

    def wiener(noise_to_signal: float) -> Callable[[Array], Array]:
        return lambda frame: restoration.wiener(frame - background, kernel, noise_to_signal, np.eye(1), clip=False)

    def richardson_lucy(steps: int) -> Callable[[Array], Array]:
        return lambda frame: restoration.richardson_lucy(frame.clip(0.001), kernel, steps, clip=False)

    return {"Wiener": [wiener(ratio) for ratio in np.geomspace(1e-4, 1, 9)],
            "Richardson-Lucy": [richardson_lucy(steps) for steps in (2, 4, 8, 16, 32, 64, 128)]}


def fewest_errors(scores: Array, occupied: NDArray[np.bool_]) -> float:
    """The share of sites wrong at the best threshold."""
    missed = np.concatenate([[0], np.cumsum(occupied.ravel()[np.argsort(scores, axis=None)])])
    invented = (~occupied).sum() - (np.arange(len(missed)) - missed)
    return float((missed + invented).min() / occupied.size)


def chain_fit(calibration: Calibration) -> Callable[[Array, Array], Array]:
    """Fits each atom's place and light to a frame's column sums, from given places. Returns the places."""
    lsf, background = calibration["optics"]["psf"], calibration["background_electrons"]["values"][0]
    nodes_px = (np.arange(lsf["columns"]) - lsf["columns"] // 2) * lsf["step_px"]
    line = interpolate.InterpolatedUnivariateSpline(nodes_px, lsf["values"], ext="zeros")
    light, lines = calibration["atoms"]["photoelectrons"], len(calibration["axis"]["profile"])
    first = int(calibration["axis"]["centre_px"]) - lines // 2

    def fit(frame: Array, start_px: Array) -> Array:
        sums, columns, atoms = frame[first:first + lines].sum(axis=0), np.arange(frame.shape[1]), len(start_px)

        def misfit(unknowns: Array) -> Array:
            expected = lines * background + light * unknowns[atoms:] @ line(columns - unknowns[:atoms, None])
            return np.asarray((sums - expected) / np.sqrt(2 * expected.clip(1)))

        return np.sort(optimize.least_squares(misfit, np.concatenate([start_px, np.ones(atoms)])).x[:atoms])

    return fit
