#include "inspect/recent.h"

#include "heap/base/metadata.h"
#include "heap/base/recent_log.h"
#include "heap/block/owned_pages.h"
#include "heap/cache/bins.h"
#include "heap/cache/cache_list.h"
#include "heap/pages/large_pages.h"
#include "heap/pages/purge.h"
#include "inspect/census.h"
#include "inspect/check.h"

/* Its pages may have merged with others, or have another owner by now. */
static void check_freed_large(const struct block *block)
{
    struct chunk chunk = chunk_holding(block->chunk.segment, block->chunk.page);
    size_t offset = block->start - chunk_address(chunk);
    if (chunk_is_free(chunk) || (chunk.page == block->chunk.page &&
                                 chunk_kind(chunk) != CHUNK_GAP && !chunk_is_slab(chunk)))
        chunk_verify_dirty(
            chunk, offset,
            size_min(block->size,
                     size_above(chunk_is_free(chunk) ? chunk_bytes(chunk) : large_capacity(chunk),
                                offset)),
            block->start);
}

/* The slab of a slot that has gone back may have become free pages since. */
static void check_former_slot(uintptr_t start, size_t stride)
{
    const struct region *region = region_of(start);
    if (region == NULL || region->is_huge || !may_check_freed())
        return;
    struct chunk chunk = chunk_at(start);
    if (chunk.page >= chunk.segment->tiles.tags.page_count)
        return;
    chunk = chunk_holding(chunk.segment, chunk.page);
    size_t offset = start - chunk_address(chunk);
    if (chunk_is_free(chunk))
        chunk_verify_dirty(chunk, offset, size_min(stride, chunk_bytes(chunk) - offset), 0);
}

/* Reports a write to a freed block. Returns whether it is a live one whose seal seems broken. */
static bool is_suspect(uintptr_t address)
{
    struct block block = block_find(address);
    if (block.start == 0)
        return false;
    if (state_is_live(block.word))
        return config.policy.checks_seals && state_family(block.word) != FAMILY_NONE &&
               (block.tier == TIER_SMALL
                    ? !peek(&config.ledger->lacks_pages) && seal_is_broken(block_seal(&block))
                    : owned_pages_show_damage(block_seal(&block)));
    if (block.tier == TIER_SMALL && may_check_freed())
        chunk_verify_dirty(chunk_at(block.start - 1), (block.start - 1) % PAGE_BYTES,
                           block.slot.stride, block.start);
    else if (block.tier == TIER_LARGE && may_check_freed())
        check_freed_large(&block);
    return false;
}

static bool has_suspect(const struct entry *entries, uint32_t count, const struct bin *bin,
                        uint32_t index)
{
    if (index < CLASS_COUNT &&
        (count == 0 || !may_check_freed() ||
         (bin->stride <= WHOLE_CHECK_MAX_STRIDE &&
          slots_are_zero(config.policy.vectors, entries, count, bin->stride))))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        if (is_suspect(entries[i].block))
            return true;
    }
    return false;
}

/* Whether the last of a group's blocks is among the bin's last `puts`. */
static bool is_recent(const struct bin *bin, const struct group *group, uint32_t puts)
{
    return group->ripe_at != 0 && bin->frees - bin->room + bin->depth - group->ripe_at < puts;
}

/* In the ready group's order, those that are left come first, and then the issued ones from the last on. */
static bool ready_has_suspect(const struct bin *bin, uint32_t index, struct bin_calls recent)
{
    const struct group *ready = bin->ready;
    struct entry left[GROUP_MAX_BLOCKS];
    uint32_t count = is_recent(bin, ready, recent.puts) ? bin->left : 0;
    for (uint32_t i = 0; i < count; i++)
        left[i] = ready->entries[ready->order[i]];
    for (size_t i = bin->left; i < size_min(ready->count, (size_t)bin->left + recent.takes); i++) {
        const struct entry *entry = &ready->entries[ready->order[i]];
        if ((index >= CLASS_COUNT || state_is_live(peek((const uint16_t *)entry->state))) &&
            is_suspect(entry->block))
            return true;
    }
    return has_suspect(left, count, bin, index);
}

static bool bin_has_suspect(struct cache *cache, uint32_t index)
{
    const struct bin *bin = &cache->bins[index];
    struct bin_calls all = {(uint32_t)(cache->counts.allocations[bin_row(index)] - bin->left),
                            (uint32_t)(bin->frees - bin->room)};
    struct bin_calls recent = {UINT32_MAX, UINT32_MAX};
    if (cache->checked_calls != NULL) {
        struct bin_calls *old = &cache->checked_calls[index];
        recent = (struct bin_calls){all.takes - old->takes, all.puts - old->puts};
        if (recent.takes == 0 && recent.puts == 0)
            return false;
        *old = all;
    }
    bool has_any = (bin->ready != NULL && ready_has_suspect(bin, index, recent)) ||
                   (bin->size != 0 &&
                    has_suspect(bin->filling->entries + bin->room,
                                (uint32_t)size_min(bin_filled(bin), recent.puts), bin, index));
    for (const struct group *group = bin->oldest;
         !has_any && recent.puts > bin_filled(bin) && group != NULL; group = group->next)
        has_any = is_recent(bin, group, recent.puts) &&
                  has_suspect(group->entries, group->count, bin, index);
    return has_any;
}

static bool cache_has_suspect(struct cache *cache)
{
    for (const struct bin *bin = cache->bins; bin < cache->bins + CACHE_BIN_COUNT; bin++) {
        if (UNLIKELY(bin->limit != 0) && bin_has_suspect(cache, (uint32_t)(bin - cache->bins)))
            return true;
    }
    return false;
}

/* In a frozen heap. Without a barrier each thread may still end one call, which only the whole check allows for. */
static bool needs_whole_check(struct recent_log *log)
{
    bool is_needed = log->count > RECENT_LOG_BLOCKS || caches_are_aside();
    for (uint64_t i = 0; !is_needed && i < log->count; i++) {
        is_needed = is_suspect(log->blocks[i].address);
        if (log->blocks[i].stride != 0)
            check_former_slot(log->blocks[i].address - 1, log->blocks[i].stride);
    }
    store_relaxed(&log->count, 0);
    for (struct cache *cache = cache_after(NULL); cache != NULL; cache = cache_after(cache)) {
        /* Any more caches are read whole each time. */
        if (cache->checked_calls == NULL && log->marked_caches < RECENT_LOG_CACHES)
            cache->checked_calls = &log->calls[(size_t)CACHE_BIN_COUNT * log->marked_caches++];
        is_needed = is_needed || (!cache_is_empty(cache) && cache_has_suspect(cache));
    }
    return is_needed;
}

/* The whole check confirms a suspicion, and reports it. It also stands in while there is no log. The pause revokes
 * each cache, so that its owner finds a new log as it restores it. */
void recent_check(void)
{
    struct recent_log *log = load_acquire(&config.ledger->recent_log);
    if (log == NULL) {
        (void)compare_swap_acq_rel(
            &config.ledger->recent_log, &log,
            metadata_new_pages(sizeof *log +
                               sizeof *log->calls * RECENT_LOG_CACHES * CACHE_BIN_COUNT));
        heap_check();
        return;
    }
    heap_freeze();
    bool is_needed = needs_whole_check(log);
    heap_thaw();
    if (is_needed)
        heap_check();
}
