/* What one look at a process shows of Redoubt in it. The process runs on and may be hostile, so the
 * numbers are estimates, and the strings, which do end, must be escaped. */
#pragma once

#include "api/annex.h"
#include "api/options.h"
#include "inspect/census_sums.h"
#include "launcher/target.h"

#include <limits.h>

enum verdict {
    VERDICT_ABSENT,
    VERDICT_SHADOWED, /* started, behind another malloc */
    VERDICT_SERVES,
    VERDICT_UNKNOWN, /* `problem` says why */
};

/* With VERDICT_ABSENT or VERDICT_UNKNOWN all else is zero. */
struct survey {
    enum verdict verdict;
    const char *problem;
    char version[sizeof annex()->mark.version];
    char library[PATH_MAX];
    char shadow[PATH_MAX];  /* empty if it is the program itself */
    struct options options; /* with the changes that mallopt has made */
    struct census census;
    struct ledger ledger;
};

struct look {
    struct target target;
    struct survey survey;
};

void survey_take(struct target *target, struct survey *survey);
