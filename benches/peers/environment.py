"""Installs the peers and builds our side, with the standard library alone."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TARGET = ROOT / "target"


def executable(name: str) -> str:
    return shutil.which(name) or sys.exit(f"error: {name} is not a program")


def output_of(*command: str | Path) -> str:
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        sys.exit(f"{done.stdout}error: `{' '.join(map(str, command))}` exited with {done.returncode}")
    return done.stdout


def install_peers() -> str:
    """The interpreter of a virtual environment that has the pinned versions."""
    folder, pins = TARGET / "peers-venv", HERE / "requirements.txt"
    python, installed = folder / "bin" / "python", folder / pins.name
    if not (python.exists() and installed.exists() and installed.read_text() == pins.read_text()):
        print(f"Installing the peers into {folder}", file=sys.stderr)
        output_of(sys.executable, "-m", "venv", "--clear", folder)
        output_of(python, "-m", "pip", "install", "--quiet", "--requirement", pins)
        shutil.copy(pins, installed)
    return str(python)


@functools.cache
def build() -> dict[str, str]:
    """The paths of the release command and driver, by name. Built together, they share the library."""
    options = ["--release", "--bin=proxsplit", "--bench=driver", "--message-format=json-render-diagnostics"]
    messages = map(json.loads, output_of(executable("cargo"), "build", *options).splitlines())
    return {each["target"]["name"]: each["executable"] for each in messages if each.get("executable")}
