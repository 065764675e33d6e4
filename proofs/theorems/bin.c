/* What follows from the contracts of src/pure/bin.h. Each step of a bin keeps its whole queue linked
 * and in order, and keeps a freed block there until `depth` more have been put. So any series does. */
#include "../line.h"

/* A block in quarantine. */
struct watch {
    uintptr_t block;
    uint32_t place; /* of its group; the line's end for the filling one */
    uint32_t index;
    uint64_t due; /* the count of puts up to which it must stay */
};

/*@ predicate waits(struct bin *b, struct line l, struct watch w) = is_place(w.place) &&
        (w.place == l.end
            ? b->room <= w.index < b->size && b->filling->entries[w.index].block == w.block &&
              w.due <= puts_in(b) + b->depth
            : l.first <= w.place < l.end && w.index < l.group[w.place]->count &&
              l.group[w.place]->entries[w.index].block == w.block && w.due <= l.group[w.place]->ripe_at); */

/* Every series starts from a closed bin. */
/*@ requires closed: \valid(bin) && bin->oldest == \null &&
                     bin->queued == bin->left == bin->stop == bin->room == bin->size == 0;
    requires line: line.first == line.end < LINE_PLACES;
    assigns \nothing;
    ensures theorem: lists(line, bin) && held_in(bin) == 0; */
void a_closed_bin_is_empty(const struct bin *bin, struct line line)
{
}

/* Until its wait is over, a block's group does not count as ripe. */
/*@ requires waiting: lists(line, bin) && waits(bin, line, watch) && puts_in(bin) < watch.due;
    assigns \nothing;
    ensures theorem: watch.place == line.first ==> !\result; */
bool a_group_is_not_ripe_early(const struct bin *bin, struct line line, struct watch watch)
{
    return bin_has_ripe(bin);
}

/* A free starts its own block's wait, which is of `depth` more puts. */
/*@ requires bin: lists(line, bin) && bin->room > 0;
    requires own: own.block == freed.block && own.place == line.end && own.index == bin->room - 1 &&
                  own.due == puts_in(bin) + 1 + bin->depth;
    assigns bin->room, bin->filling->entries[bin->room - 1];
    ensures queue: lists(line, bin);
    ensures its_own: waits(bin, line, own) && own.due == puts_in(bin) + bin->depth;
    ensures another: \old(waits(bin, line, watch)) ==> waits(bin, line, watch); */
void a_put_starts_the_wait(struct bin *bin, struct entry freed, struct line line, struct watch own,
                           struct watch watch)
{
    bin_put(bin, freed);
    //@ assert stocked: all_stocked(bin, line);
}

/*@ requires bin: lists(line, bin) && has_space(line) && bin->room == 0 && bin->size > 0;
    requires no_wrap: bin->queued + bin->size <= UINT16_MAX && bin->frees + bin->depth <= UINT64_MAX;
    assigns bin->oldest, bin->newest, bin->queued, bin->size, bin->filling->next, bin->filling->count,
            bin->filling->ripe_at, (bin->oldest != \null ? bin->newest : bin->filling)->next;
    ensures queue: lists(\result, bin);
    ensures stays: \old(waits(bin, line, watch)) ==> waits(bin, \result, watch); */
struct line a_full_group_goes_last(struct bin *bin, struct line line, struct watch watch)
{
    line.group[line.end] = bin->filling;
    line.start[line.end + 1] = line.start[line.end] + bin->size;
    line.end++;
    bin_enqueue(bin);
    //@ assert ends: same_ends(bin, line);
    //@ assert apart: all_apart(line);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
    return line;
}

/*@ requires bin: lists(line, bin) && bin->size == 0 && bin->frees + bin->group_blocks <= UINT64_MAX;
    requires empty: has_places(empty, bin->group_blocks) && is_spare(bin, line, empty);
    assigns bin->filling, bin->room, bin->size, bin->frees;
    ensures queue: lists(line, bin);
    ensures stays: \old(waits(bin, line, watch)) ==> waits(bin, line, watch); */
void a_new_group_spares_it(struct bin *bin, struct group *empty, struct line line,
                           struct watch watch)
{
    bin_start_filling(bin, empty);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
}

/*@ requires bin: lists(line, bin) && has_space(line) && bin->queued + group->count <= UINT16_MAX;
    requires group: is_stocked(bin, group) && is_spare(bin, line, group);
    assigns bin->oldest, bin->newest, bin->queued, group->next, group->ripe_at;
    ensures queue: lists(\result, bin);
    ensures stays: \old(waits(bin, line, watch)) ==> waits(bin, \result, watch); */
struct line a_refill_goes_first(struct bin *bin, struct group *group, struct line line,
                                struct watch watch)
{
    line.group[line.first - 1] = group;
    line.start[line.first - 1] = line.start[line.first] - group->count;
    line.first--;
    //@ assert outside: is_outside(bin, group);
    bin_stock(bin, group);
    //@ assert ends: same_ends(bin, line);
    //@ assert apart: all_apart(line);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
    return line;
}

/*@ requires bin: lists(line, bin) && has_space(line) && bin->left > 0 && bin->queued + bin->left <= UINT16_MAX;
    assigns bin->oldest, bin->newest, bin->queued, bin->ready, bin->left, bin->stop, bin->ready->next,
            bin->ready->ripe_at, bin->ready->count, bin->ready->entries[0 .. bin->left - 1];
    ensures queue: lists(\result, bin);
    ensures stays: \old(waits(bin, line, watch)) ==> waits(bin, \result, watch); */
struct line an_unloaded_group_goes_first(struct bin *bin, struct line line, struct watch watch)
{
    line.group[line.first - 1] = bin->ready;
    line.start[line.first - 1] = line.start[line.first] - bin->left;
    line.first--;
    bin_unload(bin);
    //@ assert ends: same_ends(bin, line);
    //@ assert apart: all_apart(line);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
    return line;
}

/* The precondition that bin_dequeue and bin_load have beyond the invariant. */
/*@ requires bin: lists(line, bin) && bin->oldest != \null;
    assigns \nothing;
    ensures theorem: rest_ok(bin);
    ensures second: line.first < line.end && is_place(line.first + 1) &&
        line.start[line.first + 1] == line.start[line.first] + bin->oldest->count &&
        (line.first + 1 < line.end ? bin->oldest->next == line.group[line.first + 1] : bin->oldest->next == \null); */
void a_queue_lies_behind_the_oldest(const struct bin *bin, struct line line)
{
    //@ assert second: consecutive(line.first, line.first + 1) && is_place(line.first + 1);
}

/* A flush takes only a ripe group. Closing a bin takes any, and ends the wait. */
/*@ requires bin: lists(line, bin) && bin->oldest != \null;
    assigns bin->oldest, bin->queued;
    ensures queue: lists(\result, bin) && is_spare(bin, \result, \old(bin->oldest));
    ensures stays: \old(waits(bin, line, watch) && puts_in(bin) < watch.due && has_ripe(bin)) ==>
        waits(bin, \result, watch); */
struct line a_flush_spares_it(struct bin *bin, struct line line, struct watch watch)
{
    a_queue_lies_behind_the_oldest(bin, line);
    line.first++;
    (void)bin_dequeue(bin);
    //@ assert ends: same_ends(bin, line);
    //@ assert apart: all_apart(line);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
    return line;
}

/* Whatever bytes the order holds, the turn ends with each of the group's blocks still to be taken. */
/*@ requires bin: lists(line, bin) && bin->left == 0 && has_ripe(bin);
    assigns bin->oldest, bin->queued, bin->ready, bin->left, bin->oldest->order[0 .. GROUP_MAX_BLOCKS - 1];
    ensures queue: lists(\result, bin);
    ensures none_lost: \forall integer i; is_index(i, bin->ready->count) ==> names(bin->ready, bin->left, i);
    ensures stays: \old(waits(bin, line, watch) && puts_in(bin) < watch.due) ==> waits(bin, \result, watch); */
struct line a_turn_spares_it(struct bin *bin, struct line line, struct watch watch)
{
    a_queue_lies_behind_the_oldest(bin, line);
    line.first++;
    //@ assert leaves: is_spare(bin, line, bin->oldest);
    //@ assert others: all_stocked(bin, line);
    bin_load(bin);
    //@ assert ends: same_ends(bin, line);
    //@ assert apart: all_apart(line);
    //@ assert stocked: all_stocked(bin, line);
    //@ assert linked: all_linked(line);
    //@ assert waits: \at(waits(bin, line, watch) && puts_in(bin) < watch.due, Pre) ==> waits(bin, line, watch);
    group_draw(bin->ready, bin->left);
    group_shuffle(bin->ready, bin->left);
    //@ assert bin: bin_ok(bin);
    //@ assert still_stocked: all_stocked(bin, line);
    return line;
}

/*@ requires bin: lists(line, bin) && bin->left > bin->stop;
    assigns bin->left;
    ensures queue: lists(line, bin);
    ensures stays: \old(waits(bin, line, watch)) ==> waits(bin, line, watch); */
void a_take_spares_it(struct bin *bin, struct line line, struct watch watch)
{
    (void)bin_take(bin);
    //@ assert stocked: all_stocked(bin, line);
}
