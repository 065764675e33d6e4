/* A segment's chunks: the boundary tags, and each chunk's kind. No two free chunks touch. */
#pragma once

#include "tags.h"

#include <stdbool.h>

enum chunk_kind {
    CHUNK_NONE, /* no chunk starts at this page */
    CHUNK_GAP,
    CHUNK_TOP,
    CHUNK_LISTED,   /* on a free list */
    CHUNK_UNSORTED, /* freed, and in its arena's quarantine */
    CHUNK_USED,
};

struct tiles {
    struct tags tags;
    uint8_t kind[SEGMENT_MAX_PAGES];
};

/*@ predicate is_free_kind(integer kind) = kind == CHUNK_TOP || kind == CHUNK_LISTED;
    // Each quantifier below has a named body and ranges over `is_page`, which keeps the provers from
    // instantiating it without end.
    predicate is_page(integer p) = 0 <= p < SEGMENT_MAX_PAGES;
    predicate in_tiles(struct tiles *t, integer p) = is_page(p) && p < t->tags.page_count;
    logic integer end_of(struct tiles *t, integer p) = p + t->tags.head[p];
    predicate is_free_at(struct tiles *t, integer p) = in_tiles(t, p) && is_free_kind(t->kind[p]);

    // A kind stands where a chunk starts, and a free chunk has a neighbour on each side.
    predicate kind_ok(struct tiles *t, integer p) = p < t->tags.page_count ==>
        (t->kind[p] != CHUNK_NONE <==> t->tags.head[p] > 0) &&
        (is_free_kind(t->kind[p]) ==> 0 < p && end_of(t, p) < t->tags.page_count);
    predicate kinds_ok(struct tiles *t) = \forall integer p; is_page(p) ==> kind_ok(t, p);
    predicate not_free_up_to(struct tiles *t, integer p, integer q) =
        !(is_free_at(t, p) && end_of(t, p) == q);
    predicate no_free_before(struct tiles *t, integer q) =
        \forall integer p; is_page(p) ==> not_free_up_to(t, p, q);
    predicate apart(struct tiles *t, integer q) = is_free_at(t, q) ==> no_free_before(t, q);
    predicate free_apart(struct tiles *t) = \forall integer q; is_page(q) ==> apart(t, q);
    predicate tiles_ok(struct tiles *t) = \valid(t) && tiled(&t->tags) && kinds_ok(t) && free_apart(t);

    predicate same_chunk{A, B}(struct tiles *t, integer p) =
        \at(t->kind[p], B) == \at(t->kind[p], A) && \at(t->tags.head[p], B) == \at(t->tags.head[p], A);
    // Between two states, only the chunks at two pages change.
    predicate same_but{A, B}(struct tiles *t, integer a, integer b) =
        \at(t->tags.page_count, A) == \at(t->tags.page_count, B) &&
        \forall integer p; is_page(p) && p != a && p != b ==> same_chunk{A, B}(t, p);
    // The chunks that are not free stay as they are, except one.
    predicate stays_held{A, B}(struct tiles *t, integer p) =
        \at(in_tiles(t, p) && t->kind[p] != CHUNK_NONE && !is_free_kind(t->kind[p]), A) ==> same_chunk{A, B}(t, p);
    predicate held_stay{A, B}(struct tiles *t, integer except) =
        \at(t->tags.page_count, A) == \at(t->tags.page_count, B) &&
        \forall integer p; is_page(p) && p != except ==> stays_held{A, B}(t, p); */

#ifdef __FRAMAC__
#include "tiles_logic.h"
#endif

/*@ assigns \nothing;
    ensures free: \result <==> is_free_kind(kind); */
static inline bool kind_is_free(uint8_t kind)
{
    return kind == CHUNK_LISTED || kind == CHUNK_TOP;
}

/* Makes one gap of a segment whose tags and kinds are all zero. */
/*@ requires tiles: \valid(tiles) && 0 < page_count <= SEGMENT_MAX_PAGES;
    requires zero: \forall integer i; 0 <= i < page_count ==>
        tiles->tags.head[i] == tiles->tags.foot[i] == 0 && tiles->kind[i] == CHUNK_NONE;
    assigns tiles->tags.page_count, tiles->tags.head[0], tiles->tags.foot[page_count - 1], tiles->kind[0];
    ensures one_gap: tiles->kind[0] == CHUNK_GAP && tiles->tags.head[0] == tiles->tags.page_count == page_count;
    ensures tiles: tiles_ok(tiles); */
static inline void tiles_init(struct tiles *tiles, uint32_t page_count)
{
    tags_init(&tiles->tags, page_count);
    tiles->kind[0] = CHUNK_GAP;
    //@ assert rest: \forall integer p; 0 < p < page_count ==> tiles->kind[p] == CHUNK_NONE && tiles->tags.head[p] == 0;
    //@ assert none_free: \forall integer p; is_page(p) ==> !is_free_at(tiles, p);
    //@ assert kinds: kinds_ok(tiles);
}

/* The chunk that holds a page. */
/*@ requires tiles: tiles_ok(tiles) && in_tiles(tiles, page);
    assigns \nothing;
    ensures holds: is_chunk(&tiles->tags, \result) && \result <= page < end_of(tiles, \result); */
static inline uint32_t tiles_holding(const struct tiles *tiles, uint32_t page)
{
    REQUIRE(page < tiles->tags.page_count);
    uint32_t chunk = page;
    /*@ loop invariant in_range: chunk <= page && in_tiles(tiles, chunk);
        loop invariant passed: \forall integer p; chunk < p <= page ==> tiles->tags.head[p] == 0;
        loop assigns chunk;
        loop variant chunk; */
    while (tiles->kind[chunk] == CHUNK_NONE)
        chunk--;
    //@ ghost lemma_chunk(&tiles->tags, chunk, chunk + tiles->tags.head[chunk]);
    return chunk;
}

/* Keeps `pages` in a chunk that is not free. Returns the rest, of the same kind. */
/*@ requires tiles: tiles_ok(tiles);
    requires chunk: in_tiles(tiles, chunk) && !is_free_kind(tiles->kind[chunk]);
    requires proper: 0 < pages < tiles->tags.head[chunk];
    assigns tiles->tags.head[chunk], tiles->tags.foot[chunk + pages - 1],
            tiles->tags.head[chunk + pages], tiles->tags.foot[end_of(tiles, chunk) - 1],
            tiles->kind[chunk + pages];
    ensures rest: \result == chunk + pages && in_tiles(tiles, \result);
    ensures was_inside: \old(tiles->kind[chunk + pages]) == CHUNK_NONE;
    ensures split: tiles->tags.head[chunk] == pages &&
                   end_of(tiles, \result) == \old(end_of(tiles, chunk));
    ensures kind: tiles->kind[\result] == tiles->kind[chunk] == \old(tiles->kind[chunk]);
    ensures others: same_but{Pre, Post}(tiles, chunk, \result);
    ensures tiles: tiles_ok(tiles); */
static inline uint32_t tiles_split(struct tiles *tiles, uint32_t chunk, uint32_t pages)
{
    REQUIRE(chunk < tiles->tags.page_count && !kind_is_free(tiles->kind[chunk]));
    //@ ghost lemma_chunk(&tiles->tags, chunk, chunk + tiles->tags.head[chunk]);
    //@ assert inside: in_tiles(tiles, chunk + pages) && tiles->kind[chunk + pages] == CHUNK_NONE;
    uint32_t rest = tags_split(&tiles->tags, chunk, pages);
    /*@ assert heads: \forall integer p; is_page(p) && p != chunk && p != rest ==>
            tiles->tags.head[p] == \at(tiles->tags.head[p], Pre); */
    //@ assert count: tiles->tags.page_count == \at(tiles->tags.page_count, Pre);
    tiles->kind[rest] = tiles->kind[chunk];
    //@ assert others: same_but{Pre, Here}(tiles, chunk, rest);
    //@ assert kinds: kinds_ok(tiles);
    //@ assert changed: was_free{Pre, Here}(tiles, chunk) && was_free{Pre, Here}(tiles, rest);
    /*@ assert others_free: \forall integer p;
            is_page(p) && p != chunk && p != rest ==> was_free{Pre, Here}(tiles, p); */
    //@ assert no_more_free: no_more_free{Pre, Here}(tiles);
    return rest;
}

/* Joins the next chunk to this one. Neither is free. */
/*@ requires tiles: tiles_ok(tiles);
    requires chunk: in_tiles(tiles, chunk) && tiles->kind[chunk] != CHUNK_NONE &&
                    !is_free_kind(tiles->kind[chunk]);
    requires next: in_tiles(tiles, end_of(tiles, chunk)) &&
                   !is_free_kind(tiles->kind[end_of(tiles, chunk)]);
    assigns tiles->tags.head[chunk], tiles->tags.foot[end_of(tiles, chunk) - 1],
            tiles->tags.head[end_of(tiles, chunk)],
            tiles->tags.foot[end_of(tiles, end_of(tiles, chunk)) - 1],
            tiles->kind[end_of(tiles, chunk)];
    ensures joined: end_of(tiles, chunk) == \old(end_of(tiles, end_of(tiles, chunk)));
    ensures gone: tiles->kind[\old(end_of(tiles, chunk))] == CHUNK_NONE &&
                  tiles->tags.head[\old(end_of(tiles, chunk))] == 0;
    ensures kind: tiles->kind[chunk] == \old(tiles->kind[chunk]);
    ensures others: same_but{Pre, Post}(tiles, chunk, \old(end_of(tiles, chunk)));
    ensures tiles: tiles_ok(tiles); */
static inline void tiles_merge(struct tiles *tiles, uint32_t chunk)
{
    REQUIRE(chunk < tiles->tags.page_count && !kind_is_free(tiles->kind[chunk]));
    uint32_t next = tags_next(&tiles->tags, chunk);
    //@ assert next: is_page(next) && kind_ok(tiles, next) && is_chunk(&tiles->tags, next);
    //@ assert ends: next == chunk_end(&tiles->tags, chunk) && chunk_end(&tiles->tags, next) > next;
    tags_merge(&tiles->tags, chunk);
    /*@ assert heads: \forall integer p; is_page(p) && p != chunk && p != next ==>
            tiles->tags.head[p] == \at(tiles->tags.head[p], Pre); */
    //@ assert count: tiles->tags.page_count == \at(tiles->tags.page_count, Pre);
    tiles->kind[next] = CHUNK_NONE;
    //@ assert others: same_but{Pre, Here}(tiles, chunk, next);
    //@ assert changed: tiles->kind[chunk] == \at(tiles->kind[chunk], Pre) && tiles->tags.head[chunk] > 0 && tiles->tags.head[next] == 0;
    //@ assert changed_kinds: kind_ok(tiles, chunk) && kind_ok(tiles, next);
    //@ assert other_kinds: \forall integer p; is_page(p) && p != chunk && p != next ==> kind_ok(tiles, p);
    //@ assert kinds: kinds_ok(tiles);
    //@ assert changed_free: was_free{Pre, Here}(tiles, chunk) && was_free{Pre, Here}(tiles, next);
    /*@ assert others_free: \forall integer p;
            is_page(p) && p != chunk && p != next ==> was_free{Pre, Here}(tiles, p); */
    //@ assert no_more_free: no_more_free{Pre, Here}(tiles);
}

/*@ requires tiles: tiles_ok(tiles) && in_tiles(tiles, chunk) && tiles->kind[chunk] != CHUNK_NONE;
    requires kind: CHUNK_NONE < kind <= CHUNK_USED;
    requires alone: is_free_kind(kind) ==> 0 < chunk && in_tiles(tiles, end_of(tiles, chunk)) &&
        no_free_before(tiles, chunk) && !is_free_at(tiles, end_of(tiles, chunk));
    assigns tiles->kind[chunk];
    ensures kind: tiles->kind[chunk] == kind;
    ensures others: same_but{Pre, Post}(tiles, chunk, chunk);
    ensures tiles: tiles_ok(tiles); */
static inline void tiles_set_kind(struct tiles *tiles, uint32_t chunk, uint8_t kind)
{
    REQUIRE(chunk < tiles->tags.page_count && tiles->kind[chunk] != CHUNK_NONE);
    tiles->kind[chunk] = kind;
    //@ assert others: same_but{Pre, Here}(tiles, chunk, chunk);
    //@ assert kinds: kinds_ok(tiles);
    //@ assert apart: free_apart(tiles);
}
