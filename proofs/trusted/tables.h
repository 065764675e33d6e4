/* Two functions that turn addresses into pointers, which the provers cannot follow. */
#pragma once

#include "heap/base/ledger.h"

struct region;

/* It also writes the state of metadata.c, which no proved code reads. */
//@ assigns THE_MAPPED;
void *metadata_new_pages(size_t bytes);
/* It writes the leaves of the table of regions, which no proved code reads. */
/*@ requires covered: start + bytes <= 0x1000000000000;
    assigns \nothing; */
void region_publish(uintptr_t start, size_t bytes, struct region *region);
