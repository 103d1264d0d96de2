"""The slow half of setup.sh. It uses the standard library only, and prints to standard error.

install.py venv FOLDER             make a virtual environment with the pinned packages
install.py system FOLDER           check the system packages that this environment needs
install.py active FOLDER run|test  put in FOLDER what this Python, which has DOLFINx, lacks
"""

import ctypes
import fcntl
import json
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
import venv
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent
PINS = ROOT / "requirements.txt"
UNSUITABLE = 3

# What the gmsh wheel links to, and the Debian package of each.
GMSH_LIBRARIES = {
    "libGLU.so.1": "libglu1-mesa",
    "libGL.so.1": "libgl1",
    "libXrender.so.1": "libxrender1",
    "libXcursor.so.1": "libxcursor1",
    "libXfixes.so.3": "libxfixes3",
    "libXext.so.6": "libxext6",
    "libXft.so.2": "libxft2",
    "libfontconfig.so.1": "libfontconfig1",
    "libXinerama.so.1": "libxinerama1",
    "libX11.so.6": "libx11-6",
    "libgomp.so.1": "libgomp1",
}
MODULES = {"pillow": "PIL", "pytest-xdist": "xdist"}


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def stop(text: str) -> NoReturn:
    say(f"error: {text}")
    sys.exit(2)


def apt_advice(packages: list[str]) -> str:
    return f"On Debian or Ubuntu:\n  apt-get install {' '.join(packages)}"


def missing_tools() -> list[str]:
    """The packages without which no environment can be made, or no form compiled."""
    python = "python{}.{}".format(*sys.version_info)
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "gcc")
    missing = []
    if not shutil.which(compiler[0]):
        missing += ["clang" if "clang" in compiler[0] else "gcc", "libc6-dev"]
    else:
        trial = [*compiler, "-E", "-xc", "-"]
        if subprocess.run(trial, input=b"#include <math.h>\n", capture_output=True).returncode:
            missing.append("libc6-dev")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        missing.append(f"{python}-dev")
    if not find_spec("ensurepip"):
        missing.append(f"{python}-venv")
    return missing


def missing_libraries() -> list[str]:
    missing = []
    for library, package in GMSH_LIBRARIES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    return missing


def require_tools() -> None:
    if tools := missing_tools():
        stop(f"system packages are missing. {apt_advice(tools + missing_libraries())}")


def check_system(folder: Path) -> None:
    """Only warn of gmsh's libraries, since a case that gmsh does not mesh runs without them."""
    require_tools()
    if libraries := missing_libraries():
        say(f"warning: gmsh cannot load, for want of system packages. {apt_advice(libraries)}")
    else:
        with suppress(OSError):
            (folder / ".system").touch()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other set-up of `folder`. Children inherit the lock, as they may outlive us."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / ".lock").open("a") as lock:
        os.set_inheritable(lock.fileno(), True)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"Waiting for another process to set up {folder}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def pip_install(python: str | Path, *arguments: str | Path) -> int:
    command = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments]
    environment = os.environ | {"PIP_USER": "0", "PIP_ROOT_USER_ACTION": "ignore"}
    return subprocess.call(
        command, stdin=subprocess.DEVNULL, stdout=sys.stderr, env=environment, close_fds=False
    )


def holds(stamp: Path, text: str) -> bool:
    return stamp.exists() and stamp.read_text() == text


def empty(folder: Path, but: set[str]) -> None:
    for path in folder.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name not in but:
            path.unlink()


def can_keep(folder: Path) -> bool:
    """Whether an environment is whole and where it was made, so that pip can update it."""
    python, place = folder / "bin" / "python", folder / ".place"
    if (folder / ".unfinished").exists() or not python.exists():
        return False
    if place.exists() and not holds(place, str(folder)):
        return False
    trial = [str(python), "-I", "-c", "import sys, pip; assert sys.version_info >= (3, 12)"]
    return subprocess.run(trial, capture_output=True).returncode == 0


def require_wheel_platform() -> None:
    libc, version = platform.libc_ver()
    new_enough = libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 34)
    if not (new_enough and platform.machine() == "x86_64"):
        stop(
            "the DOLFINx wheel needs Linux on x86-64 with glibc 2.34 or later. Activate a DOLFINx "
            "0.11 from conda or Spack, or use Docker: see docs/install.md"
        )


def make_venv(folder: Path) -> None:
    require_wheel_platform()
    require_tools()
    python, stamp, pins = folder / "bin" / "python", folder / ".pins", PINS.read_text()
    with locked(folder):
        keep = can_keep(folder)
        if keep and holds(stamp, pins) and (folder / ".place").exists():
            return
        say(f"Setting up {folder}. The first time takes a few minutes.")
        (folder / ".unfinished").touch()
        stamp.unlink(missing_ok=True)
        if not keep:
            empty(folder, but={".lock", ".unfinished"})
            venv.create(folder, symlinks=True, with_pip=True)
        status = pip_install(python, "--only-binary", ":all:", "--requirement", PINS)
        status = status or pip_install(python, "--no-deps", "--editable", ROOT)
        if status == 0 or (keep and status == 1):  # pip undoes a step that it sees fail.
            (folder / ".unfinished").unlink()
        if status:
            stop(f"pip could not fill {folder}; mend the cause above, and run this again")
        (folder / ".place").write_text(str(folder))
        stamp.write_text(pins)


def dolfinx_fault() -> str:
    """Why this Python's DOLFINx will not do, or nothing. It is loaded apart from any launcher."""
    launcher = ("PMI_", "PMIX_", "OMPI_", "HYDI_", "SLURM_")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(launcher)}
    trial = "from hots_fenicsx.launch import require_dolfinx; require_dolfinx()"
    answer = subprocess.run(
        [sys.executable, "-c", trial], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    if answer.returncode == 0:
        return ""
    cause = re.search(r"InputError: (.*)", answer.stderr)
    return cause[1] if cause else f"it crashes as it loads.\n{answer.stderr}"


def lacking(tools: str) -> list[str]:
    """Our requirements that this Python cannot import, or has in too old a major version."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"]
    wanted += project["dependency-groups"]["dev"] if tools == "test" else []
    found = []
    for requirement in wanted:
        name, _, least = requirement.partition(">=")
        old = False
        with suppress(metadata.PackageNotFoundError):
            old = int(metadata.version(name).split(".")[0]) < int(least.split(".")[0] or 0)
        if old or not find_spec(MODULES.get(name, name)):
            found.append(requirement)
    return found


def install_apart(requirements: list[str], target: Path) -> bool:
    """Install into `target` only what is not there yet, keeping the NumPy of DOLFINx."""
    with tempfile.TemporaryDirectory() as scratch:
        report, numpy = Path(scratch, "report.json"), f"numpy=={metadata.version('numpy')}"
        plan = (
            "--dry-run",
            "--break-system-packages",
            "--report",
            str(report),
            numpy,
            *requirements,
        )
        if pip_install(sys.executable, *plan):
            return False
        chosen = [item["metadata"] for item in json.loads(report.read_text())["install"]]
    versions = [f"{item['name']}=={item['version']}" for item in chosen]
    # With --target pip would drop gmsh's shared library, which lies outside site-packages.
    prefix = target.with_name("prefix")
    options = ("--no-deps", "--ignore-installed", "--no-warn-script-location", "--prefix")
    if not versions or pip_install(sys.executable, *options, prefix, *versions):
        return not versions
    target.symlink_to(next(prefix.rglob("*.dist-info")).parent)
    return True


def complete_active(folder: Path, tools: str) -> None:
    with locked(folder):
        stamp, pins = folder / ".pins", PINS.read_text()
        if fault := dolfinx_fault():
            say(f"The DOLFINx of {sys.executable} is not used: {fault}")
            empty(folder, but={".lock"})
            if fault.startswith("this is DOLFINx"):  # Any other fault may pass, so is not noted.
                (folder / ".unsuitable").touch()
            sys.exit(UNSUITABLE)
        if not holds(stamp, pins):
            empty(folder, but={".lock"})
            if wanted := lacking(tools):
                names = shlex.join(wanted)
                say(f"Using the active DOLFINx. Installing in {folder} what it lacks: {names}")
                if not install_apart(wanted, folder / "packages"):
                    stop(f"pip failed. Add these to the environment of {sys.executable}: {names}")
        stamp.write_text(pins)


def main(action: str, folder: str, tools: str = "run") -> None:
    path = Path(folder).resolve()
    try:
        if action == "active":
            complete_active(path, tools)
        else:
            {"venv": make_venv, "system": check_system}[action](path)
    except (OSError, subprocess.CalledProcessError) as error:
        stop(f"cannot set up {path}: {error}")
    except KeyboardInterrupt:
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
