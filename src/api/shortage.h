/* What the heap gives up before it refuses a request. If that could not be enough it gives up nothing, or
 * one unchecked length would end the quarantines. Each estimate errs towards hope.
 * The caller holds no lock and is in no section. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct shortage {
    size_t needed_bytes; /* beyond any block that the request would replace */
    size_t alignment;
    uint32_t remedies_tried;
};

/* Whether the request would fail even in an empty heap. */
bool shortage_is_wild(const struct shortage *shortage);
/* Makes room for it, by harder means at each call. False when none is left, or none could be enough. */
bool shortage_remedy(struct shortage *shortage);
