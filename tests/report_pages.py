"""Models for the tests of the report, and reading a page's data without a browser."""

import base64
import gzip
import json
import re
from pathlib import Path

import numpy as np

import iotplan

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
GATEWAYS = EXAMPLES / "gateways/gateways.iot"
HOSTILE = '</script><img src="missing.png" onerror="document.title=1">$\\x$'

SPOTS = """
deployment d {
  device spots {
    param price: USD
    var on: bool
    constraint cheap_are_on: on == (price < 2 USD)
  }
  flow pairs: a in spots -> b in spots if b.index == a.index + 1
  minimize sum(s.price for s in spots if s.on)
}"""

NESTED = """
deployment farm {
  table years for year in 1..3 {
    var sown: bool
    constraint fallow: sown == (year != 2)
    deployment crop if sown {
      table plots for k in 1..2 { var amount: int in 0 .. k * year }
      maximize grain = sum(p.amount for p in plots)
    }
  }
  maximize mean(y.crop.grain for y in years if y.year != 2)
}"""


def example(name):
    return iotplan.load(EXAMPLES / name / f"{name}.iot")


def spots(count, **columns):
    """Invented places, of which those that cost less than 2 are in use."""
    random = np.random.default_rng(0)
    rows = {"id": [f"s{n}" for n in range(count)], "price": np.arange(count) % 11}
    if "lat" not in columns:
        rows |= {"x": random.uniform(0, 3000, count), "y": random.uniform(0, 3000, count)}
    return iotplan.loads(SPOTS).solve(data={"spots": rows | columns}, threads=1)


class Page:
    """The markup of a page, and what its widgets are given."""

    def __init__(self, path):
        self.html = Path(path).read_text(encoding="utf-8")
        packed = re.search(r'<script id="payload"[^>]*>([^<]*)', self.html)[1]
        self._data = json.loads(gzip.decompress(base64.b64decode(packed)))
        self.markup = self.html[self.html.index("<body>") : self.html.index("</main>")]
        self.text = re.sub(r"<[^>]*>", "", self.markup)

    def widgets(self, kind):
        """Those of the plan that the page opens on."""
        numbers = re.findall(rf'data-kind="{kind}" data-widget="(\d+)"', self.markup)
        return [self._resolved(self._data["widgets"][int(number)]) for number in numbers]

    def charts(self):
        return {chart["title"]: chart for chart in self.widgets("chart")}

    def table(self, name):
        return next(table for table in self.widgets("table") if table["name"] == name)

    def cells(self, name):
        """A table's columns by name."""
        return {
            c["name"]: [c["labels"][code] for code in c["values"]] if c["labels"] else c["values"]
            for c in self.table(name)["columns"]
        }

    def _resolved(self, value):
        if isinstance(value, list):
            return [self._resolved(part) for part in value]
        if not isinstance(value, dict):
            return value
        if "$" in value:
            return self._data["pool"][value["$"]]
        return {key: self._resolved(part) for key, part in value.items()}
