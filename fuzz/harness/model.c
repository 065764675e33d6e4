#include "model.h"

#include "fakes.h"
#include "session.h"
#include "threads.h"

#include "pure/size_math.h"

#include <errno.h>
#include <string.h>

/* Blocks are written whole up to the first size. Bigger ones get this much at each end. */
#define ALWAYS_FILLED_BYTES 2048U
#define END_BYTES 96U
#define MAX_FILLED_BYTES ((size_t)4 << 20)
#define MAX_ZERO_CHECKED_BYTES ((size_t)20 << 10)
#define UNRELATED_ERRNO EDOM

struct model model;

/* By slot: each live block with the bytes that guard it. Kept apart, for a quick search. */
static struct range extents[SLOT_COUNT];
static size_t extent_count;

static bool is_all(uintptr_t start, size_t length, uint8_t value)
{
    const uint8_t *bytes = (const uint8_t *)start;
    EXPECT(length == 0 || bytes != NULL);
    return length == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, length - 1) == 0);
}

/* Reading costs a fault for each page, so an unfilled block is read at its ends only. */
static bool is_zero(uintptr_t start, size_t length, bool whole)
{
    size_t part = size_min(length, whole ? MAX_FILLED_BYTES : MAX_ZERO_CHECKED_BYTES);
    size_t end = size_min(length - part, PAGE_BYTES);
    return is_all(start, part, 0) && is_all(start + length - end, end, 0);
}

/* Whether a block at `address` holds the first `length` bytes of what was written in the slot. */
static bool is_intact(const struct slot_model *slot, uintptr_t address, size_t length)
{
    size_t tail = slot->block.size - size_min(slot->block.size, END_BYTES);
    return is_all(address, size_min(length, slot->filled_bytes), slot->filler) &&
           is_all(address + tail, length - size_min(length, tail), slot->filler);
}

static void fill(struct slot_model *slot, bool whole)
{
    size_t size = slot->block.size;
    size_t tail = size - size_min(size, END_BYTES);
    slot->filler = (uint8_t)((slot->filler + (size_t)(slot - model.slots)) % 255 + 1);
    slot->filled_bytes =
        whole || size <= ALWAYS_FILLED_BYTES ? size_min(size, MAX_FILLED_BYTES) : END_BYTES;
    memset((void *)slot->block.address, slot->filler, slot->filled_bytes);
    memset((void *)(slot->block.address + tail), slot->filler, size - tail);
}

__attribute__((no_sanitize("address", "undefined"))) static bool overlaps(struct range range)
{
    bool any = false;
    for (size_t i = 0; i < extent_count; i++)
        any |= (extents[i].start < range.end) & (range.start < extents[i].end);
    return any;
}

static void own(struct slot_model *slot, struct held block)
{
    if (session.on_block != NULL)
        session.on_block(block.address);
    EXPECT(block.address % size_max(block.alignment, MIN_ALIGNMENT) == 0);
    slot->block = block;
    shared_add(model.live_blocks, 1);
    shared_add(model.live_bytes, block.size);
    /* ThreadSanitizer sees overlaps as races. */
    if (threads_run_freely)
        return;
    struct range extent = {block.address - (block.address % PAGE_BYTES != 0),
                           block.address + block.size + 1};
    EXPECT(!overlaps(extent));
    extents[slot - model.slots] = extent;
    extent_count = size_max(extent_count, (size_t)(slot - model.slots) + 1);
}

struct held model_disown(struct slot_model *slot)
{
    struct held block = slot->block;
    EXPECT(is_intact(slot, block.address, block.size));
    shared_add(model.live_blocks, -(uint64_t)(block.address != 0));
    shared_add(model.live_bytes, -block.size);
    extents[slot - model.slots] = (struct range){0, 0};
    slot->block = (struct held){.alignment = MIN_ALIGNMENT};
    return block;
}

struct slot_model *model_take(unsigned index)
{
    struct slot_model *slot = &model.slots[index % SLOT_COUNT];
    return __atomic_exchange_n(&slot->is_taken, true, __ATOMIC_ACQUIRE) ? NULL : slot;
}

void model_give(struct slot_model *slot)
{
    __atomic_store_n(&slot->is_taken, false, __ATOMIC_RELEASE);
}

static void expect_reason_to_fail(size_t size, unsigned refusals_before)
{
    EXPECT(errno == ENOMEM);
    EXPECT(actor->refusals > refusals_before || session.options.limit != 0 ||
           size > REQUEST_MAX_BYTES / 2);
}

void model_allocate(struct slot_model *slot, const struct step *step, size_t size)
{
    unsigned cache_index = step->slot / SLOTS_PER_GROUP;
    redoubt_cache_t cache = step->allocator == BY_cache_alloc ? model_borrow_cache(cache_index) : 0;
    unsigned refusals = actor->refusals;
    errno = UNRELATED_ERRNO;
    struct held block = call_allocator(step, size, cache);
    model_return_cache(cache_index, cache);
    if (block.address == 0) {
        expect_reason_to_fail(size, refusals);
        return;
    }
    shared_add(model.allocations, 1);
    own(slot, block);
    if (session.options.wipe || step->allocator == BY_calloc)
        EXPECT(is_zero(block.address, block.size, step->fills_whole));
    fill(slot, step->fills_whole);
}

void model_reallocate(struct slot_model *slot, const struct step *step, size_t size)
{
    if (slot->block.address == 0 || slot->block.is_from_new || size == 0)
        return;
    struct held old = model_disown(slot);
    unsigned refusals = actor->refusals;
    uintptr_t address = (uintptr_t)fuzzed_realloc((void *)old.address, size);
    slot->block = old;
    if (address == 0) {
        expect_reason_to_fail(size, refusals);
        own(slot, old);
        return;
    }
    shared_add(model.uncertain_allocations, address != old.address);
    bool is_kept = is_intact(slot, address, size_min(size, old.size));
    own(slot, (struct held){.address = address, .size = size, .alignment = MIN_ALIGNMENT});
    EXPECT(is_kept);
    if (session.options.wipe && size > old.size)
        EXPECT(is_zero(address + old.size, size - old.size, step->fills_whole));
    fill(slot, step->fills_whole);
}

void model_release(struct slot_model *slot, const struct step *step)
{
    unsigned cache_index = step->slot / SLOTS_PER_GROUP;
    redoubt_cache_t cache = step->releaser == WITH_cache_free ? model_borrow_cache(cache_index) : 0;
    struct held block = model_disown(slot);
    errno = UNRELATED_ERRNO;
    call_releaser(step, &block, cache);
    EXPECT(errno == UNRELATED_ERRNO);
    model_return_cache(cache_index, cache);
}

void model_inspect(const struct slot_model *slot, size_t offset)
{
    const struct held *block = &slot->block;
    EXPECT(fuzzed_malloc_usable_size((void *)block->address) == block->size);
    offset %= block->size + 1;
    if (block->address != 0)
        EXPECT(redoubt_bytes_left((void *)(block->address + offset)) == block->size - offset);
    EXPECT(is_intact(slot, block->address, block->size));
}

size_t model_bytes_left(uintptr_t address, bool *starts_block)
{
    *starts_block = false;
    for (const struct slot_model *slot = model.slots; slot < model.slots + extent_count; slot++) {
        if (slot->block.address != 0 && address - slot->block.address <= slot->block.size) {
            *starts_block = address == slot->block.address;
            return slot->block.address + slot->block.size - address;
        }
    }
    return 0;
}

void model_check_stats(const struct redoubt_stats *stats)
{
    EXPECT(stats->live_blocks == shared_get(model.live_blocks));
    EXPECT(stats->live_bytes >= shared_get(model.live_bytes));
    EXPECT(stats->allocations - shared_get(model.allocations) <=
           shared_get(model.uncertain_allocations));
    EXPECT(stats->frees == stats->allocations - stats->live_blocks);
    EXPECT(stats->cache_misses <= stats->allocations);
    EXPECT(stats->footprint_bytes == stats->live_bytes + stats->cached_bytes +
                                         stats->quarantined_bytes + stats->slab_free_bytes +
                                         stats->dirty_bytes + stats->metadata_bytes);
    EXPECT(stats->footprint_bytes <= stats->peak_footprint_bytes);
    EXPECT(session.options.limit == 0 ||
           stats->footprint_bytes <= session.options.limit + stats->metadata_bytes);
}

redoubt_cache_t model_borrow_cache(unsigned index)
{
    struct cache_model *cache = &model.caches[index % CACHE_SLOT_COUNT];
    int users = shared_get(cache->users);
    if (users < 0 || !__atomic_compare_exchange_n(&cache->users, &users, users + 1, false,
                                                  __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
        return 0;
    redoubt_cache_t id = cache->id;
    if (id == 0)
        __atomic_sub_fetch(&cache->users, 1, __ATOMIC_RELEASE);
    return id;
}

void model_return_cache(unsigned index, redoubt_cache_t id)
{
    if (id != 0)
        __atomic_sub_fetch(&model.caches[index % CACHE_SLOT_COUNT].users, 1, __ATOMIC_RELEASE);
}

void model_set_cache(unsigned index, bool exists)
{
    struct cache_model *cache = &model.caches[index % CACHE_SLOT_COUNT];
    int users = 0;
    if (!__atomic_compare_exchange_n(&cache->users, &users, -1, false, __ATOMIC_ACQUIRE,
                                     __ATOMIC_RELAXED))
        return;
    if (exists && cache->id == 0) {
        unsigned refusals = actor->refusals;
        cache->id = redoubt_cache_create();
        EXPECT(cache->id != 0 || (errno == ENOMEM && actor->refusals > refusals));
    } else if (!exists && cache->id != 0) {
        redoubt_cache_destroy(cache->id);
        cache->id = 0;
    }
    __atomic_store_n(&cache->users, 0, __ATOMIC_RELEASE);
}

/* What a lost thread had taken stays taken. */
void model_release_all(void)
{
    for (struct slot_model *slot = model.slots; slot < model.slots + SLOT_COUNT; slot++) {
        if (slot->block.address != 0 && !slot->is_taken)
            model_release(slot, &(struct step){.releaser = WITH_free});
    }
    for (unsigned index = 0; index < CACHE_SLOT_COUNT; index++)
        model_set_cache(index, false);
}

void model_reset(void)
{
    memset(&model, 0, sizeof model);
    memset(extents, 0, sizeof extents);
    extent_count = 0;
}
