/* The invariant of src/pure/tags.h is a tiling: each page lies in one chunk, and in no other. */
#include "tags.h"

/*@ requires tiled: \valid_read(tags) && tiled(tags);
    requires page: page < tags->page_count;
    assigns \nothing;
    ensures covered: is_chunk(tags, \result) && \result <= page < chunk_end(tags, \result);
    ensures once: \forall integer other;
        is_chunk(tags, other) && other <= page < chunk_end(tags, other) ==> other == \result; */
uint32_t chunks_tile_the_heap(const struct tags *tags, uint32_t page)
{
    uint32_t chunk = 0;
    /*@ loop invariant chunk: is_chunk(tags, chunk) && chunk <= page;
        loop assigns chunk;
        loop variant page - chunk; */
    while (tags_next(tags, chunk) <= page)
        chunk = tags_next(tags, chunk);
    return chunk;
}
