/* What follows from the contracts of src/pure/back_pointers.h: the look-up from a large block's interior. */
#include "back_pointers.h"
#include "locate.h"
#include "tags.h"

/*@ predicate spans(integer word, integer first, integer page) = first <= page &&
        (page - first) * PAGE_BYTES < detail_of(word) + size_of(word) + CANARY_BYTES;
    predicate live_over(uint64_t *state, integer first, integer page) =
        live_of(state[first]) == 1 && spans(state[first], first, page); */

/* Writes the back pointers as the issue of a block does. */
/*@ requires block: first + pages <= SEGMENT_MAX_PAGES && \valid(pointers + (0 .. SEGMENT_MAX_PAGES / BACK_POINTER_PAGES - 1));
    assigns pointers[0 .. SEGMENT_MAX_PAGES / BACK_POINTER_PAGES - 1];
    ensures named: \forall integer i; first <= i * BACK_POINTER_PAGES < first + pages ==> pointers[i] == first;
    ensures others_stay: \forall integer i; 0 <= i < SEGMENT_MAX_PAGES / BACK_POINTER_PAGES &&
        !(first <= i * BACK_POINTER_PAGES < first + pages) ==> pointers[i] == \old(pointers[i]); */
void a_block_sets_its_own_back_pointers(uint16_t *pointers, uint32_t first, uint32_t pages)
{
    struct range entries = back_pointers_of(first, pages);
    /*@ loop invariant bounded: entries.start <= i && (i == entries.start || i <= entries.end);
        loop invariant named: \forall integer g; entries.start <= g < i ==> pointers[g] == first;
        loop invariant others: \forall integer g; 0 <= g < SEGMENT_MAX_PAGES / BACK_POINTER_PAGES &&
            !(entries.start <= g < i) ==> pointers[g] == \at(pointers[g], Pre);
        loop assigns i, pointers[0 .. SEGMENT_MAX_PAGES / BACK_POINTER_PAGES - 1];
        loop variant entries.end - i; */
    for (size_t i = entries.start; i < entries.end; i++) {
        //@ assert inside: first <= i * BACK_POINTER_PAGES < first + pages;
        pointers[i] = (uint16_t)first;
    }
}

/* Searches as the validator does, while no word changes. Whatever freed blocks have left in the words
 * and the back pointers, it finds a live block exactly when one spans the page. `first` stands for any page.
 * Returns SEGMENT_MAX_PAGES for none. */
/*@ requires segment: base < ADDRESS_LIMIT && base <= address < base + SEGMENT_MAX_PAGES * PAGE_BYTES;
    requires words: first < SEGMENT_MAX_PAGES && \valid_read(state + (0 .. SEGMENT_MAX_PAGES - 1));
    requires entry: entry < SEGMENT_MAX_PAGES;
    requires pointed: \let pointing_page = (address - base) / PAGE_BYTES / BACK_POINTER_PAGES * BACK_POINTER_PAGES;
        live_over(state, first, pointing_page) ==> entry == first;
    assigns \nothing;
    ensures sound: \result == SEGMENT_MAX_PAGES || live_over(state, \result, (address - base) / PAGE_BYTES);
    ensures complete: live_over(state, first, (address - base) / PAGE_BYTES) ==> \result != SEGMENT_MAX_PAGES; */
uint32_t the_interior_leads_to_its_block(const uint64_t *state, uint16_t entry, uint64_t base,
                                         uint64_t address, uint32_t first)
{
    (void)first;
    uint32_t page = (uint32_t)((address - base) / PAGE_BYTES);
    uint32_t near_pages = pages_to_back_pointer(page);
    //@ assert reached: live_over(state, first, page) ==> page - near_pages < first || entry == first;
    /*@ loop invariant bounded: back <= near_pages + 1;
        loop invariant ahead: live_over(state, first, page) ==>
            back <= near_pages && (page - near_pages < first ==> back <= page - first);
        loop assigns back;
        loop variant near_pages + 1 - back; */
    for (uint32_t back = 0; back <= near_pages; back++) {
        uint32_t tried = back < near_pages ? page - back : entry;
        uint64_t first_page = base + tried * PAGE_BYTES;
        //@ assert order: first_page <= address <==> tried <= page;
        //@ assert pages: tried <= page ==> (address - first_page) / PAGE_BYTES == page - tried;
        if (large_reaches(state[tried], first_page, address) && state_is_live(state[tried]))
            return tried;
    }
    return SEGMENT_MAX_PAGES;
}
