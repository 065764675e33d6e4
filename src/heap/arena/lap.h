/* A lap: a walk over the heap that purges idle pages. */
#pragma once

#include "heap/arena/walk.h"
#include "heap/pages/purge.h"

/* Goes on while the purge wants to. At its end it returns true, and stands at the start. */
bool lap_go_on(struct cursor *lap, struct purge *purge);

/* A whole lap, which purges pages of any age. Says whether any memory went back. */
bool lap_whole(bool ends_quarantines);
