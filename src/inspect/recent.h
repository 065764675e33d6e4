/* The check of what has been allocated or freed since the last one, for the end of a fuzzer's input. It reads
 * the bins that have been used, and the blocks in the log (heap/base/recent_log.h). */
#pragma once

/* The caller holds no lock, and is in no section. */
void recent_check(void);
