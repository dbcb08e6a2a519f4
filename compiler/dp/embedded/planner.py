"""The planner of the C kernel: its text, and the same steps in Python to measure what it loses.

A table over levels would lose a grid step in every slot, so levels are never gridded. Instead:

1. Take the thriftiest option everywhere. If that breaks a limit, no plan exists.
2. Raise, pass by pass, the level that one unit of gain is worth, and let each step take its best
   option at that rate among those that leave enough for the steps after it. This nearly solves the
   linear relaxation.
3. Run the exact dynamic programme over all plans whose gain so far stays within a corridor around
   that of the plan in hand, keeping the highest level for each gain. The memory sets its width.

The plan is feasible throughout.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.dp.embedded.fixed_point import scaled
from iotplan.compiler.ir.nodes import Ints, Mask

RATE_PASSES = 20
CORRIDOR_PASSES = 6
_NONE = -(2**30)

TEXT = """\
#define NONE (-1073741824L)

static int32_t change[OPTIONS];
static union {
    int32_t needed[STEPS];
    struct {
        int32_t rows[2][WIDTH];
        uint8_t trail[STEPS][TRAIL_BYTES];
    } corridor;
} work;

/* What each option adds to the level in step t, rounded down; NONE if it is ruled out. */
static void find_changes(uint16_t t@FORECASTS@)
{
@CHANGES@
}

/* Take the option that leaves the most in each step. Says whether that keeps the limits. */
static int be_thrifty(int32_t level, int32_t finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t best = NONE;
        find_changes(t@PASS@);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            if (change[k] > best) {
                best = change[k];
                choice[t] = k;
            }
        }
        level = least(level + best, CAP(t));
        if (best == NONE || level < FLOOR(t)) return 0;
    }
    return level >= finish;
}

/* Spend up to `rate` of the level on each unit of gain, wherever the later steps can spare it. */
static void spend(int32_t rate, int32_t level, int32_t finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    for (uint16_t t = STEPS; t-- > first;) {
        work.needed[t] = most(finish, FLOOR(t));
        find_changes(t@PASS@);
        finish = work.needed[t] - change[choice[t]];
    }
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t best = NONE, left = level;
        find_changes(t@PASS@);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            const int32_t after = least(level + change[k], CAP(t));
            if (change[k] != NONE && after >= work.needed[t] && after + rate * GAIN(t, k) > best) {
                best = after + rate * GAIN(t, k);
                left = after;
                choice[t] = k;
            }
        }
        level = left;
    }
}

static void mark(uint8_t *trail, uint16_t cell, uint8_t k)
{
    if (OPTIONS > 16) trail[cell] = k;
    else if (cell & 1) trail[cell >> 1] = (uint8_t)((trail[cell >> 1] & 0x0F) | k << 4);
    else trail[cell >> 1] = (uint8_t)((trail[cell >> 1] & 0xF0) | k);
}

static uint8_t marked(const uint8_t *trail, uint16_t cell)
{
    if (OPTIONS > 16) return trail[cell];
    return (uint8_t)(cell & 1 ? trail[cell >> 1] >> 4 : trail[cell >> 1] & 0x0F);
}

/* Follow the trail back from a cell, and give what that plan gains over the one in hand. */
static int32_t follow(int16_t cell, int adopt, uint16_t first, uint8_t *choice)
{
    int32_t gained = 0;
    for (uint16_t t = STEPS; t-- > first;) {
        const uint8_t k = marked(work.corridor.trail[t], (uint16_t)cell);
        cell = (int16_t)(cell - RUNG(t, k) + RUNG(t, choice[t]));
        gained += GAIN(t, k) - GAIN(t, choice[t]);
        if (adopt) choice[t] = k;
    }
    return gained;
}

/* Cell c holds the highest level of the plans that are c - WIDTH / 2 rungs ahead of the one in
   hand. Adopts the best, and says whether it gained. */
static int polish(int32_t level, int32_t finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    int32_t *before = work.corridor.rows[0], *after = work.corridor.rows[1];
    for (int16_t c = 0; c < WIDTH; c++) before[c] = after[c] = NONE;
    before[WIDTH / 2] = level;
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t *const emptied = before;
        find_changes(t@PASS@);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            const int16_t shift = (int16_t)(RUNG(t, k) - RUNG(t, choice[t]));
            const int16_t end = (int16_t)(shift < 0 ? WIDTH + shift : WIDTH);
            const int32_t moved = change[k];
            if (moved == NONE) continue;
            for (int16_t c = shift < 0 ? 0 : shift; c < end; c++) {
                if (before[c - shift] + moved > after[c]) {
                    after[c] = before[c - shift] + moved;
                    mark(work.corridor.trail[t], (uint16_t)c, k);
                }
            }
        }
        for (int16_t c = 0; c < WIDTH; c++) {
            after[c] = after[c] < FLOOR(t) ? NONE : least(after[c], CAP(t));
            emptied[c] = NONE;
        }
        before = after;
        after = emptied;
    }
    int16_t cell = WIDTH - 1;
    while (before[cell] < finish) cell--;
    if (follow(cell, 0, first, choice) < 0) return 0;
    return follow(cell, 1, first, choice) > 0;
}

@SIGNATURE@
{
    if (first >= STEPS || outside(start)) return -1;
    if (finish != @PREFIX@_FINISH && outside(finish)) return -1;
@CHECKS@    start *= SIGN;
    finish *= SIGN;
    if (!be_thrifty(start, finish, first, choice@PASS@)) return 0;
    int32_t rate = FIRST_RATE;
    for (uint8_t pass = 0; pass < RATE_PASSES; pass++) {
        spend(rate, start, finish, first, choice@PASS@);
        rate = least(NEXT_RATE(rate), LAST_RATE);
    }
    spend(LAST_RATE, start, finish, first, choice@PASS@);
    for (uint8_t pass = 0; pass < CORRIDOR_PASSES; pass++) {
        if (!polish(start, finish, first, choice@PASS@)) break;
    }
    return 1;
}
"""


@dataclass(eq=False)
class Planner:
    """All in whole numbers. Tables are of shape (steps, options)."""

    change: Ints
    allowed: Mask
    gain: Ints
    floor: Ints
    cap: Ints
    first_rate: int
    rate_growth: tuple[int, int]
    last_rate: int
    rung: Ints
    width: int

    def plan(self, start: int, finish: int) -> Ints | None:
        change = np.where(self.allowed, self.change, _NONE)
        choice, level = change.argmax(axis=1), start
        for t, best in enumerate(change.max(axis=1)):
            level = min(level + best, self.cap[t])
            if best == _NONE or level < self.floor[t]:
                return None
        if level < finish:
            return None
        rate = self.first_rate
        for _ in range(RATE_PASSES):
            self._spend(rate, start, finish, choice)
            rate = min(int(scaled(rate, *self.rate_growth)) + 1, self.last_rate)
        self._spend(self.last_rate, start, finish, choice)
        for _ in range(CORRIDOR_PASSES):
            if not self._polish(start, finish, choice):
                break
        return np.asarray(choice)

    def _spend(self, rate: int, level: int, finish: int, choice: Ints) -> None:
        needed = np.empty_like(choice)
        for t in reversed(range(len(choice))):
            needed[t] = max(finish, self.floor[t])
            finish = needed[t] - self.change[t, choice[t]]
        for t in range(len(choice)):
            after = np.minimum(level + self.change[t], self.cap[t])
            enough = self.allowed[t] & (after >= needed[t])
            choice[t] = np.where(enough, after + rate * self.gain[t], _NONE).argmax()
            level = after[choice[t]]

    def _polish(self, level: int, finish: int, choice: Ints) -> bool:
        steps, cells = np.arange(len(choice)), np.arange(self.width)
        shifts = self.rung - self.rung[steps, choice][:, np.newaxis]
        row = np.where(cells == self.width // 2, level, _NONE)
        trail = []
        for t in steps:
            sources = cells[:, np.newaxis] - shifts[t]
            inside = self.allowed[t] & (sources >= 0) & (sources < self.width)
            reached = np.where(inside, row.take(sources, mode="clip") + self.change[t], _NONE)
            trail.append(reached.argmax(axis=1))
            best = reached.max(axis=1)
            row = np.where(best < self.floor[t], _NONE, np.minimum(best, self.cap[t]))
        cell, better = np.flatnonzero(row >= finish)[-1], choice.copy()
        for t in steps[::-1]:
            better[t] = trail[t][cell]
            cell -= shifts[t, better[t]]
        gained = (self.gain[steps, better] - self.gain[steps, choice]).sum()
        if gained >= 0:
            choice[:] = better
        return bool(gained > 0)
