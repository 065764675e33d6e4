#include "heap/base/guard.h"

#include "sys/bytes.h"

enum light_guards {
    LIGHT_UNTRIED,
    LIGHT_WORKING,
    LIGHT_MISSING
};

bool guard_maps_take(void)
{
    if (add_relaxed(&config.ledger->guard_maps, MAPS_PER_GUARD) <= config.policy.max_guard_maps)
        return true;
    guard_maps_return(1);
    return false;
}

void guard_maps_return(size_t guard_count)
{
    subtract_relaxed(&config.ledger->guard_maps, guard_count * MAPS_PER_GUARD);
}

/* An emulator may report success and do nothing. A real guard drops the page's contents. */
/*@ requires spare: are_spare(page, bytes);
    assigns \nothing;
    ensures verdict: LIGHT_UNTRIED <= \result <= LIGHT_MISSING; */
static enum light_guards try_light_guard(uintptr_t page, size_t bytes)
{
    if (!sys_protect(page, bytes, ACCESS_WRITE))
        return LIGHT_UNTRIED;
    byte_store(page, 1);
    if (!sys_advise(page, bytes, ADVICE_GUARD))
        return LIGHT_MISSING;
    if (!sys_advise(page, bytes, ADVICE_UNGUARD))
        return LIGHT_UNTRIED;
    return byte_load(page) == 0 ? LIGHT_WORKING : LIGHT_MISSING;
}

/* The trial has a page of its own, since a failed call may leave that guarded or written. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->light_guards; */
static bool light_guards_work(void)
{
    uint8_t known = load_relaxed(&config.ledger->light_guards);
    size_t bytes = config.policy.system_page_bytes;
    uintptr_t page = known == LIGHT_UNTRIED ? sys_reserve(0, bytes) : 0;
    if (page != 0) {
        known = (uint8_t)try_light_guard(page, bytes);
        sys_unmap(page, bytes);
        store_relaxed(&config.ledger->light_guards, known);
    }
    return known == LIGHT_WORKING;
}

bool guard_install_light(uintptr_t start, size_t bytes)
{
    return light_guards_work() && sys_advise(start, bytes, ADVICE_GUARD);
}

enum guard guard_install(uintptr_t start, size_t bytes)
{
    if (config.policy.uses_light_guards && light_guards_work()) {
        if (sys_advise(start, bytes, ADVICE_GUARD))
            return GUARD_LIGHT;
        /* It may have guarded a part. Where that cannot be undone, it has to be remembered. */
        if (!sys_advise(start, bytes, ADVICE_UNGUARD))
            return GUARD_LIGHT;
    }
    if (guard_maps_take()) {
        if (sys_protect(start, bytes, ACCESS_NONE))
            return GUARD_MAPPED;
        guard_maps_return(1);
    }
    add_relaxed(&config.ledger->guards_skipped, 1);
    return GUARD_NONE;
}

bool guard_remove(uintptr_t start, size_t bytes, enum guard guard)
{
    if (guard == GUARD_LIGHT)
        return sys_advise(start, bytes, ADVICE_UNGUARD);
    if (guard == GUARD_MAPPED) {
        if (!sys_protect(start, bytes, ACCESS_WRITE))
            return false;
        guard_maps_return(1);
    }
    return true;
}
