#include "diagnose/trace.h"

#include "diagnose/output.h"
#include "diagnose/state.h"
#include "diagnose/sys/build_id.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>

static void keep_frames(struct trace *trace, size_t first, size_t count)
{
    trace->thread = sys_thread_id();
    trace->depth = (uint32_t)size_min(count - first, TRACE_MAX_FRAMES);
    memmove(trace->frames, trace->frames + first, trace->depth * sizeof *trace->frames);
}

void trace_capture(struct trace *trace, const void *caller)
{
    struct diagnostics *state = config.diagnostics;
    size_t first = 0, count = 0;
    /* A static glibc allocates while it builds the table of modules, and cannot be asked then. */
    if (load_relaxed(&state->is_attached))
        count = sys_backtrace(trace->frames, LENGTH(trace->frames), NULL, &state->unwind_memo);
    while (first < count && trace->frames[first] != (uintptr_t)caller - 1)
        first++;
    if (first == count) {
        trace->frames[0] = (uintptr_t)caller - 1;
        first = 0;
        count = 1;
    }
    keep_frames(trace, first, count);
}

bool frame_is_in(uintptr_t frame, const char *name)
{
    const char *path = module_at(frame).path;
    const char *slash = path != NULL ? strrchr(path, '/') : NULL;
    return slash != NULL && strncmp(slash, name, strlen(name)) == 0;
}

static bool is_own_frame(uintptr_t frame)
{
    return frame_is_in(frame, "/libredoubt.so") || frame_is_in(frame, "/libredoubt-bounds.so");
}

void trace_capture_fault(struct trace *trace, const struct registers *from)
{
    struct unwind_memo *memo = config.diagnostics != NULL ? &config.diagnostics->unwind_memo : NULL;
    size_t first = 0, count = sys_backtrace(trace->frames, LENGTH(trace->frames), from, memo);
    while (from == NULL && first + 1 < count && is_own_frame(trace->frames[first]))
        first++;
    keep_frames(trace, first, count);
}

/* Without the kernel's answer from start-up: argv[0] if that is a path, as it is for a script's
 * interpreter, and otherwise what exec was given. */
const char *program_path(void)
{
    if (config.diagnostics != NULL && config.diagnostics->program[0] != '\0')
        return config.diagnostics->program;
    if (program_invocation_name != NULL && strchr(program_invocation_name, '/') != NULL)
        return program_invocation_name;
    const char *path = (const char *)getauxval(AT_EXECFN);
    return path != NULL ? path : "?";
}

struct module frame_module(uintptr_t frame)
{
    struct module module = module_at(frame);
    if (module.path != NULL && module.path[0] == '\0')
        module.path = program_path();
    return module;
}

static bool find_build_id(const struct module *module, struct build_id *id)
{
    for (size_t i = 0; i < module->segment_count; i++) {
        const Elf64_Phdr *segment = &module->segments[i];
        if (segment->p_type == PT_NOTE && segment->p_memsz != 0 &&
            build_id_in_notes(segment, (const void *)(module->base + segment->p_vaddr), id))
            return true;
    }
    return false;
}

void frames_write(struct text *text, const uintptr_t *frames, size_t depth)
{
    for (size_t i = 0; i < depth; i++) {
        struct module module = frame_module(frames[i]);
        if (module.path == NULL)
            print(text, "    #%lu 0x%lx", i, frames[i]);
        else
            print(text, "    #%lu %s+0x%lx", i, module.path, frames[i] - module.base);
        struct build_id id;
        if (find_build_id(&module, &id))
            print(text, BUILD_ID_PREFIX "%s)", id.hex);
        print(text, "\n");
    }
}
