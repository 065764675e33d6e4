/* What the slow paths add under `sweep=1`. The caller holds no lock and is in no section. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define WHOLE_SWEEP SIZE_MAX

/* After a slow free, `freed_bytes` is the weight that its cache has sent to limbo, or 0. Before a trim or
 * a refusal it is WHOLE_SWEEP. */
void sweeping_end_call(size_t freed_bytes);

/* Says where reports go what has newly hindered the sweeps. */
void sweeping_tell_trouble(void);
