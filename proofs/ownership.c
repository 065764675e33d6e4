/* A slot is in exactly one place, and each step of the small path keeps it so.
 *
 * The theorems watch one slot, which stands for any. Its place is a number `at`, and an `index` where
 * that place holds entries. `is_only_at` says that the slot is there, and is nowhere else. Each theorem
 * calls the function that ships, on any blocks, and says where the watched slot is afterwards. */
#include "heap/block/fast_path.h"
#include "line.h"

/* A place from 0 up is one of the line's: a group of the queue, or at its end the filling group. */
enum {
    IN_MAP = -1,
    IN_FASTBIN = -2,
    IN_BATCH = -3, /* among entries on their way between an arena and a bin */
    IN_READY = -4,
    LIVE = -5,
    AWAY = -6, /* in none of these: claimed and not yet put, in limbo, or in another bin or batch */
};

/* The watched slot, and what may hold it. */
struct world {
    struct slots *slots; /* of its slab */
    uintptr_t states;
    uint32_t slot_count;
    uint32_t slot;
    uintptr_t name; /* the address of its state word */
    struct stack *fastbin;
    struct bin *bin;
};

struct place {
    int64_t at;
    uint32_t index;
};

/*@ logic uint16_t *word_of(struct world w) = (uint16_t *)w.name;

    // The first `count` entries are place `here`. They name the slot if it is there, and then once.
    predicate in_entries(struct entry *e, integer count, integer name, integer here, integer at, integer index) =
        (at == here ==> is_index(index, count) && e[index].state == name) &&
        \forall integer k; is_index(k, count) && e[k].state == name ==> at == here && k == index;
    predicate in_group(struct group *g, integer from, integer to, integer name, integer here, integer at, integer index) =
        (at == here ==> from <= index < to && g->entries[index].state == name) &&
        \forall integer k; from <= k < to && g->entries[k].state == name ==> at == here && k == index;

    predicate in_map(struct world w, integer at) = is_free(w.slots, w.slot) <==> at == IN_MAP;
    predicate in_use(struct world w, integer at) = live_of(*word_of(w)) == 1 <==> at == LIVE;
    predicate in_fastbin(struct world w, integer at, integer index) =
        in_entries(w.fastbin->entries, w.fastbin->count, w.name, IN_FASTBIN, at, index);
    predicate in_ready(struct bin *b, integer name, integer at, integer index) =
        (at == IN_READY ==> names(b->ready, b->left, index) && b->ready->entries[index].state == name) &&
        \forall integer i; is_index(i, b->left) && b->ready->entries[b->ready->order[i]].state == name ==>
            at == IN_READY && b->ready->order[i] == index;
    predicate in_filling(struct bin *b, struct line l, integer name, integer at, integer index) =
        in_group(b->filling, b->room, b->size, name, l.end, at, index);
    predicate in_queue(struct line l, integer name, integer at, integer index) = \forall integer i;
        is_place(i) && l.first <= i < l.end ==> in_group(l.group[i], 0, l.group[i]->count, name, i, at, index);
    predicate is_a_place(struct line l, integer at) = AWAY <= at < 0 || (is_place(at) && l.first <= at <= l.end);

    predicate is_only_at(struct world w, struct line l, integer at, integer index) =
        is_a_place(l, at) && in_map(w, at) && in_use(w, at) && in_fastbin(w, at, index) &&
        in_ready(w.bin, w.name, at, index) && in_filling(w.bin, l, w.name, at, index) && in_queue(l, w.name, at, index);

    // Metadata does not overlap. `object` is the base of some, and `g` is a group.
    predicate misses_arena(struct world w, char *object) = object != \base_addr(w.slots) &&
        object != \base_addr(w.fastbin) && object != \base_addr(w.fastbin->entries);
    predicate misses_bin(struct bin *b, struct line l, char *object) = object != \base_addr(b) &&
        (b->oldest != \null ==> object != \base_addr(b->oldest) && object != \base_addr(b->newest)) &&
        (b->left > 0 ==> object != \base_addr(b->ready)) && (b->size > 0 ==> object != \base_addr(b->filling)) &&
        \forall integer i; is_place(i) && l.first <= i < l.end ==> object != \base_addr(l.group[i]);
    predicate is_laid_out(struct world w, struct line l) =
        w.slot < w.slot_count <= BITMAP_BITS && w.name == w.states + STATE_BYTES * w.slot &&
        \valid(word_of(w)) && \base_addr(word_of(w)) == \base_addr(w.slots) && \separated(word_of(w), w.slots) &&
        stack_ok(w.fastbin) && \base_addr(w.slots) != \base_addr(w.fastbin) &&
        \base_addr(w.slots) != \base_addr(w.fastbin->entries) && misses_bin(w.bin, l, \base_addr(w.slots)) &&
        misses_bin(w.bin, l, \base_addr(w.fastbin)) && misses_bin(w.bin, l, \base_addr(w.fastbin->entries));
    predicate is_own_object(struct world w, struct line l, char *object) =
        misses_arena(w, object) && misses_bin(w.bin, l, object);

    // The invariant.
    predicate owns(struct world w, struct line l, integer at, integer index) =
        lists(l, w.bin) && is_laid_out(w, l) && is_only_at(w, l, at, index);

    // The slab is the watched slot's, or another.
    predicate is_a_slab(struct world w, struct slots *slots, integer slot_count, integer states) =
        slots_ok(slots, slot_count) && w.slot < w.slot_count <= BITMAP_BITS && w.name == w.states + STATE_BYTES * w.slot &&
        (slots == w.slots ? states == w.states && slot_count == w.slot_count :
            \base_addr(slots) != \base_addr(w.slots) && !is_among(states, slot_count, w.name)); */

/* The provers manage the invariant at `p` in parts. */
// clang-format off
#define PART_BY_PART \
    /*@ assert ends: same_ends(w.bin, line); */ \
    /*@ assert apart: all_apart(line); */ \
    /*@ assert stocked: all_stocked(w.bin, line); */ \
    /*@ assert linked: all_linked(line); */ \
    /*@ assert bin: bin_ok(w.bin); */ \
    /*@ assert laid_out: is_laid_out(w, line); */ \
    /*@ assert simple: is_a_place(line, p.at) && in_map(w, p.at) && in_use(w, p.at); */ \
    /*@ assert fastbin: in_fastbin(w, p.at, p.index); */ \
    /*@ assert ready: in_ready(w.bin, w.name, p.at, p.index); */ \
    /*@ assert filling: in_filling(w.bin, line, w.name, p.at, p.index); */ \
    /*@ assert queue: in_queue(line, w.name, p.at, p.index); */ \
    (void)0
// clang-format on

/* What the invariant is worth. */

/* A slot that any entry names is neither live nor in the map, and no second entry names it. That is
 * also what small_issue and series_put require of each entry. */
/*@ requires owns: owns(w, line, p.at, p.index) && in_entries(batch, count, w.name, IN_BATCH, p.at, p.index);
    requires entry: is_index(k, count) && batch[k].state == w.name;
    assigns \nothing;
    ensures not_live: live_of(*word_of(w)) == 0;
    ensures not_free: !is_free(w.slots, w.slot);
    ensures once: \forall integer j; is_index(j, count) && j != k ==> batch[j].state != w.name; */
void a_slot_in_a_batch_is_nowhere_else(struct world w, struct line line, struct place p,
                                       const struct entry *batch, uint32_t count, uint32_t k)
{
}

/*@ requires owns: owns(w, line, p.at, p.index) && w.bin->left > 0 && next_word(w.bin) == word_of(w);
    assigns \nothing;
    ensures theorem: p.at == IN_READY && live_of(*word_of(w)) == 0; */
void malloc_returns_no_live_block(struct world w, struct line line, struct place p)
{
    //@ assert next: is_index(w.bin->left - 1, w.bin->left);
}

/* Wherever a freed block is, until it is issued again, the fast paths refuse it and the validator calls
 * it freed. */
/*@ requires owns: owns(w, line, p.at, p.index) && p.at != LIVE;
    requires call: \valid_read(from) && FAMILY_NONE <= from->family <= FAMILY_NEW_ARRAY &&
        (mask == 0 || mask == STATE_FLAGS) && detail_of(*word_of(w)) <= stride && block % MIN_ALIGNMENT == 0;
    assigns \nothing;
    ensures theorem: \result; */
bool a_second_free_is_refused(struct world w, struct line line, struct place p, uintptr_t block,
                              uint32_t mask, size_t stride, size_t size,
                              const struct entry_point *from)
{
    uint16_t word = *(uint16_t *)w.name;
    return !is_as_claimed(word, mask, stride, size, from) &&
           pointer_verdict(block, true, block, word) == POINTER_FREED;
}

/* A slot starts in the map of a new slab, if no entry is left from an earlier one. */
/*@ requires owns: owns(w, line, AWAY, 0) && \valid(w.slots) && cursor < w.slot_count;
    assigns *w.slots;
    ensures owns: owns(w, line, IN_MAP, 0); */
void a_new_slab_holds_it(struct world w, struct line line, uint16_t cursor)
{
    slots_init(w.slots, (uint16_t)w.slot_count, cursor);
    struct place p = {IN_MAP, 0};
    PART_BY_PART;
}

/* Refill: from the fastbin or a slab to a batch, and from there to the queue. */

/*@ requires owns: owns(w, line, p.at, p.index) &&
                   in_entries(batch->entries, batch->count, w.name, IN_BATCH, p.at, p.index);
    requires batch: stack_ok(batch) && is_own_object(w, line, \base_addr(batch)) &&
                    is_own_object(w, line, \base_addr(batch->entries));
    assigns batch->count, w.fastbin->count, batch->entries[batch->count .. batch->limit - 1];
    ensures owns: owns(w, line, \result.at, \result.index);
    ensures batch: in_entries(batch->entries, batch->count, w.name, IN_BATCH, \result.at, \result.index);
    ensures moves: \result.at == p.at || (p.at == IN_FASTBIN && \result.at == IN_BATCH); */
struct place a_refill_takes_from_the_fastbin(struct world w, struct line line, struct place p,
                                             struct stack *batch)
{
    (void)stack_move(batch, w.fastbin);
    if (p.at == IN_FASTBIN && p.index >= w.fastbin->count)
        p = (struct place){IN_BATCH, batch->count - 1 - (p.index - w.fastbin->count)};
    /*@ assert kept: \forall integer k; is_index(k, batch->count) && k < \at(batch->count, Pre) ==>
            is_index(k, \at(batch->count, Pre)) && batch->entries[k].state == \at(batch->entries[k].state, Pre); */
    /*@ assert left: \forall integer k; is_index(k, w.fastbin->count) ==> is_index(k, \at(w.fastbin->count, Pre)); */
    /*@ assert moved: \forall integer k; is_index(k, batch->count) && k >= \at(batch->count, Pre) ==>
            \let was = \at(w.fastbin->count + batch->count, Pre) - 1 - k; is_index(was, \at(w.fastbin->count, Pre)) &&
            batch->entries[k].state == \at(w.fastbin->entries[was].state, Pre); */
    //@ assert here: p.at == IN_BATCH ==> is_index(p.index, batch->count);
    PART_BY_PART;
    return p;
}

/* The two steps between a map and a batch are each proved for those two places. This is their other half:
 * whatever they write within their assigns clauses, the rest of the invariant holds. */
//@ assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1], batch[0 .. count - 1];
void write_anything(struct slots *slots, struct entry *batch, uint32_t count);

/*@ requires owns: owns(w, line, was.at, was.index);
    requires slab: slots == w.slots || is_own_object(w, line, \base_addr(slots));
    requires batch: is_own_object(w, line, \base_addr(batch));
    requires moves: (p.at == was.at && p.index == was.index) ||
        (p.at == IN_BATCH && was.at == IN_MAP) || (p.at == IN_MAP && was.at == IN_BATCH);
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1], batch[0 .. count - 1];
    ensures owns: in_map(w, p.at) ==> owns(w, line, p.at, p.index); */
void a_map_and_a_batch_disturb_nothing(struct world w, struct line line, struct place was,
                                       struct place p, struct slots *slots, struct entry *batch,
                                       uint32_t count)
{
    //@ assert slab_apart: misses_bin(w.bin, line, \base_addr(slots)) && \base_addr(slots) != \base_addr(w.fastbin->entries);
    write_anything(slots, batch, count);
    //@ assert ends: same_ends(w.bin, line);
    //@ assert bin: lists(line, w.bin);
    //@ assert live: in_use(w, p.at);
    //@ assert fastbin: in_fastbin(w, p.at, p.index);
    //@ assert ready: in_ready(w.bin, w.name, p.at, p.index);
    //@ assert filling: in_filling(w.bin, line, w.name, p.at, p.index);
    //@ assert queue: in_queue(line, w.name, p.at, p.index);
}

/* The series is a batch of its own. */
/*@ requires place: in_map(w, p.at) && p.at != IN_BATCH;
    requires slab: is_a_slab(w, slots, layout->slot_count, states) && \valid_read(layout) && layout_ok(layout) &&
        start <= UINTPTR_MAX - SLAB_MAX_BYTES && states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS &&
        \base_addr(layout) != \base_addr(slots) && \base_addr(layout) != \base_addr(series);
    requires series: wanted <= GROUP_MAX_BLOCKS && \valid(series + (0 .. wanted - 1)) &&
        \base_addr(series) != \base_addr(w.slots) && \base_addr(series) != \base_addr(slots);
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1], series[0 .. wanted - 1];
    ensures map: in_map(w, \result.at);
    ensures batch: in_entries(series, \old(slots->free_count) - slots->free_count, w.name, IN_BATCH,
                              \result.at, \result.index);
    ensures moves: (\result.at == p.at && \result.index == p.index) || (p.at == IN_MAP && \result.at == IN_BATCH); */
struct place a_refill_takes_from_a_slab(struct world w, struct place p, struct slots *slots,
                                        const struct slab_layout *layout, uintptr_t start,
                                        uintptr_t states, struct entry *series, uint32_t wanted)
{
    //@ assert named: slot_named(w.states, w.name) == w.slot && is_index(w.slot, BITMAP_BITS);
    uint32_t count = series_take(slots, layout, start, states, series, wanted), k = 0;
    //@ assert other_slab: slots != w.slots ==> w.slots->free_map[w.slot / 64] == \at(w.slots->free_map[w.slot / 64], Pre);
    /*@ loop invariant not_yet: k <= count && \forall integer j; 0 <= j < k ==> series[j].state != w.name;
        loop assigns k;
        loop variant count - k; */
    while (k < count && series[k].state != w.name)
        k++;
    //@ assert found: k < count ==> is_index(k, count) && slots == w.slots && p.at == IN_MAP;
    //@ assert still_free: k == count ==> (is_free(w.slots, w.slot) <==> is_free{Pre}(w.slots, w.slot));
    if (k < count)
        p = (struct place){IN_BATCH, k};
    return p;
}

/*@ requires owns: owns(w, line, p.at, p.index) && in_group(group, 0, group->count, w.name, IN_BATCH, p.at, p.index);
    requires group: is_stocked(w.bin, group) && is_spare(w.bin, line, group) && misses_arena(w, \base_addr(group));
    requires no_wrap: has_space(line) && w.bin->queued + group->count <= UINT16_MAX;
    assigns w.bin->oldest, w.bin->newest, w.bin->queued, group->next, group->ripe_at;
    ensures owns: owns(w, \result, p.at == IN_BATCH ? \result.first : p.at, p.index); */
struct line a_refill_stocks_the_queue(struct world w, struct line line, struct place p,
                                      struct group *group)
{
    line.group[line.first - 1] = group;
    line.start[line.first - 1] = line.start[line.first] - group->count;
    line.first--;
    p.at = p.at == IN_BATCH ? line.first : p.at;
    //@ assert outside: is_outside(w.bin, group);
    bin_stock(w.bin, group);
    PART_BY_PART;
    return line;
}

/* Issue: from the ready group to the program. By the two paths, inline and checked. */

/*@ requires owns: owns(w, line, p.at, p.index) && can_issue(w.bin, size, family) && \valid(cache);
    assigns w.bin->left, *next_word(w.bin), cache->section.busy;
    ensures owns: owns(w, line, \old(next_word(w.bin)) == word_of(w) ? LIVE : p.at, p.index); */
void an_issue_makes_it_live(struct world w, struct line line, struct place p, struct cache *cache,
                            size_t size, enum family family, bool is_inline)
{
    //@ assert next: is_index(w.bin->left - 1, w.bin->left);
    if (w.bin->ready->entries[w.bin->ready->order[w.bin->left - 1]].state == w.name)
        p.at = LIVE;
    //@ assert same: \at(p.at, Pre) != p.at <==> next_word(w.bin) == word_of(w);
    if (is_inline)
        (void)issue_and_leave(cache, w.bin, size, family);
    else
        (void)small_allocate(w.bin, size, family, false);
    //@ assert fewer: \forall integer i; is_index(i, w.bin->left) <==> is_index(i, \at(w.bin->left, Pre)) && i != w.bin->left;
    PART_BY_PART;
}

/* Free: from the program to the filling group. Inline that is one step, and otherwise two. */

/*@ requires owns: owns(w, line, p.at, p.index) && w.bin->room > 0;
    requires slot: can_claim(slot, *slot->state) && is_current(slot) && \base_addr(slot->state) != \base_addr(w.bin) &&
                   \base_addr(slot) != \base_addr(w.bin->filling) && \base_addr(slot) != \base_addr(w.bin);
    assigns *slot->state, w.bin->room, w.bin->filling->entries[w.bin->room - 1];
    ensures owns: owns(w, line, \result.at, \result.index);
    ensures moves: \old(slot->state) == word_of(w) ? p.at == LIVE && \result.at == line.end : \result.at == p.at; */
struct place a_free_puts_it_in_the_bin(struct world w, struct line line, struct place p,
                                       const struct slot *slot, uintptr_t block)
{
    size_t word = *slot->state;
    uint64_t canary;
    bool is_watched = slot->state == (uint16_t *)w.name;
    //@ assert same: is_watched <==> (uintptr_t)slot->state == w.name;
    claim_and_put(w.bin, slot, block, &word, &canary);
    if (is_watched)
        p = (struct place){(int64_t)line.end, w.bin->room};
    PART_BY_PART;
    return p;
}

/*@ requires owns: owns(w, line, p.at, p.index);
    requires slot: can_claim(slot, *slot->state) && \base_addr(slot->state) != \base_addr(w.bin) &&
                   is_placed(block, slot->stride) && has_slack(*slot->state, slot->stride);
    assigns *slot->state;
    ensures owns: owns(w, line, \result.state == w.name ? AWAY : p.at, p.index);
    ensures was_live: \result.state == w.name ==> p.at == LIVE; */
struct entry a_claim_takes_it_from_the_program(struct world w, struct line line, struct place p,
                                               const struct slot *slot, uintptr_t block)
{
    struct entry entry = small_claim(slot, block, *slot->state, NULL);
    //@ assert same: entry.state == w.name <==> slot->state == word_of(w);
    p.at = entry.state == w.name ? AWAY : p.at;
    PART_BY_PART;
    return entry;
}

/*@ requires owns: owns(w, line, p.at, p.index) && w.bin->room > 0;
    requires claimed: entry.state == w.name ==> p.at == AWAY;
    assigns w.bin->room, w.bin->filling->entries[w.bin->room - 1];
    ensures owns: owns(w, line, \result.at, \result.index);
    ensures moves: \result.at == (entry.state == w.name ? line.end : p.at); */
struct place a_put_stores_it_once(struct world w, struct line line, struct place p,
                                  struct entry entry)
{
    bin_put(w.bin, entry);
    if (entry.state == w.name)
        p = (struct place){line.end, w.bin->room};
    PART_BY_PART;
    return p;
}

/* Turn: the filling group joins the queue, the oldest becomes the ready one, or that goes back. */

/*@ requires owns: owns(w, line, p.at, p.index) && is_bin_of(cache, w.bin) && w.bin->room == 0 && w.bin->size > 0;
    requires no_wrap: has_space(line) && w.bin->queued + w.bin->size <= UINT16_MAX &&
                      w.bin->frees + w.bin->depth <= UINT64_MAX;
    requires spare: cache->spare_groups != \null ==> can_start_filling(cache, w.bin) &&
        is_spare(w.bin, line, cache->spare_groups) && misses_arena(w, \base_addr(cache->spare_groups));
    assigns w.bin->oldest, w.bin->newest, w.bin->queued, w.bin->filling->next, w.bin->filling->count,
            w.bin->filling->ripe_at, (w.bin->oldest != \null ? w.bin->newest : w.bin->filling)->next,
            w.bin->filling, w.bin->room, w.bin->size, w.bin->frees, w.bin->fill, w.bin->span, cache->spare_groups;
    ensures owns: owns(w, \result, p.at, p.index); */
struct line a_turn_after_free_queues_it(struct world w, struct line line, struct place p,
                                        struct cache *cache)
{
    line.group[line.end] = w.bin->filling;
    line.start[line.end + 1] = line.start[line.end] + w.bin->size;
    line.end++;
    turn_after_free(cache, w.bin);
    PART_BY_PART;
    return line;
}

/*@ requires bin: lists(line, bin) && bin->oldest != \null;
    assigns \nothing;
    ensures rest: rest_ok(bin);
    ensures second: line.first < line.end && is_place(line.first + 1) &&
        line.start[line.first + 1] == line.start[line.first] + bin->oldest->count &&
        (line.first + 1 < line.end ? bin->oldest->next == line.group[line.first + 1] : bin->oldest->next == \null); */
static void the_line_goes_on(const struct bin *bin, struct line line)
{
    //@ assert second: consecutive(line.first, line.first + 1) && is_place(line.first + 1);
}

/*@ requires owns: owns(w, line, p.at, p.index) && \valid(cache) && index < CLASS_COUNT && w.bin == &cache->bins[index];
    requires ripe: w.bin->left == 0 && has_ripe(w.bin) && can_pay(cache, index) &&
        has_slots(w.bin->oldest, w.bin->oldest->count, w.bin->stride) && has_no_word(w.bin, w.bin->oldest);
    requires spent: w.bin->ready != \null ==> has_header(w.bin->ready) && is_spare(w.bin, line, w.bin->ready) &&
        misses_arena(w, \base_addr(w.bin->ready));
    assigns w.bin->oldest, w.bin->queued, w.bin->ready, w.bin->left, w.bin->low_water, w.bin->stop,
            w.bin->ready->next, w.bin->oldest->order[0 .. GROUP_MAX_BLOCKS - 1], cache->spare_groups,
            cache->random, cache->counts.allocations[index], cache->until_tick;
    ensures owns: owns(w, \result, p.at == line.first ? IN_READY : p.at, p.index); */
struct line a_turn_for_malloc_readies_it(struct world w, struct line line, struct place p,
                                         struct cache *cache, uint32_t index)
{
    the_line_goes_on(w.bin, line);
    p.at = p.at == line.first ? IN_READY : p.at;
    line.first++;
    //@ assert leaves: is_spare(w.bin, line, w.bin->oldest);
    //@ assert oldest: in_group(w.bin->oldest, 0, w.bin->oldest->count, w.name, IN_READY, p.at, p.index);
    //@ assert here: p.at == IN_READY ==> is_index(p.index, w.bin->oldest->count);
    turn_for_malloc(cache, index);
    PART_BY_PART;
    return line;
}

/* `rank` is the slot's place in the order, if it is in the ready group. */
/*@ requires owns: owns(w, line, p.at, p.index) && w.bin->left > 0;
    requires rank: p.at == IN_READY ==> is_index(rank, w.bin->left) && w.bin->ready->order[rank] == p.index;
    requires no_wrap: has_space(line) && w.bin->queued + w.bin->left <= UINT16_MAX;
    assigns w.bin->oldest, w.bin->newest, w.bin->queued, w.bin->ready, w.bin->left, w.bin->stop, w.bin->ready->next,
            w.bin->ready->ripe_at, w.bin->ready->count, w.bin->ready->entries[0 .. w.bin->left - 1];
    ensures owns: owns(w, \result, p.at == IN_READY ? \result.first : p.at, p.at == IN_READY ? rank : p.index); */
struct line a_turn_back_queues_it(struct world w, struct line line, struct place p, uint32_t rank)
{
    line.group[line.first - 1] = w.bin->ready;
    line.start[line.first - 1] = line.start[line.first] - w.bin->left;
    line.first--;
    if (p.at == IN_READY)
        p = (struct place){line.first, rank};
    bin_unload(w.bin);
    /*@ assert kept: \let g = \at(w.bin->ready, Pre); \forall integer k; 0 <= k < g->count ==>
            is_index(k, \at(w.bin->left, Pre)) && g->entries[k].state == \at(g->entries[g->order[k]].state, Pre); */
    //@ assert first: in_group(w.bin->oldest, 0, w.bin->oldest->count, w.name, line.first, p.at, p.index);
    PART_BY_PART;
    return line;
}

/* Flush: from the queue to a batch, and from there to the fastbin or a slab. */

/*@ requires owns: owns(w, line, p.at, p.index) && p.at != IN_BATCH && w.bin->oldest != \null;
    assigns w.bin->oldest, w.bin->queued;
    ensures owns: owns(w, \result, p.at == line.first ? IN_BATCH : p.at, p.index);
    ensures batch: \let g = \old(w.bin->oldest); is_spare(w.bin, \result, g) && misses_arena(w, \base_addr(g)) &&
        in_group(g, 0, g->count, w.name, IN_BATCH, p.at == line.first ? IN_BATCH : p.at, p.index); */
struct line a_flush_takes_from_the_queue(struct world w, struct line line, struct place p)
{
    the_line_goes_on(w.bin, line);
    p.at = p.at == line.first ? IN_BATCH : p.at;
    line.first++;
    //@ assert leaves: is_spare(w.bin, line, w.bin->oldest) && misses_arena(w, \base_addr(w.bin->oldest));
    //@ assert oldest: in_group(w.bin->oldest, 0, w.bin->oldest->count, w.name, IN_BATCH, p.at, p.index);
    (void)bin_dequeue(w.bin);
    PART_BY_PART;
    return line;
}

/*@ requires owns: owns(w, line, p.at, p.index) && in_entries(batch, count, w.name, IN_BATCH, p.at, p.index);
    requires batch: \valid_read(batch + (0 .. count - 1)) && is_own_object(w, line, \base_addr(batch));
    assigns w.fastbin->count, w.fastbin->entries[w.fastbin->count .. w.fastbin->limit - 1];
    ensures owns: owns(w, line, \result.at, \result.index);
    ensures moves: \result.at == (p.at == IN_BATCH && w.fastbin->count != \old(w.fastbin->count) ? IN_FASTBIN : p.at); */
struct place a_flush_fills_the_fastbin(struct world w, struct line line, struct place p,
                                       const struct entry *batch, uint32_t count)
{
    uint32_t before = w.fastbin->count;
    if (stack_push_all(w.fastbin, batch, count) && p.at == IN_BATCH)
        p = (struct place){IN_FASTBIN, before + p.index};
    /*@ assert kept: \forall integer k; is_index(k, w.fastbin->count) && k < before ==>
            is_index(k, before) && w.fastbin->entries[k].state == \at(w.fastbin->entries[k].state, Pre); */
    /*@ assert moved: \forall integer k; is_index(k, w.fastbin->count) && k >= before ==>
            \let was = k - before; is_index(was, count) && w.fastbin->entries[k].state == \at(batch[was].state, Pre); */
    //@ assert here: p.at == IN_FASTBIN ==> is_index(p.index, w.fastbin->count);
    PART_BY_PART;
    return p;
}

/* The batch loses as many entries, from its front, as the slab gains. A fastbin that is consolidated is
 * such a batch too. `others` is the invariant for the batch's other slots. */
/*@ requires place: in_map(w, p.at) && in_entries(batch, count, w.name, IN_BATCH, p.at, p.index);
    requires slab: is_a_slab(w, slots, slot_count, states) && states <= UINTPTR_MAX - STATE_BYTES * SLAB_MAX_SLOTS;
    requires batch: \valid_read(batch + (0 .. count - 1)) && \base_addr(batch) != \base_addr(slots);
    requires others: \forall integer k; is_index(k, count) && batch[k].state != w.name ==>
        (is_among(states, slot_count, batch[k].state) ==>
            is_name(states, batch[k].state) && !is_free(slots, slot_named(states, batch[k].state))) &&
        \forall integer j; is_index(j, count) && j != k ==> batch[j].state != batch[k].state;
    assigns slots->free_count, slots->free_map[0 .. BITMAP_WORDS - 1];
    ensures map: in_map(w, p.at == IN_BATCH && p.index < \result ? IN_MAP : p.at); */
uint32_t a_flush_returns_it_to_its_slab(struct world w, struct place p, struct slots *slots,
                                        uint32_t slot_count, uintptr_t states,
                                        const struct entry *batch, uint32_t count)
{
    //@ assert named: slot_named(w.states, w.name) == w.slot && is_index(w.slot, BITMAP_BITS);
    uint32_t returned = series_put(slots, slot_count, states, batch, count);
    //@ assert other_slab: slots != w.slots ==> w.slots->free_map[w.slot / 64] == \at(w.slots->free_map[w.slot / 64], Pre);
    return returned;
}
