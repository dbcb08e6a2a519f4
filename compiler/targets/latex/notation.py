"""LaTeX for the smallest things: texts, names, numbers, units, brackets and SymPy's functions."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

import sympy
from sympy.printing.latex import greek_letters_set

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": sympy.Abs,
    "sqrt": sympy.sqrt,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "log": sympy.log,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
}
OPERATOR_NAMES = {
    "exp": r"\exp",
    "log2": r"\log_{2}",
    "log10": r"\log_{10}",
    "min": r"\min",
    "max": r"\max",
    "normal_cdf": r"\Phi",
}

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"\\texttt{{\\char{ord(sign)}}}" for sign in '\\^~"<>|'},
    "°": r"\ensuremath{^\circ}",
    "ß": r"{\ss}",
    "ø": r"{\o}",
    "Ø": r"{\O}",
    "ł": r"{\l}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_TALL = re.compile(r"\\(frac|sum|prod|bigwedge|bigvee|substack|Bigl)")


def text(words: str) -> str:
    """For text mode, with only the fonts that every LaTeX has."""
    letters: list[str] = []
    for sign in unicodedata.normalize("NFKD", words):
        if sign in _ACCENTS and letters:
            letters[-1] = f"\\{_ACCENTS[sign]}{{{letters[-1]}}}"
        elif sign in _SPECIAL or " " <= sign <= "~":
            letters.append(_SPECIAL.get(sign, sign))
        elif greek := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(sign, "")):
            letter = greek[2].lower().replace("lamda", "lambda")
            letter = letter.title() if greek[1] == "CAPITAL" else letter
            letters.append(f"\\ensuremath{{{sympy.latex(sympy.Symbol(letter))}}}")
        else:
            letters.append(f"[U+{ord(sign):04X}]")
    return "".join(letters)


def name(word: str, font: str = "mathit") -> str:
    """A letter as a letter, `alpha` as the Greek one, and a longer name as one word."""
    if not re.fullmatch(r"\w+", word, re.ASCII):
        return f"\\textit{{{text(word)}}}"
    if word in greek_letters_set:
        return f"{{{sympy.latex(sympy.Symbol(word))}}}"
    return word if len(word) == 1 and word != "_" else f"\\{font}{{{text(word)}}}"


def number(value: float) -> str:
    digits, _, exponent = f"{value:.15g}".partition("e")
    if not exponent:
        return digits
    power = f"10^{{{int(exponent)}}}"
    return power if digits == "1" else rf"{digits} \times {power}"


def unit(written: str) -> str:
    parts = re.split(r"\^(-?[\d.]+)", written.replace("*", "\0"))
    spelt = (
        f"^{{{part}}}"
        if at % 2
        else r"{\cdot}".join(rf"\text{{{text(p)}}}" for p in part.split("\0"))
        for at, part in enumerate(parts)
        if part
    )
    return "".join(spelt)


def with_sympy(make: Callable[..., Any], *operands: str) -> str:
    """SymPy's notation for an operation, around operands that are LaTeX already."""
    symbols = [sympy.Symbol(f"operand{at}") for at in range(len(operands))]
    with sympy.evaluate(False):
        expression = make(*symbols)
    names = {symbol: f"@{at}@" for at, symbol in enumerate(symbols)}
    template = sympy.latex(expression, symbol_names=names, ln_notation=True)
    if call := re.fullmatch(r"(\\\w+)\{\\left\(@0@ \\right\)\}", template):
        return call[1] + bracketed(operands[0])
    return re.sub(r"@(\d+)@", lambda found: operands[int(found[1])], template)


def bracketed(inside: str, left: str = "(", right: str = ")") -> str:
    """A line may break between these, which it may not between `\\left` and `\\right`."""
    if r"\begin{cases}" in inside and width(inside) < 60:
        return rf"\left{left} {inside} \right{right}"
    if _TALL.search(inside):
        return rf"\Bigl{left} {inside} \Bigr{right}"
    return f"{left} {inside} {right}"


def listed(items: Iterable[str]) -> str:
    return r",\penalty900 ".join(items)


def width(formula: str) -> int:
    """Roughly, in characters. A line holds about 90."""
    plain = re.sub(
        r"\\(math\w+|text\w*|operatorname|allowbreak|penalty900|left|right|Big[lr])", "", formula
    )
    return len(re.sub(r"[{}^_ ]", "", re.sub(r"\\[A-Za-z]+", "..", plain)))
