#!/bin/sh
# Usage: sh scripts/container-trial.sh IMAGE
# Runs doctor and the main job in the image, on a mounted folder, and fails if anything has to be compiled.
set -eu
export BUILDAH_ISOLATION="${BUILDAH_ISOLATION:-chroot}" STORAGE_DRIVER="${STORAGE_DRIVER:-vfs}"
container=$(buildah from --pull-never "${1:?Name the image.}")
folder=$(mktemp -d)
trap 'buildah rm "$container" >/dev/null; rm -rf "$folder"' EXIT
chmod a+rwx "$folder"

buildah run --volume "$folder:/data" "$container" -- sh -eux -c '
test "$(id -u)" != 0
test -z "$(command -v gcc)"
touch started
fitboth doctor
python -c "import fitboth; fitboth.datasets.island_experiment().to_csv(\"islands.csv\", index=False)"
fitboth check islands.csv "Condition ~ Island + Closure:Island + (1 | Year/Island)" --ml --variance-by Island \
    --save check.json --report check.html
fitboth closure islands.csv --engine native --approach main --no-sensitivities >closure.txt
python -m fitboth._warm_up
test -z "$(find "$NUMBA_CACHE_DIR" -type f -newer started)"
'
test -s "$folder/check.json"
test -s "$folder/check.html"

# Another user, as with `docker run --user`.
buildah run --user 4321:4321 --volume "$folder:/data" "$container" -- sh -eux -c '
fitboth fit islands.csv "Condition ~ Island + (1 | Year)" --engine native >/dev/null
test -z "$(find "$NUMBA_CACHE_DIR" -type f -newer started)"
'
echo "container: $1 works, and compiled nothing."
