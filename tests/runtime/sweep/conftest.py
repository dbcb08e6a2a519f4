import csv

import pytest

MODEL = """
deployment store {
  param budget = 10 USD
  param least = 0
  table items from "items.csv" {
    param cost: USD
    param worth: int
    var taken: bool
  }
  let spent: USD = sum(i.cost for i in items if i.taken)
  constraint affordable: spent <= budget
  constraint enough: count(i.taken for i in items) >= least
  maximize worth = sum(i.worth for i in items if i.taken)
}
"""


@pytest.fixture
def store(tmp_path, monkeypatch):
    """A budget of b USD, up to 1023, buys a worth of exactly b."""
    folder = tmp_path / "client"
    folder.mkdir()
    monkeypatch.chdir(folder)
    rows = "".join(f"{2**n},{2**n}\n" for n in range(10))
    (folder / "items.csv").write_text(f"cost,worth\n{rows}")
    (folder / "store.iot").write_text(MODEL)
    return folder / "store.iot"


@pytest.fixture
def saved():
    def read(path="out.csv"):
        try:
            with open(path, newline="") as stream:
                return list(csv.DictReader(stream))
        except FileNotFoundError:
            return []

    return read
