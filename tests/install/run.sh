#!/usr/bin/env bash
# Follows docs/install.md as a new user of Linux on x64 would: in a fresh clone of HEAD, with an empty package cache.
set -euo pipefail
source=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export NUGET_PACKAGES=$scratch/packages DOTNET_CLI_HOME=$scratch/home PATH=$scratch/home/.dotnet/tools:$PATH
export MSBUILDDISABLENODEREUSE=1 UseSharedCompilation=false
git clone --quiet "file://$source" "$scratch/AtomSites"
cd "$scratch/AtomSites"

# Runs the indented lines under a heading.
follow() { eval "$(sed -n "/^## $1\$/,/^## /s/^    //p" docs/install.md)"; }

# Passes if the number of atoms on standard input is within 1% of the simulated one.
counted() {
    awk -v what="$1" -v truth="$(($(wc -l < ../run.truth.csv) - 1))" \
        '{ found += $1 } END { print "== " what ": " found " atoms of " truth; exit !(found > 0.99 * truth && found < 1.01 * truth) }'
}
rows() { tail -n +2 "$1" | wc -l; }

follow "The command"
atomsites simulate --preset tweezers --frames 100 -o ../run.tif
atomsites locate ../run.tif --geometry spots --camera emccd -o ../tool.csv
rows ../tool.csv | counted "the command"

follow "The library"
cp examples/csharp-library/Program.cs ../counting
dotnet run --project ../counting -- ../run.tif ../atoms.npz | counted "the library"

# NumPy, setuptools and wheel are the system's, so that no index of Python packages is needed.
/usr/bin/python3 -m venv --system-site-packages ../venv
PATH=$scratch/venv/bin:$PATH PIP_NO_INDEX=1 PIP_NO_BUILD_ISOLATION=0 follow Python
atomsites convert ../run.tif -o ../run.npy
../venv/bin/python -c "import atomsites, numpy
frames = numpy.load('../run.npy')
print(atomsites.locate(frames, atomsites.calibrate(frames, 'spots', 'emccd')).atoms.sum())" | counted Python

follow "Computers without .NET"
cp artifacts/binaries/linux-x64/atomsites ../alone
env -i PATH=/nowhere ../alone locate ../run.tif --geometry spots --camera emccd -o ../alone.csv --report ../alone.html
rows ../alone.csv | counted "the self-contained file"
