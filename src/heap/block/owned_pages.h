/* A live wide block's pages are the program's. It may protect them, discard them or keep them from a
 * child, and the kernel rounds such a range up, over the canary. */
#pragma once

#include "heap/block/seal.h"

/* glibc unmaps a long block as it is freed, unless one as long was freed before, and so forgives whatever
 * its pages were left as. This undoes that for the same blocks, which the caller has claimed. False in a
 * child that lacks some of them. */
bool owned_pages_reset(const struct block *block);

/* For a claimed block: writes its canary again if a discard, and not an overflow, has made it zero. */
void owned_pages_reseal(struct seal seal);

/* Whether a seal can be read at this moment. */
bool owned_pages_are_readable(struct seal seal);

/* Looks at the seal of a block that the caller does not hold. One that is inaccessible, or that a discard could
 * have made zero, passes. Beside other threads it sees only aligned words of four bytes. */
bool owned_pages_show_damage(struct seal seal);
