#include "heap/base/ledger.h"

#include "heap/base/random.h"
#include "pure/size_math.h"

#define SET_ASIDE_MAX_BYTES ((size_t)64 * 1024 * 1024)

void ledger_start(void)
{
    struct ledger *ledger = config.ledger;

    /* The kernel put the ledger near the top of the address space, however wide that is. Between
     * an eighth and a half of the way up lies nothing else. */
    size_t eighth = size_max(power_of_two_above((uintptr_t)ledger) / 8, WINDOW_MIN_BYTES);
    ledger->window_start = round_down(eighth + ledger_random() % (3 * eighth), WINDOW_MIN_BYTES);
}

uint64_t ledger_random(void)
{
    return random_at(add_relaxed(&config.ledger->random, 1));
}

/* The footprint and its peak are figures that publish nothing, so all their updates are relaxed. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->peak_footprint_bytes;
    ensures greatest: config.ledger->peak_footprint_bytes == \max(footprint, \old(config.ledger->peak_footprint_bytes)); */
static void note_peak(uint64_t footprint)
{
    uint64_t peak = load_relaxed(&config.ledger->peak_footprint_bytes);
    /*@ loop invariant seen: peak <= config.ledger->peak_footprint_bytes == \at(config.ledger->peak_footprint_bytes, Pre);
        loop assigns peak, config.ledger->peak_footprint_bytes;
        loop variant config.ledger->peak_footprint_bytes - peak; */
    while (footprint > peak &&
           !compare_swap_relaxed(&config.ledger->peak_footprint_bytes, &peak, footprint))
        continue;
}

bool footprint_charge(size_t bytes)
{
    if (bytes == 0)
        return true;

    uint64_t footprint = load_relaxed(&config.ledger->footprint_bytes);
    /*@ loop invariant seen: footprint <= config.ledger->footprint_bytes == \at(config.ledger->footprint_bytes, Pre);
        loop assigns footprint, config.ledger->footprint_bytes;
        loop variant config.ledger->footprint_bytes - footprint; */
    do {
        if (bytes > size_above(config.policy.footprint_limit_bytes, footprint))
            return false;
    } while (!compare_swap_relaxed(&config.ledger->footprint_bytes, &footprint, footprint + bytes));
    note_peak(footprint + bytes);
    return true;
}

void footprint_force(size_t bytes)
{
    note_peak(add_relaxed(&config.ledger->footprint_bytes, bytes));
}

void footprint_refund(size_t bytes)
{
    if (bytes != 0)
        subtract_relaxed(&config.ledger->footprint_bytes, bytes);
}

size_t footprint_used(void)
{
    return size_above(load_relaxed(&config.ledger->footprint_bytes),
                      load_relaxed(&config.ledger->idle_bytes));
}

bool set_aside_charge(size_t bytes)
{
    size_t most_bytes = size_min(SET_ASIDE_MAX_BYTES, config.policy.footprint_limit_bytes / 16);
    if (add_relaxed(&config.ledger->set_aside_bytes, bytes) <= most_bytes)
        return true;
    subtract_relaxed(&config.ledger->set_aside_bytes, bytes);
    return false;
}
