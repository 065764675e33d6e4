/* From any address to its room, without a lock and without reading through it. */
#pragma once

#include "heap/block/validator.h"
#include "pure/room.h"
#include "sys/thread.h"

/* Each look leaves its finding in `*recent`, unless that is NULL. A signal handler may read it at any
 * point, so the place comes before the room that leads to it. */
static ALWAYS_INLINE size_t found(struct recent *recent, uintptr_t address, size_t room,
                                  const void *place, uint64_t word)
{
    if (recent != NULL) {
        recent->place = place;
        recent->word = word;
        compiler_fence();
        recent->start = address;
        recent->room = room;
    }
    return room;
}

/* A small block's word is read with the three beside it, so that all tiers are recalled alike. Here and in
 * a segment the loads are relaxed, since the room follows from the word and from what was read before it. */
static ALWAYS_INLINE size_t room_in_slab(const struct slot *slot, uintptr_t address,
                                         struct recent *recent)
{
    if (recent == NULL)
        return room_in_slot(slot->stride, load_relaxed(slot->state), slot->offset);
    const uint64_t *place = (const uint64_t *)round_down((uintptr_t)slot->state, sizeof *place);
    uint64_t words = load_relaxed(place);
    uint16_t word = (uint16_t)(words >> (uintptr_t)slot->state * 8 % 64);
    return found(recent, address, room_in_slot(slot->stride, word, slot->offset), place, words);
}

static ALWAYS_INLINE size_t room_in_segment(struct segment *segment, uintptr_t address,
                                            struct recent *recent)
{
    uintptr_t base = load_relaxed(&segment->base);
    size_t page = (address - base) / PAGE_BYTES;
    if (UNLIKELY(page >= SEGMENT_MAX_PAGES))
        return 0;
    /* Only a live block has a live word, so any that reaches the address is the right one. */
    size_t first = load_relaxed(&segment->back_pointers[page / BACK_POINTER_PAGES]);
    uint64_t word = load_relaxed(&segment->state[first]);
    size_t room = room_in_pages(base + first * PAGE_BYTES, word, address);
    if (room == 0) {
        for (first = page; !state_is_live(word = load_relaxed(&segment->state[first])) &&
                           first % BACK_POINTER_PAGES != 0;)
            first--;
        room = room_in_pages(base + first * PAGE_BYTES, word, address);
    }
    return found(recent, address, room, &segment->state[first], word);
}

/* An address stays foreign while the map has no leaf for it. */
static ALWAYS_INLINE void recall_foreign(struct recent *recent, uintptr_t address)
{
    if (address < ADDRESS_LIMIT)
        found(recent, address, bytes_in_page(address, PAGE_BYTES),
              &config.region_roots[region_root_index(address)], 0);
}

/* The first look, for a heap that has started. It gives ROOM_UNKNOWN for most foreign memory, and
 * the room of most addresses in live blocks. Where it cannot tell it gives 0, so a call that wants
 * more must ask room_confirmed. */
static ALWAYS_INLINE size_t room_at_a_glance(uintptr_t address, struct recent *recent)
{
    struct slot slot;
    if (slot_find(address, &slot))
        return room_in_slab(&slot, address, recent);
    struct region *region = region_of(address);
    if (region == NULL) {
        recall_foreign(recent, address);
        return ROOM_UNKNOWN;
    }
    if (!region->is_huge)
        return room_in_segment((struct segment *)region, address, recent);
    if (region->is_pool) /* finding a slot takes a division, whose registers would cost all calls */
        return 0;
    struct huge *huge = (struct huge *)region;
    uint64_t word = load_acquire(&huge->state);
    return found(recent, address, room_in_pages(load_relaxed(&huge->first_page), word, address),
                 &huge->state, word);
}

/* The same at any time, and out of line. It gives 0 where it cannot tell. */
size_t room_at_least(const void *pointer);

/* The last word, with the block that the address is in, if that is known. */
size_t room_confirmed(const void *pointer, struct block *block);
