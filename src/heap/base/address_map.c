#include "heap/base/address_map.h"

#include "heap/base/metadata.h"
#include "sys/probe.h"

enum {
    PLACEMENT_TRIES = 3,
    PADDING_TRIES = 8,
    WINDOW_SPARSENESS = 4
};

/* Huge blocks lie far apart, so that they can grow in place. */
#define HUGE_WINDOW_BYTES ((size_t)64 * 1024 * 1024 * 1024)

bool address_map_start(void)
{
    config.unit_roots = metadata_new_pages(UNIT_ROOT_LENGTH * sizeof *config.unit_roots);
    config.region_roots = metadata_new_pages(REGION_ROOT_LENGTH * sizeof *config.region_roots);
    return config.unit_roots != NULL && config.region_roots != NULL;
}

/* The loser of a race for a leaf wastes addresses, but no memory. */
/*@ requires root: has_ledger && \valid(root);
    assigns *root, THE_MAPPED;
    ensures there: \result <==> *root != NULL;
    ensures for_ever: \old(*root) != NULL ==> *root == \old(*root); */
static bool add_leaf(void **root, size_t bytes)
{
    void *leaf = load_acquire(root);
    if (leaf == NULL && (leaf = metadata_new_pages(bytes)) != NULL)
        (void)compare_swap_acq_rel(root, &(void *){NULL}, leaf);
    return leaf != NULL;
}

/* A segment lies within one leaf. That may be taken, by addresses a whole table away. The first leaf is
 * never made, or a low address would seem to lie in an empty unit's slab. */
/*@ requires place: has_map && start <= KERNEL_ADDRESS_LIMIT;
    assigns config.unit_roots[start % UNIT_TABLE_BYTES / UNIT_LEAF_BYTES].end;
    ensures serves: \let index = start % UNIT_TABLE_BYTES / UNIT_LEAF_BYTES;
        \result ==> index != 0 && 0 < config.unit_roots[index].end - start <= UNIT_LEAF_BYTES; */
static bool claim_unit_root(uintptr_t start)
{
    struct unit_root *root = &config.unit_roots[unit_root_index(start)];
    uintptr_t end = round_up(start + 1, UNIT_LEAF_BYTES), taken = 0;
    return root != config.unit_roots &&
           (compare_swap_relaxed(&root->end, &taken, end) || taken == end); /* only a claim */
}

/*@ requires spare: has_map && are_spare(start, bytes) && bytes > 0;
    assigns THE_MAPPED, THE_ROOTS;
    ensures covered: \result ==> start + bytes <= ADDRESS_LIMIT &&
        \forall integer i; start / REGION_LEAF_BYTES <= i <= (start + bytes - 1) / REGION_LEAF_BYTES ==> config.region_roots[i] != NULL; */
static bool add_leaves(uintptr_t start, size_t bytes, bool for_segment)
{
    if (start + bytes > ADDRESS_LIMIT)
        return false;
    /* Leaves are for ever, so a huge block gets new ones only if the kernel would also commit it. */
    bool has_leaves = bytes <= REGION_LEAF_BYTES &&
                      peek(&config.region_roots[region_root_index(start)]) != NULL &&
                      peek(&config.region_roots[region_root_index(start + bytes - 1)]) != NULL;
    if (!for_segment && !has_leaves &&
        !(sys_protect(start, bytes, ACCESS_WRITE) && sys_decommit(start, bytes)))
        return false;
    /*@ loop invariant made: \forall integer i; start / REGION_LEAF_BYTES <= i < index ==> config.region_roots[i] != NULL;
        loop assigns index, THE_MAPPED, config.region_roots[0 .. REGION_ROOT_LENGTH - 1];
        loop variant REGION_ROOT_LENGTH - index; */
    for (uint64_t index = region_root_index(start); index <= region_root_index(start + bytes - 1);
         index++) {
        if (!add_leaf(&config.region_roots[index], LEAF_REGIONS * sizeof(struct region *)))
            return false;
    }
    return !for_segment || add_leaf(&config.unit_roots[unit_root_index(start)].leaf,
                                    LEAF_UNITS * sizeof(struct unit));
}

/*@ requires place: has_map && start <= KERNEL_ADDRESS_LIMIT;
    assigns config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1]; */
static bool claim_place(uintptr_t start, enum region_use use)
{
    return use != FOR_SEGMENT || claim_unit_root(start);
}

/* `is_refused` says that no other place would have done either. */
/*@ requires request: has_map && is_length(bytes) && \valid(is_refused) && is_beside_map(\base_addr(is_refused));
    assigns *is_refused, config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1];
    ensures fresh: \result && hint != 0 ==> are_spare(hint, bytes); */
static bool reserve_at(uintptr_t hint, size_t bytes, enum region_use use, bool *is_refused)
{
    uintptr_t start = sys_reserve(hint, bytes);
    *is_refused = start == 0;
    if (start == hint && claim_place(start, use))
        return true;
    if (start != 0)
        sys_unmap(start, bytes);
    return false;
}

/* The window grows with the regions in it, so tries seldom collide and few leaves are needed. */
/*@ requires request: has_map && is_length(bytes) && REGION_BYTES <= alignment <= REQUEST_MAX_BYTES && alignment % PAGE_BYTES == 0;
    assigns config.ledger->random, config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1];
    ensures fresh: \result % alignment == 0 && (\result != 0 ==> are_spare(\result, bytes)); */
static uintptr_t reserve_in_window(size_t bytes, size_t alignment, enum region_use use)
{
    struct ledger *ledger = config.ledger;
    size_t occupied =
        size_min(load_relaxed(&ledger->mapped_bytes), ADDRESS_LIMIT) +
        size_min(load_relaxed(&ledger->region_count), ADDRESS_LIMIT / REGION_BYTES) * REGION_BYTES;
    size_t window = size_max(use == FOR_HUGE ? HUGE_WINDOW_BYTES : WINDOW_MIN_BYTES,
                             WINDOW_SPARSENESS * occupied);
    size_t widest =
        size_min(ledger->window_start, use == FOR_SEGMENT ? UNIT_TABLE_BYTES : SIZE_MAX);
    bool is_refused = false;
    /*@ loop invariant bounded: 0 <= try <= PLACEMENT_TRIES && 0 < window <= 8 * ADDRESS_LIMIT * (try < 2 ? try + 1 : 4 * try - 4);
        loop assigns try, window, is_refused, config.ledger->random, config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1];
        loop variant PLACEMENT_TRIES - try; */
    for (int try = 0; try < PLACEMENT_TRIES && !is_refused; try++, window *= 2) {
        size_t offset = ledger_random() % size_min(window, widest);
        uintptr_t hint = round_down(ledger->window_start + offset, alignment);
        if (reserve_at(hint, bytes, use, &is_refused))
            return hint;
    }
    return 0;
}

/* The kernel offers the same hole each time, until the padding no longer fits in it. */
/*@ requires request: has_map && is_length(bytes) && REGION_BYTES <= alignment <= REQUEST_MAX_BYTES && alignment % PAGE_BYTES == 0;
    assigns config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1];
    ensures fresh: \result % alignment == 0 && (\result != 0 ==> are_spare(\result, bytes)); */
static uintptr_t reserve_anywhere(size_t bytes, size_t alignment, enum region_use use)
{
    size_t padding = alignment;
    /*@ loop invariant bounded: 0 <= try <= PADDING_TRIES && alignment <= padding && padding % PAGE_BYTES == 0;
        loop assigns try, padding, config.unit_roots[0 .. UNIT_ROOT_LENGTH - 1];
        loop variant PADDING_TRIES - try; */
    for (int try = 0; try < PADDING_TRIES && padding <= ADDRESS_LIMIT; try++, padding *= 4) {
        uintptr_t padded = sys_reserve(0, bytes + padding);
        if (padded == 0)
            return 0;
        uintptr_t start = round_up(padded, alignment);
        //@ ghost lemma_multiple(start, alignment, PAGE_BYTES);
        if (!claim_place(start, use)) {
            sys_unmap(padded, bytes + padding);
            continue;
        }
        //@ ghost lemma_pages_between(padded, start);
        //@ ghost lemma_pages_between(start, padded + padding);
        if (start != padded)
            sys_unmap(padded, start - padded);
        sys_unmap(start + bytes, padded + padding - start);
        return start;
    }
    return 0;
}

/*@ requires spare: has_map && are_spare(start, bytes) && bytes > 0;
    assigns THE_MAPPED, THE_ROOTS;
    ensures covered: \result ==> is_covered(start, bytes); */
static bool admit(uintptr_t start, size_t bytes, bool for_segment)
{
    if (!add_leaves(start, bytes, for_segment)) {
        sys_unmap(start, bytes);
        return false;
    }
    PROBE(map, start, bytes);
    add_relaxed(&config.ledger->mapped_bytes, bytes);
    return true;
}

uintptr_t region_reserve(size_t bytes, size_t alignment, enum region_use use)
{
    alignment = size_max(alignment, REGION_BYTES);
    uintptr_t start = reserve_in_window(bytes, alignment, use);
    if (start == 0)
        start = reserve_anywhere(bytes, alignment, use);
    if (start == 0 || !admit(start, bytes, use == FOR_SEGMENT))
        return 0;
    add_relaxed(&config.ledger->region_count, 1);
    return start;
}

bool region_extend(uintptr_t end, size_t added_bytes)
{
    bool is_refused;
    return reserve_at(end, added_bytes, FOR_HUGE, &is_refused) && admit(end, added_bytes, false);
}

void region_publish(uintptr_t start, size_t bytes, struct region *region)
{
    for (uintptr_t address = round_up(start, REGION_BYTES); address < start + bytes;
         address += REGION_BYTES)
        store_release(region_entry_of(address), region);
}

void region_unmap(uintptr_t start, size_t bytes)
{
    /* Splitting a mapping can fail at vm.max_map_count. The memory can still go back. */
    if (!sys_unmap(start, bytes))
        sys_advise(start, bytes, ADVICE_PURGE);
    PROBE(unmap, start, bytes);
    subtract_relaxed(&config.ledger->mapped_bytes, bytes);
}

void region_end(size_t forgotten_bytes)
{
    subtract_relaxed(&config.ledger->mapped_bytes, forgotten_bytes);
    subtract_relaxed(&config.ledger->region_count, 1);
}
