"""Writes known frames with other programs' libraries, and prints each file's name and options as a line.

Beside each FILE lies FILE.N.expected.npy: what line N must give, of shape (frames, rows, columns).
"""
import gzip
import sys
import zipfile
from itertools import count
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image
from scipy.io import savemat

FOLDER = Path(sys.argv[1])
RANDOM = np.random.default_rng(1)
LINES = count()
STACK = RANDOM.integers(0, 60000, (5, 18, 21)).astype("u2")


def frames_of(dtype: str) -> Any:
    """Values that need every bit of the type."""
    if np.dtype(dtype).kind == "f":
        values = RANDOM.normal(0, 1000, STACK.shape).astype(dtype)
        values[1, 2, 3] = np.nan
        return values
    return np.frombuffer(RANDOM.bytes(STACK.size * np.dtype(dtype).itemsize), dtype).reshape(STACK.shape)


def expect(name: str, frames: Any, *options: str) -> str:
    little = np.ascontiguousarray(frames, frames.dtype.newbyteorder("<"))
    np.save(FOLDER / f"{name}.{next(LINES)}.expected.npy", little)
    print(name, *options)
    return str(FOLDER / name)


def write_tiffs() -> None:
    for dtype in ("u1", "i1", ">u2", "i2", "u4", ">i4", "u8", "i8", "f2", ">f4", "f8"):
        frames = frames_of(dtype)
        tifffile.imwrite(expect(f"{dtype.replace('>', 'big-')}.tif", frames), frames, rowsperstrip=4)
    variants: dict[str, dict[str, Any]] = {
        "bigtiff": dict(bigtiff=True, byteorder=">"), "tiles": dict(tile=(16, 16), compression="zlib", predictor=True),
        "imagej": dict(imagej=True, truncate=True), "shaped": dict(truncate=True), "ome": dict(ome=True),
        "planes": dict(planarconfig="separate", photometric="minisblack")}
    for name, settings in variants.items():
        tifffile.imwrite(expect(f"{name}.tif", STACK), STACK, **settings)
    tifffile.imwrite(expect("grey-rgb.tif", STACK), np.stack([STACK] * 3, -1), photometric="rgb")
    with tifffile.TiffWriter(expect("thumbnail.tif", STACK)) as writer:
        writer.write(STACK[0, :4, :4], subfiletype=1)
        for frame in STACK:
            writer.write(frame)
    smooth = RANDOM.poisson(3, (2, 150, 200))
    codecs = (("lzw", "u2", "tiff_lzw", 1), ("float", "f4", "tiff_lzw", 3), ("packbits", "u1", "packbits", 1))
    for name, dtype, method, predictor in codecs:
        first, second = map(Image.fromarray, smooth.astype(dtype))
        first.save(expect(f"{name}.tif", smooth.astype(dtype)), compression=method, tiffinfo={317: predictor},
                   save_all=True, append_images=[second])
    Image.fromarray(STACK[0]).save(expect("grey.png", STACK[:1]))


def write_fits() -> None:
    for dtype in ("u1", "u2", "i2", "u4", "f8"):
        frames = frames_of(dtype)
        fits.writeto(expect(f"{dtype}.fits", frames), frames)
    scaled = fits.ImageHDU(np.array([[[1, 7], [3, -4]]], "i2"), name="SCI")
    scaled.header.update(BSCALE=0.5, BZERO=10, BLANK=7)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(STACK), scaled]).writeto(expect("two.fits", STACK))
    expect("two.fits", np.array([[[10.5, np.nan], [11.5, 8]]]), "--dataset", "2")


def write_numpy() -> None:
    for order in "CF":
        for axis in range(3):
            name = expect(f"{order}{axis}.npy", STACK, "--frame-axis", str(axis))
            np.save(name, np.array(np.moveaxis(STACK, 0, axis), ">u2", order=order))
    np.save(expect("channel.npy", STACK), STACK[..., None])
    np.save(expect("shots.npy", np.tile(STACK, (2, 1, 1))), np.stack([STACK, STACK]))
    np.save(expect("flat.npy", STACK, "--shape", "18x21"), STACK.ravel())
    np.save(expect("lines.npy", STACK, "--shape", "18x21"), STACK.reshape(5, -1).T.copy())
    np.savez_compressed(expect("named.npz", STACK), images=STACK, times=np.arange(5), notes={"a": 1})
    expect("named.npz", STACK.reshape(15, 6, 21)[1::3, 1:5, 2:9],
           "--strips", "3", "--frames", "1::3", "--region", "2,1,7,4")


def write_matlab() -> None:
    last = np.moveaxis(STACK, 0, -1)
    cells = np.empty((1, 5), object)
    cells[0, :] = list(STACK)
    shots = np.array([[(frame, 0.5) for frame in STACK]], [("image", object), ("time", object)])
    for compress in (False, True):
        name = f"v5-{compress}.mat"
        savemat(expect(name, STACK, "--dataset", "data.raw"),
                dict(title="x", data=dict(raw=last, on=True), cells=cells, shots=shots, first=STACK),
                do_compression=compress)
        expect(name, STACK, "--dataset", "cells")
        expect(name, STACK[1:2], "--dataset", "cells{2}")
        expect(name, STACK, "--dataset", "shots(*).image")
        expect(name, STACK, "--dataset", "first", "--frame-axis", "first")
    with h5py.File(expect("v73.mat", STACK, "--dataset", "data.raw"), "w", userblock_size=512) as file:
        def add(name: str, value: Any, kind: str) -> Any:
            item = file.create_group(name) if value is None else file.create_dataset(name, data=value)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item.ref
        add("data", None, "struct")
        add("data/raw", last.T, "uint16")
        stored = [[add(f"#refs#/{k}", frame.T, "uint16")] for k, frame in enumerate(STACK)]
        references = np.array(stored, h5py.ref_dtype)
        add("cells", references, "cell")
        add("shots", None, "struct")
        file["shots/image"] = references
    with open(FOLDER / "v73.mat", "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    expect("v73.mat", STACK, "--dataset", "cells")
    expect("v73.mat", STACK[2:3], "--dataset", "shots(3).image")


def write_hdf5() -> None:
    for version in ("earliest", "latest"):
        name = f"{version}.h5"
        with h5py.File(expect(name, STACK, "--dataset", "lzf"), "w", libver=version) as file:
            file.create_dataset("lzf", data=STACK, compression="lzf", chunks=(2, 7, 8), shuffle=True)
            file.create_dataset("soft", data=STACK // 9000, compression="lzf", fletcher32=True, maxshape=(None, 18, 21))
            for shuffle in (False, True):  # LZF stores a chunk of noise as it is, beside chunks that it shrinks.
                for checksum in (False, True):
                    mixed = STACK * np.array([1, 0, 1, 1, 0], "u2")[:, None, None]
                    file.create_dataset(f"{shuffle}{checksum}", data=mixed, compression="lzf", chunks=(1, 18, 21),
                                        shuffle=shuffle, fletcher32=checksum)
                    expect(name, mixed, "--dataset", f"{shuffle}{checksum}")
            file.create_dataset("last", data=np.moveaxis(STACK, 0, -1), compression="gzip", chunks=(18, 21, 1))
            file["flat"], file["big"], file["float"] = STACK.ravel(), STACK.astype(">i4"), STACK.astype(">f8")
            for k in range(12):
                file[f"run/shot{k}"] = STACK[k % 5]
            file["run/loop"] = file["run"]
        expect(name, STACK // 9000, "--dataset", "/soft")
        expect(name, STACK, "--dataset", "last", "--frame-axis", "last")
        expect(name, STACK, "--dataset", "flat", "--shape", "18x21")
        expect(name, STACK.astype("i4"), "--dataset", "big")
        expect(name, STACK.astype("f8"), "--dataset", "float")
        expect(name, STACK[np.arange(12) % 5], "--dataset", "run")
    with h5py.File(expect("shot.h5", STACK), "w") as file:
        file.create_group("globals").attrs.update(hold=0.25, cycles=3, on=True, label="été", ramp=[1.5, 2])
        file["devices/card/table"] = np.zeros((64, 16))
        file.create_dataset("images/top/fluorescence/atoms", data=STACK, compression="gzip", chunks=(1, 18, 21))
    with h5py.File(FOLDER / "elsewhere.h5", "w") as file:
        file["link"] = h5py.ExternalLink(str(FOLDER / "shot.h5"), "images")
        file["self"] = h5py.SoftLink("/self")
        file.create_dataset("stored", STACK.shape, "u2", external=[(str(FOLDER / "flat.npy"), 128, STACK.nbytes)])
    for version in ("earliest", "latest"):
        target = str(FOLDER / f"target-{version}.h5")
        with h5py.File(target, "w") as file:
            file["images"] = STACK + 1
        with h5py.File(expect(f"links-{version}.h5", STACK), "w", libver=version) as file:
            file["own"], file["alias"] = STACK, h5py.SoftLink("/own")
            file.create_group("group", track_order=True)["outside"] = h5py.ExternalLink(target, "images")
            file["detour"] = h5py.SoftLink("/group/outside")
    with h5py.File(FOLDER / "virtual.h5", "w") as file:
        layout = h5py.VirtualLayout(STACK.shape, "u2")
        layout[:] = h5py.VirtualSource(target, "images", STACK.shape)
        file.create_virtual_dataset("images", layout)


def write_archives() -> None:
    for name in ("ome.tif", "shot.h5", "u2.fits"):
        frames = STACK if name != "u2.fits" else fits.getdata(FOLDER / name)
        whole = (FOLDER / name).read_bytes()
        Path(expect(f"{name}.gz", frames)).write_bytes(gzip.compress(whole[:999]) + gzip.compress(whole[999:]))
    with zipfile.ZipFile(expect("run.zip", STACK), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run/notes.txt", "1 2 3")
        for k in (0, 1, 2, 4, 3):
            with archive.open(f"run/shot{8 + k}.npy", "w") as member:
                np.save(member, STACK[k])
    expect("run.zip", STACK[2:3], "--dataset", "run/shot10.npy")


for write in (write_tiffs, write_fits, write_numpy, write_matlab, write_hdf5, write_archives):
    write()
