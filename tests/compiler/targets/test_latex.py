import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import iotplan
from iotplan.cli import run
from iotplan.compiler.targets.latex.document import typeset
from iotplan.dsl.load import load_file, load_text

ROOT = Path(__file__).resolve().parents[3]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs texlive-latex-base")

HEAD = """
fn twice(v) = 2 * v
fn unused(v) = v
deployment d {
  param a, b, c: real
  param alpha = 1
  var on: bool
  table T {
    param w: kg
    param up: T
    var on: bool
  }
"""
NESTED = """
deployment top {
  param _cap = 3
  table years for y in 1..2 {
    var kept: bool
    deployment run if kept {
      var x: int in 0..y
      constraint low: x <= _cap
      maximize x
    }
  }
  maximize sum(r.run.x for r in years)
}"""
AWKWARD = r"""
deployment under_score {
  param price: USD/kg^2 = 1e-20 USD/kg^2
  param tiny = 3 µA * 2 Ω
  param warm = -4 °C
  param share = 5 %
  param words = "50% & #1 {a_b} $ ^ ~ < > | é ñ ß λ Ж 東"
  table t from "my_dir/a b#Sheet 1.xlsx" { param names: [text] = ["x"] }
  let none = 1 if share > 0 else [2, 3][1] if share in [0, 1] else -inf
}"""


def latex(text):
    return typeset(load_text(text, folder=Path()))


def plain(formula):
    """Without what only sets fonts, sizes and spaces."""
    formula = re.sub(r"\\(mathit|mathrm|operatorname|text)\{([^{}]*)\}", r"\2", formula)
    return re.sub(r"\\(left|right|Big[lr]|allowbreak|penalty\d+|qq?uad|quad|[, ])|\s", "", formula)


def compile_all(documents, folder):
    """In one run, since LaTeX takes longer to start than to set a model."""
    preamble = documents[0].partition(r"\begin{document}")[0]
    bodies = [re.split(r"\\(?:begin|end)\{document\}", document)[1] for document in documents]
    whole = [preamble, r"\begin{document}", *bodies, r"\end{document}"]
    (folder / "all.tex").write_text("".join(whole), encoding="ascii")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "all.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert log.returncode == 0, log.stdout[-1500:]
    assert not re.findall(r"Overfull \\hbox.*\n.*", log.stdout)


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("a - (b - c)", "a-(b-c)"),
        ("a - -b", "a-(-b)"),
        ("(a + b) * c", r"(a+b)\cdotc"),
        ("a / b * c", r"\frac{a\cdotc}{b}"),
        ("a / (b + c) / 2", r"\frac{a}{(b+c)\cdot2}"),
        ("-a^2", "-a^{2}"),
        ("(-a)^2", "(-a)^{2}"),
        ("(a^b)^c", "(a^{b})^{c}"),
        ("(a / b)^2", r"(\frac{a}{b})^{2}"),
        ("(3 m)^2", "(3m)^{2}"),
        ("2.5e-9 * alpha * pi", r"2.5\times10^{-9}\cdot{\alpha}\cdot\pi"),
        ("sqrt(abs(a))", r"\sqrt{|{a}|}"),
        ("floor(a) + log(b)", r"\lfloor{a}\rfloor+\ln(b)"),
        ("a * (b <= c)", r"a\cdot[b\leqc]"),
        ("not (on and a != b) or on", r"[\lnot(on\landa\neqb)\loron]"),
        ("(on implies on) implies on", r"[(on\Rightarrowon)\Rightarrowon]"),
        ("sum(t.w for t in T) * a", r"(\sum_{t\inT}w_{t})\cdota"),
        ("sum(t.w + t.up.w for t in T)", r"\sum_{t\inT}(w_{t}+w_{up(t)})"),
        ("count(t.on for t in T)", r"\sum_{t\inT}on_{t}"),
        ("count(t.w for t in T)", r"count(w_{t}\midt\inT)"),
        ("count(T)", "|{T}|"),
        ("all(t.on for t in T) and on", r"[(\forallt\inT:on_{t})\landon]"),
        ("mean(t.w for t in T if a > 0)", r"mean(w_{t}\midt\inT,a>0)"),
    ],
)
def test_a_formula_means_what_was_written(written, printed):
    document = latex(f"{HEAD} let z = {written} }}")
    assert rf"\entry{{z={printed}}}{{" in plain(document)


def test_a_row_s_letter_hides_no_index():
    body = "table sites { param w: kg\n constraint most: all(w >= s.w for s in sites) }"
    assert r"\foralls\insites:w_{i}\geqw_{s}\foralli\insites" in plain(latex(f"{HEAD}{body}}}"))


def test_it_has_units_domains_and_the_functions_in_use():
    document = plain(latex(f"{HEAD} var v: km in 1 km .. 2 km\n minimize twice(v) }}"))
    assert r"\entry{v\in\lbrack1km,2km\rbrack}{$km$}" in document
    assert r"twice(v)=2\cdotv" in document
    assert "unused" not in document


def test_a_nested_deployment_has_a_section_and_no_objective():
    outer, inner = plain(latex(NESTED)).split(r"\section*{years.run}")
    assert r"maximize\sum_{r\inyears}x_{run(r)}" in outer
    assert r"foreachi\inyears.Itsconstraintsholdonlyifkept_{i}" in inner
    assert r"x\in\{0,\ldots,y_{i}\}" in inner
    assert r"x\leqcap" in inner
    assert "maximize" not in inner


def test_the_command_needs_no_data_and_shows_what_was_set(tmp_path, capsys):
    text = 'deployment d {\n param gap = 2 s\n table t from "absent.csv" }'
    (model := tmp_path / "m.iot").write_text(text)
    assert run(["compile", str(model), "--to", "latex", "--set", "gap=5 min"]) == 0
    printed = capsys.readouterr().out
    assert "gap=5min" in plain(printed)
    given = {"params": {"gap": "5 min"}, "data": {"t": {"id": ["a"]}}}
    assert iotplan.load(model).ground(**given).export("latex") == printed
    assert run(["compile", str(model), "--to", "latex", "--set", "gap=5 kg"]) == 2


def test_a_required_condition_is_printed_with_the_model():
    model = iotplan.loads("deployment d { var x: int in 0..9 }")
    assert r"\entry{x\geq7}" in plain(model.ground(require=["x >= 7"]).export("latex"))


@needs_latex
def test_every_example_compiles_and_fits_the_page(tmp_path):
    examples = [typeset(load_file(path)) for path in sorted(ROOT.glob("examples/*/*.iot"))]
    compile_all([*examples, latex(NESTED), latex(AWKWARD)], tmp_path)


@needs_latex
def test_every_case_that_loads_compiles_and_fits_the_page(shared, tmp_path):
    models = []
    for path in sorted(shared.glob("cases/**/*.iot")):
        with suppress(iotplan.Error):
            models.append(load_file(path))
    assert len(models) > 50
    compile_all([typeset(model) for model in models], tmp_path)
