#!/bin/sh
# Usage, as root: sh scripts/container.sh [dependencies]
# Builds the image of the last commit with buildah, and tries it. See docs/container.md.
set -eu
cd "$(dirname "$0")/.."
. scripts/system-packages.sh

# These two work where there is no container engine, even inside another container.
export BUILDAH_ISOLATION="${BUILDAH_ISOLATION:-chroot}" STORAGE_DRIVER="${STORAGE_DRIVER:-vfs}"
image=${IMAGE:-localhost/fitboth}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

have_image() {
    buildah inspect --type image "$1" >/dev/null 2>&1
}

make_base() {
    [ -n "${DEBIAN_ROOT:-}" ] || sh scripts/container-base.sh "$scratch/base"
    empty=$(buildah from scratch)
    buildah add --quiet "$empty" "${DEBIAN_ROOT:-$scratch/base}" /
    buildah commit --quiet --rm "$empty" "$1"
}

pip_setting() {
    python3 -m pip config list 2>/dev/null | sed -En "s/^(:env:|install|global)\.$1='(.*)'$/\2/p" | head -n 1
}

# Only the settings that say how to reach the index: the others name files of this machine.
copy_pip_settings() {
    certificates=$(pip_setting cert)
    cp "${certificates:-/etc/ssl/certs/ca-certificates.crt}" "$scratch/certificates"
    printf '[global]\ncert = /run/certificates.pem\n' >"$scratch/pip.conf"
    for name in index-url trusted-host proxy default-timeout; do
        value=$(pip_setting "$name")
        [ -z "$value" ] || echo "$name = $value" >>"$scratch/pip.conf"
    done
}

build() {
    buildah build --build-arg "BASE=$base" "$@" "$scratch/source"
}

command -v buildah >/dev/null || apt_install buildah
mkdir "$scratch/source"
git archive HEAD | tar -x -C "$scratch/source"

base=${BASE:-localhost/fitboth-debian:12}
if [ -z "${BASE:-}" ] && ! have_image "$base"; then
    command -v debootstrap >/dev/null || apt_install debootstrap
    make_base "$base"
fi

# buildah's own layer cache would copy the whole image at each step, so the slow stages are kept by name.
recipe=$(cd "$scratch/source" && echo "$base" && cat container/*.lock && sed '/^FROM ${DEPENDENCIES}/q' Dockerfile)
dependencies="localhost/fitboth-dependencies:$(echo "$recipe" | sha256sum | cut -c 1-12)"
if ! have_image "$dependencies"; then
    copy_pip_settings
    build --target dependencies --tag "$dependencies" \
        --secret "id=pip.conf,src=$scratch/pip.conf" --secret "id=certificates,src=$scratch/certificates"
fi
[ "${1:-}" != dependencies ] || exit 0

build --build-arg "DEPENDENCIES=$dependencies" --build-arg "CPU=${CPU:-generic}" --tag "$image"
sh scripts/container-trial.sh "$image"
