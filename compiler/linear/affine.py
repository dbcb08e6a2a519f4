"""A batch of affine forms over the columns of a program, as a sparse matrix by rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.analysis.terms import LinearForms
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import NOISE
from iotplan.compiler.ir.nodes import Floats, Ints, Mask

Numbers = NDArray[Any] | float
"""One for each form, or one for all."""


@dataclass(frozen=True, eq=False)
class Affine:
    """Form i is `constant[i]` plus weight times column over `offsets[i]:offsets[i + 1]`."""

    offsets: Ints
    columns: Ints
    weights: Floats
    constant: Floats
    magnitude: Floats
    """The sizes of the terms that went into each constant, added up."""

    @staticmethod
    def of_constants(values: NDArray[Any], magnitude: Floats | None = None) -> Affine:
        offsets = np.zeros(len(values) + 1, dtype=np.int64)
        largest = np.abs(values) if magnitude is None else magnitude
        return Affine(offsets, offsets[:0], np.zeros(0), values, largest)

    @staticmethod
    def of_columns(columns: Ints, weights: Numbers = 1.0) -> Affine:
        size, zeros = len(columns), np.zeros(len(columns))
        return Affine(
            np.arange(size + 1), columns, np.full(size, weights, dtype=np.float64), zeros, zeros
        )

    @staticmethod
    def of_terms(forms: LinearForms) -> Affine:
        owners, columns, weights, constants = forms
        offsets = segments.offsets_of(np.bincount(owners, minlength=len(constants)))
        whole = Affine(offsets, columns, weights, constants, np.abs(constants))
        return whole.keep_terms(weights != 0)

    @staticmethod
    def of_literals(columns: Ints, negated: Mask) -> Affine:
        return Affine.of_columns(columns, np.where(negated, -1.0, 1.0)) + negated

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        if len(parts) < 2:
            return parts[0] if parts else Affine.of_constants(np.zeros(0))
        return Affine(
            segments.offsets_of(np.concatenate([part.counts for part in parts])),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.constant for part in parts]),
            np.concatenate([part.magnitude for part in parts]),
        )

    @staticmethod
    def weave(parts: Sequence[tuple[Ints, Affine]]) -> Affine:
        """Put each batch at its rising positions. Together these are 0, 1, 2 and so on."""
        parts = [part for part in parts if len(part[0])]
        stacked = Affine.stack([forms for _, forms in parts])
        if len(parts) < 2:
            return stacked
        order = np.empty(len(stacked), dtype=np.int64)
        order[np.concatenate([at for at, _ in parts])] = np.arange(len(stacked))
        return stacked.take(order)

    def __len__(self) -> int:
        return len(self.constant)

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def _even_width(self) -> int:
        return segments.even_width(self.offsets)

    @property
    def owners(self) -> Ints:
        return segments.owners(self.offsets)

    def spread(self, values: Floats) -> Floats:
        """From one value for each form to one for each term."""
        return np.repeat(values, self._even_width or self.counts)

    def total(self, terms: Floats | Mask) -> Floats:
        """From one value for each term to their sum in each form."""
        return segments.fold(np.add, np.asarray(terms, dtype=np.float64), self.offsets, 0.0)

    def largest(self, terms: NDArray[Any]) -> Floats:
        return segments.fold(np.maximum, terms, self.offsets, 0.0)

    def only(self, wanted: Mask) -> Mask:
        """Which forms have none but the wanted columns."""
        return np.asarray(self.total(~wanted[self.columns]) == 0)

    def take(self, at: Ints) -> Affine:
        terms, offsets = segments.select(self.offsets, at)
        return Affine(
            offsets, self.columns[terms], self.weights[terms], self.constant[at], self.magnitude[at]
        )

    def cut(self, start: int, end: int) -> Affine:
        offsets, rows = self.offsets[start : end + 1], slice(start, end)
        terms = slice(offsets[0], offsets[-1])
        columns, weights = self.columns[terms], self.weights[terms]
        return Affine(
            offsets - offsets[0], columns, weights, self.constant[rows], self.magnitude[rows]
        )

    def keep_terms(self, kept: Mask) -> Affine:
        if kept.all():
            return self
        offsets = segments.offsets_of(kept)[self.offsets]
        return replace(
            self, offsets=offsets, columns=self.columns[kept], weights=self.weights[kept]
        )

    def __neg__(self) -> Affine:
        return replace(self, weights=-self.weights, constant=-self.constant)

    def __add__(self, other: Affine | Numbers) -> Affine:
        if not isinstance(other, Affine):
            magnitude = self.magnitude + np.abs(other)
            return replace(self, constant=self.constant + other, magnitude=magnitude)
        constant = self.constant + other.constant
        magnitude = self.magnitude + other.magnitude
        if not len(self.columns) or not len(other.columns):
            filled = self if len(self.columns) else other
            return replace(filled, constant=constant, magnitude=magnitude)
        offsets = self.offsets + other.offsets
        columns, weights = np.empty(offsets[-1], dtype=np.int64), np.empty(offsets[-1])
        for part, own, at in self._places_beside(other):
            columns[at], weights[at] = part.columns[own], part.weights[own]
        return Affine(offsets, columns, weights, constant, magnitude)

    def _places_beside(self, other: Affine) -> Iterator[tuple[Affine, slice, slice | Ints]]:
        """Some terms of one of the two, and where they stand among the terms of the sum."""
        left, right = self._even_width, other._even_width
        if left and right:
            for part, width, before in ((self, left, 0), (other, right, left)):
                for n in range(width):
                    yield part, slice(n, None, width), slice(before + n, None, left + right)
            return
        for part, starts in ((self, other.offsets[:-1]), (other, self.offsets[1:])):
            at = np.repeat(starts, part.counts)
            at += np.arange(len(at))
            yield part, slice(None), at

    def __sub__(self, other: Affine | Numbers) -> Affine:
        return self + (-other)

    def __mul__(self, factor: Numbers) -> Affine:
        """Zero times anything is zero, an infinity included."""
        factors = np.broadcast_to(factor, (len(self),))
        weights = self.weights * self.spread(factors)
        vanishes = (factors == 0) | (self.magnitude == 0) & (self.constant == 0)
        constant = np.where(vanishes, 0.0, self.constant * factors)
        magnitude = np.where(vanishes, 0.0, self.magnitude * np.abs(factors))
        scaled = Affine(self.offsets, self.columns, weights, constant, magnitude)
        return scaled.keep_terms(weights != 0)

    def over(self, scales: Floats) -> Affine:
        """The same forms over columns that count in these scales."""
        return replace(self, weights=self.weights * scales[self.columns])

    def complement(self) -> Affine:
        constant, magnitude = 1.0 - self.constant, self.magnitude + 1.0
        return Affine(self.offsets, self.columns, -self.weights, constant, magnitude)

    def sums(self, offsets: Ints) -> Affine:
        """Add up the forms of each segment."""
        constant = segments.fold(np.add, self.constant, offsets, 0.0)
        magnitude = segments.fold(np.add, self.magnitude, offsets, 0.0)
        return Affine(self.offsets[offsets], self.columns, self.weights, constant, magnitude)

    def sums_by(self, keys: Ints, size: int) -> Affine:
        """For each key below `size`, the sum of the forms that have it."""
        order = np.argsort(keys, kind="stable")
        return self.take(order).sums(segments.offsets_of(np.bincount(keys, minlength=size)))

    def merged(self) -> Affine:
        """The same forms with their columns in order, each once, and none that cancels out."""
        if not len(self.columns):
            return self
        in_order = np.ones(len(self.columns) + 1, dtype=np.bool_)
        np.greater(self.columns[1:], self.columns[:-1], out=in_order[1:-1])
        in_order[self.offsets] = True
        if in_order.all():
            return self
        keys = self.owners * (self.columns.max() + 1) + self.columns
        order = np.argsort(keys, kind="stable")
        keys, weights = keys[order], self.weights[order]
        first = np.concatenate([[True], keys[1:] != keys[:-1]])
        kept = first
        if not first.all():
            starts, kept = np.flatnonzero(first), first.copy()
            sums = np.add.reduceat(weights, starts)
            noise = NOISE * np.maximum.reduceat(np.abs(weights), starts)
            kept[starts] = ~(np.abs(sums) < np.minimum(noise, 0.5)) & (sums != 0)
            weights[starts] = sums
        return replace(self, columns=self.columns[order], weights=weights).keep_terms(kept)

    def at(self, values: Floats) -> Floats:
        return self.total(self.weights * values[self.columns]) + self.constant

    def least_terms(self, lower: Floats, upper: Floats) -> Floats:
        return self.weights * np.where(self.weights > 0, lower[self.columns], upper[self.columns])

    def least(self, lower: Floats, upper: Floats) -> Floats:
        return self.total(self.least_terms(lower, upper)) + self.constant

    def most(self, lower: Floats, upper: Floats) -> Floats:
        return self.least(upper, lower)

    def fixing(self, fixed: Mask, values: Floats) -> Affine:
        """The forms that are left when some columns have these values."""
        gone = fixed[self.columns]
        terms = np.where(gone, self.weights * values[self.columns], 0.0)
        known = Affine.of_constants(self.total(terms), self.total(np.abs(terms)))
        return self.keep_terms(~gone) + known


def runs(*keys: NDArray[Any]) -> Ints:
    """The offsets of the stretches in which no key changes."""
    changes = (np.diff(np.array(keys), axis=1, prepend=np.nan) != 0).any(axis=0)
    return np.append(np.flatnonzero(changes), len(changes))
