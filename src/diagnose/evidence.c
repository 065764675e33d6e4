#include "diagnose/evidence.h"

#include "diagnose/state.h"
#include "heap/block/validator.h"

#include <string.h>

/* An unwatched block is younger than any note of its address. */
static bool may_have_note(uintptr_t block)
{
    uint64_t word = block_find(block).word;
    return state_is_watched(word) || state_family(word) == FAMILY_NONE;
}

static bool is_check(const char *call)
{
    return strcmp(call, "patrol") == 0 || strcmp(call, "exit") == 0 ||
           strncmp(call, "redoubt_check", strlen("redoubt_check")) == 0;
}

/* A fault with no block may come after start-up has failed, when there is no address map. */
void evidence_gather(struct evidence *evidence, const struct fault *fault, const char *call,
                     const struct registers *from)
{
    struct note note;
    bool has_note = config.diagnostics != NULL &&
                    journal_find(fault->block != 0 ? fault->block : fault->pointer, &note) &&
                    (fault->block == 0 || may_have_note(fault->block));
    evidence->allocated = has_note ? note.allocated : (struct moment){0};
    evidence->freed = has_note ? note.freed : (struct moment){0};
    evidence->is_in_passing =
        fault->kind == MISUSE_WRITE_AFTER_FREE || fault->victim != 0 || is_check(call);
    trace_capture_fault(&evidence->detected, from);
}
