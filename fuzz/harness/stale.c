/* A look at a state word must be no schedule point. */
#undef REDOUBT_SCHEDULED

#include "stale.h"

#include "fakes.h"
#include "model.h"
#include "session.h"
#include "store_buffers.h"
#include "threads.h"

#include "heap/block/validator.h"
#include "sys/own_memory.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

/* The first place is for a bug's victim, and the others are taken in turn. */
#define PLACE_COUNT 16U
#define ROOT_ADDRESS ((uintptr_t)1 << 20)

static uint64_t pointers[PLACE_COUNT];
static struct range blocks[PLACE_COUNT];
static unsigned frees;

unsigned stale_keep(uintptr_t address, size_t size, bool insists)
{
    if (!session.options.sweep || threads_run_freely || address == 0 ||
        (!insists && ++frees % 3 != 1))
        return PLACE_COUNT;
    unsigned place = insists ? 0 : 1 + frees / 3 % (PLACE_COUNT - 1);
    const size_t offsets[] = {0, size, size / 2, size - (size != 0)};
    pointers[place] = address + offsets[(frees / 3 + session.program.seed) % LENGTH(offsets)];
    blocks[place] = insists ? (struct range){0, 0} : (struct range){address, address + size + 1};
    return place;
}

void stale_drop(unsigned place)
{
    if (place == PLACE_COUNT)
        return;
    pointers[place] = 0;
    blocks[place] = (struct range){0, 0};
}

void stale_drop_all(void)
{
    for (unsigned place = 0; place < PLACE_COUNT; place++)
        stale_drop(place);
    frees = 0;
}

void stale_expect_apart(struct range block)
{
    for (const struct range *old = blocks; old < blocks + PLACE_COUNT; old++)
        EXPECT(old->end <= block.start || block.end <= old->start);
}

void stale_expect_in_limbo(void)
{
    for (const struct range *old = blocks; old < blocks + PLACE_COUNT; old++)
        EXPECT(old->start == 0 || state_is_in_limbo(block_find(old->start).word));
}

void stale_swap_with_blocks(void)
{
    store_buffers_land_all();
    unsigned place = 1;
    for (unsigned i = 0; i < CELL_COUNT && place < PLACE_COUNT; i++) {
        const struct held *block = &model.cells[(i + 4U * session.program.seed) % CELL_COUNT].block;
        size_t count = block->size / sizeof *pointers;
        if (block->address == 0 || count == 0)
            continue;
        uint64_t *word = (uint64_t *)block->address + (place % 2 == 0 ? 0 : count - 1);
        uint64_t pointer = pointers[place];
        pointers[place++] = *word;
        *word = pointer;
    }
}

/* `take` may map memory, and other threads may run in it. */
int sys_list_mappings(bool (*take)(struct own_mapping mapping, void *context), void *context,
                      char *buffer, size_t buffer_bytes)
{
    if (fake_call_fails())
        return EMFILE;
    struct range *copies = (struct range *)buffer;
    size_t count = fake_memory_copy_ranges(copies, buffer_bytes / sizeof *copies);
    for (size_t i = 0; i < count; i++) {
        if (!take((struct own_mapping){.start = copies[i].start, .end = copies[i].end}, context))
            return ENOMEM;
    }
    return take((struct own_mapping){.start = ROOT_ADDRESS, .end = ROOT_ADDRESS + sizeof pointers},
                context)
               ? 0
               : ENOMEM;
}

int sys_find_written(uintptr_t start, size_t page_bytes, uint64_t *pages, size_t count)
{
    int error = errno;
    unsigned char resident[512] = {0};
    size_t parts = page_bytes / PAGE_BYTES;
    bool is_ours = fake_memory_spans(start);
    for (size_t page = 0; page < count; page++) {
        size_t at = page * parts % LENGTH(resident);
        if (is_ours && at == 0 &&
            mincore((void *)(start + page * page_bytes),
                    size_min((count - page) * parts, LENGTH(resident)) * PAGE_BYTES, resident) != 0)
            memset(resident, 1, sizeof resident);
        pages[page] = start == ROOT_ADDRESS || memchr(&resident[at], 1, parts) != NULL;
    }
    errno = error;
    return 0;
}

long sys_read_own(void *to, uintptr_t from, size_t bytes)
{
    return sys_copy_own(to, from, bytes);
}

bool sys_is_mapped(uintptr_t start, size_t bytes)
{
    return !fake_memory_is_missing(start, bytes);
}

/* The stack is the harness's, and full of the addresses of freed blocks. */
long sys_copy_own(void *to, uintptr_t from, size_t bytes)
{
    if (from != ROOT_ADDRESS && !fake_memory_spans(from))
        return 0;
    if (fake_call_fails())
        return -ENOMEM;
    if (from == ROOT_ADDRESS) {
        memcpy(to, pointers, bytes);
        return (long)bytes;
    }
    int error = errno;
    ssize_t copied = process_vm_readv(getpid(), &(struct iovec){to, bytes}, 1,
                                      &(struct iovec){(void *)from, bytes}, 1, 0);
    errno = error;
    return copied > 0 ? copied : 0;
}
