#include "orders.h"

#include "sys/compiler.h"

const struct unshown unshown[] = {
    {"background.c:*", "The harness starts no background thread."},
};

const size_t unshown_count = LENGTH(unshown);
