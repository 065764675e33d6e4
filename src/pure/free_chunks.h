/* A zone's free chunks: ptmalloc's bins, binmap, last remainder and top. A chunk is known by the node
 * of its first page. Each function works on one segment, whose page 0 has the node `first`, and leaves
 * the other segments' nodes on their lists. */
#pragma once

#include "bitmap.h"
#include "list.h"
#include "tiles.h"

struct free_chunks {
    struct lists lists;
    uint64_t binmap[BITMAP_WORDS];
    int64_t top; /* a node, or 0; so is the next */
    int64_t last_remainder;
};

/*@ logic integer list_at(struct free_chunks *f, integer node) = f->lists.nodes[node].list;
    predicate is_free_list(integer l) = 0 <= l < FREE_LIST_COUNT;
    predicate is_node(integer n) = 0 <= n <= UINT32_MAX;

    predicate head_ok(struct free_chunks *f, integer l) =
        list_at(f, l) == l + 1 && (member(&f->binmap[0], l) <==> f->lists.nodes[l].next != l);
    predicate heads_ok(struct free_chunks *f) = \forall integer l; is_free_list(l) ==> head_ok(f, l);
    // A listed chunk is on the free list for its length, and no other node is on any free list.
    predicate placed(struct free_chunks *f, struct tiles *t, integer first, integer p) =
        p < t->tags.page_count ==>
            \let list = list_at(f, first + p);
            is_node(first + p) &&
            (t->kind[p] == CHUNK_LISTED ==> list == free_list_for(t->tags.head[p]) + 1) &&
            (t->kind[p] != CHUNK_LISTED ==> list == 0 || (list > FREE_LIST_COUNT && t->kind[p] == CHUNK_USED)) &&
            (t->kind[p] == CHUNK_TOP <==> f->top == first + p) &&
            (f->last_remainder == first + p ==> t->kind[p] == CHUNK_LISTED);
    predicate all_placed(struct free_chunks *f, struct tiles *t, integer first) =
        \forall integer p; is_page(p) ==> placed(f, t, first, p);

    predicate zone_ok(struct free_chunks *f) =
        \valid(f) && \separated(f, f->lists.nodes + (0 .. f->lists.node_count - 1)) &&
        HEAD_NODE_COUNT <= f->lists.node_count && lists_ok(&f->lists) && heads_ok(f);
    predicate chunks_ok(struct free_chunks *f, struct tiles *t, integer first) =
        HEAD_NODE_COUNT <= first && first + SEGMENT_MAX_PAGES <= f->lists.node_count &&
        zone_ok(f) && tiles_ok(t) && all_placed(f, t, first);

    predicate same_list{A, B}(struct free_chunks *f, integer n) =
        n < \at(f->lists.node_count, A) ==> list_at{B}(f, n) == list_at{A}(f, n);
    predicate lists_same_but{A, B}(struct free_chunks *f, integer from, integer to) =
        \at(f->lists.node_count, A) == \at(f->lists.node_count, B) &&
        \forall integer n; is_node(n) && !(from <= n < to) ==> same_list{A, B}(f, n); */

#ifdef __FRAMAC__
#include "free_chunks_logic.h"
#endif

/*@ requires zone: zone_ok(free) && is_free_list(list);
    requires listed: HEAD_NODE_COUNT <= node < free->lists.node_count && list_at(free, node) == list + 1;
    assigns free->binmap[list / 64], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures unlisted: list_at(free, node) == 0;
    ensures others: lists_same_but{Pre, Post}(free, node, node + 1);
    ensures zone: zone_ok(free); */
static inline void chunks_unlist(struct free_chunks *free, uint32_t list, uint32_t node)
{
    //@ assert head: head_ok(free, list) && is_index(list, free->lists.node_count);
    //@ assert node: is_index(node, free->lists.node_count);
    //@ ghost uint32_t previous = free->lists.nodes[node].previous;
    //@ assert previous: previous < free->lists.node_count && list_at(free, previous) == list + 1;
    list_remove(&free->lists, node);
    //@ assert count: free->lists.node_count == \at(free->lists.node_count, Pre);
    //@ assert nodes: list_set{Pre, Here}(free->lists.nodes, free->lists.node_count, node, 0);
    //@ assert unlisted: list_at(free, node) == 0;
    //@ assert others: lists_same_but{Pre, Here}(free, node, node + 1);
    //@ assert other_heads: \forall integer l; is_free_list(l) && l != list ==> head_ok(free, l);
    //@ assert head: list_at(free, list) == list + 1;
    //@ assert marked: free->lists.nodes[list].next != list ==> member(&free->binmap[0], list);
    if (list_is_empty(&free->lists, list))
        bitmap_clear(free->binmap, list);
    //@ assert heads: heads_ok(free);
}

/*@ requires zone: zone_ok(free) && is_free_list(list);
    requires unlisted: HEAD_NODE_COUNT <= node < free->lists.node_count && list_at(free, node) == 0;
    assigns free->binmap[list / 64], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures listed: list_at(free, node) == list + 1;
    ensures others: lists_same_but{Pre, Post}(free, node, node + 1);
    ensures zone: zone_ok(free); */
static inline void chunks_list(struct free_chunks *free, uint32_t list, uint32_t node)
{
    //@ assert head: head_ok(free, list) && is_index(list, free->lists.node_count);
    list_insert_after(&free->lists, list, node);
    //@ assert count: free->lists.node_count == \at(free->lists.node_count, Pre);
    //@ assert others: lists_same_but{Pre, Here}(free, node, node + 1) && list_at(free, node) == list + 1;
    //@ assert other_heads: \forall integer l; is_free_list(l) && l != list ==> head_ok(free, l);
    //@ assert head: list_at(free, list) == list + 1 && free->lists.nodes[list].next == node;
    bitmap_set(free->binmap, list);
    //@ assert heads: heads_ok(free);
}

/* Makes a free chunk a used one. */
/*@ requires chunks: chunks_ok(free, tiles, first);
    requires free: in_tiles(tiles, page) && is_free_kind(tiles->kind[page]);
    assigns tiles->kind[page], free->top, free->last_remainder, free->binmap[0 .. BITMAP_WORDS - 1],
            free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures used: tiles->kind[page] == CHUNK_USED && list_at(free, first + page) == 0;
    ensures top: free->top == (\old(tiles->kind[page]) == CHUNK_TOP ? 0 : \old(free->top));
    ensures remainder: free->last_remainder == 0 || free->last_remainder == \old(free->last_remainder);
    ensures length: tiles->tags.head[page] == \old(tiles->tags.head[page]);
    ensures other_chunks: same_but{Pre, Post}(tiles, page, page);
    ensures other_nodes: lists_same_but{Pre, Post}(free, first + page, first + page + 1);
    ensures alone: no_free_before(tiles, page) && 0 < page && in_tiles(tiles, end_of(tiles, page)) &&
                   !is_free_at(tiles, end_of(tiles, page));
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_detach(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                 uint32_t page)
{
    REQUIRE(page < tiles->tags.page_count && kind_is_free(tiles->kind[page]));
    uint32_t node = first + page;
    //@ assert placed: placed(free, tiles, first, page) && kind_ok(tiles, page);
    //@ assert alone: apart(tiles, page) && apart(tiles, end_of(tiles, page));
    //@ assert above: not_free_up_to(tiles, page, end_of(tiles, page)) || !is_free_at(tiles, end_of(tiles, page));
    if (tiles->kind[page] == CHUNK_TOP)
        free->top = 0;
    else
        chunks_unlist(free, free_list_of(tags_pages(&tiles->tags, page)), node);
    //@ assert zone: zone_ok(free) && list_at(free, node) == 0;
    //@ assert other_nodes: lists_same_but{Pre, Here}(free, node, node + 1);
    if (free->last_remainder == node)
        free->last_remainder = 0;
    tiles_set_kind(tiles, page, CHUNK_USED);
    //@ assert other_nodes: lists_same_but{Pre, Here}(free, node, node + 1) && list_at(free, node) == 0;
    /*@ assert other_lists: \forall integer p; in_tiles(tiles, p) && p != page ==>
            list_at(free, first + p) == list_at{Pre}(free, first + p); */
    /*@ assert undisturbed: \forall integer p;
            is_page(p) && p != page ==> undisturbed{Pre, Here}(free, tiles, first, p); */
    /*@ assert others_placed: \forall integer p;
            is_page(p) && p != page ==> placed(free, tiles, first, p); */
    //@ assert page_placed: placed(free, tiles, first, page);
    //@ assert placed: all_placed(free, tiles, first);
}

/* Makes a used chunk, whose neighbours are not free, the top or a listed one. */
/*@ requires chunks: chunks_ok(free, tiles, first);
    requires used: in_tiles(tiles, page) && tiles->kind[page] == CHUNK_USED && list_at(free, first + page) == 0;
    requires alone: no_free_before(tiles, page) && 0 < page && in_tiles(tiles, end_of(tiles, page)) &&
                    !is_free_at(tiles, end_of(tiles, page));
    requires one_top: as_top ==> free->top == 0;
    assigns tiles->kind[page], free->top, free->binmap[0 .. BITMAP_WORDS - 1],
            free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures free: tiles->kind[page] == (as_top ? CHUNK_TOP : CHUNK_LISTED);
    ensures top: free->top == (as_top ? first + page : \old(free->top));
    ensures other_chunks: same_but{Pre, Post}(tiles, page, page);
    ensures other_nodes: lists_same_but{Pre, Post}(free, first + page, first + page + 1);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_attach(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                 uint32_t page, bool as_top)
{
    REQUIRE(page < tiles->tags.page_count && tiles->kind[page] == CHUNK_USED);
    uint32_t node = first + page;
    //@ assert placed: placed(free, tiles, first, page) && kind_ok(tiles, page);
    if (as_top)
        free->top = node;
    else
        chunks_list(free, free_list_of(tags_pages(&tiles->tags, page)), node);
    //@ assert zone: zone_ok(free) && list_at(free, node) == (as_top ? 0 : free_list_for(tiles->tags.head[page]) + 1);
    //@ assert other_nodes: lists_same_but{Pre, Here}(free, node, node + 1);
    tiles_set_kind(tiles, page, as_top ? CHUNK_TOP : CHUNK_LISTED);
    /*@ assert other_lists: \forall integer p; in_tiles(tiles, p) && p != page ==>
            list_at(free, first + p) == list_at{Pre}(free, first + p); */
    /*@ assert undisturbed: \forall integer p;
            is_page(p) && p != page ==> undisturbed{Pre, Here}(free, tiles, first, p); */
    /*@ assert others_placed: \forall integer p;
            is_page(p) && p != page ==> placed(free, tiles, first, p); */
    //@ assert page_placed: placed(free, tiles, first, page);
    //@ assert placed: all_placed(free, tiles, first);
}

/* Splits a used chunk in two. */
/*@ requires chunks: chunks_ok(free, tiles, first);
    requires used: in_tiles(tiles, page) && tiles->kind[page] == CHUNK_USED;
    requires proper: 0 < pages < tiles->tags.head[page];
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[page + pages];
    ensures split: tiles->tags.head[page] == pages && in_tiles(tiles, page + pages) &&
                   end_of(tiles, page + pages) == \old(end_of(tiles, page));
    ensures used: tiles->kind[page] == tiles->kind[page + pages] == CHUNK_USED &&
                  list_at(free, first + page + pages) == 0;
    ensures was_inside: \old(tiles->kind[page + pages]) == CHUNK_NONE;
    ensures alone: no_free_before(tiles, page + pages);
    ensures other_chunks: same_but{Pre, Post}(tiles, page, page + pages);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_split(const struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                uint32_t page, uint32_t pages)
{
    (void)free, (void)first;
    //@ assert placed: placed(free, tiles, first, page);
    tiles_split(tiles, page, pages);
    //@ assert was_placed: placed{Pre}(free, tiles, first, page + pages);
    //@ assert placed: all_placed(free, tiles, first);
    //@ ghost lemma_only_neighbour(tiles, page, page + pages);
}

/* Joins two used chunks. */
/*@ requires chunks: chunks_ok(free, tiles, first);
    requires used: in_tiles(tiles, page) && tiles->kind[page] == CHUNK_USED;
    requires next: in_tiles(tiles, end_of(tiles, page)) && tiles->kind[end_of(tiles, page)] == CHUNK_USED &&
                   list_at(free, first + end_of(tiles, page)) == 0;
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[end_of(tiles, page)];
    ensures joined: end_of(tiles, page) == \old(end_of(tiles, end_of(tiles, page)));
    ensures used: tiles->kind[page] == CHUNK_USED && tiles->kind[\old(end_of(tiles, page))] == CHUNK_NONE;
    ensures other_chunks: same_but{Pre, Post}(tiles, page, \old(end_of(tiles, page)));
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_merge(const struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                uint32_t page)
{
    (void)free, (void)first;
    //@ assert placed: placed(free, tiles, first, page) && placed(free, tiles, first, end_of(tiles, page));
    //@ assert kinds: kind_ok(tiles, page) && kind_ok(tiles, end_of(tiles, page));
    tiles_merge(tiles, page);
    /*@ assert others_placed: \forall integer p;
            is_page(p) && p != page && p != \at(end_of(tiles, page), Pre) ==> placed(free, tiles, first, p); */
    //@ assert page_placed: placed(free, tiles, first, page);
    //@ assert next_placed: placed(free, tiles, first, \at(end_of(tiles, page), Pre));
    //@ assert placed: all_placed(free, tiles, first);
}

/*@ predicate is_loose(struct free_chunks *f, struct tiles *t, integer first, integer p) =
        in_tiles(t, p) && t->kind[p] == CHUNK_USED && list_at(f, first + p) == 0;
    predicate no_free_after(struct tiles *t, integer p) =
        in_tiles(t, end_of(t, p)) && !is_free_at(t, end_of(t, p)); */

/*@ requires chunks: chunks_ok(free, tiles, first);
    requires listed: in_tiles(tiles, page) && tiles->kind[page] == CHUNK_LISTED;
    assigns free->last_remainder;
    ensures set: free->last_remainder == first + page;
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_set_remainder(struct free_chunks *free, const struct tiles *tiles,
                                        uint32_t first, uint32_t page)
{
    (void)tiles;
    REQUIRE(tiles->kind[page] == CHUNK_LISTED);
    free->last_remainder = first + page;
    //@ assert placed: all_placed(free, tiles, first);
}

/* Keeps `pages` in a used chunk, and frees the rest. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_loose(free, tiles, first, page);
    requires proper: 0 < pages < tiles->tags.head[page] && no_free_after(tiles, page);
    requires one_top: as_top ==> free->top == 0;
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures kept: is_loose(free, tiles, first, page) && tiles->tags.head[page] == pages;
    ensures rest: in_tiles(tiles, page + pages) && tiles->kind[page + pages] == (as_top ? CHUNK_TOP : CHUNK_LISTED);
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_free_tail(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                    uint32_t page, uint32_t pages, bool as_top)
{
    //@ ghost uint32_t end = page + tiles->tags.head[page];
    chunks_split(free, tiles, first, page, pages);
    //@ assert above: same_chunk{Pre, Here}(tiles, end) && no_free_after(tiles, page + pages);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    chunks_attach(free, tiles, first, page + pages, as_top);
    //@ assert kept: is_node(first + page) && same_list{Pre, Here}(free, first + page);
}

/* Frees the first `pages` of a used chunk, and keeps the rest. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_loose(free, tiles, first, page);
    requires proper: 0 < pages < tiles->tags.head[page] && 0 < page && no_free_before(tiles, page);
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures kept: is_loose(free, tiles, first, page + pages) &&
                  end_of(tiles, page + pages) == \old(end_of(tiles, page));
    ensures was_inside: \old(tiles->kind[page + pages]) == CHUNK_NONE;
    ensures top: free->top == \old(free->top);
    ensures above: \old(no_free_after(tiles, page)) ==> no_free_after(tiles, page + pages);
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures others: same_but{Pre, Post}(tiles, page, page + pages);
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_free_lead(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                    uint32_t page, uint32_t pages)
{
    chunks_split(free, tiles, first, page, pages);
    //@ assert no_more_free: no_more_free{Pre, Here}(tiles);
    //@ assert alone: no_free_before(tiles, page) && no_free_after(tiles, page);
    chunks_attach(free, tiles, first, page, false);
    //@ assert kept: is_node(first + page + pages) && same_list{Pre, Here}(free, first + page + pages);
    //@ assert others: same_but{Pre, Here}(tiles, page, page + pages);
    //@ assert above: is_page(end_of(tiles, page + pages)) ==> same_chunk{Pre, Here}(tiles, end_of(tiles, page + pages));
}

/* Makes a used chunk of `pages`, `lead_pages` into a free one. What is left of that stays free. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_free_at(tiles, page);
    requires fits: 0 < pages && lead_pages + pages <= tiles->tags.head[page];
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures taken: is_loose(free, tiles, first, page + lead_pages) && tiles->tags.head[page + lead_pages] == pages;
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_take(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                               uint32_t page, uint32_t lead_pages, uint32_t pages)
{
    bool was_top = tiles->kind[page] == CHUNK_TOP;
    uint32_t rest_pages = tags_pages(&tiles->tags, page) - lead_pages - pages;
    //@ ghost uint32_t end = page + tiles->tags.head[page];
    uint32_t taken = page + lead_pages;
    chunks_detach(free, tiles, first, page);
    //@ assert detached: end_of(tiles, page) == end && held_stay{Pre, Here}(tiles, page);
    //@ assert loose: is_loose(free, tiles, first, page) && no_free_after(tiles, page);
    //@ assert nodes: lists_same_but{Pre, Here}(free, first, first + SEGMENT_MAX_PAGES);
    if (lead_pages > 0)
        chunks_free_lead(free, tiles, first, page, lead_pages);
    //@ assert loose: is_loose(free, tiles, first, taken);
    //@ assert led: end_of(tiles, taken) == end && no_free_after(tiles, taken);
    //@ assert new: !is_held{Pre}(tiles, taken);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    //@ assert nodes: lists_same_but{Pre, Here}(free, first, first + SEGMENT_MAX_PAGES);
    if (rest_pages == 0)
        return;
    chunks_free_tail(free, tiles, first, taken, pages, was_top);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    //@ assert nodes: lists_same_but{Pre, Here}(free, first, first + SEGMENT_MAX_PAGES);
    if (!was_top && pages < EXACT_LIST_COUNT)
        chunks_set_remainder(free, tiles, first, taken + pages);
}

/* Joins a free neighbour above to a used chunk. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_loose(free, tiles, first, page);
    requires next: is_free_at(tiles, end_of(tiles, page));
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures joined: is_loose(free, tiles, first, page) && no_free_after(tiles, page) &&
                    end_of(tiles, page) == \old(end_of(tiles, end_of(tiles, page)));
    ensures top: \old(tiles->kind[end_of(tiles, page)]) == CHUNK_TOP ==> free->top == 0;
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures others: same_but{Pre, Post}(tiles, page, \old(end_of(tiles, page)));
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_absorb_next(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                      uint32_t page)
{
    //@ assert chunk: kind_ok(tiles, page) && is_chunk(&tiles->tags, page);
    uint32_t next = tags_next(&tiles->tags, page);
    chunks_detach(free, tiles, first, next);
    //@ ghost uint32_t end = next + tiles->tags.head[next];
    //@ assert kept: is_node(first + page) && is_loose(free, tiles, first, page) && end_of(tiles, page) == next;
    //@ assert above: kind_ok(tiles, next) && end > next && is_page(end);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    chunks_merge(free, tiles, first, page);
}

/* Joins a used chunk to its free neighbour below. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_loose(free, tiles, first, page);
    requires previous: is_free_at(tiles, previous) && end_of(tiles, previous) == page && no_free_after(tiles, page);
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures joined: is_loose(free, tiles, first, previous) && end_of(tiles, previous) == \old(end_of(tiles, page));
    ensures alone: 0 < previous && no_free_before(tiles, previous) && no_free_after(tiles, previous);
    ensures top: \old(free->top) == 0 ==> free->top == 0;
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline void chunks_join_previous(struct free_chunks *free, struct tiles *tiles,
                                        uint32_t first, uint32_t previous, uint32_t page)
{
    (void)page;
    //@ ghost uint32_t end = page + tiles->tags.head[page];
    //@ assert chunks: kind_ok(tiles, page) && kind_ok(tiles, previous) && previous < page < end && is_page(end);
    chunks_detach(free, tiles, first, previous);
    //@ assert kept: is_node(first + page) && is_loose(free, tiles, first, page) && end_of(tiles, previous) == page;
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    //@ ghost detached: ;
    chunks_merge(free, tiles, first, previous);
    //@ assert changed: was_free{detached, Here}(tiles, previous) && was_free{detached, Here}(tiles, page);
    /*@ assert others: \forall integer p;
            is_page(p) && p != previous && p != page ==> was_free{detached, Here}(tiles, p); */
    //@ assert no_more_free: no_more_free{detached, Here}(tiles);
}

/* Frees a chunk, merged with its free neighbours. Returns where the whole starts. */
/*@ requires chunks: chunks_ok(free, tiles, first) && is_loose(free, tiles, first, page);
    requires inside: 0 < page && in_tiles(tiles, end_of(tiles, page));
    assigns tiles->tags.head[0 .. SEGMENT_MAX_PAGES - 1], tiles->tags.foot[0 .. SEGMENT_MAX_PAGES - 1],
            tiles->kind[0 .. SEGMENT_MAX_PAGES - 1], free->top, free->last_remainder,
            free->binmap[0 .. BITMAP_WORDS - 1], free->lists.nodes[0 .. free->lists.node_count - 1];
    ensures freed: is_free_at(tiles, \result) && \result <= page && \old(end_of(tiles, page)) <= end_of(tiles, \result);
    ensures held: held_stay{Pre, Post}(tiles, page);
    ensures other_segments: lists_same_but{Pre, Post}(free, first, first + SEGMENT_MAX_PAGES);
    ensures chunks: chunks_ok(free, tiles, first); */
static inline uint32_t chunks_give(struct free_chunks *free, struct tiles *tiles, uint32_t first,
                                   uint32_t page)
{
    //@ assert chunk: kind_ok(tiles, page) && is_chunk(&tiles->tags, page);
    uint8_t next_kind = tiles->kind[tags_next(&tiles->tags, page)];
    if (kind_is_free(next_kind))
        chunks_absorb_next(free, tiles, first, page);
    //@ assert loose: is_loose(free, tiles, first, page);
    //@ assert above: no_free_after(tiles, page);
    //@ assert chunk: kind_ok(tiles, page);
    //@ assert covers: \at(end_of(tiles, page), Pre) <= end_of(tiles, page) && (next_kind == CHUNK_TOP ==> free->top == 0);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    //@ assert nodes: lists_same_but{Pre, Here}(free, first, first + SEGMENT_MAX_PAGES);
    uint32_t start = tags_previous(&tiles->tags, page);
    //@ assert below: is_page(start) && kind_ok(tiles, start);
    if (kind_is_free(tiles->kind[start])) {
        chunks_join_previous(free, tiles, first, start, page);
    } else {
        //@ ghost lemma_only_neighbour(tiles, start, page);
        start = page;
    }
    //@ assert alone: is_loose(free, tiles, first, start) && no_free_before(tiles, start) && no_free_after(tiles, start);
    //@ assert covers: 0 < start <= page && \at(end_of(tiles, page), Pre) <= end_of(tiles, start);
    //@ assert new: start == page || !is_held{Pre}(tiles, start);
    //@ assert held: held_stay{Pre, Here}(tiles, page);
    //@ assert nodes: lists_same_but{Pre, Here}(free, first, first + SEGMENT_MAX_PAGES);
    //@ ghost merged: ;
    chunks_attach(free, tiles, first, start, next_kind == CHUNK_TOP);
    //@ assert last_step: held_stay{merged, Here}(tiles, start);
    return start;
}
