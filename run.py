"""Run the demo or the tests of a clone, with nothing but Python: `python run.py demo`.

The first run makes a virtual environment, `.venv` or the folder that the variable `VENV` names,
and installs iotplan into it. Later runs install again only after `pyproject.toml` has changed.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SCRIPTS, SUFFIX = ("Scripts", ".exe") if os.name == "nt" else ("bin", "")
SOURCES = ["dsl", "compiler", "runtime", "stdlib", "iotplan"]


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["demo", "test", "install"])
    parser.add_argument("more", nargs=argparse.REMAINDER, help="passed on to iotplan or pytest")
    args = parser.parse_args(argv)
    venv = ROOT / (os.environ.get("VENV") or ".venv")
    install(venv, with_tools=args.task != "demo")
    if args.task == "demo":
        return call(program(venv, "iotplan"), "solve", "examples/farm/farm.iot", *args.more)
    if args.task == "test":
        if os.name == "nt":
            # The tests write their files without naming an encoding.
            os.environ["PYTHONUTF8"] = "1"
        return call(program(venv, "pytest"), "-q", "-n", "auto", *args.more)
    return 0


def install(venv: Path, with_tools: bool) -> None:
    """The demo does without the tools of development, which are a large download."""
    everything, product = venv / ".installed", venv / ".installed-without-tools"
    if is_current(everything) or (not with_tools and is_current(product)):
        return
    print(f"Installing into {venv}. The first time, this takes a few minutes.", flush=True)
    python = program(venv, "python")
    # An attempt that failed may have left a Python without pip.
    is_usable = python.exists() and program(venv, "pip").exists()
    if not is_usable and call(sys.executable, "-m", "venv", venv):
        sys.exit(f"error: cannot make {venv}. On Debian and Ubuntu, install python3-venv first.")
    if call(python, "-m", "pip", "install", "-q", "-e", ".[dev]" if with_tools else "."):
        sys.exit("error: pip could not install iotplan. Mend what it reports, and run this again.")
    remove_leftovers(venv)
    call(python, "-m", "compileall", "-q", *SOURCES)
    (everything if with_tools else product).touch()


def remove_leftovers(venv: Path) -> None:
    """Pip leaves Numba's caches of an earlier `pip install .`, and their folder hides the clone."""
    for pattern in ("Lib/site-packages/iotplan", "lib/*/site-packages/iotplan"):
        for folder in venv.glob(pattern):
            if not (folder / "__init__.py").exists():
                shutil.rmtree(folder)


def is_current(stamp: Path) -> bool:
    return stamp.exists() and stamp.stat().st_mtime >= (ROOT / "pyproject.toml").stat().st_mtime


def program(venv: Path, name: str) -> Path:
    return venv / SCRIPTS / (name + SUFFIX)


def call(*command: object) -> int:
    return subprocess.call([str(word) for word in command], cwd=ROOT)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(
            f"error: iotplan needs Python 3.11 or later, and this is {sys.version.split()[0]}."
        )
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
