/* Guards inside segments. A mapped guard costs two of the process's limited mappings; a light one
 * costs none, but needs Linux 6.13 and unlocked memory. */
#pragma once

#include "heap/base/ledger.h"

#define MAPS_PER_GUARD 2U

enum guard {
    GUARD_NONE,
    GUARD_LIGHT,
    GUARD_MAPPED,
};

/*@ predicate guards_in_budget{L} = has_ledger && config.ledger->guard_maps <= config.policy.max_guard_maps <= UINT32_MAX;
    predicate has_drawn{A, B}(integer guards) =
        \at(config.ledger->guard_maps, B) == \at(config.ledger->guard_maps, A) + guards * MAPS_PER_GUARD; */

/* Draws one guard's mappings from the `guard_maps` budget, if they are there. */
/*@ requires budget: guards_in_budget;
    assigns config.ledger->guard_maps;
    ensures budget: guards_in_budget && has_drawn{Pre, Post}(\result ? 1 : 0); */
bool guard_maps_take(void);
/*@ requires drawn: has_ledger && guard_count * MAPS_PER_GUARD <= config.ledger->guard_maps;
    assigns config.ledger->guard_maps;
    ensures returned: has_drawn{Pre, Post}(-guard_count); */
void guard_maps_return(size_t guard_count);

/* Guards accessible, unused system pages as well as it can. */
/*@ requires spare: guards_in_budget && are_spare(start, bytes);
    assigns THE_GUARDS;
    ensures budget: guards_in_budget && has_drawn{Pre, Post}(\result == GUARD_MAPPED ? 1 : 0);
    ensures kind: GUARD_NONE <= \result <= GUARD_MAPPED && (\result == GUARD_LIGHT ==> config.policy.uses_light_guards);
    ensures counted: \result == GUARD_NONE <==> config.ledger->guards_skipped != \old(config.ledger->guards_skipped); */
enum guard guard_install(uintptr_t start, size_t bytes);
/* The same, by a light guard or not at all. If this fails, a part may be guarded. */
/*@ requires spare: has_ledger && are_spare(start, bytes);
    assigns config.ledger->light_guards; */
bool guard_install_light(uintptr_t start, size_t bytes);
/* If this fails the pages stay guarded. */
/*@ requires pages: has_ledger && are_pages(start, bytes);
    requires drawn: guard == GUARD_MAPPED ==> config.ledger->guard_maps >= MAPS_PER_GUARD;
    assigns config.ledger->guard_maps;
    ensures returned: has_drawn{Pre, Post}(\result && guard == GUARD_MAPPED ? -1 : 0); */
bool guard_remove(uintptr_t start, size_t bytes, enum guard guard);
