#include "heap/block/owned_pages.h"

#include "heap/base/zeros.h"
#include "heap/pages/large_pages.h"
#include "pure/range.h"

#define WORD_BYTES sizeof(uint32_t)
#define WORD_VALUES ((uint64_t)UINT32_MAX + 1)

/* From here glibc maps every block. */
#define ALWAYS_MAPPED_BYTES ((size_t)32 * 1024 * 1024)

void owned_pages_note_size(struct chunk chunk, size_t size)
{
    if (size >= FORGIVEN_MIN_BYTES && size > load_relaxed(&config.ledger->longest_freed_bytes))
        chunk.segment->is_first[chunk.page] = true;
}

/* Of two racing frees the shorter may win, which only costs more resets. */
void owned_pages_note_free(size_t size)
{
    if (size < ALWAYS_MAPPED_BYTES && !load_relaxed(&config.ledger->is_threshold_fixed) &&
        size > load_relaxed(&config.ledger->longest_freed_bytes))
        store_relaxed(&config.ledger->longest_freed_bytes, round_up(size, PAGE_BYTES));
}

void owned_pages_fix_threshold(bool stays)
{
    store_relaxed(&config.ledger->is_threshold_fixed, true);
    if (!stays)
        store_relaxed(&config.ledger->longest_freed_bytes, ALWAYS_MAPPED_BYTES);
}

bool owned_pages_reset(const struct block *block, bool is_for_good)
{
    struct chunk chunk = block->chunk;
    bool is_huge = block->tier == TIER_HUGE;
    if (!is_huge && !chunk.segment->is_first[chunk.page] && block->start % PAGE_BYTES != 0)
        return true;
    struct range pages =
        is_huge ? (struct range){block->huge->body, huge_end(block->huge)}
                : range_of_whole(chunk_address(chunk), chunk_address(chunk) + large_capacity(chunk),
                                 config.policy.system_page_bytes);
    if (!sys_protect(pages.start, pages.end - pages.start, ACCESS_WRITE) &&
        load_relaxed(&config.ledger->lacks_pages))
        return false;
    /* A mapping's pages are about to go, but a pool's slot keeps what it was advised. */
    if (is_huge && block->huge->pool == NULL)
        return true;
    if (!is_huge)
        chunk.segment->is_first[chunk.page] &= !is_for_good;
    sys_advise(pages.start, pages.end - pages.start, ADVICE_PASS_TO_CHILD);
    sys_advise(pages.start, pages.end - pages.start, ADVICE_COPY_TO_CHILD);
    if (config.policy.uses_light_guards)
        sys_advise(pages.start, pages.end - pages.start, ADVICE_UNGUARD);
    return true;
}

/* Whether the canary is zero as far as the block's last system page goes. */
/*@ requires seal: has_page_size && is_seal(seal);
    assigns \nothing;
    ensures sealed: \result ==> seal.canary_bytes > 0; */
RACY static bool is_blank(struct seal seal)
{
    uintptr_t end = seal.block + seal.size;
    size_t bytes =
        size_min(round_up(end, config.policy.system_page_bytes) - end, seal.canary_bytes);
    size_t zeros = 0;
    /*@ loop invariant inside: zeros <= bytes;
        loop assigns zeros;
        loop variant bytes - zeros; */
    while (zeros < bytes && byte_load(end + zeros) == 0)
        zeros++;
    return bytes != 0 && zeros == bytes;
}

/* A long block that starts a page may be discarded whole, and used again. Of another, only a page that has not been
 * written since shows a discard, by the fault that a write to it takes. */
void owned_pages_reseal(struct seal seal)
{
    if (!is_blank(seal))
        return;
    uint64_t faults = thread_faults();
    bytes_touch(seal.block + seal.size);
    if ((!seal.has_fence && seal.size >= FORGIVEN_MIN_BYTES) || thread_faults() != faults)
        memcpy((void *)(seal.block + seal.size), &(uint64_t){canary_for(seal.block)},
               seal.canary_bytes);
}

/*@ assigns \nothing; */
static bool is_readable(uintptr_t address)
{
    return sys_compare_word(round_down(address, WORD_BYTES), 0) != WORD_UNREADABLE;
}

bool owned_pages_are_readable(struct seal seal)
{
    uintptr_t end = seal.block + seal.size;
    return (!seal.has_fence || is_readable(seal.block - 1)) &&
           (seal.canary_bytes == 0 ||
            (is_readable(end) && (end % PAGE_BYTES + seal.canary_bytes <= PAGE_BYTES ||
                                  is_readable(end + seal.canary_bytes - 1))));
}

/*@ requires aligned: address % WORD_BYTES == 0;
    assigns \nothing; */
static bool word_is_damaged(uintptr_t address, uint32_t expected)
{
    return sys_compare_word(address, expected) == WORD_DIFFERENT &&
           sys_compare_word(address, 0) == WORD_DIFFERENT;
}

/* Another thread could protect the page between a probe and a load, so only the kernel reads. The three
 * bytes before a fence are zero where freed memory is wiped. */
/*@ requires seal: is_seal(seal);
    assigns \nothing; */
static bool kernel_finds_damage(struct seal seal)
{
    uint64_t canary = canary_for(seal.block);
    uintptr_t end = seal.block + seal.size;
    /*@ loop invariant aligned: end <= word <= end + CANARY_BYTES && word % WORD_BYTES == 0;
        loop assigns word;
        loop variant end + CANARY_BYTES - word; */
    for (uintptr_t word = round_up(end, WORD_BYTES); word + WORD_BYTES <= end + seal.canary_bytes;
         word += WORD_BYTES) {
        if (word_is_damaged(word, (uint32_t)((canary >> 8 * (word - end)) % WORD_VALUES)))
            return true;
    }
    return seal.has_fence && config.policy.wipes && seal.block % WORD_BYTES == 0 &&
           word_is_damaged(seal.block - WORD_BYTES, (uint32_t)(canary % 256 * (WORD_VALUES / 256)));
}

bool owned_pages_show_damage(struct seal seal)
{
    if (!is_single_threaded())
        return kernel_finds_damage(seal);
    if (!owned_pages_are_readable(seal) ||
        (is_blank(seal) && (seal.size > SMALL_MAX_BYTES || !seal.has_fence)))
        return false;
    /* A canary that starts a page says nothing of what was done to the block's. */
    if (seal.has_fence && (seal.block + seal.size) % config.policy.system_page_bytes == 0)
        seal.has_fence = byte_load(seal.block - 1) != 0;
    return seal_is_broken(seal);
}
