#include "heap/base/zeros.h"

/*@ assigns \nothing;
    ensures read: !\result ==> is_zeroed(start, start + length); */
static bool page_has_data(uintptr_t start, size_t length)
{
    /* Most pages in use show it in their first bytes. */
    return (length >= sizeof(loose_word) && word_load(start) != 0) ||
           !bytes_are_zero(start, length);
}

/* Looking first lets the cache misses overlap, and one long clear is faster than many short. */
void wipe_sparse(uintptr_t start, size_t length)
{
    /*@ loop invariant done: \at(start, Pre) <= start <= end && is_zeroed(\at(start, Pre), start);
        loop assigns start;
        loop variant end - start; */
    for (uintptr_t end = start + length; start < end; start += bytes_in_page(start, end - start)) {
        uintptr_t filled = start += vectors_skip_zeros(config.policy.vectors, start, end - start);
        /*@ loop invariant bounded: filled <= start <= end;
            loop assigns start;
            loop variant end - start; */
        while (start < end && page_has_data(start, bytes_in_page(start, end - start)))
            start += bytes_in_page(start, end - start);
        bytes_clear(filled, start - filled);
    }
}

void copy_sparse(uintptr_t to, uintptr_t from, size_t length, bool is_to_fresh)
{
    size_t copied = 0;
    /*@ loop invariant inside: copied <= at <= length;
        loop assigns at, piece, copied;
        loop variant length - at; */
    for (size_t at = 0, piece; at < length; at += piece) {
        piece = bytes_in_page(to + at, length - at);
        if (page_has_data(from + at, piece) || (!is_to_fresh && page_has_data(to + at, piece)))
            continue;
        bytes_copy(to + copied, from + copied, at - copied);
        copied = at + piece;
    }
    bytes_copy(to + copied, from + copied, length - copied);
}
