/* Which bin a free chunk belongs in, and which list node stands for a chunk. */
#pragma once

#include "require.h"

#include <stdint.h>

#define HEAP_MAX_PAGES 16384U
/* Bins below this hold one page count each; the rest hold a range, four to a doubling. */
#define EXACT_BIN_COUNT 64U
#define BIN_COUNT 97U
/* The first nodes of a list array head the lists. One node for each page of each heap follows. */
#define HEAD_NODE_COUNT 256U
#define HEAP_MAX_SLOTS 131072U

/*@ logic integer bin_for(integer pages) =
        pages < 64    ? pages :
        pages < 128   ? 60 + pages / 16 :
        pages < 256   ? 64 + pages / 32 :
        pages < 512   ? 68 + pages / 64 :
        pages < 1024  ? 72 + pages / 128 :
        pages < 2048  ? 76 + pages / 256 :
        pages < 4096  ? 80 + pages / 512 :
        pages < 8192  ? 84 + pages / 1024 :
        pages < 16384 ? 88 + pages / 2048 : 96;

    predicate is_page_node(integer node) =
        0 <= node - HEAD_NODE_COUNT < HEAP_MAX_SLOTS * HEAP_MAX_PAGES;
    logic integer heap_slot_in(integer node) = (node - HEAD_NODE_COUNT) / HEAP_MAX_PAGES;
    logic integer page_in(integer node) = (node - HEAD_NODE_COUNT) % HEAP_MAX_PAGES; */

/*@ requires pages: pages <= HEAP_MAX_PAGES;
    assigns \nothing;
    ensures exact: \result == bin_for(pages);
    ensures in_range: \result < BIN_COUNT; */
static inline uint32_t bin_of(uint32_t pages)
{
    REQUIRE(pages <= HEAP_MAX_PAGES);
    if (pages < EXACT_BIN_COUNT)
        return pages;
    uint32_t bin = EXACT_BIN_COUNT;
    uint32_t scaled = pages / 16;
    /*@ loop invariant in_range: 4 <= scaled <= 1024 && EXACT_BIN_COUNT <= bin;
        loop invariant same_bin: bin_for(pages) == bin_for(16 * scaled) + bin - EXACT_BIN_COUNT;
        loop assigns scaled, bin;
        loop variant scaled; */
    while (scaled >= 8) {
        scaled /= 2;
        bin += 4;
    }
    return bin + scaled - 4;
}

/*@ requires in_range: heap_slot < HEAP_MAX_SLOTS && page < HEAP_MAX_PAGES;
    assigns \nothing;
    ensures node: is_page_node(\result);
    ensures heap_slot: heap_slot_in(\result) == heap_slot;
    ensures page: page_in(\result) == page; */
static inline uint32_t node_of(uint32_t heap_slot, uint32_t page)
{
    REQUIRE(heap_slot < HEAP_MAX_SLOTS && page < HEAP_MAX_PAGES);
    return HEAD_NODE_COUNT + heap_slot * HEAP_MAX_PAGES + page;
}

/*@ requires node: is_page_node(node);
    assigns \nothing;
    ensures field: \result == heap_slot_in(node) < HEAP_MAX_SLOTS; */
static inline uint32_t node_heap_slot(uint32_t node)
{
    REQUIRE(node >= HEAD_NODE_COUNT && node - HEAD_NODE_COUNT < HEAP_MAX_SLOTS * HEAP_MAX_PAGES);
    return (node - HEAD_NODE_COUNT) / HEAP_MAX_PAGES;
}

/*@ requires node: is_page_node(node);
    assigns \nothing;
    ensures field: \result == page_in(node) < HEAP_MAX_PAGES; */
static inline uint32_t node_page(uint32_t node)
{
    REQUIRE(node >= HEAD_NODE_COUNT && node - HEAD_NODE_COUNT < HEAP_MAX_SLOTS * HEAP_MAX_PAGES);
    return (node - HEAD_NODE_COUNT) % HEAP_MAX_PAGES;
}
