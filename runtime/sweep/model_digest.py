"""What a stored sweep records of its model.

A standard module counts by its name, as a part of iotplan, so that an upgrade stops no sweep.
Release 958d77d counted its text. `modules_958d77d.zip` holds those texts, to know its records by.
"""

from __future__ import annotations

import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

from iotplan.dsl.check.modules import standard_modules
from iotplan.runtime.sweep.remote_data import digest
from iotplan.runtime.sweep.runs import Study

_TEXTS_IN_958D77D = Path(__file__).with_name("modules_958d77d.zip")


def model_digest(study: Study) -> str:
    return _digest(study, lambda module: f"use {module}")


def model_digest_in_958d77d(study: Study) -> str:
    with zipfile.ZipFile(_TEXTS_IN_958D77D) as archive:
        texts = {Path(name).stem: archive.read(name).decode() for name in archive.namelist()}
    return _digest(study, lambda module: texts.get(module, ""))


def _digest(study: Study, stand_in: Callable[[str], str]) -> str:
    modules: Mapping[str, str] = {str(path): name for name, path in standard_modules().items()}
    files = study.deployment.sources.items()
    texts = [stand_in(modules[file]) if file in modules else text for file, text in files]
    functions = [*sorted(study.functions), *getattr(study.functions, "sources", ())]
    return digest([study.deployment.name, *texts, *functions])
