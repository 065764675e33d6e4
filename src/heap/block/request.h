/* What a caller asks of the block layer. */
#pragma once

#include "pure/size_math.h"
#include "pure/state_word.h"

/* What tells one entry point from another. */
struct entry_point {
    const char *name;
    enum family family;
    bool is_sized;
    bool is_aligned; /* its caller names an alignment */
};

struct request {
    size_t size;
    size_t capacity;  /* the size, with any headroom for a block that realloc is growing */
    size_t alignment; /* a power of two, at least MIN_ALIGNMENT */
    enum family family;
    bool zeroed;
    bool growing;          /* realloc is moving it to grow */
    bool watched;          /* see state_word.h */
    bool isolated;         /* gets a mapping of its own, whatever its size */
    bool aligned;          /* the caller has named the alignment */
    size_t replaced_bytes; /* of the block that a realloc could grow instead */
};

/* Half the limit leaves room for headroom. */
static inline bool request_is_possible(const struct request *request)
{
    return request->size <= REQUEST_MAX_BYTES / 2 && request->alignment <= REQUEST_MAX_BYTES / 2;
}

/* What a caller asserts about the block that it frees. */
struct claim {
    enum family family;
    bool has_size;
    size_t size;
    size_t alignment; /* or 0 */
};
