#!/usr/bin/env bash
# Usage: ./build.sh [TARGET] [OPTIONS]. The steps are in build.cake; --description lists them.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")"

if ! command -v dotnet >/dev/null; then
    echo "build.sh: 'dotnet' is not on PATH; install the .NET 10 SDK from https://dot.net" >&2
    exit 2
fi

target=default
if [[ $# -gt 0 && $1 != -* ]]; then
    target=$1
    shift
fi

export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1
[[ -t 1 ]] || export NO_COLOR=1
echo "Restoring Cake and compiling the build script" >&2
dotnet tool restore >/dev/null || dotnet tool restore # The second run shows why the first failed.
exec dotnet cake build.cake --target="$target" "$@"
