/* A block's out-of-band state.
 *
 *   bit 0       live
 *   bit 1       watched: diagnostics want to hear of its free
 *   bits 2-3    the family that made it; zero in a word that never described a block
 *   bits 4-15   small: the slack (stride less size); others: the offset in the first page
 *   bits 16-63  large and huge: the size requested
 *
 * A live word without a family is that of a damaged block, which has been reported. It is the program's while it
 * is watched, and after its free it is set aside for good.
 *
 * Small blocks store the low 16 bits alone. Freeing clears the live bit and keeps the rest. */
#pragma once

#include "require.h"

#include <stdbool.h>
#include <stdint.h>

#define STATE_FLAGS 15U
#define STATE_DETAIL_LIMIT 4096U
#define STATE_SIZE_LIMIT ((uint64_t)0x1000000000000)

enum family {
    FAMILY_NONE,
    FAMILY_MALLOC,
    FAMILY_NEW,
    FAMILY_NEW_ARRAY,
};

/*@ logic integer live_of(integer word) = word % 2;
    logic integer watched_of(integer word) = word / 2 % 2;
    logic integer family_of(integer word) = word / 4 % 4;
    logic integer detail_of(integer word) = word / 16 % 4096;
    logic integer size_of(integer word) = word / 65536; */

/*@ requires family: FAMILY_NONE < family <= FAMILY_NEW_ARRAY;
    requires fields: detail < STATE_DETAIL_LIMIT && size < STATE_SIZE_LIMIT;
    assigns \nothing;
    ensures live: live_of(\result) == 1;
    ensures watched: watched_of(\result) == (watched ? 1 : 0);
    ensures family: family_of(\result) == family;
    ensures detail: detail_of(\result) == detail;
    ensures size: size_of(\result) == size; */
static inline uint64_t state_make(enum family family, bool watched, uint64_t detail, uint64_t size)
{
    REQUIRE(family > FAMILY_NONE && family <= FAMILY_NEW_ARRAY);
    REQUIRE(detail < STATE_DETAIL_LIMIT && size < STATE_SIZE_LIMIT);
    return 1 + 2 * (uint64_t)watched + 4 * (uint64_t)family + 16 * detail + 65536 * size;
}

/*@ assigns \nothing;
    ensures field: \result <==> live_of(word) == 1; */
static inline bool state_is_live(uint64_t word)
{
    return word % 2 == 1;
}

/*@ assigns \nothing;
    ensures field: \result <==> watched_of(word) == 1; */
static inline bool state_is_watched(uint64_t word)
{
    return word / 2 % 2 == 1;
}

/*@ assigns \nothing;
    ensures field: \result == family_of(word); */
static inline enum family state_family(uint64_t word)
{
    return (enum family)(word / 4 % 4);
}

/*@ assigns \nothing;
    ensures field: \result == detail_of(word); */
static inline uint32_t state_detail(uint64_t word)
{
    return (uint32_t)(word / 16 % STATE_DETAIL_LIMIT);
}

/*@ assigns \nothing;
    ensures field: \result == size_of(word); */
static inline uint64_t state_size(uint64_t word)
{
    return word / 65536;
}

/* The flags of a block that is live, unwatched and of `family`. They are never 0. */
/*@ requires family: FAMILY_NONE <= family <= FAMILY_NEW_ARRAY;
    assigns \nothing;
    ensures flags: 0 < \result <= STATE_FLAGS;
    ensures fields: live_of(\result) == 1 && watched_of(\result) == 0 && family_of(\result) == family; */
static inline uint32_t state_plain(enum family family)
{
    REQUIRE(family <= FAMILY_NEW_ARRAY);
    return 1 + 4 * (uint32_t)family;
}

/*@ requires family: FAMILY_NONE <= family <= FAMILY_NEW_ARRAY;
    assigns \nothing;
    ensures fields:
        \result <==> live_of(word) == 1 && watched_of(word) == 0 && family_of(word) == family; */
static inline bool state_is_plain(uint64_t word, enum family family)
{
    return word % 16 == state_plain(family);
}

/* A live word, freed. */
/*@ requires live: live_of(word) == 1;
    assigns \nothing;
    ensures freed: live_of(\result) == 0;
    ensures same_flags: watched_of(\result) == watched_of(word) &&
                        family_of(\result) == family_of(word);
    ensures same_extent: detail_of(\result) == detail_of(word) &&
                         size_of(\result) == size_of(word); */
static inline uint64_t state_freed(uint64_t word)
{
    REQUIRE(state_is_live(word));
    return word - 1;
}

/*@ assigns \nothing;
    ensures never_plain: live_of(\result) == 1 && family_of(\result) == FAMILY_NONE;
    ensures owner: watched_of(\result) == (is_owned ? 1 : 0);
    ensures same_extent: detail_of(\result) == detail_of(word) && size_of(\result) == size_of(word); */
static inline uint64_t state_damaged(uint64_t word, bool is_owned)
{
    return word / 16 * 16 + 1 + 2 * (uint64_t)is_owned;
}

/*@ assigns \nothing;
    ensures fields: \result <==> live_of(word) == 1 && watched_of(word) == 0 && family_of(word) == FAMILY_NONE; */
static inline bool state_is_set_aside(uint64_t word)
{
    return word % 16 == 1;
}
