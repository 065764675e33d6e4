/* A live wide block's pages are the program's. It may protect them, discard them or keep them from a
 * child, and the kernel rounds such a range up, over the canary. */
#pragma once

#include "heap/block/seal.h"

/* glibc gives a block of about this size a mapping, unless one as long has been freed, and always if it is to
 * start a page. So it forgives whatever such a block's pages are left as. */
#define FORGIVEN_MIN_BYTES ((size_t)120 * 1024)

/* For a large block that the caller is making or resizing, and for any that the program frees. */
/*@ requires chunk: is_tile(chunk);
    assigns chunk.segment->is_first[chunk.page];
    ensures forgiven: size >= \max(FORGIVEN_MIN_BYTES, config.ledger->longest_freed_bytes + 1) ==> chunk.segment->is_first[chunk.page]; */
void owned_pages_note_size(struct chunk chunk, size_t size);
/*@ requires ledger: has_ledger;
    assigns config.ledger->longest_freed_bytes;
    ensures rises: \old(config.ledger->longest_freed_bytes) <= config.ledger->longest_freed_bytes;
    ensures unless_fixed: config.ledger->is_threshold_fixed ==> config.ledger->longest_freed_bytes == \old(config.ledger->longest_freed_bytes); */
void owned_pages_note_free(size_t size);

/* glibc's threshold stops rising once mallopt has tuned its memory. Unless it `stays`, the program has said itself
 * which blocks are to have a mapping. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->is_threshold_fixed, config.ledger->longest_freed_bytes;
    ensures fixed: config.ledger->is_threshold_fixed; */
void owned_pages_fix_threshold(bool stays);

static inline bool may_give_up_pages(size_t size, size_t kept_bytes)
{
    return size >= FORGIVEN_MIN_BYTES && kept_bytes <= size - PAGE_BYTES;
}

/* Undoes what the program has done to the pages of such a block, which the caller has claimed, if glibc would forgive
 * it. False in a child that lacks some of them. */
bool owned_pages_reset(const struct block *block, bool is_for_good);

/* For a claimed block: writes its canary again if a discard, and not an overflow, has made it zero. */
void owned_pages_reseal(struct seal seal);

/* Whether a seal can be read at this moment. */
/*@ requires seal: is_seal(seal);
    assigns \nothing; */
bool owned_pages_are_readable(struct seal seal);

/* Looks at the seal of a block that the caller does not hold. One that is inaccessible, or that a discard could
 * have made zero, passes. Beside other threads it sees only aligned words of four bytes. */
/*@ requires seal: has_ledger && is_seal(seal);
    assigns \nothing; */
bool owned_pages_show_damage(struct seal seal);
