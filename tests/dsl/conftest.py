import pytest

from iotplan.dsl.errors import Error
from iotplan.dsl.load import load_text

TABLE = """
table t {
  param v: m
  | id | v | x | y |
  | a  | 1 | 0 | 0 |
  | b  | 2 | 3 | 4 |
}"""


@pytest.fixture
def load(tmp_path):
    """Checks a file, or members on line 1 of a deployment that also has the table `t`."""

    def load(text, **options):
        if "deployment" not in text:
            text = f"deployment d {{ {text}{TABLE}\n}}"
        return load_text(text, folder=tmp_path, **options)

    return load


@pytest.fixture
def faults(load):
    def faults(text, **options):
        with pytest.raises(Error) as caught:
            load(text, **options)
        return caught.value.errors

    return faults


@pytest.fixture
def fault(faults):
    """The message and the hint of the only error."""

    def fault(text, **options):
        (error,) = faults(text, **options)
        return f"{error.message}; {error.hint}"

    return fault


@pytest.fixture
def standard(tmp_path, monkeypatch):
    """Installs a standard module `kit` with the given text."""

    def standard(text):
        path = tmp_path / "stdlib" / "kit" / "kit.iot"
        path.parent.mkdir(parents=True)
        path.write_text(text)
        monkeypatch.setattr("iotplan.dsl.check.modules.standard_modules", lambda: {"kit": path})
        return path

    return standard
