#include "heap/base/discard.h"

#include "heap/base/config.h"
#include "heap/base/ledger.h"
#include "pure/size_math.h"

enum discarding {
    DISCARDING_UNTRIED,
    DISCARDING_HONEST,
    DISCARDING_IGNORED,
};

bool all_memory_is_locked(void)
{
    return !sys_advise((uintptr_t)config.ledger->probe_page, config.policy.system_page_bytes,
                       ADVICE_PURGE);
}

/* An emulator or a sandbox may report success and do nothing. Threads that race here each watch a
 * byte of their own. */
static enum discarding probe(struct ledger *ledger)
{
    uint8_t *byte = ledger->probe_page + add_relaxed(&ledger->probe_count, 1) % PAGE_BYTES;
    store_relaxed(byte, 1);
    return !all_memory_is_locked() && load_relaxed(byte) != 0 ? DISCARDING_IGNORED
                                                              : DISCARDING_HONEST;
}

bool discard_pages(uintptr_t start, size_t bytes)
{
    uint8_t known = load_relaxed(&config.ledger->discarding);
    if (known == DISCARDING_UNTRIED) {
        known = (uint8_t)probe(config.ledger);
        store_relaxed(&config.ledger->discarding, known);
    }
    return known == DISCARDING_HONEST && sys_advise(start, bytes, ADVICE_PURGE);
}
