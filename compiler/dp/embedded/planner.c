#define NONE (-1073741824L)
#define CEILING 536870912L
#define EACH_LEVEL(s) for (uint8_t s = 0; s < LEVELS; s++)
/* A cell of the corridor holds its levels and then their merit. One level is its own merit. */
#define MERIT (LEVELS > 1 ? LEVELS : 0)

static int32_t change[OPTIONS][LEVELS];
static union {
    int32_t needed[STEPS][LEVELS];
    struct {
        int32_t rows[2][WIDTH][MERIT + 1];
        uint8_t trail[STEPS][TRAIL_BYTES];
    } corridor;
} work;

/* What each option adds to each level in step t, rounded down; NONE if it is ruled out. */
static void find_changes(uint16_t t@FORECASTS@)
{
@CHANGES@
}

/* What is left of x, rounded down, after a loss of more than loss - 1 and up to loss in 2^30. */
static inline int32_t kept(int32_t x, int32_t loss)
{
    if (!loss) return x;
    if (x < 0) return x + (int32_t)((int64_t)-x * (loss - 1) >> 30);
    return x - (int32_t)(((int64_t)x * loss + 1073741823L) >> 30);
}

/* A level of which `left` is left after the loss. */
static inline int32_t before_loss(int32_t left, int32_t loss)
{
    int32_t x = left, missing;
    while (x > -CEILING && x < CEILING && (missing = left - kept(x, loss)) != 0) x += missing;
    return x;
}

/* The two halves of step t. They are macros, since a small chip spends long on each call. */
#define LEAK(level, t) EACH_LEVEL(s) if (LOSS(s, t)) (level)[s] = kept((level)[s], LOSS(s, t))
#define TAKE(after, level, t, k) \
    EACH_LEVEL(s) (after)[s] = least((level)[s] + change[k][s], CAP(s, t))

/* Several levels as one number, each by its price. */
static inline int32_t worth(const int32_t *level)
{
    int32_t total = 0;
    if (LEVELS == 1) return level[0];
    EACH_LEVEL(s) total += scaled(level[s], 0, WEIGHT(s));
    return total;
}

/* Take the option that leaves the most in each step. Says whether each step has one. */
static int be_thrifty(uint16_t first, uint8_t *choice@FORECASTS@)
{
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t best = NONE;
        find_changes(t@PASS@);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            if (change[k][0] != NONE && worth(change[k]) > best) {
                best = worth(change[k]);
                choice[t] = k;
            }
        }
        if (best == NONE) return 0;
    }
    return 1;
}

/* A bit for each level that breaks a limit under this plan. */
static unsigned broken(const int32_t *start, const int32_t *finish, uint16_t first,
    const uint8_t *choice@FORECASTS@)
{
    int32_t level[LEVELS];
    unsigned bits = 0;
    EACH_LEVEL(s) level[s] = start[s];
    for (uint16_t t = first; t < STEPS; t++) {
        find_changes(t@PASS@);
        LEAK(level, t);
        TAKE(level, level, t, choice[t]);
        EACH_LEVEL(s) if (level[s] < FLOOR(s, t)) bits |= 1u << s;
        EACH_LEVEL(s) level[s] = most(level[s], -CEILING);
    }
    EACH_LEVEL(s) if (level[s] < finish[s]) bits |= 1u << s;
    return bits;
}

/* The least levels after each step from which the rest of this plan keeps the limits. */
static void find_needs(const int32_t *finish, uint16_t first, const uint8_t *choice@FORECASTS@)
{
    int32_t later[LEVELS];
    EACH_LEVEL(s) later[s] = finish[s];
    for (uint16_t t = STEPS; t-- > first;) {
        find_changes(t@PASS@);
        EACH_LEVEL(s) {
            work.needed[t][s] = least(most(later[s], FLOOR(s, t)), CAP(s, t));
            later[s] = work.needed[t][s] - change[choice[t]][s];
            if (LOSS(s, t)) later[s] = before_loss(later[s], LOSS(s, t));
        }
    }
}

/* Let each step in turn take the option that leaves the levels least short of their needs. */
static void mend(const uint16_t *urgency, const int32_t *start, const int32_t *finish,
    uint16_t first, uint8_t *choice@FORECASTS@)
{
    int32_t level[LEVELS], after[LEVELS];
    find_needs(finish, first, choice@PASS@);
    EACH_LEVEL(s) level[s] = start[s];
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t least_lack = INT32_MAX, best = NONE;
        find_changes(t@PASS@);
        LEAK(level, t);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            int32_t lack = 0;
            if (change[k][0] == NONE) continue;
            TAKE(after, level, t, k);
            EACH_LEVEL(s) {
                const int32_t missing = work.needed[t][s] - after[s];
                if (missing > 0) lack += 1 + scaled(missing, 0, urgency[s]);
            }
            if (lack < least_lack || (lack == least_lack && worth(after) > best)) {
                least_lack = lack;
                best = worth(after);
                choice[t] = k;
            }
        }
        TAKE(level, level, t, choice[t]);
        EACH_LEVEL(s) level[s] = most(level[s], -CEILING);
    }
}

/* Says whether it found a plan that keeps the limits. For one level, none exists otherwise. */
static int find_a_plan(const int32_t *start, const int32_t *finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    uint16_t urgency[LEVELS];
    if (!be_thrifty(first, choice@PASS@)) return 0;
    EACH_LEVEL(s) urgency[s] = (uint16_t)(WEIGHT(s) / (2 * LEVELS) + 1);
    for (uint8_t pass = 0;; pass++) {
        const unsigned bits = broken(start, finish, first, choice@PASS@);
        if (!bits || LEVELS == 1 || pass == MENDING_PASSES) return !bits;
        EACH_LEVEL(s) {
            const int32_t old = urgency[s], raised = least(2 * old, 65535L / LEVELS);
            urgency[s] = (uint16_t)(bits >> s & 1 ? raised : old - old / 4);
        }
        mend(urgency, start, finish, first, choice@PASS@);
    }
}

/* Spend up to `rate` of the levels on each unit of gain, wherever the later steps can spare it. */
static void spend(int32_t rate, const int32_t *start, const int32_t *finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    int32_t level[LEVELS], after[LEVELS];
    find_needs(finish, first, choice@PASS@);
    EACH_LEVEL(s) level[s] = start[s];
    for (uint16_t t = first; t < STEPS; t++) {
        const uint8_t held = choice[t];
        int32_t best = NONE;
        find_changes(t@PASS@);
        LEAK(level, t);
        for (uint8_t k = 0; k < OPTIONS; k++) {
            int enough = 1;
            if (change[k][0] == NONE) continue;
            TAKE(after, level, t, k);
            EACH_LEVEL(s) if (after[s] < work.needed[t][s]) enough = 0;
            if (enough || k == held) {
                const int32_t score = worth(after) + rate * GAIN(t, k);
                if (score > best) {
                    best = score;
                    choice[t] = k;
                }
            }
        }
        TAKE(level, level, t, choice[t]);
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
        cell = (int16_t)(cell - CELLS(t, k) + CELLS(t, choice[t]));
        gained += GAIN(t, k) - GAIN(t, choice[t]);
        if (adopt) choice[t] = k;
    }
    return gained;
}

/* To fall behind the plan in hand counts double, for that plan is known to keep the limits. */
static inline int32_t merit(const int32_t *level, const int32_t *held)
{
    int32_t lead[LEVELS];
    if (LEVELS == 1) return level[0];
    EACH_LEVEL(s) lead[s] = level[s] - held[s] + least(level[s] - held[s], 0);
    return worth(lead) / 2;
}

/* Cell c holds the best levels of the plans whose gain is c - WIDTH / 2 cells ahead of the one in
   hand. Adopts the best plan, and says whether it gained. */
static int polish(const int32_t *start, const int32_t *finish, uint16_t first,
    uint8_t *choice@FORECASTS@)
{
    int32_t (*before)[MERIT + 1] = work.corridor.rows[0];
    int32_t (*after)[MERIT + 1] = work.corridor.rows[1];
    int32_t held[LEVELS], level[LEVELS];
    for (int16_t c = 0; c < WIDTH; c++) before[c][MERIT] = after[c][MERIT] = NONE;
    before[WIDTH / 2][MERIT] = 0;
    EACH_LEVEL(s) held[s] = before[WIDTH / 2][s] = start[s];
    for (uint16_t t = first; t < STEPS; t++) {
        int32_t (*const emptied)[MERIT + 1] = before;
        find_changes(t@PASS@);
        LEAK(held, t);
        TAKE(held, held, t, choice[t]);
        for (int16_t c = 0; c < WIDTH; c++) {
            if (before[c][MERIT] != NONE) LEAK(before[c], t);
        }
        for (uint8_t k = 0; k < OPTIONS; k++) {
            const int16_t shift = (int16_t)(CELLS(t, k) - CELLS(t, choice[t]));
            const int16_t end = (int16_t)(shift < 0 ? WIDTH + shift : WIDTH);
            if (change[k][0] == NONE) continue;
            for (int16_t c = shift < 0 ? 0 : shift; c < end; c++) {
                int enough = 1;
                if (before[c - shift][MERIT] == NONE) continue;
                /* Most candidates for a single level lose before its limits are looked at. */
                if (LEVELS == 1 && before[c - shift][0] + change[k][0] <= after[c][0]) continue;
                TAKE(level, before[c - shift], t, k);
                EACH_LEVEL(s) if (level[s] < FLOOR(s, t)) enough = 0;
                const int32_t score = enough ? merit(level, held) : NONE;
                if (score > after[c][MERIT]) {
                    EACH_LEVEL(s) after[c][s] = level[s];
                    after[c][MERIT] = score;
                    mark(work.corridor.trail[t], (uint16_t)c, k);
                }
            }
        }
        for (int16_t c = 0; c < WIDTH; c++) emptied[c][MERIT] = NONE;
        before = after;
        after = emptied;
    }
    for (int16_t cell = WIDTH - 1; cell >= 0; cell--) {
        int enough = before[cell][MERIT] != NONE;
        EACH_LEVEL(s) if (enough && before[cell][s] < finish[s]) enough = 0;
        if (!enough) continue;
        return follow(cell, 0, first, choice) >= 0 && follow(cell, 1, first, choice) > 0;
    }
    return 0;
}

@SIGNATURE@
{
    int32_t from[LEVELS], to[LEVELS];
    if (first >= STEPS) return -1;
    EACH_LEVEL(s) {
        if (outside(GIVEN(start, s))) return -1;
        if (GIVEN(finish, s) != FINISH(s) && outside(GIVEN(finish, s))) return -1;
        from[s] = SIGN(s) * GIVEN(start, s);
        to[s] = SIGN(s) * GIVEN(finish, s);
    }
@CHECKS@    if (!find_a_plan(from, to, first, choice@PASS@)) return 0;
    int32_t rate = FIRST_RATE;
    for (uint8_t pass = 0; pass < RATE_PASSES; pass++) {
        spend(rate, from, to, first, choice@PASS@);
        rate = least(NEXT_RATE(rate), LAST_RATE);
    }
    spend(LAST_RATE, from, to, first, choice@PASS@);
    for (uint8_t pass = 0; pass < CORRIDOR_PASSES; pass++) {
        if (!polish(from, to, first, choice@PASS@)) break;
    }
    return 1;
}
