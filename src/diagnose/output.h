/* The files that diagnostics go to. Nothing here allocates or takes a lock. */
#pragma once

#include "diagnose/sys/files.h"
#include "diagnose/sys/text.h"

/* An error number in words. */
const char *error_words(int error);

/* Opens the file that an option names: %p stands for the process id, and a relative path starts
 * where the process did. On failure says so on stderr, and returns the error number negated. */
int output_open(const char *pattern, enum file_mode mode);

/* At start-up: says so if that would fail. It makes no file. */
void output_check(const char *pattern);

/* Says on stderr that a file cannot be written. */
void output_name_failure(const char *path, int error);

/* Descriptor 2, or during exit the copy of it. */
int output_stderr(void);

/* Keeps a copy of stderr for output at exit, by when many programs have closed theirs. A forked
 * child drops it, or a daemon would hold its parent's pipe open. */
void output_keep_stderr(void);
void output_drop_stderr(void);
