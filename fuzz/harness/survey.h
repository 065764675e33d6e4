/* The figures that the rules rest on, worked out afresh: from the chunks one by one, from what the
 * program has written and asked for, and from what the fake kernel has done. The heap steers by its
 * own counters, so a rule that took them on trust would excuse any error in them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What the program has done, on fibres. */
void survey_note_written(uintptr_t start, size_t bytes);
void survey_note_arena_limit(int count);

/* What the fake kernel and the metadata's watch have done. */
void survey_note_emptied(uintptr_t start, size_t bytes);
void survey_note_unmapped(uintptr_t start, size_t bytes);
void survey_note_refused_purge(void);
void survey_note_metadata(size_t bytes);

/* Expects the heap's counters to agree with the survey. It does nothing while another thread is in
 * a step, and unless it is to insist, while neither they nor the mappings have changed. */
void survey_check(bool insists);

/* After a trim that ran alone, no page without a block is dirty. */
void survey_expect_trimmed(void);
void survey_reset(void);
