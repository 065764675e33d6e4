/* What is known of where a misuse comes from. */
#pragma once

#include "diagnose/journal.h"
#include "heap/base/fault.h"

struct evidence {
    struct trace detected;
    bool is_in_passing; /* a check only came by, so `detected` says nothing of the bug */
    struct moment allocated;
    struct moment freed;
};

/* `from` is NULL unless the processor faulted. */
void evidence_gather(struct evidence *evidence, const struct fault *fault, const char *call,
                     const struct registers *from);
