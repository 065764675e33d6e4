#include "api/emergency.h"

#include "heap/block/validator.h"

enum {
    ENTRY_COUNT = 1 << 16,
    DEFERRED = 1, /* added to the address of a heap block that is to be freed */
};

/* A thread takes a vacant entry by swapping its block in. The other fields are then the block's owner's, but
 * anybody may read the size, which is 0 in a vacant one. */
struct emergency_entry {
    uintptr_t block;
    size_t size;
    uintptr_t start;
    size_t mapped_bytes;
};

struct emergency_table {
    uint32_t used_entries; /* the rest have always been vacant */
    bool has_deferred;
    struct emergency_entry entries[ENTRY_COUNT];
};

/* Maps whole pages between two guards, and returns the first guard's address, or 0. */
static uintptr_t map_guarded(size_t mapped_bytes, size_t guard_bytes)
{
    uintptr_t start = sys_reserve(0, mapped_bytes);
    if (start == 0 ||
        sys_protect(start + guard_bytes, mapped_bytes - 2 * guard_bytes, ACCESS_WRITE))
        return start;
    sys_unmap(start, mapped_bytes);
    return 0;
}

/* It is made on first use, and published with release. */
static struct emergency_table *ensure_table(void)
{
    struct emergency_table *table = load_acquire(&config.ledger->emergency);
    size_t guard_bytes = config.policy.system_page_bytes;
    size_t mapped_bytes = round_up(sizeof *table, guard_bytes) + 2 * guard_bytes;
    uintptr_t start = table == NULL ? map_guarded(mapped_bytes, guard_bytes) : 0;
    if (start == 0)
        return table;
    struct emergency_table *made = (struct emergency_table *)(start + guard_bytes);
    if (compare_swap_acq_rel(&config.ledger->emergency, &table, made))
        return made;
    sys_unmap(start, mapped_bytes);
    return table;
}

static struct emergency_entry *insert(uintptr_t block)
{
    struct emergency_table *table = ensure_table();
    for (uint32_t index = 0; table != NULL && index < ENTRY_COUNT; index++) {
        struct emergency_entry *entry = &table->entries[index];
        if (peek(&entry->block) != 0 ||
            !compare_swap_acq_rel(&entry->block, &(uintptr_t){0}, block))
            continue;
        /* Relaxed, as its readers are: whoever must find the entry learns of it by other means. */
        for (uint32_t used = peek(&table->used_entries);
             used <= index && !compare_swap_relaxed(&table->used_entries, &used, index + 1);)
            continue;
        return entry;
    }
    return NULL;
}

/* Finds the block that starts at an address, or with `may_lie_within` also the one that holds it. Another thread's
 * entry may come to describe a new block between two loads, so the start is read again. */
static struct emergency_entry *entry_at(uintptr_t address, bool may_lie_within)
{
    struct emergency_table *table = load_acquire(&config.ledger->emergency);
    if (table == NULL || block_find(address).tier != TIER_FOREIGN)
        return NULL;
    for (uint32_t index = 0; index < peek(&table->used_entries); index++) {
        struct emergency_entry *entry = &table->entries[index];
        uintptr_t block = load_acquire(&entry->block);
        if (block != 0 && address - block <= (may_lie_within ? load_acquire(&entry->size) : 0) &&
            peek(&entry->block) == block)
            return entry;
    }
    return NULL;
}

void *emergency_allocate(size_t size, size_t alignment)
{
    if (size > REQUEST_MAX_BYTES || alignment > REQUEST_MAX_BYTES)
        return NULL;
    /* A wrecked heap may need many blocks, whose mappings merge if no guard lies between them. */
    size_t guard_bytes = is_wrecked() ? 0 : config.policy.system_page_bytes;
    size_t mapped_bytes =
        round_up(size + alignment, config.policy.system_page_bytes) + 2 * guard_bytes;
    uintptr_t start = map_guarded(mapped_bytes, guard_bytes);
    if (start == 0)
        return NULL;
    uintptr_t block = round_down(start + mapped_bytes - guard_bytes - size_max(size, 1), alignment);
    struct emergency_entry *entry = insert(block);
    if (entry == NULL) {
        sys_unmap(start, mapped_bytes);
        return NULL;
    }
    store_release(&entry->size, size);
    entry->start = start;
    entry->mapped_bytes = mapped_bytes;
    return (void *)block;
}

bool emergency_owns(const void *pointer)
{
    return entry_at((uintptr_t)pointer, false) != NULL;
}

size_t emergency_bytes_left(uintptr_t address)
{
    const struct emergency_entry *entry = entry_at(address, true);
    return entry != NULL ? peek(&entry->block) + peek(&entry->size) - address : SIZE_MAX;
}

size_t emergency_size(const void *pointer)
{
    const struct emergency_entry *entry = entry_at((uintptr_t)pointer, false);
    if (entry != NULL)
        return peek(&entry->size);
    struct block block = block_find((uintptr_t)pointer);
    return block.start == (uintptr_t)pointer && state_is_live(block.word) ? block.size : 0;
}

/* Of two racing frees, only one unmaps. A free for which the table has no room is lost. */
void emergency_free(void *pointer)
{
    struct emergency_entry *entry = entry_at((uintptr_t)pointer, false);
    uintptr_t block = (uintptr_t)pointer;
    if (entry != NULL) {
        uintptr_t start = entry->start;
        size_t mapped_bytes = entry->mapped_bytes;
        store_relaxed(&entry->size, 0);
        if (compare_swap_release(&entry->block, &block, 0)) /* it has read all that it needs */
            sys_unmap(start, mapped_bytes);
    } else if (!is_wrecked() && insert(block | DEFERRED) != NULL) {
        /* A store would hide the release of another thread that has just raised the flag. Clang 14 makes
         * a store of an exchange that only releases, if its result is unused. */
        (void)exchange_acq_rel(&peek(&config.ledger->emergency)->has_deferred, true);
    }
}

/* The taker writes nothing else in the table, and so only acquires. */
uintptr_t emergency_next_deferred(uint32_t *cursor)
{
    struct emergency_table *table = load_acquire(&config.ledger->emergency);
    if (*cursor == 0 &&
        !(peek(&table->has_deferred) && exchange_acquire(&table->has_deferred, false)))
        return 0;
    while (*cursor < peek(&table->used_entries)) {
        uintptr_t *place = &table->entries[(*cursor)++].block, block = peek(place);
        if ((block & DEFERRED) != 0 && compare_swap_acquire(place, &block, 0))
            return block - DEFERRED;
    }
    return 0;
}
