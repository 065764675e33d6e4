/* Any report, crash or deadlock fails a schedule, as does a break of the fuzzer's model. Afterwards
 * main.c checks the heap, frees everything, and expects nothing to remain. */
#include "scenarios.h"

#include "choices.h"

#include "api/dispatch.h"
#include "api/emergency.h"
#include "api/start.h"
#include "bounds/look_up.h"
#include "harness/fakes.h"
#include "harness/fibres.h"
#include "harness/model.h"
#include "harness/operations.h"
#include "harness/session.h"
#include "harness/store_buffers.h"
#include "heap/arena/arena_list.h"
#include "heap/arena/lap.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/block/block.h"
#include "heap/block/resize.h"
#include "heap/cache/cache_pause.h"
#include "inspect/patrol.h"
#include "inspect/patrol_freed.h"
#include "inspect/patrol_live.h"
#include "sweep/sweep.h"

#include <string.h>

enum {
    TINY = 8, /* of the class that an empty unit's word names */
    SHORT = 40,
    MIDDLE = 1000, /* with fewer slots for the patrol to walk */
    LONG = 14000,  /* small, with few slots to a slab */
    LARGE = 20000,
    ROOMY = 80000, /* large, with pages to give back */
    HUGE = 1100000,
    CELLS_PER_THREAD = 64,
};

static size_t size;

/* Steps of the fuzzer's programs, on the calling thread's own cells. */

static void step(enum operation operation, unsigned cell, unsigned count, size_t bytes)
{
    operation_run(&(struct step){.operation = operation,
                                 .cell = fibre_running() * CELLS_PER_THREAD + cell,
                                 .count = count,
                                 .size = bytes,
                                 .alignment = 1});
}

static void allocate_one(void)
{
    step(OP_allocate, 8, 1, size);
}

static void free_one(void)
{
    step(OP_release, 0, 1, 0);
}

static void free_and_allocate(void)
{
    free_one();
    allocate_one();
}

static void allocate_and_free(void)
{
    allocate_one();
    free_one();
}

/* Leaves cells 0 to 3 full, and the bin ready for the fast paths. */
static void warm_up(void)
{
    step(OP_allocate, 0, 8, size);
    step(OP_release, 4, 4, 0);
}

static void get_a_cache(void)
{
    step(OP_allocate, 16, 1, SHORT);
}

static void trim(void)
{
    fuzzed_malloc_trim(0);
}

static void check_heap(void)
{
    redoubt_check_heap();
}

/* Busy against revoked. */

static void calls_against_trim(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(allocate_and_free, trim, NULL);
}

/* Takes more than the ready group has left, and then fills a group. */
static void cross_turns(void)
{
    step(OP_allocate, 8, 2, size);
    step(OP_release, 0, 2, 0);
}

static void turns_against_trim(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(cross_turns, trim, NULL);
}

/* The half of a trim that empties the caches. */
static void drain(void)
{
    caches_drain(true);
}

static void free_against_drain(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(free_one, drain, NULL);
}

static void calls_against_checker(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(free_and_allocate, check_heap, NULL);
}

static void two_owners_against_trim(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    on_thread(1, warm_up);
    race(allocate_one, free_one, trim);
}

/* A request that can never be met brings on a tick, and so a lap. */
static void decay_after(unsigned span_ms)
{
    fake_process.now_ms += span_ms;
    EXPECT(fuzzed_malloc(SIZE_MAX) == NULL);
}

/* The first lap revokes the owner's cache, the second comes too soon, and the third drains it. With
 * no cache budget, these ticks try to steal it instead. */
static void decay_three_laps(void)
{
    decay_after(10);
    decay_after(10);
    decay_after(30);
}

static void calls_against_decay(size_t bytes)
{
    size = bytes;
    on_thread(1, get_a_cache);
    on_thread(0, warm_up);
    race(allocate_and_free, decay_three_laps, NULL);
}

static void fall_quiet(void)
{
    warm_up();
    decay_after(30);
}

/* The tick opens malloc's fast path again, which must not undo a revocation. */
static void wake_and_free(void)
{
    decay_after(0);
    schedule_sleep(1); /* which saves a preemption */
    free_one();
}

static void waking_against_drain(size_t bytes)
{
    size = bytes;
    on_thread(0, fall_quiet);
    race(wake_and_free, drain, NULL);
}

/* Decay's and a thief's parts alone, which leaves room for a second preemption. */

static void drain_idle(void)
{
    uint32_t node = 0;
    EXPECT(caches_drain_idle(&node, clock_ms(), &(struct purge){.work = INT32_MAX}));
}

static void drain_idle_twice(void)
{
    drain_idle();
    fake_process.now_ms += 100;
    drain_idle();
}

static void steal(void)
{
    caches_steal_budget(clock_ms() + 100, 2, 1);
}

static void free_against_taking(size_t bytes, job *take)
{
    size = bytes;
    on_thread(0, warm_up);
    race(free_one, take, NULL);
}

static void free_against_idle_drain(size_t bytes)
{
    free_against_taking(bytes, drain_idle_twice);
}

static void free_against_thief(size_t bytes)
{
    free_against_taking(bytes, steal);
}

/* Two calls that give up one block. */

static uintptr_t victim;
static bool has_come_back; /* then the later call may be a valid one */

static void allocate_victim(void)
{
    step(OP_allocate, 32, 1, size);
    victim = model_disown(&model.cells[fibre_running() * CELLS_PER_THREAD + 32]).address;
}

static void free_victim(void)
{
    fuzzed_free((void *)victim);
}

static void note_block(uintptr_t address)
{
    has_come_back |= address == victim;
}

static void move_victim(void)
{
    note_block((uintptr_t)fuzzed_realloc((void *)victim, 3 * size));
}

/* By the time that the loser looks, the slab may be gone or serve another class. It must not get so
 * far as to blame a seal. */
static void accept_lost_race(const char *text)
{
    static const char *const kinds[] = {"redoubt: double free", "redoubt: invalid pointer",
                                        "redoubt: interior pointer", "redoubt: foreign pointer"};
    for (size_t i = 0; i < LENGTH(kinds); i++) {
        if (strstr(text, kinds[i]) != NULL)
            choices_end_schedule();
    }
}

static void race_for_victim(job *first, job *second)
{
    session.on_report = accept_lost_race;
    session.on_block = note_block;
    race(first, second, NULL);
    if (!has_come_back)
        finding("two frees of one block went unreported");
    choices_end_schedule();
}

static void share_victim(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    on_thread(1, warm_up);
    on_thread(0, allocate_victim);
}

static void two_frees(size_t bytes)
{
    share_victim(bytes);
    race_for_victim(free_victim, free_victim);
}

static void free_against_moving(size_t bytes)
{
    share_victim(bytes);
    race_for_victim(free_victim, move_victim);
}

static void resize_victim(void)
{
    EXPECT((uintptr_t)fuzzed_realloc((void *)victim, size + 2) == victim);
}

/* It gives up some pages, but keeps its chunk or its mapping. */
static size_t trimmed_size(void)
{
    return size - size / 20;
}

static void trim_victim(void)
{
    EXPECT((uintptr_t)fuzzed_realloc((void *)victim, trimmed_size()) == victim);
}

/* The resize may come first, and then both calls are valid. */
static void free_against(size_t bytes, job *resize)
{
    share_victim(bytes);
    session.on_report = accept_lost_race;
    race(free_victim, resize, NULL);
    session.on_report = NULL;
    model.frees++;
}

static void free_against_resizing(size_t bytes)
{
    free_against(bytes, resize_victim);
}

static void free_against_trimming(size_t bytes)
{
    free_against(bytes, trim_victim);
}

/* Unless one is reported, they come in some order. Then the block has one size and one seal, and what
 * it gave up in between is wiped. */
static void two_resizes(size_t bytes)
{
    share_victim(bytes);
    session.on_report = accept_lost_race;
    race(resize_victim, trim_victim, NULL);
    session.on_report = NULL;
    size_t final_size = fuzzed_malloc_usable_size((void *)victim);
    EXPECT(final_size == size + 2 || final_size == trimmed_size());
    for (size_t offset = trimmed_size(); offset < final_size; offset++)
        EXPECT(((const uint8_t *)victim)[offset] == 0);
    check_heap();
    on_thread(0, free_victim);
    model.frees++;
}

static const struct slab *recycled;

/* The loser must leave no other block claimed. */
static void accept_loss_to_recycler(const char *text)
{
    for (size_t slot = 0; slot < config.layouts[recycled->size_class].slot_count; slot++)
        EXPECT(state_is_live(recycled->state[slot]));
    accept_lost_race(text);
}

/* The victim is its slab's only block. A trim that closely follows another leaves other threads'
 * caches alone, so it ends the slab beside the loser's section. The next class takes the record,
 * and makes every word in it live, with the victim's slack. */
static void free_and_recycle(void)
{
    const struct slab *record = slab_of(victim);
    uint32_t size_class = record->size_class;
    free_victim();
    trim();
    step(OP_allocate, 0, config.layouts[size_class - 1].slot_count,
         size - class_stride(size_class) + class_stride(size_class - 1));
    EXPECT(record->size_class == size_class - 1 && record->slots.free_count == 0);
    recycled = record;
    session.on_report = accept_loss_to_recycler;
}

static void open_bin_with_room(void)
{
    step(OP_allocate, 0, 2, size);
    step(OP_release, 0, 2, 0);
}

static void recycle_against(size_t bytes, job *loser)
{
    size = bytes;
    on_thread(0, get_a_cache);
    on_thread(1, get_a_cache);
    on_thread(1, trim);
    on_thread(0, open_bin_with_room);
    on_thread(1, allocate_victim);
    race_for_victim(loser, free_and_recycle);
}

static void two_frees_recycled(size_t bytes)
{
    recycle_against(bytes, free_victim);
}

static void resize_or_move_victim(void)
{
    note_block((uintptr_t)fuzzed_realloc((void *)victim, size + 2));
}

static void realloc_recycled(size_t bytes)
{
    recycle_against(bytes, resize_or_move_victim);
}

/* Publishing. The reader knows the next block's address, and has nothing but the allocator's own
 * orders to go by. Once it sees the block live, it must find the map, the record and the seal. */

static uintptr_t published;
static bool is_claimed;

static void publish(void)
{
    published = (uintptr_t)fuzzed_malloc(size);
    model.allocations++;
}

static uintptr_t publish_now(void)
{
    on_thread(0, publish);
    return published;
}

static void free_if_live(void)
{
    size_t bytes_left = redoubt_bytes_left((void *)victim);
    EXPECT(bytes_left == size || bytes_left == 0 || bytes_left == SIZE_MAX);
    is_claimed = bytes_left == size;
    if (is_claimed)
        free_victim();
}

static void publish_after(size_t bytes, job *preparation)
{
    size = bytes;
    on_thread(0, preparation);
    on_thread(1, preparation);
    victim = foresee(publish_now);
    race(publish, free_if_live, NULL);
    EXPECT(published == victim);
    if (!is_claimed)
        on_thread(1, free_victim);
    model.frees++;
}

static void publish_block(size_t bytes)
{
    publish_after(bytes, warm_up);
}

static void publish_map_entry(size_t bytes)
{
    publish_after(bytes, get_a_cache);
}

static void resize_and_publish(void)
{
    EXPECT((uintptr_t)fuzzed_realloc((void *)victim, size) == victim);
}

static void free_if_resized(void)
{
    is_claimed = redoubt_bytes_left((void *)victim) == size;
    if (is_claimed)
        free_victim();
}

static void publish_resize(size_t bytes)
{
    share_victim(bytes);
    size += 2;
    race(resize_and_publish, free_if_resized, NULL);
    if (!is_claimed)
        on_thread(1, free_victim);
    model.frees++;
}

/* A free with no look before it has only its claim to acquire the seal. */
static void publish_to_blind_free(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    on_thread(1, warm_up);
    victim = foresee(publish_now);
    session.on_report = accept_lost_race;
    race(publish, free_victim, NULL);
    session.on_report = NULL;
    model.frees++;
}

/* What a report or the patrol does, with no claim. */
static void read_seal_if_live(void)
{
    struct block block = block_find(victim);
    if (state_is_live(block.word))
        EXPECT(block.start == victim && block.size == size && !seal_is_broken(block_seal(&block)));
}

static void publish_to(size_t bytes, job *writer, job *reader)
{
    size = bytes;
    on_thread(0, warm_up);
    victim = foresee(publish_now);
    race(writer, reader, NULL);
    EXPECT(published == victim);
    on_thread(0, free_victim);
    model.frees++;
}

static void publish_seal(size_t bytes)
{
    publish_to(bytes, publish, read_seal_if_live);
}

/* These claim the new block, give up, and make it live again. A reader of that store has not read the issue's. */

static void publish_and_fail_to_resize(void)
{
    publish();
    cache_enter(own_cache());
    struct block block = block_claim(published, &(struct claim){.family = FAMILY_MALLOC}, size);
    EXPECT(!block_resize(own_cache(), &block, SIZE_MAX, false));
    cache_leave(own_cache());
}

static void publish_and_fail_directly(void)
{
    publish();
    cache_enter(own_cache());
    EXPECT(!wide_try_resize(own_cache(), published, 3 * size));
    cache_leave(own_cache());
}

static void publish_and_find_no_bin(void)
{
    publish();
    EXPECT(section_try_enter(&own_cache()->section));
    EXPECT(!large_try_free(published, 0, &(struct entry_point){"free", .family = FAMILY_MALLOC},
                           own_cache()));
}

static void publish_unresized(size_t bytes)
{
    publish_to(bytes, publish_and_fail_to_resize, read_seal_if_live);
}

static void publish_unresized_directly(size_t bytes)
{
    publish_to(bytes, publish_and_fail_directly, read_seal_if_live);
}

static void publish_unfreed(size_t bytes)
{
    publish_to(bytes, publish_and_find_no_bin, read_seal_if_live);
}

/* A reader that has the right word but an old address finds no block. */
static void find_start_if_live(void)
{
    struct block block = {0};
    bool is_found = wide_find_start(victim, &block);
    EXPECT(is_found == state_is_live(block.word));
}

static void publish_start_of_block(size_t bytes)
{
    publish_to(bytes, publish, find_start_if_live);
}

/* A checked copy's first look leaves the word that it went by. */
static void glance_if_live(void)
{
    struct recent recent = {0};
    size_t room = room_at_a_glance(victim, &recent);
    EXPECT(!state_is_live(recent.word) || room == size);
}

static void publish_room(size_t bytes)
{
    publish_to(bytes, publish, glance_if_live);
}

/* A new piece of metadata goes at the head of a list, through which the scanner finds the old ones. */

static void add_metadata(void)
{
    gate_enter();
    EXPECT(metadata_new_pages(size) != NULL);
    gate_leave();
}

static void find_old_metadata(void)
{
    EXPECT(metadata_holds((uintptr_t)config.arenas));
}

static void publish_metadata(size_t bytes)
{
    size = bytes;
    on_thread(0, get_a_cache);
    race(add_metadata, find_old_metadata, NULL);
}

/* A thread's first call adds an arena and two caches. */
static void publish_cache(size_t bytes)
{
    size = bytes;
    on_thread(1, get_a_cache);
    race(allocate_one, trim, NULL);
}

/* The half of a trim that walks the arenas without the cache list's lock. It would take a missing
 * arena for the end, which other readers do not. */
static void lap(void)
{
    lap_whole(false);
    for (uint32_t index = 0; index < arena_count(); index++) {
        const struct arena *arena;
        traced_memcpy(&arena, &config.arenas->arenas[index], sizeof(void *));
        EXPECT(arena != NULL && arena->index == index);
    }
}

static void publish_arena(size_t bytes)
{
    size = bytes;
    on_thread(1, get_a_cache);
    race(allocate_one, lap, NULL);
}

static void start_twice(size_t bytes)
{
    size = bytes;
    race(allocate_one, allocate_one, NULL);
}

/* Allocation would take locks, which order as much. */
static void read_tuning(void)
{
    EXPECT(ensure_started() && tuning_get(TUNING_MMAP_THRESHOLD) != 0);
}

static void start_against_reader(size_t bytes)
{
    (void)bytes;
    race(read_tuning, read_tuning, NULL);
}

/* The table of units cannot describe the first addresses of each stretch after which it repeats. */
static void reserve_for_slabs(void)
{
    config.ledger->window_start = round_up(config.ledger->window_start, UNIT_TABLE_BYTES);
    for (int try = 0; try < 64; try++) {
        uintptr_t start = region_reserve(REGION_BYTES, REGION_BYTES, FOR_SEGMENT);
        EXPECT(start != 0 && unit_leaf_of(start) != NULL && unit_leaf_of(0) == NULL);
        region_unmap(start, REGION_BYTES);
        region_end(0);
    }
}

static void place_slabs(size_t bytes)
{
    size = bytes;
    on_thread(0, allocate_one);
    on_thread(0, reserve_for_slabs);
}

/* Two threads in one arena. */

static void both_do(size_t bytes, job *job)
{
    size = bytes;
    on_thread(0, warm_up);
    on_thread(1, warm_up);
    race(job, job, NULL);
}

static void free_and_flush(void)
{
    step(OP_release, 0, 4, 0);
    redoubt_thread_flush();
}

static void share_slabs(size_t bytes)
{
    both_do(bytes, free_and_flush);
}

static void share_chunks(size_t bytes)
{
    both_do(bytes, free_and_allocate);
}

/* The heap takes only the gate's lock with a time limit, and that one covers no data. */

static struct lock timed_lock;
static uint32_t timed_count;

static void count_under_timed_lock(void)
{
    while (!lock_try_for(&timed_lock, 1))
        continue;
    store_relaxed(&timed_count, load_relaxed(&timed_count) + 1);
    lock_drop(&timed_lock);
}

static void share_timed_lock(size_t bytes)
{
    (void)bytes;
    session.times_out = true;
    race(count_under_timed_lock, count_under_timed_lock, NULL);
    EXPECT(timed_count == 2);
}

/* Thread exit, and fork. */

static void exit_together(size_t bytes)
{
    both_do(bytes, fibre_run_key_destructor);
}

static void exit_against_trim(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(fibre_run_key_destructor, trim, NULL);
}

static void exit_against_heir(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    race(fibre_run_key_destructor, allocate_one, NULL);
}

static void leave_spare_groups(void)
{
    for (unsigned cell = 0; cell < 12; cell++)
        step(OP_allocate, 16 + cell, 1, SHORT + cell * MIN_ALIGNMENT);
    trim();
}

/* One thread returns groups to the arena, while the other takes some. */
static void exit_against_refill(size_t bytes)
{
    size = bytes;
    on_thread(1, leave_spare_groups);
    on_thread(0, warm_up);
    race(fibre_run_key_destructor, allocate_one, NULL);
}

/* The program's own handler may use the whole heap. */
static void fork_as_parent(void)
{
    fake_process.fork_prepare();
    trim();
    fake_process.fork_parent();
}

static void fork_as_child(void)
{
    fake_process.fork_prepare();
    threads_vanish();
    model.has_lost_threads = true;
    fake_process.fork_child();
    free_and_allocate();
}

static void fast_and_slow_calls(void)
{
    free_and_allocate();
    step(OP_allocate, 9, 1, LARGE);
}

static void fork_against_calls(size_t bytes, job *fork)
{
    size = bytes;
    on_thread(0, warm_up);
    on_thread(1, warm_up);
    race(fast_and_slow_calls, fork, NULL);
}

static void fork_parent(size_t bytes)
{
    fork_against_calls(bytes, fork_as_parent);
}

static void fork_child(size_t bytes)
{
    fork_against_calls(bytes, fork_as_child);
}

/* libc's fork waits for a lock, whose holder is in the midst of these calls. */

static bool holds_libc_lock;

static void fork_behind_lock(void)
{
    fake_process.fork_prepare();
    while (holds_libc_lock)
        schedule_sleep(1);
    fake_process.fork_parent();
}

static void calls_under_lock(void)
{
    holds_libc_lock = true;
    victim = (uintptr_t)fuzzed_realloc((void *)victim, 2 * size);
    EXPECT(victim != 0 && fuzzed_malloc_usable_size((void *)victim) == 2 * size);
    EXPECT(((const uint8_t *)victim)[size - 1] != 0 && ((const uint8_t *)victim)[size] == 0);
    holds_libc_lock = false;
}

/* Once the deferred free is made, only the model's blocks are live. */
static void fork_stuck(size_t bytes)
{
    share_victim(bytes);
    session.times_out = true;
    race(calls_under_lock, fork_behind_lock, NULL);
    on_thread(0, free_victim);
    check_heap();
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    EXPECT(stats.live_blocks == model.live_blocks);
    choices_end_schedule();
}

/* Emergency blocks. The model knows none, and their table stays mapped, so these end early. */

static uintptr_t emergency_blocks[2];

static void allocate_emergency(void)
{
    emergency_blocks[fibre_running()] = (uintptr_t)emergency_allocate(size, MIN_ALIGNMENT);
}

static void free_emergency(void)
{
    emergency_free((void *)emergency_blocks[fibre_running()]);
}

static void begin_emergency(size_t bytes)
{
    size = SHORT;
    on_thread(0, get_a_cache);
    on_thread(0, allocate_emergency);
    size = bytes;
}

/* One thread takes the entry that the other gives up. */
static void emergency_entry_reused(size_t bytes)
{
    begin_emergency(bytes);
    race(free_emergency, allocate_emergency, NULL);
    EXPECT(emergency_size((void *)emergency_blocks[1]) == size);
    choices_end_schedule();
}

static void replace_emergency(void)
{
    free_emergency();
    allocate_emergency();
}

static uintptr_t replace_emergency_now(void)
{
    on_thread(0, replace_emergency);
    return emergency_blocks[0];
}

static void look_past_emergency(void)
{
    EXPECT(emergency_bytes_left(victim) == SIZE_MAX);
}

/* The address lies in neither block, but within the new size of the old start. */
static void emergency_entry_read(size_t bytes)
{
    begin_emergency(bytes);
    victim = emergency_blocks[0] + size;
    EXPECT(victim - foresee(replace_emergency_now) > size);
    race(replace_emergency, look_past_emergency, NULL);
    choices_end_schedule();
}

/* And here within the old size of the new start. */
static void emergency_entry_shrunk(size_t bytes)
{
    begin_emergency(bytes);
    on_thread(0, replace_emergency);
    size = SHORT;
    victim = foresee(replace_emergency_now) + bytes;
    EXPECT(victim - emergency_blocks[0] > bytes);
    race(replace_emergency, look_past_emergency, NULL);
    choices_end_schedule();
}

/* The program's last write must not land on the wipe. */
static void write_and_defer(void)
{
    struct cell_model *cell = &model.cells[fibre_running() * CELLS_PER_THREAD];
    void *block = (void *)model_disown(cell).address;
    traced_memset(block, 0xee, 1);
    emergency_free(block);
}

/* Each slow call begins so. */
static void free_deferred(void)
{
    EXPECT(dispatch_begin("free"));
}

static void expect_nothing_deferred(void)
{
    on_thread(0, free_deferred);
    check_heap();
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    EXPECT(stats.live_blocks == model.live_blocks);
    choices_end_schedule();
}

static void prepare_deferring(size_t bytes)
{
    begin_emergency(bytes);
    for (unsigned thread = 0; thread < SCENARIO_THREADS; thread++)
        on_thread(thread, warm_up);
}

/* The taker has come for an earlier free, and so does not learn of this one from the flag. */
static void defer_against_taker(size_t bytes)
{
    prepare_deferring(bytes);
    on_thread(2, write_and_defer);
    race(write_and_defer, free_deferred, NULL);
    expect_nothing_deferred();
}

/* The taker lowers one flag for both. */
static void defer_twice(size_t bytes)
{
    prepare_deferring(bytes);
    race(write_and_defer, write_and_defer, free_deferred);
    expect_nothing_deferred();
}

static void fork_alone(void)
{
    fake_process.fork_prepare();
    fake_process.fork_child();
}

/* The child returns from the handler, and finishes the call. */
static void fork_in_handler(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    interrupt(cross_turns, fork_alone);
}

/* The patrol. With `patrol=4096` one step is a whole lap. */

static void patrol_against(size_t bytes, job *owner, job *patrol)
{
    size = bytes;
    on_thread(0, warm_up);
    race(owner, patrol, NULL);
}

static void patrol_free(size_t bytes)
{
    patrol_against(bytes, free_one, patrol_end_step);
}

static void resize_in_place(size_t bytes)
{
    uintptr_t address = model.cells[0].block.address;
    step(OP_reallocate, 0, 1, bytes);
    EXPECT(model.cells[0].block.address == address);
}

/* The state word comes back as it was, so to read it again shows no change. */
static void resize_and_back(void)
{
    resize_in_place(size - 4);
    resize_in_place(size);
}

static void patrol_resize(size_t bytes)
{
    patrol_against(bytes, resize_and_back, patrol_end_step);
}

/* The same, by a free and as many calls as it takes to get the address again. */
static void reissue(void)
{
    uintptr_t address = model.cells[0].block.address;
    do
        step(OP_churn, 0, 1, size);
    while (model.cells[0].block.address != address);
}

static void patrol_reissue(size_t bytes)
{
    patrol_against(bytes, reissue, patrol_end_step);
}

/* A large block's tail goes back to its arena, and a huge one's is unmapped. */
static void shrink(void)
{
    resize_in_place(size / 16 * 9);
}

static void patrol_shrink(size_t bytes)
{
    patrol_against(bytes, shrink, patrol_end_step);
}

/* The direct path wipes or purges the tail, with the old seal in it, and takes no lock. */
static void trim_and_back(void)
{
    resize_in_place(trimmed_size());
    resize_in_place(size);
}

static void patrol_trim(size_t bytes)
{
    patrol_against(bytes, trim_and_back, patrol_end_step);
}

/* A race may cast suspicion on any block. To begin there saves the preemptions that it takes. */
static void confirm_suspicion(void)
{
    patrol_confirm(victim, "patrol");
}

static void resize_and_free(void)
{
    resize_and_back();
    free_one();
}

static void suspect_against(size_t bytes, job *owner)
{
    size = bytes;
    on_thread(0, warm_up);
    victim = model.cells[0].block.address;
    race(owner, confirm_suspicion, NULL);
}

static void patrol_suspects(size_t bytes)
{
    suspect_against(bytes, resize_and_free);
}

/* The word ends as it began, so only a later look can clear the block. */
static void patrol_suspects_resized(size_t bytes)
{
    suspect_against(bytes, resize_and_back);
}

static void free_victim_and_trim(void)
{
    free_victim();
    model.frees++;
    trim();
}

/* The victim is the heap's only block, so its segment goes with it. */
static void patrol_suspects_last(size_t bytes)
{
    size = bytes;
    on_thread(0, allocate_victim);
    race(free_victim_and_trim, confirm_suspicion, NULL);
}

static void patrol_exit(size_t bytes)
{
    patrol_against(bytes, free_and_allocate, patrol_at_exit);
}

static void patrol_new_arena(size_t bytes)
{
    size = bytes;
    on_thread(1, warm_up);
    race(allocate_one, patrol_end_step, NULL);
}

static void accept_overflow(const char *text)
{
    if (strstr(text, "redoubt: overflow in exit") != NULL)
        choices_end_schedule();
}

/* No race may hide real damage either. */
static void patrol_damage(size_t bytes)
{
    size = bytes;
    on_thread(0, warm_up);
    ((char *)model.cells[1].block.address)[size] ^= 1;
    session.on_report = accept_overflow;
    race(resize_and_back, patrol_at_exit, NULL);
    finding("the patrol missed an overflow");
}

/* The sweep. The model keeps a pointer to every third block that it frees. */

static void free_three_and_allocate(void)
{
    step(OP_release, 0, 3, 0);
    allocate_one();
}

static void sweep_against(size_t bytes, job *other)
{
    size = bytes;
    on_thread(0, warm_up);
    race(other, sweep_whole, NULL);
}

static void sweep_calls(size_t bytes)
{
    sweep_against(bytes, free_three_and_allocate);
}

/* The sweep and the checker read a block as soon as they see it in limbo. */
static void free_into_limbo(void)
{
    step(OP_release, 1, 1, 0);
}

static void limbo_against(size_t bytes, job *reader)
{
    size = bytes;
    on_thread(0, warm_up);
    race(free_into_limbo, reader, NULL);
}

static void limbo_checker(size_t bytes)
{
    limbo_against(bytes, check_heap);
}

static void check_freed(void)
{
    patrol_all_freed(INT64_MAX, false);
}

static void limbo_patrol(size_t bytes)
{
    limbo_against(bytes, check_freed);
}

static void sweep_trim(size_t bytes)
{
    sweep_against(bytes, trim);
}

static void sweep_fork(size_t bytes)
{
    sweep_against(bytes, fork_as_child);
}

// clang-format off
#pragma clang diagnostic ignored "-Wmissing-field-initializers"
const struct scenario scenarios[] = {
    {"revoke-trim",             calls_against_trim,      SHORT,  {2, 2}, {3, 2}},
    {"revoke-trim-large",       calls_against_trim,      LARGE,  {1, 2}, {2, 2}},
    {"revoke-trim-no-barrier",  calls_against_trim,      SHORT,  {1, 2}, {2, 2}, .lacks_membarrier = true},
    {"revoke-trim-checked",     calls_against_trim,      SHORT,  {1, 2}, {2, 2}, "check_freed=2"},
    {"revoke-drain-no-aes",     free_against_drain,      SHORT,  {2, 0}, {3, 2}, "vectors=0"},
    {"revoke-drain-waking",     waking_against_drain,    SHORT,  {2, 0}, {2, 2}},
    {"revoke-turns",            turns_against_trim,      SHORT,  {1, 2}, {2, 2}},
    {"revoke-turns-long",       turns_against_trim,      LONG,   {1, 2}, {2, 2}},
    {"revoke-checker",          calls_against_checker,   SHORT,  {1, 2}, {2, 2}},
    {"revoke-checker-no-barrier", calls_against_checker, SHORT,  {1, 2}, {2, 2}, .lacks_membarrier = true},
    {"revoke-two-owners",       two_owners_against_trim, SHORT,  {1, 2}, {1, 4}},
    {"revoke-decay",            calls_against_decay,     SHORT,  {1, 2}, {2, 2}, "decay_ms=40"},
    {"revoke-decay-no-barrier", calls_against_decay,     SHORT,  {1, 2}, {2, 2}, "decay_ms=40", .lacks_membarrier = true},
    {"revoke-decay-option-off", calls_against_decay,     SHORT,  {1, 2}, {2, 2}, "decay_ms=40,membarrier=0"},
    {"revoke-steal",            calls_against_decay,     SHORT,  {1, 2}, {2, 2}, "cache_budget=0"},
    {"revoke-steal-no-barrier", calls_against_decay,     SHORT,  {1, 2}, {2, 2}, "cache_budget=0", .lacks_membarrier = true},
    {"revoke-idle",             free_against_idle_drain, SHORT,  {2, 1}, {3, 2}},
    {"revoke-idle-no-barrier",  free_against_idle_drain, SHORT,  {1, 2}, {2, 2}, .lacks_membarrier = true},
    {"revoke-thief",            free_against_thief,      SHORT,  {2, 1}, {3, 2}},
    {"two-frees-small",         two_frees,               SHORT,  {3, 3}, {5, 4}},
    {"two-frees-large",         two_frees,               LARGE,  {2, 2}, {2, 2}},
    {"two-frees-huge",          two_frees,               HUGE,   {1, 2}, {2, 2}},
    {"two-frees-recycled",      two_frees_recycled,      LONG,   {1, 2}, {2, 2}},
    {"realloc-moves-small",     free_against_moving,     SHORT,  {2, 2}, {3, 3}},
    {"realloc-moves-large",     free_against_moving,     LARGE,  {1, 2}, {2, 2}},
    {"realloc-moves-huge",      free_against_moving,     HUGE,   {1, 2}, {2, 2}},
    {"realloc-stays-small",     free_against_resizing,   SHORT,  {2, 2}, {4, 3}},
    {"realloc-stays-large",     free_against_resizing,   LARGE,  {1, 2}, {2, 2}},
    {"realloc-stays-huge",      free_against_resizing,   HUGE,   {2, 2}, {3, 2}},
    {"realloc-trims-large",     free_against_trimming,   ROOMY,  {1, 2}, {2, 2}},
    {"realloc-trims-huge",      free_against_trimming,   HUGE,   {1, 2}, {2, 2}},
    {"realloc-twice-large",     two_resizes,             ROOMY,  {2, 2}, {3, 3}},
    {"realloc-twice-huge",      two_resizes,             HUGE,   {2, 2}, {3, 3}},
    {"realloc-recycled",        realloc_recycled,        LONG,   {1, 2}, {2, 2}},
    {"publish-small",           publish_block,           SHORT,  {3, 3}, {6, 6}},
    {"publish-large",           publish_block,           LARGE,  {1, 2}, {2, 2}},
    {"publish-resized",         publish_resize,          SHORT,  {3, 3}, {5, 5}},
    {"publish-resized-large",   publish_resize,          LARGE,  {2, 2}, {3, 3}},
    {"publish-resized-huge",    publish_resize,          HUGE,   {2, 2}, {3, 3}},
    {"publish-slab",            publish_map_entry,       LONG,   {1, 2}, {2, 2}},
    {"publish-slab-tiny",       publish_map_entry,       TINY,   {1, 2}, {2, 2}},
    {"publish-segment",         publish_map_entry,       LARGE,  {1, 2}, {2, 2}},
    {"publish-huge",            publish_map_entry,       HUGE,   {1, 2}, {2, 2}},
    {"publish-sampled",         publish_map_entry,       LONG,   {1, 2}, {2, 2}, "guard_sample=1"},
    {"publish-blind-small",     publish_to_blind_free,   SHORT,  {1, 2}, {3, 3}},
    {"publish-blind-large",     publish_to_blind_free,   LARGE,  {1, 2}, {2, 2}},
    {"publish-seal-small",      publish_seal,            SHORT,  {1, 2}, {3, 3}},
    {"publish-seal-large",      publish_seal,            LARGE,  {1, 2}, {2, 2}},
    {"publish-seal-huge",       publish_seal,            HUGE,   {1, 1}, {2, 2}},
    {"publish-seal-sampled",    publish_seal,            LONG,   {0, 2}, {2, 2}, "guard_sample=1"},
    {"publish-unresized-small", publish_unresized,       SHORT,  {0, 2}, {2, 2}},
    {"publish-unresized-large", publish_unresized,       LARGE,  {0, 2}, {2, 2}},
    {"publish-unresized-direct", publish_unresized_directly, LARGE, {0, 2}, {2, 2}},
    {"publish-unfreed",         publish_unfreed,         LARGE,  {0, 2}, {2, 2}, "cache_max=0"},
    {"publish-start-huge",      publish_start_of_block,  HUGE,   {1, 1}, {2, 2}},
    {"publish-start-sampled",   publish_start_of_block,  LONG,   {0, 2}, {2, 2}, "guard_sample=1"},
    {"publish-room-huge",       publish_room,            HUGE,   {1, 1}, {2, 2}},
    {"publish-metadata",        publish_metadata,        8 << 20, {1, 1}, {2, 2}},
    {"publish-cache",           publish_cache,           SHORT,  {1, 2}, {2, 2}},
    {"publish-arena",           publish_arena,           SHORT,  {1, 2}, {2, 2}},
    {"publish-start",           start_twice,             SHORT,  {1, 2}, {1, 4}},
    {"publish-tuning",          start_against_reader,    SHORT,  {0, 1}, {2, 2}},
    {"place-slabs",             place_slabs,             SHORT,  {0, 0}, {0, 0}},
    {"share-slabs",             share_slabs,             LONG,   {1, 2}, {2, 1}, "arenas=1"},
    {"share-chunks",            share_chunks,            LARGE,  {1, 2}, {2, 1}, "arenas=1,cache_max=0,quarantine_bytes=0"},
    {"share-timed-lock",        share_timed_lock,        0,      {1, 1}, {3, 3}},
    {"exit-together",           exit_together,           SHORT,  {1, 2}, {2, 1}, "arenas=1"},
    {"exit-trim",               exit_against_trim,       SHORT,  {2, 2}, {2, 2}},
    {"exit-heir",               exit_against_heir,       SHORT,  {1, 2}, {2, 2}},
    {"exit-refill",             exit_against_refill,     SHORT,  {1, 2}, {2, 2}, "arenas=1"},
    {"fork-parent",             fork_parent,             SHORT,  {1, 2}, {2, 2}},
    {"fork-child",              fork_child,              SHORT,  {2, 2}, {2, 2}},
    {"fork-stuck",              fork_stuck,              LARGE,  {1, 1}, {2, 2}},
    {"fork-in-handler",         fork_in_handler,         SHORT,  {0, 0}, {0, 0}},
    {"fork-in-handler-long",    fork_in_handler,         LONG,   {0, 0}, {0, 0}},
    {"emergency-entry-reused",  emergency_entry_reused,  LARGE,  {1, 2}, {3, 3}},
    {"emergency-entry-read",    emergency_entry_read,    16384,  {1, 2}, {3, 3}},
    {"emergency-entry-shrunk",  emergency_entry_shrunk,  16384,  {1, 2}, {3, 3}},
    {"emergency-deferred",      defer_against_taker,     SHORT,  {1, 1}, {2, 2}},
    {"emergency-deferred-twice", defer_twice,            SHORT,  {0, 2}, {1, 2}},
    {"patrol-free-small",       patrol_free,             SHORT,  {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-free-large",       patrol_free,             LARGE,  {2, 2}, {3, 2}, "patrol=4096"},
    {"patrol-free-guarded",     patrol_free,             LARGE,  {1, 2}, {2, 2}, "patrol=4096,guard_large=1"},
    {"patrol-free-huge",        patrol_free,             HUGE,   {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-free-sampled",     patrol_free,             SHORT,  {1, 2}, {2, 2}, "patrol=4096,guard_sample=1"},
    {"patrol-resize-small",     patrol_resize,           MIDDLE, {2, 2}, {2, 2}, "patrol=4096"},
    {"patrol-resize-large",     patrol_resize,           LARGE,  {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-resize-huge",      patrol_resize,           HUGE,   {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-trim-large",       patrol_trim,             ROOMY,  {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-trim-huge",        patrol_trim,             HUGE,   {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-shrink-large",     patrol_shrink,           ROOMY,  {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-shrink-huge",      patrol_shrink,           HUGE,   {2, 2}, {2, 2}, "patrol=4096"},
    {"patrol-reissue",          patrol_reissue,          MIDDLE, {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-suspects-small",   patrol_suspects,         SHORT,  {1, 2}, {2, 2}},
    {"patrol-suspects-no-barrier", patrol_suspects,      SHORT,  {1, 2}, {3, 2}, .lacks_membarrier = true},
    {"patrol-suspects-resized", patrol_suspects_resized, SHORT,  {0, 6}, {1, 6}, .lacks_membarrier = true},
    {"patrol-suspects-resized-large", patrol_suspects_resized, LARGE, {0, 6}, {1, 6}, .lacks_membarrier = true},
    {"patrol-suspects-last",    patrol_suspects_last,    SHORT,  {1, 2}, {2, 2}},
    {"patrol-suspects-large",   patrol_suspects,         LARGE,  {1, 2}, {2, 2}},
    {"patrol-suspects-huge",    patrol_suspects,         HUGE,   {1, 2}, {2, 2}},
    {"patrol-new-arena",        patrol_new_arena,        LONG,   {1, 2}, {2, 2}, "patrol=4096"},
    {"patrol-exit-brief",       patrol_exit,             MIDDLE, {1, 2}, {2, 2}, "exit_check=1"},
    {"patrol-exit-whole",       patrol_exit,             MIDDLE, {1, 2}, {2, 2}, "exit_check=2"},
    {"patrol-damage",           patrol_damage,           MIDDLE, {1, 2}, {2, 2}},
    {"sweep-small",             sweep_calls,             LONG,   {1, 1}, {1, 3}, "sweep=1"},
    {"sweep-large",             sweep_calls,             LARGE,  {1, 1}, {1, 3}, "sweep=1,sweep_step=64M"},
    {"sweep-huge",              sweep_calls,             HUGE,   {1, 1}, {1, 3}, "sweep=1,sweep_step=64M"},
    {"sweep-patrol",            limbo_patrol,            SHORT,  {0, 2}, {2, 2}, "sweep=1,vectors=0"},
    {"sweep-checker-no-barrier", limbo_checker,          SHORT,  {0, 2}, {1, 2}, "sweep=1,vectors=0", .lacks_membarrier = true},
    {"sweep-trim",              sweep_trim,              LONG,   {1, 1}, {1, 3}, "sweep=1"},
    {"sweep-fork",              sweep_fork,              LONG,   {1, 1}, {1, 3}, "sweep=1"},
};
// clang-format on

const size_t scenario_count = LENGTH(scenarios);
