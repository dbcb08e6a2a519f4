"""Polarity: in which direction a form may err without admitting a false plan."""

from __future__ import annotations

from enum import Flag


class Need(Flag):
    """A form always *can* equal its expression. This says what it must be in any solution.

    A cost needs only `OVER`, since the solver presses it down anyway. That saves half of each
    definition, and for a convex one all of its binaries.
    """

    OVER = 1
    """At least the expression."""
    UNDER = 2
    """At most the expression."""
    EXACT = 3

    @property
    def flipped(self) -> Need:
        return self if self is Need.EXACT else ~self

    @property
    def sign(self) -> float:
        """Of one direction: `sign * (expression - form) <= 0`."""
        return 1.0 if self is Need.OVER else -1.0
