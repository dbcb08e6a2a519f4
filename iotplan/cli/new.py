"""`iotplan new`."""

from __future__ import annotations

import argparse
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import iotplan.examples
from iotplan.dsl.errors import Error, Place, did_you_mean

_EXAMPLES = Path(iotplan.examples.__file__).parent


def templates() -> dict[str, str]:
    """Each example, with what the first line of its model says it is."""
    models = [folder / f"{folder.name}.iot" for folder in sorted(_EXAMPLES.iterdir())]
    return {
        model.stem: model.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for model in models
        if model.is_file()
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("template", nargs="?", metavar="TEMPLATE", help="an example; leave it out to list them")
    add("folder", nargs="?", type=Path, metavar="DIR", help="default: the name of the example")


def run(args: argparse.Namespace) -> int:
    known = templates()
    if args.template is None:
        width = max(map(len, known))
        print("\n".join(f"{name:<{width}}  {purpose}" for name, purpose in known.items()))
        return 0
    if args.template not in known:
        hint = f"{did_you_mean(args.template, known, 'examples')}; `iotplan new` lists them all"
        raise Error(f"there is no example `{args.template}`", hint=hint.replace("?;", "?"))
    folder = args.folder or Path(args.template)
    _copy(_EXAMPLES / args.template, folder)
    command = ["iotplan", "solve", str(folder / f"{args.template}.iot")]
    print("Next:", subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command))
    return 0


def _copy(example: Path, folder: Path) -> None:
    """Copied aside first, so that a full disk leaves no half of a project."""
    names = [path.name for path in example.iterdir() if path.name != "__pycache__"]
    for target in (folder / name for name in names):
        if target.exists():
            raise Error("this file exists already", Place(str(target)), "name another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".new-") as staging:
            # Without the permissions, for an installed example may be read-only.
            copy = shutil.copytree(example, Path(staging, "copy"), copy_function=shutil.copyfile)
            for name in names:
                (copy / name).replace(folder / name)
    except OSError as error:
        message = f"cannot write the project: {error.strerror or error}"
        raise Error(message, Place(str(folder)), "name another folder") from None
