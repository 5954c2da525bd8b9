# shellcheck shell=sh
# Debian packages, for setup.sh. FITBOTH_NO_APT=1 leaves the system alone.

# The first line builds rpy2. OpenBLAS is there so that R is timed fairly.
R_PACKAGES="build-essential pkg-config python3-dev libtirpc-dev r-base-core r-base-dev
libopenblas0-pthread jags r-cran-lme4 r-cran-nlme r-cran-lmertest r-cran-pbkrtest r-cran-emmeans r-cran-mgcv
r-cran-segmented r-cran-fitdistrplus r-cran-actuar r-cran-rjags r-cran-mlmrev r-cran-metafor r-cran-glmmtmb"
CRAN_PACKAGES='"lme4", "nlme", "lmerTest", "pbkrtest", "emmeans", "mgcv", "segmented", "fitdistrplus", "actuar", "rjags", "mlmRev", "metafor", "glmmTMB"'

say() {
    echo "setup: $*" >&2
}

apt_as_root() {
    set -- env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@"
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif [ -t 0 ]; then
        sudo "$@"
    else
        # Nobody is there to type a password.
        sudo -n "$@"
    fi
}

# Installs those of the named packages that are absent, and leaves their names in $absent.
apt_install() {
    absent=""
    command -v dpkg-query >/dev/null || return 1
    # shellcheck disable=SC2016 # The braces are dpkg-query's.
    present="$(dpkg-query --show --showformat '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)"
    for package in "$@"; do
        echo "$present" | grep -qx "installed $package" || absent="$absent $package"
    done
    [ -n "$absent" ] || return 0
    [ -z "${FITBOTH_NO_APT:-}" ] || return 1
    [ "$(id -u)" = 0 ] || command -v sudo >/dev/null || return 1
    say "installing with apt-get:$absent"
    # One unreachable source fails the update, though the others may hold all that is needed.
    apt_as_root update || true
    # shellcheck disable=SC2086 # A list of names.
    apt_as_root install --yes --no-install-recommends $absent >/dev/null
}

explain_r() {
    if [ -n "$absent" ]; then
        say "Some of R, JAGS and their packages were not installed. To get them, run as root:"
        say "  apt-get update && apt-get install$absent"
    elif ! Rscript -e "quit(status = !all(c($CRAN_PACKAGES) %in% .packages(TRUE)))" 2>/dev/null; then
        say "There is no apt-get here. Install R and JAGS with this system's package manager, then run in R:"
        say "  install.packages(c($CRAN_PACKAGES))"
    fi
}
