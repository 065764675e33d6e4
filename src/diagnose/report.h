/* Reports besides that of detected misuse, which is declared in heap/base/fault.h. */
#pragma once

#include "diagnose/sys/signals.h"
#include "sys/compiler.h"

#include <stdbool.h>
#include <stddef.h>

/* Set once, and read relaxed. It is not in the ledger, since a report may come before start-up. */
extern INTERNAL bool has_first_report;

explain_function report_guard_fault;

/* For a thread about to end the process. If another has begun a report, waits a while for that
 * report, and the program's handler for its abort, to end it first. */
void report_stand_back(void);

/* For a request that has failed. Speaks the first time that the option `limit` is the reason. */
void report_refusal(size_t size);
