/* Stands between the allocator and its metadata pool. Any record can fail to come, as if the pool
 * had to grow for it and could not, and AddressSanitizer guards the line after each. */
#include "fakes.h"
#include "session.h"
#include "survey.h"

#include "pure/block_layout.h"
#include "sys/compiler.h"

#include <sanitizer/asan_interface.h>

static struct range poisoned[4096];
static size_t poisoned_count;

// NOLINTBEGIN(bugprone-reserved-identifier)
void *__real_metadata_new(size_t bytes);
void *__real_metadata_new_pages(size_t bytes);

void *__wrap_metadata_new(size_t bytes)
{
    char *record = fake_call_fails() ? NULL : __real_metadata_new(bytes + LINE_BYTES);
    survey_note_metadata(record != NULL ? round_up(bytes + LINE_BYTES, LINE_BYTES) : 0);
    size_t index = record != NULL ? shared_add(poisoned_count, 1) - 1 : SIZE_MAX;
    if (index < LENGTH(poisoned)) {
        poisoned[index] = (struct range){(uintptr_t)record + bytes,
                                         (uintptr_t)record + round_up(bytes + 1, LINE_BYTES)};
        ASAN_POISON_MEMORY_REGION(record + bytes, poisoned[index].end - poisoned[index].start);
    }
    return record;
}

void *__wrap_metadata_new_pages(size_t bytes)
{
    void *pages = fake_call_fails() ? NULL : __real_metadata_new_pages(bytes);
    survey_note_metadata(pages != NULL ? bytes : 0);
    return pages;
}
// NOLINTEND(bugprone-reserved-identifier)

void metadata_watch_reset(void)
{
    for (size_t i = 0; i < size_min(poisoned_count, LENGTH(poisoned)); i++)
        ASAN_UNPOISON_MEMORY_REGION((void *)poisoned[i].start, poisoned[i].end - poisoned[i].start);
    poisoned_count = 0;
}
