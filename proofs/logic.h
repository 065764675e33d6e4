/* Logic that several headers share. The provers read this before any file of src/pure. */
#pragma once

/*@ predicate bit_set(integer word, integer k) = (word & (1 << k)) != 0;

    inductive power_of_two(integer n) {
        case one: power_of_two(1);
        case twice: \forall integer n; power_of_two(n) ==> power_of_two(2 * n);
    }

    // Provers instantiate a quantifier on a named relation, but not on bare arithmetic.
    predicate is_index(integer i, integer length) = 0 <= i < length;
    predicate consecutive(integer i, integer j) = j == i + 1; */
