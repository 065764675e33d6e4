/* What the entry points keep in the sealed configuration. */
#pragma once

#include "heap/base/config.h"

/* How `redoubt inspect` knows the configuration among another process's pages. Its own layout is for
 * all time; see api/nameplate.h. */
struct mark {
    char magic[8];
    const struct mark *self;
    uint64_t layout;
    char version[32];
    const struct nameplate *nameplate;
};

struct __attribute__((may_alias)) annex {
    struct mark mark;
    uintptr_t next_operators[20]; /* of C++, in other modules; see api/operator_table.c */
};

_Static_assert(sizeof(struct annex) <= sizeof config.annex, "the configuration has room for it");

static inline struct annex *annex(void)
{
    return (struct annex *)config.annex;
}
