"""Binary columns that describe a whole column. Each is made once, and shared by all that ask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.linear.affine import Affine, runs
from iotplan.compiler.linear.builder import Builder, Scope
from iotplan.compiler.linear.program import Origin
from iotplan.dsl.errors import Place

# Beyond this, a weight as large as a column's range would let a solver's tolerance through.
_WIDEST_LADDER = 1e6


class Encodings:
    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._named: dict[tuple[bytes, bytes], int] = {}
        self._digits: dict[int, tuple[Ints, Floats]] = {}
        self._first_value: dict[int, int] = {}
        self._first_bit: dict[int, int] = {}
        self._readings: list[tuple[Ints, Floats, Ints]] = []
        """For each digit of each combination: its column, its value, and the literal."""
        self._thresholds: dict[tuple[int, float], int] = {}

    def single(self, forms: Affine, lower: Floats, upper: Floats, place: Place) -> Affine:
        """Whole forms within these bounds, as a constant plus at most one weighted column."""
        forms = forms.merged()
        if not len(long := np.flatnonzero(forms.counts > 1)):
            return forms
        sums, short = forms.take(long), np.flatnonzero(forms.counts <= 1)
        cuts = sums.offsets.tolist()
        keys = [
            (sums.columns[a:b].tobytes(), sums.weights[a:b].tobytes()) for a, b in pairwise(cuts)
        ]
        fresh = {key: n for n, key in enumerate(keys) if key not in self._named}
        at = np.array(list(fresh.values()), dtype=np.int64)
        origin, shift = Origin("index", place), sums.constant[at]
        made = self._builder.add_columns(
            origin, lower[long[at]] - shift, upper[long[at]] - shift, integer=True
        )
        self._builder.add_definitions(origin, made, sums.take(at) - shift)
        self._named.update(zip(fresh, made.tolist(), strict=True))
        for column, n in zip(made.tolist(), at.tolist(), strict=True):
            terms = slice(cuts[n], cuts[n + 1])
            if self._numbers_combinations(sums.columns[terms], sums.weights[terms]):
                self._digits[column] = sums.columns[terms], sums.weights[terms]
        named = Affine.of_columns(np.array([self._named[key] for key in keys])) + sums.constant
        return Affine.weave([(short, forms.take(short)), (long, named)])

    def values(self, forms: Affine, place: Place) -> tuple[Floats, Affine, Ints]:
        """Each value that a `single` form can take, its literal, and the offsets of the forms."""
        known, filled = self._builder.columns, forms.counts > 0
        counts = np.ones(len(forms), dtype=np.int64)
        counts[filled] = known.upper[forms.columns] - known.lower[forms.columns] + 1
        ranks, offsets = segments.ranges(counts)
        owners = segments.owners(offsets)
        fixed, open_ = np.flatnonzero(~filled[owners]), np.flatnonzero(filled[owners])
        terms = forms.offsets[owners[open_]]
        own = known.lower[forms.columns[terms]] + ranks[open_]
        values = forms.constant[owners]
        values[open_] += forms.weights[terms] * own
        literals = self.equals(forms.columns[terms], own, place)
        true = Affine.of_constants(np.ones(len(fixed)))
        return values, Affine.weave([(fixed, true), (open_, literals)]), offsets

    def equals(self, columns: Ints, values: Floats, place: Place) -> Affine:
        """Literals for `column == value`, from one binary for each value of the column."""
        known = self._builder.columns
        lower, binary = known.lower[columns], known.binary[columns]
        possible = (values >= lower) & (values <= known.upper[columns])
        hot = columns.copy()
        first = _shared(self._first_value, columns[~binary], lambda c: self._one_hot(c, place))
        hot[~binary] = first + np.where(possible, values - lower, 0)[~binary].astype(np.int64)
        negated = binary & (values == 0)
        return Affine.of_literals(hot, negated) * possible

    def at_least(self, columns: Ints, values: Floats, place: Place) -> Affine:
        """Literals for `column >= value`. `finish` ties them to their columns."""
        known = self._builder.columns
        surely = values <= known.lower[columns]
        undecided = ~surely & (values <= known.upper[columns])
        literals, asked = columns.copy(), undecided & ~known.binary[columns]
        pairs, inverse = np.unique(columns[asked] + 1j * values[asked], return_inverse=True)
        keys = list(zip(pairs.real.astype(np.int64).tolist(), pairs.imag.tolist(), strict=True))
        fresh = [key for key in keys if key not in self._thresholds]
        made = self._builder.add_binaries(Origin("at_least", place), len(fresh))
        self._thresholds.update(zip(fresh, made.columns.tolist(), strict=True))
        literals[asked] = np.array([self._thresholds[key] for key in keys], dtype=np.int64)[inverse]
        return Affine.of_columns(literals) * undecided + surely

    def in_binaries(self, forms: Affine, place: Place) -> Affine:
        """Forms over bounded whole columns, rewritten over binary ones."""
        known, columns = self._builder.columns, forms.columns
        wide = ~known.binary[columns]
        starts, counts = columns.copy(), np.ones(len(columns), dtype=np.int64)
        starts[wide] = _shared(self._first_bit, columns[wide], lambda c: self._bits(c, place))
        counts[wide] = self._bit_counts(columns[wide])
        terms = _positional(starts, counts) + np.where(wide, known.lower[columns], 0.0)
        return (terms * forms.weights).sums(forms.offsets) + forms.constant

    def finish(self) -> None:
        self._tie_tables()
        self._tie_thresholds()

    def _tie_tables(self) -> None:
        """Tables that share a column agree on each of its values, and not only on their mean."""
        if not self._readings:
            return
        known = self._builder.columns
        columns, values, hot = (np.concatenate(part) for part in zip(*self._readings, strict=True))
        tables = known.choice[hot]
        uses = np.bincount(columns[hot == tables], minlength=len(known))
        uses[list(self._first_value)] += 1
        at = np.flatnonzero((uses[columns] > 1) & ~known.binary[columns])
        at = at[np.lexsort((values[at], columns[at], tables[at]))]
        offsets = runs(tables[at], columns[at], values[at])
        starts = offsets[:-1]
        origin = known.group(int(hot[0])).origin
        own = self.equals(columns[at[starts]], values[at[starts]], origin.place)
        shares = Affine.of_columns(hot[at]).sums(offsets)
        self._builder.add_rows(shares - own, "==", Scope.of(origin, len(starts)), share=0)

    def _tie_thresholds(self) -> None:
        """The order encoding. With thresholds k1 < k2 < ... of x, and literals b1 >= b2 >= ...,

        lower + sum (k[i] - k[i-1]) b[i]  <=  x  <=  k1 - 1 + sum (k[i+1] - k[i]) b[i]

        is the convex hull. Solvers that take conditions get `b[i] == (x >= k[i])` instead.
        """
        if not self._thresholds:
            return
        add, known = self._builder.add_rows, self._builder.columns
        table = np.array(sorted((*key, literal) for key, literal in self._thresholds.items()))
        columns, levels = table[:, 0].astype(np.int64), table[:, 1]
        literals = Affine.of_columns(table[:, 2].astype(np.int64))
        scope = Scope.of(known.group(int(table[0, 2])).origin, len(table))
        first = np.concatenate([[True], columns[1:] != columns[:-1]])
        later = np.flatnonzero(~first)
        chain = literals.take(later - 1) + literals.take(later).complement()
        self._builder.add_clauses(scope.take(later).excused_by(chain))
        narrow = known.upper[columns] - known.lower[columns] <= _WIDEST_LADDER
        for at, stated in ((np.flatnonzero(narrow), True), (np.flatnonzero(~narrow), False)):
            excess = Affine.of_columns(columns[at]) - levels[at]
            for form, unless in ((-excess, literals.complement()), (excess + 1.0, literals)):
                under = scope.take(at).excused_by(unless.take(at))
                add(form, "<=", under, share=0, audience="logic" if stated else "all")
        below = np.where(first, known.lower[columns], np.roll(levels, 1))
        above = np.where(np.roll(first, -1), known.upper[columns] + 1, np.roll(levels, -1))
        starts = np.flatnonzero(first)
        offsets, own = np.append(starts, len(table)), Affine.of_columns(columns[starts])
        floor = (literals * (levels - below)).sums(offsets) + below[starts] - own
        ceiling = own - (literals * (above - levels)).sums(offsets) - (levels[starts] - 1)
        at = np.flatnonzero(narrow[starts])
        for form in (floor, ceiling):
            add(form.take(at), "<=", scope.take(at), share=0, audience="matrix")

    def _one_hot(self, columns: Ints, place: Place) -> Ints:
        known, origin = self._builder.columns, Origin("is", place)
        lower = known.lower[columns]
        counts = (known.upper[columns] - lower + 1).astype(np.int64)
        ranks, offsets = segments.ranges(counts)
        hot = self._builder.add_choices(origin, offsets)
        digits = {
            n: self._as_digits(column, hot.cut(offsets[n], offsets[n + 1]))
            for n, column in enumerate(columns.tolist())
            if column in self._digits
        }
        plain = np.setdiff1d(np.arange(len(columns)), list(digits))
        values = ((hot * (1.0 * ranks)).sums(offsets) + lower).take(plain)
        defined, forms = zip((columns[plain], values), *digits.values(), strict=True)
        self._builder.add_definitions(origin, np.concatenate(defined), Affine.stack(forms))
        return hot.columns[offsets[:-1]]

    def _as_digits(self, column: int, hot: Affine) -> tuple[Ints, Affine]:
        """A column that numbers the combinations of others is tied to its literals by those."""
        known = self._builder.columns
        parts, weights = self._digits[column]
        lower = known.lower[parts]
        sizes = known.upper[parts] - lower + 1
        codes = known.lower[column] + np.arange(len(hot)) - weights @ lower
        values = hot.sums(np.array([0, len(hot)])).take(np.zeros(len(parts), dtype=np.int64))
        digits = codes // weights[:, np.newaxis] % sizes[:, np.newaxis]
        readings = (digits + lower[:, np.newaxis]).ravel()
        self._readings.append((parts.repeat(len(hot)), readings, values.columns))
        values = replace(values, weights=digits.ravel()).keep_terms(digits.ravel() != 0)
        return parts, values + lower

    def _numbers_combinations(self, parts: Ints, weights: Floats) -> bool:
        known, order = self._builder.columns, np.argsort(weights)
        sizes = known.upper[parts[order]] - known.lower[parts[order]] + 1
        return np.array_equal(weights[order], np.cumprod(np.append(1, sizes[:-1])))

    def _bit_counts(self, columns: Ints) -> Ints:
        known = self._builder.columns
        spans = np.maximum(known.upper[columns] - known.lower[columns], 1)
        return np.asarray(np.frexp(spans)[1], dtype=np.int64)

    def _bits(self, columns: Ints, place: Place) -> Ints:
        counts, origin = self._bit_counts(columns), Origin("bit", place)
        bits = self._builder.add_binaries(origin, int(counts.sum()))
        starts = bits.columns[segments.offsets_of(counts)[:-1]]
        number = _positional(starts, counts) + self._builder.columns.lower[columns]
        scope = Scope.of(origin, len(columns))
        self._builder.add_rows(number - Affine.of_columns(columns), "==", scope, share=0)
        return starts


def _positional(starts: Ints, counts: Ints) -> Affine:
    """The numbers whose binary digits are these runs of columns."""
    bits, offsets = segments.spans(starts, counts)
    return Affine.of_columns(bits, 2.0 ** (bits - np.repeat(starts, counts))).sums(offsets)


def _shared(made: dict[int, int], columns: Ints, make: Callable[[Ints], Ints]) -> Ints:
    """What was made for each column, making it first where there is none."""
    distinct, inverse = np.unique(columns, return_inverse=True)
    if fresh := [column for column in distinct.tolist() if column not in made]:
        made.update(zip(fresh, make(np.array(fresh)).tolist(), strict=True))
    return np.array([made[column] for column in distinct.tolist()], dtype=np.int64)[inverse]
