/* The report of a fault on a guard. That of detected misuse is declared in heap/misuse.h. */
#pragma once

#include "sys/signals.h"

explain_function report_guard_fault;
