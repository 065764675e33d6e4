/* Heap bugs, one to a run, for any allocator: this file needs libc alone. Each scenario has a
 * control that makes the same calls without the bug. Some are bugs that Redoubt does not catch.
 *
 * Compile with -fno-builtin, or the compiler removes the calls. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define MIB ((size_t)1 << 20)
#define SECRET 0x5e

enum {
    SURVIVED = 0,
    BAD_USAGE = 2,
    DEFUSED = 3
};

/* Writes through this type stay in the program even when the block is dead. */
typedef volatile unsigned char byte;

struct scenario {
    const char *name;
    void (*run)(const struct scenario *);
    void (*call)(void *);  /* the call that is handed the block */
    void *(*make)(size_t); /* where the block comes from */
    long where, count;     /* as each `run` defines them */
};

static size_t size;
static bool bug;

/* Names the pointer that a report should blame, without allocating. */
static void *blame(void *pointer)
{
    char line[64];
    int length = snprintf(line, sizeof line, "pointer %p\n", pointer);
    if (write(STDOUT_FILENO, line, (size_t)length) != length)
        _exit(BAD_USAGE);
    return pointer;
}

static void scribble(void *start, size_t count, unsigned char value)
{
    for (size_t i = 0; i < count; i++)
        ((byte *)start)[i] = value;
}

/* Writes the block's two ends: all of a small block, without paying for all of a huge one. */
static void *used(void *block, size_t bytes)
{
    size_t end = bytes < 8192 ? bytes : 8192;
    if (!block) {
        fputs("scenarios: out of memory\n", stderr);
        _exit(BAD_USAGE);
    }
    memset(block, 'x', end);
    memset((char *)block + bytes - end, 'x', end);
    return block;
}

static void *plain(size_t bytes)
{
    return used(malloc(bytes), bytes);
}

/* `most` for small blocks, and fewer as they grow. */
static size_t affordable(size_t most)
{
    size_t count = 256 * MIB / (size + 1);
    return count > most ? most : count + 2;
}

/* Sources of blocks */

static void *zeroed(size_t bytes)
{
    return used(calloc(1, bytes), bytes);
}

static void *aligned(size_t bytes)
{
    return used(memalign(256, bytes), bytes);
}

static void *grown(size_t bytes)
{
    return bytes ? used(realloc(plain(bytes - bytes / 16), bytes), bytes) : plain(0);
}

static void *shrunk(size_t bytes)
{
    return bytes ? used(realloc(plain(bytes + 5), bytes), bytes) : plain(0);
}

/* Where the allocator has no C++ operators, do as the C++ library's own would. */
static void *by_operator(const char *symbol, size_t bytes)
{
    void *(*allocate)(size_t) = (void *(*)(size_t))dlsym(RTLD_DEFAULT, symbol);
    return used((allocate ? allocate : malloc)(bytes), bytes);
}

static void *by_new(size_t bytes)
{
    return by_operator("_Znwm", bytes);
}

static void *by_new_array(size_t bytes)
{
    return by_operator("_Znam", bytes);
}

/* Sources of pointers that no allocator returned */

static void *global(size_t bytes)
{
    static _Alignas(64) char area[256];
    return area + 64 + bytes % 2 * 16;
}

static void *mapped(size_t bytes)
{
    char *area =
        mmap(NULL, bytes + MIB, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return (char *)used(area == MAP_FAILED ? NULL : area, 1) + 65536;
}

static void *wild(size_t bytes)
{
    return (void *)(UINT64_C(0x4141414141414140) + bytes * 16);
}

/* Calls that take a block; each leaves it freed */

static void by_realloc(void *block)
{
    free(realloc(block, size + 1));
}

static void by_usable_size(void *block)
{
    malloc_usable_size(block);
    if (!bug)
        free(block);
}

/* Calls `symbol`, or free where the allocator lacks it. Spare arguments are ignored. */
static void release(const char *symbol, void *block, size_t first, size_t second)
{
    void (*function)(void *, size_t, size_t) =
        (void (*)(void *, size_t, size_t))dlsym(RTLD_DEFAULT, symbol);
    if (function)
        function(block, first, second);
    else
        free(block);
}

static void by_delete(void *block)
{
    release("_ZdlPv", block, 0, 0);
}

static void by_delete_array(void *block)
{
    release("_ZdaPv", block, 0, 0);
}

static void *free_and_exit(void *block)
{
    free(block);
    return NULL;
}

static pthread_t start(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, argument))
        _exit(BAD_USAGE);
    return thread;
}

static void by_other_thread(void *block)
{
    pthread_join(start(free_and_exit, block), NULL);
}

/* Double frees */

/* `count` other blocks are freed between the two frees. */
static void freed_twice(const struct scenario *self)
{
    void *others[256], *block = blame(plain(size));
    size_t count = affordable((size_t)self->count);
    for (size_t i = 0; i < count; i++)
        others[i] = plain(size);
    if (bug)
        free(block);
    for (size_t i = 0; i < count; i++)
        free(others[i]);
    self->call(block);
}

/* Overwrites any mark that the allocator left in the freed block. */
static void freed_twice_overwritten(const struct scenario *self)
{
    void *block = blame(plain(size));
    if (bug)
        free(block);
    scribble(block, size < 16 ? size : 16, 0);
    self->call(block);
}

static void freed_after_move(const struct scenario *self)
{
    uintptr_t old = (uintptr_t)blame(plain(size));
    void *block = (void *)old;
    /* Without something in its way, a mapping may grow in place for ever. */
    (void)mmap((void *)((old + 2 * size + 0x20000) & ~(uintptr_t)0xffff), 1, PROT_NONE,
               MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (size_t bytes = size * 2 + 64; (uintptr_t)block == old; bytes *= 2)
        block = used(realloc(block, bytes), 1);
    self->call(bug ? (void *)old : block);
}

static void *free_together(void *block)
{
    static atomic_int arrived;
    free(plain(size)); /* so that both threads race on their fast paths */
    arrived++;
    for (unsigned spins = 0; arrived < 2; spins++)
        if (spins > 100000)
            sched_yield();
    return free_and_exit(block);
}

static void freed_in_a_race(const struct scenario *self)
{
    void *block = blame(self->make(size));
    pthread_t thread = start(free_together, bug ? block : self->make(size));
    free_together(block);
    pthread_join(thread, NULL);
}

/* Allocates and frees until `stale` is handed out again, and leaves that block live. */
static void *churn_until(const void *stale)
{
    for (size_t left = affordable(4096); left; left--) {
        void *block = malloc(size);
        if (block == stale)
            return block;
        free(block);
    }
    return NULL;
}

static void freed_after_reuse(const struct scenario *self)
{
    void *block = blame(plain(size));
    free(block);
    void *heir = churn_until(block);
    self->call(bug ? block : heir);
}

/* Bad pointers */

static void displaced(const struct scenario *self)
{
    self->call(blame((char *)plain(size) + (bug ? self->where : 0)));
}

static void foreign(const struct scenario *self)
{
    self->call(blame(bug ? self->make(size) : plain(size)));
}

/* With `count`, behind what looks like a ptmalloc header. */
static void on_the_stack(const struct scenario *self)
{
    _Alignas(64) size_t frame[32] = {0};
    frame[7] = self->count ? (size + 23) / 16 * 16 + 1 : 0;
    self->call(blame(bug ? frame + 8 : plain(size)));
}

/* Out of bounds */

/* `count` bytes, `where` bytes past the end; a single one is a string's terminator. */
static void overflow(const struct scenario *self)
{
    char *block = blame(self->make(size));
    if (bug)
        scribble(block + size + self->where, (size_t)self->count, self->count == 1 ? 0 : 'A');
    self->call(block);
}

/* The block is never freed. The process makes `count` more calls and is killed, or with none exits. */
static void overflow_and_keep(const struct scenario *self)
{
    char *block = blame(self->make(size));
    if (bug)
        scribble(block + size, 1, 0);
#ifndef __GLIBC__ /* the threat model's limit beside other threads always holds there */
    for (size_t offset = 1; bug && size > 16446 && offset < 4; offset++)
        block[size + offset] ^= 0x55; /* a constant could be what the canary holds there */
#endif
    for (long calls = 0; calls < self->count; calls += 2)
        free(malloc(40));
    if (self->count)
        _exit(SURVIVED);
}

/* Runs from one block into the nearest above it, which is freed first. */
static void overflow_into_neighbour(const struct scenario *self)
{
    char *blocks[64], *lower = NULL, *upper = NULL;
    size_t count = affordable(LENGTH(blocks) - 2);
    for (size_t i = 0; i < count; i++) {
        blocks[i] = plain(size);
        for (size_t j = 0; j < i; j++) {
            char *low = (uintptr_t)blocks[i] < (uintptr_t)blocks[j] ? blocks[i] : blocks[j];
            char *high = low == blocks[i] ? blocks[j] : blocks[i];
            if (!lower || (uintptr_t)high - (uintptr_t)low < (uintptr_t)upper - (uintptr_t)lower) {
                lower = low;
                upper = high;
            }
        }
    }
    blame(lower);
    if (bug && (uintptr_t)upper - (uintptr_t)lower > size + MIB)
        scribble(lower + size, MIB, 'A');
    else if (bug)
        scribble(lower + size, (uintptr_t)upper - (uintptr_t)lower - size + (size_t)self->count,
                 'A');
    free(upper);
    free(lower);
}

/* `count` bytes that end `where` bytes before the start. */
static void underflow(const struct scenario *self)
{
    char *block = blame(self->make(size));
    if (bug)
        scribble(block - self->where - self->count, (size_t)self->count, 'A');
    self->call(block);
}

static void read_outside(const struct scenario *self)
{
    char *block = blame(plain(size));
    if (bug)
        (void)*(byte *)(self->where < 0 ? block + self->where : block + size + self->where);
    free(block);
}

/* Dangling pointers */

/* One byte, `where` percent of the way through the block. */
static void write_after_free(const struct scenario *self)
{
    char *block = blame(plain(size));
    free(block);
    if (bug && size)
        scribble(block + (size - 1) * (size_t)self->where / 100, 1, 'A');
    free(churn_until(block));
}

/* The block is never reused. `count` is as for overflow_and_keep. */
static void write_and_leave(const struct scenario *self)
{
    char *block = blame(plain(size));
    free(block);
    if (bug && size)
        scribble(block, 1, 'A');
    for (long calls = 0; calls < self->count; calls += 2)
        free(malloc(size < 256 ? 1000 : 40));
    if (self->count)
        _exit(SURVIVED);
}

static void trim(void)
{
    int (*function)(size_t) = (int (*)(size_t))dlsym(RTLD_DEFAULT, "malloc_trim");
    if (function)
        function(0);
}

/* Succeeds if what is written to blocks after their pages have gone back shows in a later calloc. */
static void write_before_calloc(const struct scenario *self)
{
    char *blocks[66];
    size_t count = affordable(LENGTH(blocks) - 2);
    for (size_t i = 0; i < count; i++)
        blocks[i] = self->make(size);
    for (size_t i = 0; i < count; i += 2)
        free(blocks[i]);
    trim();
    for (size_t i = 0; bug && size && i < count; i += 2)
        scribble(blocks[i] + size / 2, 1, 'A');
    for (size_t i = 0; bug && i < 2 * count; i++) {
        char *block = used(calloc(1, size), 0);
        if (memchr(block, 'A', size))
            _exit(SURVIVED);
    }
    if (bug)
        _exit(DEFUSED);
}

/* The block is never reused: it and all around it go back to the system. */
static void write_before_trim(const struct scenario *self)
{
    static void *blocks[MIB / 2 / 16 + 3];
    size_t count = MIB / 2 / (size + 16) + 3;
    for (size_t i = 0; i < count; i++)
        blocks[i] = self->make(size);
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
    if (bug && size)
        scribble(blame(blocks[count - count / 4 - 1]), 1, 'A');
    trim();
}

static void read_after_free(const struct scenario *self)
{
    char *block = blame(plain(size));
    self->call(block);
    if (bug)
        (void)*(byte *)block;
}

static void write_after_reuse(const struct scenario *self)
{
    char *block = blame(plain(size));
    free(block);
    void *heir = churn_until(block);
    if (bug && size)
        scribble(block, 1, 'A');
    self->call(heir);
}

/* Succeeds if a dangling pointer aliases one of the next `count` blocks. With `where`, a request for
 * that power of two is refused first. */
static void alias_new_block(const struct scenario *self)
{
    void *block = blame(plain(size));
    bool aliased = false;
    free(block);
    if (self->where)
        free(malloc((size_t)1 << self->where));
    for (size_t left = affordable((size_t)self->count); left; left--)
        aliased |= plain(size) == block;
    if (bug && !aliased)
        _exit(DEFUSED);
}

/* Succeeds if a new block shows what a freed one held. */
static void read_uninitialised(const struct scenario *self)
{
    size_t from = size < 32 ? 0 : 16, to = size < 8192 ? size : 8192;
    for (size_t left = affordable(1024); left; left--) {
        byte *block = used(malloc(size), 0);
        size_t found = 0;
        for (size_t i = from; bug && i < to; i++)
            found += block[i] == SECRET; // NOLINT(clang-analyzer-core.*): that is the bug
        if (found * 2 > to - from)
            return;
        scribble((void *)block, to, SECRET);
        self->call((void *)block);
    }
    if (bug)
        _exit(DEFUSED);
}

/* Copies by libc. Each works on a block's tail, which is all of a small one, and goes `count` bytes
 * too far. */

enum {
    TAIL_MAX = 4096,
    EXCESS_MAX = 256
};

static char elsewhere[TAIL_MAX + EXCESS_MAX + 1];

struct tail {
    char *block, *start;
    size_t bytes; /* with the excess */
};

static struct tail tail_of_new_block(const struct scenario *self)
{
    size_t bytes = size < TAIL_MAX ? size : TAIL_MAX;
    char *block = plain(size);
    return (struct tail){block, blame(block + size - bytes),
                         bytes + (bug ? (size_t)self->count : 0)};
}

/* A string that takes `bytes` with its terminator. */
static const char *text_of(size_t bytes)
{
    return memset(elsewhere, 'A', bytes - 1);
}

static void killed(void *block)
{
    (void)block;
    _exit(SURVIVED);
}

/* With `where`, it starts that far before the block instead. */
static void copy_in(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    memcpy(bug && self->where ? tail.block - self->where : tail.start, text_of(tail.bytes + 1),
           tail.bytes);
    self->call(tail.block);
}

// NOLINTBEGIN(clang-analyzer-security.insecureAPI.strcpy)
static void copy_string_in(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    if (tail.bytes)
        strcpy(tail.start, text_of(tail.bytes));
    free(tail.block);
}

/* The string fills the block, and has a terminator only in the control. */
static void copy_string_out(const struct scenario *self)
{
    static char copy[MIB];
    struct tail tail = tail_of_new_block(self);
    if (!bug && tail.bytes)
        tail.start[tail.bytes - 1] = '\0';
    if (tail.bytes)
        strcpy(copy, tail.start);
    free(tail.block);
}
// NOLINTEND(clang-analyzer-security.insecureAPI.strcpy)

static void print_in(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    if (tail.bytes > 1)
        sprintf(tail.start, "/%s", text_of(tail.bytes - 1));
    free(tail.block);
}

static void pass_through_pipe(char *to, const char *from, size_t bytes)
{
    int ends[2];
    if (pipe(ends))
        _exit(BAD_USAGE);
    /* The kernel answers a guard page with an error, or stops short of it. */
    if (write(ends[1], from, bytes) != (ssize_t)bytes || read(ends[0], to, bytes) != (ssize_t)bytes)
        _exit(DEFUSED);
}

static void receive_in(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    pass_through_pipe(tail.start, text_of(tail.bytes + 1), tail.bytes);
    free(tail.block);
}

static void copy_out(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    memcpy(elsewhere, tail.start, tail.bytes);
    free(tail.block);
}

/* A server that trusts the length which its client states. */
static void echo(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    pass_through_pipe(elsewhere, tail.start, tail.bytes);
    free(tail.block);
}

/* Into the block, or with `where` out of it. The process is then killed. */
static void copy_after_free(const struct scenario *self)
{
    struct tail tail = tail_of_new_block(self);
    if (bug)
        free(tail.block);
    if (self->where)
        memcpy(elsewhere, tail.start, tail.bytes);
    else
        memcpy(tail.start, text_of(tail.bytes + 1), tail.bytes);
    killed(tail.block);
}

/* Mismatches */

/* The stated size is `where` bytes off, plus `count` times the true one. */
static size_t stated_size(const struct scenario *self)
{
    return bug ? size + (size_t)self->where + (size_t)self->count * size : size;
}

static void wrong_free_size(const struct scenario *self)
{
    release("free_sized", blame(plain(size)), stated_size(self), 0);
}

static void wrong_delete_size(const struct scenario *self)
{
    const char *symbol = self->make == by_new ? "_ZdlPvm" : "_ZdaPvm";
    release(symbol, blame(self->make(size)), stated_size(self), 0);
}

static void wrong_alignment(const struct scenario *self)
{
    uintptr_t address = (uintptr_t)blame(self->make(size));
    release("free_aligned_sized", (void *)address, bug ? (address & -address) * 2 : 256, size);
}

static void wrong_family(const struct scenario *self)
{
    void (*right)(void *) = self->make == by_new ? by_delete : by_delete_array;
    (bug ? self->call : self->make == plain ? free : right)(blame(self->make(size)));
}

static const struct scenario scenarios[] = {
    {"double-free", freed_twice, free, NULL, 0, 0},
    {"double-free-interleaved", freed_twice, free, NULL, 0, 1},
    {"double-free-delayed", freed_twice, free, NULL, 0, 256},
    {"double-free-other-thread", freed_twice, by_other_thread, NULL, 0, 0},
    {"double-free-race", freed_in_a_race, NULL, plain, 0, 0},
    {"double-free-overwritten", freed_twice_overwritten, free, NULL, 0, 0},
    {"double-free-after-move", freed_after_move, free, NULL, 0, 0},
    {"double-free-after-reuse", freed_after_reuse, free, NULL, 0, 0},
    {"realloc-freed", freed_twice, by_realloc, NULL, 0, 0},
    {"usable-size-freed", freed_twice, by_usable_size, NULL, 0, 0},

    {"free-interior", displaced, free, NULL, 16, 0},
    {"realloc-interior", displaced, by_realloc, NULL, 16, 0},
    {"usable-size-interior", displaced, by_usable_size, NULL, 16, 0},
    {"free-misaligned", displaced, free, NULL, 1, 0},
    {"realloc-misaligned", displaced, by_realloc, NULL, 8, 0},
    {"usable-size-misaligned", displaced, by_usable_size, NULL, 4, 0},
    {"free-stack", on_the_stack, free, NULL, 0, 0},
    {"free-forged", on_the_stack, free, NULL, 0, 1},
    {"free-global", foreign, free, global, 0, 0},
    {"free-mapped", foreign, free, mapped, 0, 0},
    {"free-wild", foreign, free, wild, 0, 0},
    {"realloc-foreign", foreign, by_realloc, global, 0, 0},
    {"usable-size-foreign", foreign, by_usable_size, mapped, 0, 0},

    {"overflow-1", overflow, free, plain, 0, 1},
    {"overflow-8", overflow, free, plain, 0, 8},
    {"overflow-64", overflow, free, plain, 0, 64},
    {"overflow-calloc", overflow, free, zeroed, 0, 1},
    {"overflow-aligned", overflow, free, aligned, 0, 1},
    {"overflow-grown", overflow, free, grown, 0, 1},
    {"overflow-shrunk", overflow, free, shrunk, 0, 1},
    {"overflow-then-realloc", overflow, by_realloc, plain, 0, 1},
    {"overflow-never-freed", overflow_and_keep, NULL, plain, 0, 1000000},
    {"overflow-at-exit", overflow_and_keep, NULL, plain, 0, 0},
    {"overflow-into-neighbour", overflow_into_neighbour, NULL, NULL, 0, 4},
    {"overflow-jump-24", overflow, free, plain, 24, 4},
    {"overflow-jump-200", overflow, free, plain, 200, 4},
    {"underflow-1", underflow, free, plain, 0, 1},
    {"underflow-16", underflow, free, plain, 0, 16},
    {"underflow-aligned", underflow, free, aligned, 0, 1},
    {"underflow-then-realloc", underflow, by_realloc, plain, 0, 1},
    {"underflow-jump-4", underflow, free, plain, 4, 4},
    {"read-overflow", read_outside, NULL, NULL, 0, 0},
    {"read-overflow-far", read_outside, NULL, NULL, 4096, 0},
    {"read-underflow", read_outside, NULL, NULL, -1, 0},

    {"write-after-free-start", write_after_free, NULL, NULL, 0, 0},
    {"write-after-free-middle", write_after_free, NULL, NULL, 50, 0},
    {"write-after-free-end", write_after_free, NULL, NULL, 100, 0},
    {"write-after-free-then-trim", write_before_trim, NULL, plain, 0, 0},
    {"write-after-free-never-reused", write_and_leave, NULL, NULL, 0, 1000000},
    {"write-after-free-at-exit", write_and_leave, NULL, NULL, 0, 0},
    {"write-before-calloc", write_before_calloc, NULL, plain, 0, 0},
    {"write-after-reuse", write_after_reuse, free, NULL, 0, 0},
    {"read-after-free", read_after_free, free, NULL, 0, 0},
    {"read-uninitialised", read_uninitialised, free, NULL, 0, 0},
    {"alias-new-block", alias_new_block, NULL, NULL, 0, 8},
    {"alias-after-refusal", alias_new_block, NULL, NULL, 46, 64},

    {"copy-overflow", copy_in, free, NULL, 0, 8},
    {"copy-overflow-string", copy_string_in, NULL, NULL, 0, 3},
    {"copy-overflow-printed", print_in, NULL, NULL, 0, 1},
    {"copy-overflow-received", receive_in, NULL, NULL, 0, 8},
    {"copy-overflow-then-killed", copy_in, killed, NULL, 0, 64},
    {"copy-underflow", copy_in, free, NULL, 1, 0},
    {"copy-over-read", copy_out, NULL, NULL, 0, 8},
    {"copy-over-read-string", copy_string_out, NULL, NULL, 0, 0},
    {"copy-over-read-echo", echo, NULL, NULL, 0, EXCESS_MAX},
    {"copy-to-freed", copy_after_free, NULL, NULL, 0, 0},
    {"copy-from-freed", copy_after_free, NULL, NULL, 1, 0},

    {"free-sized-off-by-one", wrong_free_size, NULL, NULL, 1, 0},
    {"free-sized-too-large", wrong_free_size, NULL, NULL, 64, 3},
    {"delete-sized-too-small", wrong_delete_size, NULL, by_new, -1, 0},
    {"delete-array-sized-too-large", wrong_delete_size, NULL, by_new_array, 64, 3},
    {"free-wrong-alignment", wrong_alignment, NULL, aligned, 0, 0},
    {"malloc-then-delete", wrong_family, by_delete, plain, 0, 0},
    {"new-then-free", wrong_family, free, by_new, 0, 0},
    {"new-then-realloc", wrong_family, by_realloc, by_new, 0, 0},
    {"new-then-delete-array", wrong_family, by_delete_array, by_new, 0, 0},
    {"new-array-then-delete", wrong_family, by_delete, by_new_array, 0, 0},
};

/* Runs amid live blocks and holes, of the scenario's size and of others. The neighbours are freed
 * afterwards, which gives allocators that check late their chance. */
static void run_in_used_heap(const struct scenario *scenario)
{
    void *neighbours[96];
    size_t same_size = size > 4096 ? 3 : 48;
    for (size_t i = 0; i < LENGTH(neighbours); i++)
        neighbours[i] = plain(i < same_size ? size : i % 4 * 40 + 8);
    for (size_t i = 1; i < LENGTH(neighbours); i += 3) {
        free(neighbours[i]);
        neighbours[i] = NULL;
    }
    scenario->run(scenario);
    for (size_t i = 0; i < LENGTH(neighbours); i++)
        free(neighbours[i]);
}

static int usage(FILE *stream, int status)
{
    fputs("usage: scenarios --list\n"
          "       scenarios NAME SIZE [control]\n"
          "Commits the heap bug NAME on a block of SIZE bytes; `control` leaves the bug out.\n"
          "Exit status: 0 the bug went through, 3 it found nothing to exploit, 2 bad usage.\n"
          "A signal, or any other status, comes from the allocator.\n",
          stream);
    return status;
}

int main(int argc, char **argv)
{
    if (argc == 2 && !strcmp(argv[1], "--help"))
        return usage(stdout, 0);
    if (argc == 2 && !strcmp(argv[1], "--list")) {
        for (size_t i = 0; i < LENGTH(scenarios); i++)
            puts(scenarios[i].name);
        return 0;
    }
    bug = argc == 3;
    if (!bug && (argc != 4 || strcmp(argv[3], "control") != 0))
        return usage(stderr, BAD_USAGE);
    char *end;
    size = strtoul(argv[2], &end, 10);
    if (*end || end == argv[2] || size > 1024 * MIB) {
        fprintf(stderr, "scenarios: the size must be a number of bytes, at most 1 GiB\n");
        return BAD_USAGE;
    }
    for (size_t i = 0; i < LENGTH(scenarios); i++) {
        if (!strcmp(argv[1], scenarios[i].name)) {
            run_in_used_heap(&scenarios[i]);
            return SURVIVED;
        }
    }
    fprintf(stderr, "scenarios: no scenario is named '%s'; try --list\n", argv[1]);
    return BAD_USAGE;
}
