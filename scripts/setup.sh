# Sourced by the other scripts. `set_up [EXTRAS]` installs what is missing, makes .venv and builds
# the native modules in place. It writes to standard error only, and leaves standard input alone.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv=$root/.venv
python=$venv/bin/python

say() { printf 'setup: %s\n' "$*" >&2; }
fail() { say "$@"; exit 2; }
have() { command -v "$1" >/dev/null; }

# Runs a command, and shows its output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) || { printf '%s\n' "$output" >&2; return 1; }
}

gnuradio_python() {
    have python3 && python3 -I "$root/python/gr_otfs_dse/install/interpreters.py"
}

# Looks for the things themselves, so that any way of installing them counts.
missing_packages() {
    local base
    if base=$(gnuradio_python); then
        "$base" -c 'import ensurepip' 2>/dev/null || echo python3-venv
        [[ -e $("$base" -c 'import sysconfig as s; print(s.get_path("include"))')/Python.h ]] ||
            echo python3-dev
    else
        echo gnuradio gir1.2-gtk-3.0 librsvg2-common python3-matplotlib python3-scipy
        echo python3-venv python3-dev
    fi
    have "${CXX:-c++}" || echo g++
    have cmake || echo cmake
    have ip || echo iproute2
    have ping || echo iputils-ping
    have ninja || echo ninja-build
    have pkg-config || echo pkg-config
    pkg-config --exists fftw3f 2>/dev/null || echo libfftw3-dev
    pkg-config --exists libhwy 2>/dev/null || echo libhwy-dev
    pkg-config --exists pybind11 2>/dev/null || echo pybind11-dev
}

# The tests' virtual radio is a SoapySDR module, which UHD reaches through its bridge.
missing_test_packages() {
    have apt-get || return 0 # elsewhere those tests skip, and say what they lack
    pkg-config --exists SoapySDR 2>/dev/null || echo libsoapysdr-dev
    compgen -G '/usr/lib/*/uhd/modules/*oapy*' >/dev/null || echo uhd-soapysdr
    have pulseaudio || echo pulseaudio # with the next two, a virtual sound card
    have pactl || echo pulseaudio-utils
    compgen -G '/usr/lib/*/alsa-lib/*pcm_pulse*' >/dev/null || echo libasound2-plugins
    have octave-cli || echo octave # reads our .mat files
}

# What is installed, or else what apt would install; empty if neither is known.
version_of() {
    local found=
    case $1 in
    python3)
        local base
        base=$(gnuradio_python) && found=$("$base" -c 'import sys; print(sys.version.split()[0])')
        ;;
    *) found=$(pkg-config --modversion "${1%-dev}" 2>/dev/null) ;;
    esac
    if [[ -z $found && $(LC_ALL=C apt-cache policy "$1" 2>/dev/null) =~ Candidate:\ ([0-9]+:)?([0-9.]+) ]]
    then
        found=${BASH_REMATCH[2]}
    fi
    # A new system has no package lists yet, but its release tells which Python it comes with.
    if [[ -z $found && $1 == python3 && -r ${OTFS_OS_RELEASE:=/etc/os-release} ]]; then
        # shellcheck disable=SC1090
        case $(source "$OTFS_OS_RELEASE" && echo "${UBUNTU_CODENAME:-${VERSION_CODENAME:-}}") in
        focal) found=3.8 ;;
        bullseye) found=3.9 ;;
        jammy) found=3.10 ;;
        esac
    fi
    echo "$found"
}

is_older() {
    local -a has needs
    local place
    IFS=. read -ra has <<<"${1%%[!0-9.]*}"
    IFS=. read -ra needs <<<"$2"
    for place in "${!needs[@]}"; do
        ((10#${has[place]:-0} == needs[place])) || return $((10#${has[place]:-0} > needs[place]))
    done
    return 1
}

refuse_an_old_system() {
    local need found old=
    for need in python3=3.11 pybind11-dev=2.10 libhwy-dev=1.0.3; do
        found=$(version_of "${need%=*}") || true
        if [[ -n $found ]] && is_older "$found" "${need#*=}"; then old+=", ${need%=*} $found"; fi
    done
    [[ -z $old ]] || fail "nothing was changed: this system has${old#,}. gr-otfs-dse needs" \
        "Python 3.11, pybind11 2.10 and Highway 1.0.3 or later, as in Debian 12, Ubuntu 24.04 or" \
        "radioconda; see docs/install.md"
}

install_packages() {
    (($#)) || return 0
    have apt-get || fail "this system has no apt. Install its equivalents of these Debian" \
        "packages (docs/install.md lists some), then run this again: $*"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300)
    local advice="as root, run this, then try again: apt-get update && apt-get install $*"
    say "system packages are missing: $*"
    if ((EUID != 0)); then
        { have sudo && { sudo -n true 2>/dev/null || { [[ -t 2 ]] && sudo -v; }; }; } ||
            fail "$advice"
        apt=(sudo "${apt[@]}")
    fi
    say "installing them, which can take some minutes"
    # One unreachable source of the user's should not stop the rest.
    quietly "${apt[@]}" update || true
    quietly "${apt[@]}" install --yes --no-install-recommends "$@" || fail "$advice"
}

# What .venv depends on. When that changes, it is made again.
describe_system() {
    "$1" -c 'import sys, numpy; print(sys.version, "numpy", numpy.__version__)' && echo "$root"
}

make_venv() {
    local base system
    base=$(gnuradio_python) || fail "no Python here finds GNU Radio; see docs/install.md"
    system=$(describe_system "$base") || fail "$base cannot import NumPy, which GNU Radio needs"
    if [[ -e $venv/made-for ]]; then
        [[ $(<"$venv/made-for") == "$system" && -x $python ]] && return
        rm -rf "$venv"
    elif [[ -e $venv ]] && ! "$python" -c 'import gnuradio' 2>/dev/null; then
        fail "$venv was made by something else and cannot see GNU Radio: move it away"
    fi
    say "making .venv from $base"
    quietly "$base" -m venv --system-site-packages "$venv" || fail "could not make .venv"
    echo "$system" >"$venv/made-for"
}

install_python_packages() {
    local base numpy site
    base=$(gnuradio_python)
    numpy=$("$base" -c 'import numpy; print(numpy.__version__)')
    say "installing Python packages beside NumPy $numpy"
    quietly "$python" -m pip install "numpy==$numpy" --editable "$root${1:+[$1]}" \
        --config-settings wheel.cmake=false --config-settings editable.mode=inplace ||
        fail "pip failed; its messages are above"
    # A plain path replaces the install's import hook, which would overrule PYTHONPATH and so
    # hide the sanitized build.
    site=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
    rm -f "$site"/*editable*gr_otfs_dse*
    echo "$root/python" >"$site/gr_otfs_dse.pth"
}

# build FOLDER [CMAKE OPTIONS]
build() {
    local folder=$1
    shift
    if [[ ! -e $folder/build.ninja || $(cat "$folder/options" 2>/dev/null) != "$*" ]]; then
        say "compiling the native modules, which takes a minute or two"
        quietly cmake -S "$root" -B "$folder" -G Ninja "$@" || fail "CMake failed"
        echo "$*" >"$folder/options"
    fi
    quietly cmake --build "$folder" --parallel "$(nproc)" || fail "the build failed"
}

is_ready() {
    cmp -s "$root/pyproject.toml" "$1" && [[ -e $venv/made-for ]] &&
        [[ $(describe_system "$python" 2>/dev/null) == "$(<"$venv/made-for")" ]]
}

set_up() {
    local stamp=$venv/installed${1:+-$1}
    # Packages in the user's home, such as a newer NumPy, would hide those that GNU Radio needs.
    export PYTHONNOUSERSITE=1
    {
        if have flock; then flock 9; fi
        if ! is_ready "$stamp"; then
            refuse_an_old_system
            # shellcheck disable=SC2046
            install_packages $(missing_packages; [[ ${1:-} != test ]] || missing_test_packages)
            make_venv
            install_python_packages "${1:-}"
            cp "$root/pyproject.toml" "$stamp"
        fi
        build "$venv/build" -DPython_EXECUTABLE="$python" -DOTFS_IN_PLACE=ON \
            -DOTFS_WERROR="${OTFS_WERROR:-OFF}"
    } </dev/null >&2 9<"$root/scripts/setup.sh"
    export PATH=$venv/bin:$PATH
}

# The tests are spread over the cores, so BLAS should not spread as well.
run_tests() {
    OPENBLAS_NUM_THREADS=1 "$python" -m pytest --numprocesses auto --maxprocesses 8 \
        --dist worksteal --timeout 600 "$@"
}
