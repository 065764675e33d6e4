/* A thread's stack at one moment. */
#pragma once

#include "sys/modules.h"

#include "diagnose/sys/text.h"

#include <stdbool.h>

enum {
    TRACE_MAX_FRAMES = 32,
    /* Room for the allocator's own, which are dropped. */
    TRACE_OWN_FRAMES = 10,
};

struct trace {
    uint32_t thread;
    uint32_t depth;
    uintptr_t frames[TRACE_MAX_FRAMES + TRACE_OWN_FRAMES];
};

/* Starts at the frame that `caller`, a return address, lies in. Take it outside any section: on an
 * older libc it takes the loader's lock. */
void trace_capture(struct trace *trace, const void *caller);

struct registers;

/* For a report: from the given registers, or else from the entry point in progress. */
void trace_capture_fault(struct trace *trace, const struct registers *from);

/* Writes a line for each frame, as module, offset and build id. */
void frames_write(struct text *text, const uintptr_t *frames, size_t depth);

/* Whether the last part of the path of the frame's module, with its slash, starts with `name`. */
bool frame_is_in(uintptr_t frame, const char *name);

const char *program_path(void);
/* The module that holds a frame, with a path even if it is the program. */
struct module frame_module(uintptr_t frame);
