/* A valid random workload over every entry point and tier. All callers share one pool of blocks,
 * so most blocks are freed by another thread. Each is checked before it is resized or freed. */
#pragma once

#include "support.h"

/* Set where the test makes memory run out. Otherwise a null result fails it. */
extern bool churn_may_exhaust;

void churn(uint64_t seed, size_t steps);
/* Runs `thread_count` new threads of churn to their end. */
void churn_in_threads(size_t thread_count, size_t steps);
/* Frees the pool and checks the heap. */
void churn_finish(void);
