/* A sweep condemns the blocks in limbo, scans memory to spare those that are still pointed to, and then
 * releases the rest. The program's frees pay for it in bounded steps. All of this is for `sweep=1`, and
 * the caller holds no lock and is in no section unless that is said. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* What the user has to be told, the worst last. */
enum trouble {
    TROUBLE_NONE,
    TROUBLE_SLOW,  /* the scan is whole, but by a detour */
    TROUBLE_SHORT, /* it lacks a descriptor or memory, so nothing is released */
    TROUBLE_BLIND, /* the system refuses it, so limbo is only a quarantine */
};

bool sweep_start(void);

/* Gives one caller each trouble that is worse than all before it, with its error number. */
enum trouble sweep_take_news(int *error);

/* Counts the weight of blocks that have entered limbo, and takes a step if one is due. */
void sweep_pay(size_t freed_bytes);
/* A step for a thread with nothing else to do, which with `begins` need not wait for limbo to fill.
 * Returns whether it has more steps to take. */
bool sweep_at_leisure(bool begins);
/* Judges all that is in limbo now. */
void sweep_whole(void);

/* Clears the dead frames below the caller's, where the allocator has left addresses of blocks. */
void sweep_scrub_stack(void);
