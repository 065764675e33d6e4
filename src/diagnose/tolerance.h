/* Which misuse the process survives, by `on_misuse=log` or by a suppression, and the count of each distinct
 * finding. Any of the heap's locks may be held. The loader's is another matter: see trace.h. */
#pragma once

#include "diagnose/evidence.h"

/* One kind of misuse with one set of stacks. All fields are relaxed atomics. */
struct finding {
    uint64_t key; /* swapped in; 0 while vacant */
    uint64_t count;
    uint64_t shown_hash; /* of its report, or 0 if it had none */
    uintptr_t last_pointer;
    uint8_t ruling;
};

struct findings *findings_new(void);

/* Counts a misuse, and returns whether the process goes on. If a report is due, `*to_report` is its finding. */
bool tolerance_admits(const struct fault *fault, const char *call, struct finding **to_report);

/* Lists the findings that have come again since their report. */
void tolerance_write_counts(void);
