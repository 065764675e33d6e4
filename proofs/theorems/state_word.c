/* What follows from the contracts of src/pure/state_word.h. */
#include "state_word.h"

/* The other direction is state_make's own contract. */
/*@ requires live: live_of(word) == 1 && family_of(word) != FAMILY_NONE;
    assigns \nothing;
    ensures theorem: \result == word; */
uint64_t states_round_trip(uint64_t word)
{
    return state_make(state_family(word), state_is_watched(word), state_detail(word),
                      state_size(word));
}

/* Zero stands for a word that never described a block. */
/*@ requires live: live_of(word) == 1 && family_of(word) != FAMILY_NONE;
    assigns \nothing;
    ensures theorem: \result != 0; */
uint64_t freed_states_are_not_zero(uint64_t word)
{
    return state_freed(word);
}
