#include "model.h"

#include "fakes.h"
#include "rules.h"
#include "session.h"
#include "stale.h"
#include "store_buffers.h"
#include "survey.h"
#include "threads.h"

#include "pure/block_layout.h"
#include "pure/size_class.h"
#include "pure/size_math.h"
#include "pure/state_word.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>

/* Blocks are written whole up to the first size. Bigger ones get this much at each end. */
#define ALWAYS_FILLED_BYTES 2048U
#define END_BYTES 96U
#define MAX_FILLED_BYTES ((size_t)4 << 20)
#define MAX_ZERO_CHECKED_BYTES ((size_t)20 << 10)
/* Written out, so that a change to the heap's constant cannot move it. */
#define FORGIVEN_BYTES ((size_t)120 << 10)
#define UNRELATED_ERRNO EDOM

struct model model;

/* By cell: each live block with the bytes that guard it. Kept apart, for a quick search. */
static struct range extents[CELL_COUNT];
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

/* Whether a block at `address` holds the first `length` bytes of what was written in the cell. */
static bool is_intact(const struct cell_model *cell, uintptr_t address, size_t length)
{
    size_t tail = cell->block.size - size_min(cell->block.size, END_BYTES);
    return is_all(address, size_min(length, cell->filled_bytes), cell->filler) &&
           is_all(address + tail, length - size_min(length, tail), cell->filler);
}

/* A copy may pass over pages of zeros, but they must arrive. */
static bool keeps_zeros(const struct cell_model *cell, uintptr_t address, size_t length)
{
    size_t end = size_min(cell->zeros_end, length);
    return end <= cell->filled_bytes ||
           is_zero(address + cell->filled_bytes, end - cell->filled_bytes, false);
}

static void fill(struct cell_model *cell, bool whole)
{
    size_t size = cell->block.size;
    size_t tail = size - size_min(size, END_BYTES);
    cell->filler = (uint8_t)((cell->filler + (size_t)(cell - model.cells)) % 255 + 1);
    cell->zeros_end = cell->filled_bytes > END_BYTES ? 0 : cell->zeros_end;
    cell->filled_bytes =
        whole || size <= ALWAYS_FILLED_BYTES ? size_min(size, MAX_FILLED_BYTES) : END_BYTES;
    cell->zeros_end = size_min(cell->zeros_end, tail);
    traced_memset((void *)cell->block.address, cell->filler, cell->filled_bytes);
    traced_memset((void *)(cell->block.address + tail), cell->filler, size - tail);
    survey_note_written(cell->block.address, cell->filled_bytes);
    survey_note_written(cell->block.address + tail, size - tail);
}

__attribute__((no_sanitize("address", "undefined"))) static bool overlaps(struct range range)
{
    bool any = false;
    for (size_t i = 0; i < extent_count; i++)
        any |= (extents[i].start < range.end) & (range.start < extents[i].end);
    return any;
}

/* Under `guard_exact`, a block with no alignment of its own has that of its size, unless it has had to shrink in place. */
static size_t promised_alignment(const struct held *block)
{
    size_t span = size_max(block->size, 1);
    return session.options.guard_exact && block->alignment <= MIN_ALIGNMENT
               ? size_min(span & -span, size_max(block->alignment, 1))
               : size_max(block->alignment, MIN_ALIGNMENT);
}

static void own(struct cell_model *cell, struct held block)
{
    if (session.on_block != NULL)
        session.on_block(block.address);
    EXPECT(block.address % promised_alignment(&block) == 0);
    cell->block = block;
    shared_add(model.live_blocks, 1);
    shared_add(model.live_bytes, block.size);
    /* ThreadSanitizer sees overlaps as races. */
    if (threads_run_freely)
        return;
    struct range extent = {block.address - (block.address % PAGE_BYTES != 0),
                           block.address + block.size + 1};
    EXPECT(!overlaps(extent));
    stale_expect_apart(extent);
    extents[cell - model.cells] = extent;
    extent_count = size_max(extent_count, (size_t)(cell - model.cells) + 1);
}

/* The block's pages, rounded outwards. */
static struct range pages_of(const struct held *block)
{
    return (struct range){round_down(block->address, PAGE_BYTES),
                          round_up(block->address + block->size, PAGE_BYTES)};
}

static void protect(const struct held *block, bool is_protected)
{
    struct range pages = pages_of(block);
    store_buffers_land_in(pages.start, pages.end - pages.start);
    EXPECT(mprotect((void *)pages.start, pages.end - pages.start,
                    is_protected ? PROT_NONE : PROT_READ | PROT_WRITE) == 0);
}

static void set_protected(struct cell_model *cell, bool is_protected)
{
    if (cell->is_protected != is_protected)
        protect(&cell->block, is_protected);
    cell->is_protected = is_protected;
}

/* With larger system pages, large blocks share theirs. The model of a sweep keeps pointers in blocks. */
static bool owns_pages(const struct held *block)
{
    return block->address != 0 && block->size > SMALL_MAX_BYTES &&
           session.program.page_bytes == PAGE_BYTES && !session.options.sweep;
}

void model_protect(struct cell_model *cell)
{
    set_protected(cell, owns_pages(&cell->block));
}

/* glibc would have mapped such a block, and so would unmap it whatever its pages were left as. */
static bool is_forgiven(const struct cell_model *cell)
{
    const struct held *block = &cell->block;
    return block->size >= FORGIVEN_BYTES &&
           (block->address % PAGE_BYTES == 0 ||
            (block->size > power_of_two_above(session.options.heap_size) / 2 &&
             !cell->may_lack_mapping));
}

void model_keep_from_child(struct cell_model *cell)
{
    if (owns_pages(&cell->block) && !cell->is_kept_from_child)
        cell->is_kept_from_child = fake_memory_keep_from_child(pages_of(&cell->block));
}

/* The cell stays taken, as a lost thread's does, and so no other block may ever lie there. */
void model_enter_child(const struct step *step)
{
    for (struct cell_model *cell = model.cells; cell < model.cells + CELL_COUNT; cell++) {
        if (!cell->is_kept_from_child)
            continue;
        if (!cell->is_taken && step->frees_as_left && is_forgiven(cell))
            call_releaser(step, &cell->block, 0);
        cell->is_taken = true;
        cell->is_protected = cell->is_kept_from_child = false;
    }
}

void model_discard(struct cell_model *cell)
{
    if (!owns_pages(&cell->block) || cell->block.address % PAGE_BYTES != 0 ||
        cell->block.size < FORGIVEN_BYTES)
        return;
    struct range pages = pages_of(&cell->block);
    set_protected(cell, false);
    store_buffers_land_in(pages.start, pages.end - pages.start);
    EXPECT(madvise((void *)pages.start, pages.end - pages.start, MADV_DONTNEED) == 0);
    survey_note_emptied(pages.start, pages.end - pages.start);
    fill(cell, false);
}

struct held model_disown(struct cell_model *cell)
{
    set_protected(cell, false);
    struct held block = cell->block;
    if (cell->is_kept_from_child)
        fake_memory_pass_to_child(pages_of(&block));
    cell->is_kept_from_child = false;
    EXPECT(is_intact(cell, block.address, block.size));
    shared_add(model.live_blocks, -(uint64_t)(block.address != 0));
    shared_add(model.live_bytes, -block.size);
    extents[cell - model.cells] = (struct range){0, 0};
    cell->block = (struct held){.alignment = MIN_ALIGNMENT};
    return block;
}

struct cell_model *model_take(unsigned index)
{
    struct cell_model *cell = &model.cells[index % CELL_COUNT];
    store_buffers_acquire(cell);
    return __atomic_exchange_n(&cell->is_taken, true, __ATOMIC_ACQUIRE) ? NULL : cell;
}

void model_give(struct cell_model *cell)
{
    store_buffers_release(cell);
    __atomic_store_n(&cell->is_taken, false, __ATOMIC_RELEASE);
}

static bool was_refused(const struct before *before)
{
    return actor->refusals > before->refusals || session.options.limit != 0;
}

static void expect_reason_to_fail(const struct before *before, size_t size)
{
    rules_after_refusal();
    EXPECT(errno == ENOMEM);
    EXPECT(was_refused(before) || size > REQUEST_MAX_BYTES / 2);
}

void model_allocate(struct cell_model *cell, const struct step *step, size_t size)
{
    unsigned cache_index = step->cell / CELLS_PER_GROUP;
    redoubt_cache_t cache = step->allocator == BY_cache_alloc ? model_borrow_cache(cache_index) : 0;
    cell->forks = shared_get(fake_process.forks_ended);
    struct before before = rules_before_call(NULL, 0, size);
    errno = UNRELATED_ERRNO;
    struct held block = call_allocator(step, size, cache);
    model_return_cache(cache_index, cache);
    if (block.address == 0) {
        expect_reason_to_fail(&before, size);
        return;
    }
    shared_add(model.allocations, 1);
    cell->may_lack_mapping = was_refused(&before);
    own(cell, block);
    rules_after_allocation(&before, &block);
    if (session.options.wipe || step->allocator == BY_calloc)
        EXPECT(is_zero(block.address, block.size, step->fills_whole));
    cell->filled_bytes = 0;
    cell->zeros_end = step->allocator == BY_calloc ? block.size : 0;
    fill(cell, step->fills_whole);
}

/* A block that is small, before or after, is never remapped. */
static void count_move(size_t old_size, size_t size)
{
    bool is_copy = size_min(old_size, size) <= SMALL_MAX_BYTES;
    shared_add(model.allocations, is_copy);
    shared_add(model.frees, is_copy);
    shared_add(model.uncertain_moves, !is_copy);
}

void model_reallocate(struct cell_model *cell, const struct step *step, size_t size)
{
    if (cell->block.address == 0 || cell->block.is_from_new || size == 0)
        return;
    struct held old = model_disown(cell);
    unsigned forks = shared_get(fake_process.forks_ended);
    struct before before = rules_before_call(&old, cell->forks, size);
    unsigned place = stale_keep(old.address, old.size, false);
    uintptr_t address = (uintptr_t)fuzzed_realloc((void *)old.address, size);
    if (address == 0 || address == old.address)
        stale_drop(place);
    cell->block = old;
    if (address == 0) {
        EXPECT(size > old.size);
        expect_reason_to_fail(&before, size);
        own(cell, old);
        return;
    }
    /* A block that had to stay in its slot may be longer than was asked. */
    if (address == old.address && size + STATE_DETAIL_LIMIT <= STRIDE_MAX_BYTES &&
        size <= old.size && was_refused(&before)) {
        size_t usable = fuzzed_malloc_usable_size((void *)address);
        EXPECT(size <= usable && usable <= old.size);
        size = usable;
    }
    if (address != old.address) {
        count_move(old.size, size);
        cell->forks = forks;
    }
    cell->may_lack_mapping |= was_refused(&before);
    bool is_kept =
        is_intact(cell, address, size_min(size, old.size)) && keeps_zeros(cell, address, size);
    bool is_stranded =
        session.options.guard_exact && address == old.address && was_refused(&before);
    own(cell, (struct held){
                  .address = address, .size = size, .alignment = is_stranded ? 1 : MIN_ALIGNMENT});
    EXPECT(is_kept);
    rules_after_resize(&before, &cell->block);
    if (session.options.wipe && size > old.size)
        EXPECT(is_zero(address + old.size, size - old.size, step->fills_whole));
    fill(cell, step->fills_whole);
}

void model_release(struct cell_model *cell, const struct step *step)
{
    unsigned cache_index = step->cell / CELLS_PER_GROUP;
    redoubt_cache_t cache = step->releaser == WITH_cache_free ? model_borrow_cache(cache_index) : 0;
    bool is_left = step->frees_as_left && is_forgiven(cell);
    bool stays_protected = is_left && cell->is_protected;
    bool stays_kept = is_left && cell->is_kept_from_child;
    cell->is_kept_from_child &= !stays_kept;
    struct held block = model_disown(cell);
    if (stays_protected)
        protect(&block, true);
    struct before before = rules_before_call(&block, cell->forks, 0);
    if (cell->filled_bytes == block.size)
        rules_note_filled();
    errno = UNRELATED_ERRNO;
    stale_keep(block.address, block.size, false);
    call_releaser(step, &block, cache);
    EXPECT(errno == UNRELATED_ERRNO);
    if (stays_kept && !threads_run_freely && actor->interruptions == before.interruptions)
        EXPECT(!fake_memory_is_kept(pages_of(&block)));
    if (session.options.wipe && rules_can_read_freed(&before)) {
        size_t tail = block.size - size_min(block.size, END_BYTES);
        EXPECT(is_all(block.address, size_min(cell->filled_bytes, block.size), 0) &&
               is_all(block.address + tail, block.size - tail, 0));
    }
    rules_after_release(&before, &block);
    shared_add(model.frees, block.address != 0);
    model_return_cache(cache_index, cache);
}

void model_inspect(struct cell_model *cell, size_t offset)
{
    const struct held *block = &cell->block;
    EXPECT(fuzzed_malloc_usable_size((void *)block->address) == block->size);
    offset %= block->size + 1;
    if (block->address != 0)
        EXPECT(redoubt_bytes_left((void *)(block->address + offset)) == block->size - offset);
    set_protected(cell, false);
    EXPECT(is_intact(cell, block->address, block->size));
}

size_t model_bytes_left(uintptr_t address, bool *starts_block)
{
    *starts_block = false;
    for (const struct cell_model *cell = model.cells; cell < model.cells + extent_count; cell++) {
        if (cell->block.address != 0 && address - cell->block.address <= cell->block.size) {
            *starts_block = address == cell->block.address;
            return cell->block.address + cell->block.size - address;
        }
    }
    return 0;
}

void model_check_stats(const struct redoubt_stats *stats)
{
    EXPECT(stats->live_blocks == shared_get(model.live_blocks));
    EXPECT(stats->live_bytes >= shared_get(model.live_bytes));
    uint64_t copies = stats->allocations - shared_get(model.allocations);
    EXPECT(copies <= shared_get(model.uncertain_moves));
    EXPECT(stats->frees == shared_get(model.frees) + copies);
    EXPECT(stats->cache_misses <= stats->allocations);
    EXPECT(stats->footprint_bytes == stats->live_bytes + stats->cached_bytes +
                                         stats->quarantined_bytes + stats->slab_free_bytes +
                                         stats->dirty_bytes + stats->metadata_bytes);
    EXPECT(stats->footprint_bytes <= stats->peak_footprint_bytes);
    EXPECT(session.options.limit == 0 ||
           stats->footprint_bytes <= session.options.limit + stats->metadata_bytes);
}

/* The figures cover what the program holds, and fit in what the kernel has mapped. Those that come
 * from mallinfo stop at INT_MAX. */
void model_check_mallinfo(const struct mallinfo2 *info)
{
    size_t held_bytes = size_min(shared_get(model.live_bytes), INT_MAX);
    size_t mapped_bytes = fake_memory_mapped_bytes();
    EXPECT(info->hblks <= shared_get(model.live_blocks));
    EXPECT(info->uordblks + info->hblkhd >= held_bytes);
    EXPECT(info->arena + info->hblkhd >= held_bytes);
    EXPECT(shared_get(model.live_blocks) != 0 || info->uordblks + info->hblkhd == 0);
    EXPECT(info->arena + info->hblkhd <= mapped_bytes);
    EXPECT(info->fordblks <= mapped_bytes - held_bytes);
}

redoubt_cache_t model_borrow_cache(unsigned index)
{
    struct cache_model *cache = &model.caches[index % CACHE_COUNT];
    store_buffers_acquire(cache);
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
    if (id == 0)
        return;
    store_buffers_release(&model.caches[index % CACHE_COUNT]);
    __atomic_sub_fetch(&model.caches[index % CACHE_COUNT].users, 1, __ATOMIC_RELEASE);
}

void model_set_cache(unsigned index, bool exists)
{
    struct cache_model *cache = &model.caches[index % CACHE_COUNT];
    store_buffers_acquire(cache);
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
    store_buffers_release(cache);
    __atomic_store_n(&cache->users, 0, __ATOMIC_RELEASE);
}

void model_unprotect_all(void)
{
    for (struct cell_model *cell = model.cells; cell < model.cells + CELL_COUNT; cell++)
        set_protected(cell, false);
}

/* What a lost thread had taken stays taken. */
void model_release_all(void)
{
    for (struct cell_model *cell = model.cells; cell < model.cells + CELL_COUNT; cell++) {
        if (cell->block.address != 0 && !cell->is_taken)
            model_release(cell, &(struct step){.releaser = WITH_free});
    }
    for (unsigned index = 0; index < CACHE_COUNT; index++)
        model_set_cache(index, false);
}

void model_reset(void)
{
    memset(&model, 0, sizeof model);
    memset(extents, 0, sizeof extents);
    extent_count = 0;
    stale_drop_all();
}
