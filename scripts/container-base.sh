#!/bin/sh
# Usage, as root: sh scripts/container-base.sh FOLDER
# Makes a minimal Debian 12 root in FOLDER, from the mirror that this machine's apt uses.
set -eu
root=${1:?Name the folder to make.}
suite=bookworm

# shellcheck disable=SC2016 # The parentheses are apt's.
mirror=${DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $suite" | head -n 1)}
if [ -z "$mirror" ]; then
    echo "container: apt knows no source of Debian $suite. Run apt-get update, or set DEBIAN_MIRROR." >&2
    exit 1
fi

debootstrap --variant=minbase "$suite" "$root" "$mirror"
rm -f "$root"/var/cache/apt/archives/*.deb
# As in Debian's own images: a root that can be made again gains nothing by waiting for the disk.
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
