/* Memory holds the newest stores, and a history holds the bytes that each replaced. For an access
 * that misses some, they are taken out of memory, and the next access puts them back. So the
 * allocator runs on real memory, and a store that misses another ends up beneath it. */

/* The harness for real threads links this too, and never opens it. */
#ifndef REDOUBT_SCHEDULED
#define REDOUBT_SCHEDULED
#endif

#include "store_buffers.h"

#include "fakes.h"
#include "session.h"

#include "pure/size_math.h"
#include "sys/atomic.h"

#include <string.h>

/* An access is cut into aligned cells. A mask has a bit for each byte of one. */
#define CELL_BYTES 16U
/* Of a longer copy or fill, only this much at each end is modelled. */
#define END_BYTES 128U
#define HISTORY_STORES 1024U
/* One access adds fewer than these, and must not overwrite a store that it has taken out. */
#define SPARE_STORES 32U
#define CHAIN_COUNT 512U
#define MAX_MISSES 64U /* by one access */

#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

/* Time counts stores, from 1. A view has a time for each thread, and knows all that it knew then. */
struct view {
    uint32_t times[MAX_THREADS];
};

struct store {
    uintptr_t cell;
    uint32_t older; /* the time of the next store in its chain, which is in modification order */
    uint16_t mask;
    uint8_t missed_by; /* a bit for each thread */
    uint8_t thread : 3;
    bool is_update : 1;
    bool has_landed : 1;
    uint8_t other[CELL_BYTES];     /* the old bytes, or while it is taken out the new */
    uint32_t seen_at[MAX_THREADS]; /* when each thread made it or first read it, or 0 */
    bool *has_mattered;            /* its release, for the explorer; or NULL */
    struct view released;          /* what an acquire of it learns */
};

_Static_assert(MAX_THREADS <= 8, "a store has a bit for each thread");

enum access_kind {
    LOAD,
    ACQUIRING_LOAD,
    LOAD_OF_NEWEST,
    STORE,
};

static struct store history[HISTORY_STORES + SPARE_STORES];

static struct {
    bool (*misses)(bool was_missed);
    bool (*misses_flushed)(bool was_missed);
    bool is_enabled;
    bool is_active; /* for the running thread */
    bool has_news;  /* there may be a store that it does not know */
    unsigned thread;
    uint32_t now;
    uint32_t horizon;    /* the stores up to this time have landed, and are forgotten */
    uintptr_t announced; /* an atomic operation's place, which its trace must pass over */
    unsigned miss_count;
    struct miss {
        struct store *store;
        unsigned mask;
    } missed[MAX_MISSES]; /* what is taken out, the newest first */
    uint32_t last_stores[MAX_THREADS];
    uint32_t last_flushes[MAX_THREADS];
    struct view views[MAX_THREADS];
    uint32_t chains[CHAIN_COUNT]; /* by cell: the time of the newest store */
} memory;

static UNCHECKED struct store *store_at(uint32_t time)
{
    return &history[time % LENGTH(history)];
}

static UNCHECKED uint32_t *chain_of(uintptr_t cell)
{
    return &memory.chains[(cell * 0x9e3779b97f4a7c15U >> 40) % CHAIN_COUNT];
}

static UNCHECKED unsigned mask_of(uintptr_t cell, uintptr_t start, size_t bytes)
{
    size_t first = start > cell ? start - cell : 0;
    size_t end = start + bytes < cell + CELL_BYTES ? start + bytes - cell : CELL_BYTES;
    return (1U << end) - (1U << first);
}

#define EACH_BYTE(i, mask)                                                                         \
    for (unsigned rest = (mask), i; rest != 0 && ((i) = __builtin_ctz(rest), true);                \
         rest &= rest - 1)

static UNCHECKED void exchange(struct miss miss)
{
    uint8_t *place = (uint8_t *)miss.store->cell;
    EACH_BYTE(i, miss.mask)
    {
        uint8_t held = place[i];
        place[i] = miss.store->other[i];
        miss.store->other[i] = held;
    }
}

static UNCHECKED bool changed_anything(const struct store *store, unsigned mask)
{
    EACH_BYTE(i, mask)
    {
        if (((const uint8_t *)store->cell)[i] != store->other[i])
            return true;
    }
    return false;
}

/* Real threads call this too, so it stores nothing unless the model is active. */
UNCHECKED void store_buffers_settle(void)
{
    if (!memory.is_active)
        return;
    while (memory.miss_count > 0)
        exchange(memory.missed[--memory.miss_count]);
    memory.announced = 0;
    if (memory.now - memory.horizon > HISTORY_STORES)
        memory.horizon = memory.now - HISTORY_STORES;
}

static UNCHECKED bool is_known(const struct store *store)
{
    const struct view *view = &memory.views[memory.thread];
    bool is_known = store->has_landed || store->seen_at[memory.thread] != 0;
    for (unsigned thread = 0; thread < MAX_THREADS; thread++)
        is_known |= store->seen_at[thread] != 0 && store->seen_at[thread] <= view->times[thread];
    return is_known;
}

/* Only a release that is yet to come passes this on. */
static UNCHECKED void see(struct store *store)
{
    if (store->seen_at[memory.thread] == 0)
        store->seen_at[memory.thread] = memory.now + 1;
}

static UNCHECKED void look_for_news(void)
{
    memory.has_news = false;
    for (unsigned thread = 0; memory.is_active && thread < MAX_THREADS; thread++)
        memory.has_news |= thread != memory.thread && memory.last_stores[thread] > memory.horizon &&
                           memory.last_stores[thread] > memory.views[memory.thread].times[thread];
}

/* Returns whether it has learnt of another thread. */
static UNCHECKED bool join(struct view *view, const struct view *other)
{
    bool has_learnt = false;
    for (unsigned thread = 0; thread < MAX_THREADS; thread++) {
        if (other->times[thread] > view->times[thread]) {
            view->times[thread] = other->times[thread];
            has_learnt |= thread != memory.thread;
        }
    }
    return has_learnt;
}

/* Nothing comes between an update and the store that it has read. */
static UNCHECKED bool try_miss(struct store *store, unsigned mask, enum access_kind kind)
{
    bool is_flushed =
        store->is_update || store->seen_at[store->thread] <= memory.last_flushes[store->thread];
    if (kind == LOAD_OF_NEWEST || (kind == STORE && store->is_update) ||
        memory.miss_count == MAX_MISSES ||
        !(is_flushed ? memory.misses_flushed : memory.misses)(store->missed_by != 0))
        return false;
    store->missed_by |= 1U << memory.thread;
    exchange(memory.missed[memory.miss_count++] = (struct miss){store, mask});
    return true;
}

/* Goes back through the stores to some bytes of a cell, until the running thread knows or sees one
 * for each byte. Returns the last that it came to, or NULL for one that is forgotten. */
static UNCHECKED struct store *meet(uintptr_t cell, unsigned mask, enum access_kind kind)
{
    for (uint32_t time = *chain_of(cell); time > memory.horizon; time = store_at(time)->older) {
        struct store *store = store_at(time);
        unsigned shared = store->cell == cell ? store->mask & mask : 0;
        if (shared == 0)
            continue;
        if (!is_known(store)) {
            /* To read the same value from an older store leaves more to choose later. */
            if ((kind == LOAD && !changed_anything(store, shared)) || try_miss(store, shared, kind))
                continue;
            see(store);
        }
        mask &= ~shared;
        if (mask == 0 || kind == STORE)
            return store;
    }
    return NULL;
}

/* Records the store that comes next, beneath any that it misses. */
static UNCHECKED struct store *record(uintptr_t cell, unsigned mask, bool is_update)
{
    unsigned miss_count = memory.miss_count;
    if (memory.has_news && !is_update)
        meet(cell, mask, STORE);
    uint32_t *link = memory.miss_count > miss_count
                         ? &memory.missed[memory.miss_count - 1].store->older
                         : chain_of(cell);
    struct store *store = store_at(++memory.now);
    *store = (struct store){cell, *link, (uint16_t)mask, .thread = memory.thread,
                            .is_update = is_update};
    *link = memory.last_stores[memory.thread] = store->seen_at[memory.thread] = memory.now;
    EACH_BYTE(i, mask)
    store->other[i] = ((const uint8_t *)cell)[i];
    return store;
}

static UNCHECKED void access_plainly(uintptr_t start, size_t bytes, enum access_kind kind)
{
    if (bytes == 0 || !fake_memory_spans(start) || (kind == LOAD && !memory.has_news))
        return;
    uintptr_t first = start & -(uintptr_t)CELL_BYTES, end = start + bytes;
    for (uintptr_t cell = first; cell < end; cell += CELL_BYTES) {
        if (cell == first + END_BYTES && end - cell > END_BYTES)
            cell = (end - END_BYTES) & -(uintptr_t)CELL_BYTES;
        if (kind == STORE)
            record(cell, mask_of(cell, start, bytes), false);
        else
            meet(cell, mask_of(cell, start, bytes), kind);
    }
}

static UNCHECKED NEVER_INLINE void trace(uintptr_t start, size_t bytes, enum access_kind kind)
{
    if (start == memory.announced) {
        memory.announced = 0;
    } else if (fake_memory_spans(start)) {
        store_buffers_settle();
        access_plainly(start, bytes, kind);
    }
}

/* The compiler calls these before each of the allocator's loads and stores, atomic or plain. */
// NOLINTBEGIN(bugprone-reserved-identifier)
#define TRACE(bytes)                                                                               \
    UNCHECKED void __sanitizer_cov_load##bytes(const void *place)                                  \
    {                                                                                              \
        if (UNLIKELY(memory.has_news))                                                             \
            trace((uintptr_t)place, bytes, LOAD);                                                  \
    }                                                                                              \
    UNCHECKED void __sanitizer_cov_store##bytes(const void *place)                                 \
    {                                                                                              \
        if (UNLIKELY(memory.is_active))                                                            \
            trace((uintptr_t)place, bytes, STORE);                                                 \
    }
TRACE(1)
TRACE(2)
TRACE(4)
TRACE(8)
TRACE(16)
// NOLINTEND(bugprone-reserved-identifier)

/* A move within its own bytes reads the newest, since no store can be taken out twice. */
static void before_copy(uintptr_t to, uintptr_t from, size_t bytes)
{
    if (!memory.is_active)
        return;
    store_buffers_settle();
    access_plainly(from, bytes, from < to + bytes && to < from + bytes ? LOAD_OF_NEWEST : LOAD);
    access_plainly(to, bytes, STORE);
}

void *traced_memset(void *to, int value, size_t bytes)
{
    before_copy((uintptr_t)to, 0, bytes);
    memset(to, value, bytes);
    store_buffers_settle();
    return to;
}

void *traced_memmove(void *to, const void *from, size_t bytes)
{
    before_copy((uintptr_t)to, (uintptr_t)from, bytes);
    memmove(to, from, bytes);
    store_buffers_settle();
    return to;
}

void *traced_memcpy(void *to, const void *from, size_t bytes)
{
    before_copy((uintptr_t)to, (uintptr_t)from, bytes);
    memcpy(to, from, bytes);
    store_buffers_settle();
    return to;
}

/* Atomic operations. Each lies within one cell, which may be a static variable's. */

static UNCHECKED uintptr_t cell_of(const void *place)
{
    return (uintptr_t)place & -(uintptr_t)CELL_BYTES;
}

static UNCHECKED const struct store *
read_atomically(const struct atomic_site *site, const void *place, size_t bytes, bool is_newest)
{
    store_buffers_settle();
    bool acquires = site->order == __ATOMIC_ACQUIRE || site->order == __ATOMIC_ACQ_REL;
    enum access_kind kind = is_newest ? LOAD_OF_NEWEST : acquires ? ACQUIRING_LOAD : LOAD;
    const struct store *store =
        meet(cell_of(place), mask_of(cell_of(place), (uintptr_t)place, bytes), kind);
    bool has_learnt =
        acquires && store != NULL && join(&memory.views[memory.thread], &store->released);
    if (store != NULL && store->has_mattered != NULL && (has_learnt || is_newest))
        *store->has_mattered = true;
    if (has_learnt) {
        if (site->has_acquired != NULL)
            *site->has_acquired = true;
        if (memory.miss_count == 0) /* or the next load must put them back */
            look_for_news();
    }
    return store;
}

UNCHECKED void sys_announce_load(const struct atomic_site *site, const void *place, size_t bytes)
{
    if (!memory.has_news)
        return;
    read_atomically(site, place, bytes, false);
    memory.announced = memory.has_news ? (uintptr_t)place : 0;
}

/* An update passes on the release that it reads, whatever its own order. */
UNCHECKED void sys_announce_write(const struct atomic_site *site, const void *place, size_t bytes,
                                  bool also_reads, const void *expected)
{
    if (!memory.is_active)
        return;
    store_buffers_settle();
    const struct store *read = also_reads ? read_atomically(site, place, bytes, true) : NULL;
    if (expected != NULL && memcmp(place, expected, bytes) != 0)
        return;
    struct store *store =
        record(cell_of(place), mask_of(cell_of(place), (uintptr_t)place, bytes), also_reads);
    if (read != NULL)
        store->released = read->released;
    if (site->order == __ATOMIC_RELEASE || site->order == __ATOMIC_ACQ_REL) {
        join(&store->released, &memory.views[memory.thread]);
        store->released.times[memory.thread] = memory.now;
        if (also_reads)
            memory.last_flushes[memory.thread] = memory.now;
        store->has_mattered = site->has_released;
    }
    memory.announced = also_reads ? 0 : (uintptr_t)place; /* the compiler traces no update */
}

/* It is no flush, or the end of each step would make all its stores cost more to miss. */
void store_buffers_release(const void *object)
{
    if (!memory.is_active)
        return;
    uint32_t last_flush = memory.last_flushes[memory.thread];
    sys_announce_write(&(struct atomic_site){.order = __ATOMIC_RELEASE}, object, 1, true, NULL);
    memory.last_flushes[memory.thread] = last_flush;
}

void store_buffers_acquire(const void *object)
{
    if (memory.is_active)
        read_atomically(&(struct atomic_site){.order = __ATOMIC_ACQUIRE}, object, 1, true);
}

void store_buffers_see(const void *place, size_t bytes)
{
    if (memory.is_active)
        read_atomically(&(struct atomic_site){.order = __ATOMIC_RELAXED}, place, bytes, true);
}

void store_buffers_land_all(void)
{
    if (!memory.is_active)
        return;
    store_buffers_settle();
    memory.horizon = memory.now;
    memory.has_news = false;
}

UNCHECKED void store_buffers_land_in(uintptr_t start, size_t bytes)
{
    if (!memory.is_active)
        return;
    store_buffers_settle();
    for (uint32_t time = memory.now; time > memory.horizon; time--) {
        struct store *store = store_at(time);
        if (store->cell < start + bytes && start < store->cell + CELL_BYTES)
            store->has_landed = true;
    }
}

UNCHECKED bool store_buffers_is_behind_in(uintptr_t start, size_t bytes)
{
    for (uint32_t time = memory.now; memory.has_news && time > memory.horizon; time--) {
        const struct store *store = store_at(time);
        if ((store->missed_by >> memory.thread & 1) != 0 && store->cell - start < bytes &&
            !is_known(store))
            return true;
    }
    return false;
}

UNCHECKED void store_buffers_wait(void)
{
    if (!memory.has_news)
        return;
    store_buffers_settle();
    for (uint32_t time = memory.now; time > memory.horizon; time--) {
        if ((store_at(time)->missed_by >> memory.thread & 1) != 0)
            see(store_at(time));
    }
}

void store_buffers_open(bool (*misses)(bool was_missed))
{
    memory.misses = memory.misses_flushed = misses;
}

void store_buffers_ask_of_flushed(bool (*misses)(bool was_missed))
{
    memory.misses_flushed = misses;
}

void store_buffers_enable(bool is_enabled)
{
    memory.is_enabled = is_enabled;
}

void store_buffers_switch(unsigned thread)
{
    store_buffers_settle();
    memory.thread = thread;
    memory.is_active = memory.misses != NULL && memory.is_enabled && thread < MAX_THREADS;
    look_for_news();
}

void store_buffers_reset(void)
{
    memory = (__typeof__(memory)){0};
}
