/* Spells out for the provers what the tiling of src/pure/tags.h says of one chunk. */
#pragma once

/*@ ghost
    /@ requires chunk: tiled(t) && is_chunk(t, chunk) && end == chunk_end(t, chunk);
       assigns \nothing;
       ensures foot: end <= t->page_count && t->foot[end - 1] == t->head[chunk];
       ensures next: end < t->page_count ==> t->head[end] > 0;
       ensures no_inner_head: \forall integer i; chunk < i < end ==> t->head[i] == 0;
       ensures no_inner_foot: \forall integer j; chunk <= j < end - 1 ==> t->foot[j] == 0; @/
    void lemma_chunk(const struct tags *t, uint32_t chunk, uint32_t end)
    {
        /@ assert foot: t->foot[end - 1] == t->head[chunk] && consecutive(end - 1, end); @/
    } */
