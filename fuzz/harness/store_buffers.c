/* Memory holds what has landed, and over that the running thread's buffer. So the allocator runs on
 * real memory, and a switch takes one buffer out and puts another in. */
#include "store_buffers.h"

#include "fakes.h"
#include "session.h"

#include "pure/size_math.h"
#include "sys/atomic.h"

#include <string.h>

#define BUFFER_STORES 64U /* one bit of a word for each */
#define STORE_MAX_BYTES 16U
/* Of a longer copy or fill, only this much at each end is buffered. */
#define END_BYTES 64U
#define FILTER_LENGTH 1024U
/* Written out here, so that a change to the heap's constant cannot move it. */

#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))

struct store {
    uintptr_t start;
    uint64_t last_meeting;
    uint8_t bytes; /* 0 for store_buffers_release */
    bool is_release;
    bool was_missed;
    /* What memory does not hold: the old bytes while its thread runs, and otherwise the new. */
    uint8_t other[STORE_MAX_BYTES];
};

struct buffer {
    unsigned count;
    struct store stores[BUFFER_STORES];
};

static struct buffer buffers[MAX_THREADS + 1];

static struct {
    bool (*misses)(bool was_missed);
    bool is_enabled;
    bool buffers_own;  /* the running thread's stores */
    bool hides_others; /* some other thread's buffer may hold a store */
    struct buffer *own;
    uintptr_t next_release;
    uint64_t meetings;
    bool filter[FILTER_LENGTH]; /* by address: false where other threads have no store */
} memory;

static UNCHECKED bool *filter_at(uintptr_t address)
{
    return &memory.filter[address / STORE_MAX_BYTES % FILTER_LENGTH];
}

static UNCHECKED bool overlaps(const struct store *store, uintptr_t start, size_t bytes)
{
    return store->bytes != 0 && store->start < start + bytes && start < store->start + store->bytes;
}

static UNCHECKED void exchange(struct store *store)
{
    uint8_t *place = (uint8_t *)store->start;
    for (unsigned i = 0; i < store->bytes; i++) {
        uint8_t held = place[i];
        place[i] = store->other[i];
        store->other[i] = held;
    }
}

static void take_out(struct buffer *buffer)
{
    for (unsigned i = buffer->count; i-- > 0;)
        exchange(&buffer->stores[i]);
}

static void put_in(struct buffer *buffer)
{
    for (unsigned i = 0; i < buffer->count; i++)
        exchange(&buffer->stores[i]);
}

static uint64_t bit(unsigned index)
{
    return (uint64_t)1 << index;
}

/* Adds the stores that must land before the chosen ones. */
static UNCHECKED uint64_t with_predecessors(const struct buffer *buffer, uint64_t chosen)
{
    for (unsigned i = buffer->count; i-- > 0;) {
        const struct store *store = &buffer->stores[i];
        if ((chosen & bit(i)) == 0)
            continue;
        if (store->is_release)
            return chosen | (bit(i) - 1);
        for (unsigned earlier = 0; earlier < i; earlier++)
            chosen |= overlaps(&buffer->stores[earlier], store->start, store->bytes) * bit(earlier);
    }
    return chosen;
}

static UNCHECKED void land(struct buffer *buffer, uint64_t chosen)
{
    if (chosen == 0)
        return;
    chosen = with_predecessors(buffer, chosen);
    bool is_own = buffer == memory.own;
    if (!is_own)
        take_out(memory.own);
    unsigned kept = 0;
    for (unsigned i = 0; i < buffer->count; i++) {
        if ((chosen & bit(i)) == 0)
            buffer->stores[kept++] = buffer->stores[i];
        else if (!is_own)
            exchange(&buffer->stores[i]);
    }
    buffer->count = kept;
    if (!is_own)
        put_in(memory.own);
}

#define LAND_IF(buffer, store, condition)                                                          \
    do {                                                                                           \
        uint64_t chosen = 0;                                                                       \
        for (unsigned index = 0; index < (buffer)->count; index++) {                               \
            const struct store *(store) = &(buffer)->stores[index];                                \
            chosen |= (condition) ? bit(index) : 0;                                                \
        }                                                                                          \
        land(buffer, chosen);                                                                      \
    } while (false)

/* The running thread is about to touch a range. Each of another thread's stores to it, the newest
 * first, lands or is missed. */
static UNCHECKED void meet(uintptr_t start, size_t bytes)
{
    uint64_t meeting = ++memory.meetings;
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++) {
        for (unsigned i = buffer != memory.own ? buffer->count : 0; i-- > 0;) {
            struct store *store = &buffer->stores[i];
            if (!overlaps(store, start, bytes) || store->last_meeting == meeting)
                continue;
            store->last_meeting = meeting;
            if (memory.misses(store->was_missed)) {
                store->was_missed = true;
            } else {
                land(buffer, bit(i));
                i = buffer->count;
            }
        }
    }
}

static UNCHECKED ALWAYS_INLINE void before_load(uintptr_t start, size_t bytes)
{
    if (UNLIKELY(memory.hides_others) &&
        (bytes > STORE_MAX_BYTES || *filter_at(start) || *filter_at(start + bytes - 1)))
        meet(start, bytes);
}

static UNCHECKED void push(uintptr_t start, size_t bytes, bool is_release)
{
    struct buffer *own = memory.own;
    if (own->count == BUFFER_STORES) {
        own->count = BUFFER_STORES / 2;
        memcpy(own->stores, own->stores + own->count, own->count * sizeof *own->stores);
    }
    struct store *store = &own->stores[own->count++];
    *store = (struct store){start, .bytes = (uint8_t)bytes, .is_release = is_release};
    for (size_t i = 0; i < bytes; i++)
        store->other[i] = ((const uint8_t *)start)[i];
}

static UNCHECKED NEVER_INLINE void buffer_store(uintptr_t start, size_t bytes)
{
    if (!fake_memory_spans(start))
        return;
    before_load(start, bytes);
    bool is_release = start == memory.next_release;
    if (is_release)
        memory.next_release = 0;
    for (size_t offset = 0; offset < bytes; offset += STORE_MAX_BYTES) {
        if (offset == END_BYTES)
            offset = size_max(offset, bytes - END_BYTES);
        push(start + offset, size_min(STORE_MAX_BYTES, bytes - offset), is_release);
    }
}

static UNCHECKED ALWAYS_INLINE void before_store(uintptr_t start, size_t bytes)
{
    if (UNLIKELY(memory.buffers_own))
        buffer_store(start, bytes);
}

/* The compiler calls these before each of the allocator's loads and stores, atomic or plain. */
// NOLINTBEGIN(bugprone-reserved-identifier)
#define TRACE(bytes)                                                                               \
    UNCHECKED void __sanitizer_cov_load##bytes(const void *place)                                  \
    {                                                                                              \
        before_load((uintptr_t)place, bytes);                                                      \
    }                                                                                              \
    UNCHECKED void __sanitizer_cov_store##bytes(const void *place)                                 \
    {                                                                                              \
        before_store((uintptr_t)place, bytes);                                                     \
    }
TRACE(1)
TRACE(2)
TRACE(4)
TRACE(8)
TRACE(16)
// NOLINTEND(bugprone-reserved-identifier)

void *traced_memset(void *to, int value, size_t bytes)
{
    before_store((uintptr_t)to, bytes);
    return memset(to, value, bytes);
}

void *traced_memmove(void *to, const void *from, size_t bytes)
{
    before_load((uintptr_t)from, bytes);
    before_store((uintptr_t)to, bytes);
    return memmove(to, from, bytes);
}

void *traced_memcpy(void *to, const void *from, size_t bytes)
{
    before_load((uintptr_t)from, bytes);
    before_store((uintptr_t)to, bytes);
    return memcpy(to, from, bytes);
}

/* An operation that also reads goes straight to memory, as does a store to a static variable. */
void sys_announce_write(const void *place, size_t bytes, int order, bool also_reads)
{
    if (!memory.buffers_own)
        return;
    bool releases =
        order == __ATOMIC_RELEASE || order == __ATOMIC_ACQ_REL || order == __ATOMIC_SEQ_CST;
    if (!also_reads && fake_memory_spans((uintptr_t)place)) {
        memory.next_release = releases ? (uintptr_t)place : 0;
        return;
    }
    before_load((uintptr_t)place, bytes);
    LAND_IF(memory.own, store, releases || overlaps(store, (uintptr_t)place, bytes));
}

void store_buffers_release(const void *object)
{
    if (memory.buffers_own)
        push((uintptr_t)object, 0, true);
}

void store_buffers_acquire(const void *object)
{
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++) {
        if (buffer != memory.own)
            LAND_IF(buffer, store, store->start == (uintptr_t)object);
    }
}

void store_buffers_land_own(void)
{
    if (memory.buffers_own)
        memory.own->count = 0;
}

/* A store that has been missed goes last, over those that passed it. */
void store_buffers_land_all(void)
{
    if (memory.misses == NULL)
        return;
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++) {
        unsigned timely = 0;
        while (timely < buffer->count && !buffer->stores[timely].was_missed)
            timely++;
        LAND_IF(buffer, store, store < buffer->stores + timely);
    }
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++)
        LAND_IF(buffer, store, store != NULL);
    memory.hides_others = false;
}

void store_buffers_land_in(uintptr_t start, size_t bytes)
{
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++)
        LAND_IF(buffer, store, overlaps(store, start, bytes));
}

void store_buffers_wait(void)
{
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++)
        LAND_IF(buffer, store, store->was_missed);
}

void store_buffers_open(bool (*misses)(bool was_missed))
{
    memory.misses = misses;
    memory.own = &buffers[MAX_THREADS];
}

void store_buffers_enable(bool is_enabled)
{
    memory.is_enabled = is_enabled;
}

void store_buffers_switch(unsigned thread)
{
    if (memory.misses == NULL)
        return;
    take_out(memory.own);
    memory.own = &buffers[thread];
    put_in(memory.own);
    memory.buffers_own = memory.is_enabled && thread < MAX_THREADS;
    memory.hides_others = false;
    memset(memory.filter, 0, sizeof memory.filter);
    for (struct buffer *buffer = buffers; buffer < buffers + MAX_THREADS; buffer++) {
        for (unsigned i = 0; buffer != memory.own && i < buffer->count; i++) {
            const struct store *store = &buffer->stores[i];
            *filter_at(store->start) = *filter_at(store->start + store->bytes - 1) = true;
            memory.hides_others = true;
        }
    }
}

void store_buffers_reset(void)
{
    memory = (__typeof__(memory)){0};
}
