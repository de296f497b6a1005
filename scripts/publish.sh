#!/usr/bin/env bash
# Builds atomsites as one self-contained ReadyToRun file per platform, for computers without .NET.
#   scripts/publish.sh                       every platform
#   scripts/publish.sh linux-x64 win-x64     only these
# Each lands in artifacts/binaries/PLATFORM. A platform that fails does not stop the others.
set -uo pipefail
cd "$(dirname "$0")/.." || exit 2

[ $# -gt 0 ] || set -- linux-x64 linux-arm64 win-x64 win-arm64 osx-x64 osx-arm64
failed=()
for platform in "$@"; do
    if [[ ! $platform =~ ^[a-z]+(-[a-z0-9]+)+$ ]]; then
        echo "'$platform' is not a .NET runtime identifier, such as linux-x64, win-x64 or osx-arm64." >&2
        exit 2
    fi

    # Intermediate files get a folder of their own, so that an ordinary build is not disturbed.
    # A composite image would compile all of .NET again, for minutes.
    echo "== $platform"
    dotnet publish src/AtomSites.Cli --configuration Release --runtime "$platform" --self-contained --verbosity quiet \
        --artifacts-path artifacts/publishing --output "artifacts/publishing/$platform" \
        -p:PublishReadyToRun=true -p:PublishReadyToRunComposite=false -p:PublishSingleFile=true \
        -p:DebugType=embedded -p:RunAnalyzers=false || { failed+=("$platform"); continue; }

    [[ $platform = win-* ]] && suffix=.exe || suffix=
    folder=artifacts/binaries/$platform
    mkdir -p "$folder" && cp LICENSE "$folder" && cp "artifacts/publishing/$platform/AtomSites.Cli$suffix" "$folder/atomsites$suffix" \
        && echo "Wrote $folder/atomsites$suffix" || failed+=("$platform")
done

if [ ${#failed[@]} -gt 0 ]; then
    echo "Not built: ${failed[*]}. The messages above give the cause." >&2
    exit 1
fi
