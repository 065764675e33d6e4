/* Lay the allocations end to end, each as a call part of CALL_WEIGHT and then its bytes. Two
 * Poisson processes drop points on that line. A guard point counts in a call part, which picks
 * blocks evenly; a profile point counts among the bytes, which picks them by size. The countdown
 * runs to the next point of either. The processes have no memory, so whose it is can be drawn on
 * arrival, and the other's next point can be drawn afresh from there.
 *
 * Each bin has a line of its own, on which a block takes its whole stride, so that a batch can be
 * counted before its sizes are known. A point in a block's slack picks nothing. */
#include "diagnose/sample.h"

#include "diagnose/journal.h"
#include "heap/base/random.h"
#include "heap/cache/turn.h"

#define NEVER_WEIGHT (INT64_MAX / 2)

enum {
    FRACTION_BITS = 20,
    LN_2 = 726817, /* in that fixed point */
    /* Below this, two guard points would too often fall in one call, so each call rolls a die. */
    GUARD_MIN_POISSON = 64,
};

/* An exponential variate, by way of the logarithm of a uniform one. A mean of 0 means never. */
static uint64_t draw(uint64_t *random, uint64_t mean)
{
    if (mean == 0)
        return NEVER_WEIGHT;
    uint64_t uniform = random_next(random) | 1;
    int zeros = __builtin_clzl(uniform);
    uint64_t mantissa = uniform << zeros >> 32, minus_log = (uint64_t)zeros;
    /* Squaring a number from 1 to 2 doubles its logarithm, which brings the next bit out. */
    for (int bit = 0; bit < FRACTION_BITS; bit++) {
        mantissa = mantissa * mantissa >> 31;
        minus_log = 2 * minus_log + 1 - (mantissa >> 32);
        mantissa >>= mantissa >> 32;
    }
    /* The low bits of the uniform fill the gaps between the fixed point's steps. */
    return ((minus_log * LN_2 >> FRACTION_BITS) * mean + uniform % mean) >> FRACTION_BITS;
}

/* Given a first point at `offset` in the block, the bytes after it are expected to hold their
 * length over the interval in further points. Each point stands for an interval of bytes. */
static uint64_t profile_weight(size_t size, uint64_t offset, uint64_t interval)
{
    if (interval == 1)
        return WEIGHT_UNIT;
    return offset < size ? ((interval + size - offset) * WEIGHT_UNIT + size / 2) / size : 0;
}

static struct sample sample_each_call(struct cache *cache, size_t size, uint64_t interval)
{
    uint64_t one_in = config.policy.diagnostics.guard_one_in;

    return (struct sample){
        .is_guarded = one_in != 0 && random_next(&cache->random) % one_in == 0,
        .weight =
            profile_weight(size, interval > 1 ? draw(&cache->random, interval) : size, interval),
    };
}

static struct sample sample_at_point(struct cache *cache, int64_t *countdown, size_t size,
                                     uint64_t interval)
{
    uint64_t point = (uint64_t)*countdown;
    uint64_t *random = &cache->random;
    uint64_t guard_mean = config.policy.diagnostics.guard_one_in * (uint64_t)CALL_WEIGHT;
    uint64_t sum = interval + guard_mean;
    bool has_both = interval != 0 && guard_mean != 0;
    uint64_t both_mean = has_both ? (interval * guard_mean + sum / 2) / sum : sum;
    /* A new countdown has a point at 0 that nobody drew. */
    if (point == 0)
        point = draw(random, both_mean);
    bool is_guard_point = has_both ? random_next(random) % sum < interval : interval == 0;
    uint64_t guard_point = point + (is_guard_point ? 0 : draw(random, guard_mean));
    uint64_t offset = !is_guard_point && point >= CALL_WEIGHT
                          ? point - CALL_WEIGHT
                          : size_max(point, CALL_WEIGHT) - CALL_WEIGHT + draw(random, interval);
    *countdown = (int64_t)draw(random, both_mean);
    return (struct sample){.is_guarded = guard_point < CALL_WEIGHT,
                           .weight = profile_weight(size, offset, interval)};
}

struct sample sample_allocation(struct cache *cache, int64_t *countdown, size_t size, size_t bytes)
{
    if (*countdown >= allocation_weight(bytes)) {
        *countdown -= allocation_weight(bytes);
        return (struct sample){0};
    }
    const struct diagnostics_policy *policy = &config.policy.diagnostics;
    size = size_min(size, REQUEST_MAX_BYTES);
    uint64_t one_in = config.policy.diagnostics.guard_one_in;
    struct sample sample =
        policy->watches_every_block || (one_in != 0 && one_in < GUARD_MIN_POISSON)
            ? sample_each_call(cache, size, policy->profile_interval_bytes)
            : sample_at_point(cache, countdown, size, policy->profile_interval_bytes);
    sample.is_watched = policy->watches_every_block || sample.is_guarded || sample.weight != 0;
    return sample;
}
