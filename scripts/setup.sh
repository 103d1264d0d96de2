# Sourced by scripts/hots, scripts/test and .ci/run. Sets `root` to the checkout and `python` to an
# interpreter that can run it. With `tools=test` it can run the tests and the linters too.
# Once all is set up this starts no Python: slow work is in install.py, which leaves stamps.

root=$(cd "${BASH_SOURCE[0]%/*}/.." && pwd -P)
pins=$(<"$root/requirements.txt")
venv=$root/.venv

stamped() { [[ -f $1 && $(<"$1") == "$pins" ]]; }

venv_is_ready() {
    stamped "$venv/.pins" && [[ -x $venv/bin/python && -f $venv/.place ]] &&
        [[ $venv -ef $(<"$venv/.place") ]]
}

# Sets `found` to the DOLFINx that the interpreter $1 is likely to import.
find_dolfinx() {
    local folder folders prefix=${1%/*/*}
    IFS=: read -ra folders <<<"${PYTHONPATH:-}"
    for folder in ${folders[@]+"${folders[@]}"} "$prefix"/{,local/}lib{,64}/python3*/*-packages \
        "${HOME:-}"/.local/lib/python3*/site-packages; do
        for found in "$folder"/dolfinx "$folder"/*dolfinx*.{pth,dist-info}; do
            [[ -e $found ]] && return 0
        done
    done
    return 1
}

# Succeeds, having set `python`, if the Python on the PATH has a suitable DOLFINx.
use_active() {
    local active found key extras status=0
    active=$(command -v python3 || command -v python) || return 1
    [[ ${active%/*} -ef $venv/bin ]] && return 1
    key=$(cksum <<<"$active:${PYTHONPATH:-}:${PYENV_VERSION:-}:${PETSC_ARCH:-}")
    extras=${XDG_CACHE_HOME:-${HOME:-$root}/.cache}/hots-fenicsx/${key%% *}-${tools:-run}
    if ! find_dolfinx "$active"; then
        # Behind a shim only the interpreter can tell. Ask it, unless .venv has served so far.
        [[ -f $extras/.pins ]] || ! venv_is_ready || return 1
        found=$("$active" -c 'import importlib.util as u; print(u.find_spec("dolfinx").origin)' \
            2>/dev/null) || { rm -f "$extras/.pins"; return 1; }
    fi
    [[ $extras/.unsuitable -nt $found ]] && return 1
    if ! stamped "$extras/.pins" || [[ $found -nt $extras/.pins ]]; then
        "$active" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null || return 1
        "$active" "$root/scripts/install.py" active "$extras" "${tools:-run}" || status=$?
        ((status == 3)) && return 1
        ((status == 0)) || exit "$status"
    fi
    python=$active
    export PYTHONPATH=$root:$extras/packages${PYTHONPATH:+:$PYTHONPATH}
}

pythons() {
    local version
    for version in 3.12 3.13 3.14 3; do
        type -aP "python$version" || true
        printf '%s\n' "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/"$version".*/bin/python3
    done
    type -aP python || true
    uv python find --no-project '>=3.12' 2>/dev/null || true
    printf '%s\n' "${HOME:-}"/.local/share/uv/python/cpython-3.*/bin/python3
}

# Sets `python` to a Python 3.12 or later, with venv and the C headers if any has them.
find_python() {
    local candidate check complete='import ensurepip, os, sysconfig
os.stat(sysconfig.get_path("include") + "/Python.h")'
    for check in "$complete" pass; do
        while IFS= read -r candidate; do
            [[ -x $candidate && ! ${candidate%/*} -ef $venv/bin ]] || continue
            python=$candidate
            "$python" -I -c "import sys; assert sys.version_info >= (3, 12); $check" \
                </dev/null 2>/dev/null && return 0
        done <<<"$(pythons)"
    done
    echo "error: hots needs Python 3.12 or later, and there is none on the PATH, in pyenv or in uv.
  Debian 13, Ubuntu 24.04 and later:  apt-get install python3 python3-venv python3-dev
  elsewhere:                          uv python install 3.12, or pyenv install 3.12" >&2
    exit 2
}

if ! use_active; then
    # Another DOLFINx on the user's path must not shadow the pinned one.
    export PYTHONPATH=$root
    if ! venv_is_ready; then
        find_python
        "$python" -I "$root/scripts/install.py" venv "$venv"
    fi
    python=$venv/bin/python
    [[ -f $venv/.system ]] || "$python" -I "$root/scripts/install.py" system "$venv"
    export PATH=$venv/bin:$PATH
fi
