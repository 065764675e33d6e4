#include "heap/base/discard.h"

#include "sys/bytes.h"

enum discarding {
    DISCARDING_UNTRIED,
    DISCARDING_HONEST,
    DISCARDING_IGNORED,
};

bool all_memory_is_locked(void)
{
    return !sys_advise(config.ledger->probe_page, config.policy.system_page_bytes, ADVICE_PURGE);
}

/* An emulator or a sandbox may report success and do nothing. Threads that race here each watch a
 * byte of their own. */
/*@ requires ledger: has_ledger;
    assigns config.ledger->probe_count;
    ensures known: \result == DISCARDING_HONEST || \result == DISCARDING_IGNORED; */
static enum discarding probe(void)
{
    uintptr_t byte =
        config.ledger->probe_page + add_relaxed(&config.ledger->probe_count, 1) % PAGE_BYTES;
    byte_store(byte, 1);
    return !all_memory_is_locked() && byte_load(byte) != 0 ? DISCARDING_IGNORED : DISCARDING_HONEST;
}

bool discard_pages(uintptr_t start, size_t bytes)
{
    uint8_t known = load_relaxed(&config.ledger->discarding);
    if (known == DISCARDING_UNTRIED) {
        known = (uint8_t)probe();
        store_relaxed(&config.ledger->discarding, known);
    }
    return known == DISCARDING_HONEST && sys_advise(start, bytes, ADVICE_PURGE);
}
