/* The program that diagnose.py runs: subject SCENE [NUMBER [NUMBER]]. Comments name the lines that
 * reports must point at. It is optimised, and has no frame pointers. */
#undef NDEBUG
#include "redoubt.h"

#include <alloca.h>
#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define NOINLINE static __attribute__((noinline))

static size_t size;
static long number;
static char *volatile block;
static volatile char sink;

static void *allocate_block(void *unused)
{
    block = malloc(size); /* allocated */
    assert(block != NULL);
    memset(block, 'a', size);
    return unused;
}

static void *free_block(void *unused)
{
    free(block); /* freed */
    return unused;
}

static void *(*thread_body)(void *);

static void *announce_and_run(void *unused)
{
    dprintf(STDOUT_FILENO, "%ld\n", syscall(SYS_gettid));
    return thread_body(unused);
}

static void in_thread(void *(*body)(void *))
{
    pthread_t thread;
    thread_body = body;
    assert(pthread_create(&thread, NULL, announce_and_run, NULL) == 0);
    assert(pthread_join(thread, NULL) == 0);
}

/* Reports */

static void double_free(void)
{
    assert(chdir("/") == 0);
    allocate_block(NULL);
    free_block(NULL);
    free(block); /* freed again */
}

static void three_threads(void)
{
    in_thread(allocate_block);
    in_thread(free_block);
    in_thread(free_block);
}

static void write_at(void)
{
    allocate_block(NULL);
    block[number] = 'X'; /* written */
    free_block(NULL);
}

static void read_at(void)
{
    allocate_block(NULL);
    sink = block[number]; /* read */
    free_block(NULL);
}

static void write_after_free(void)
{
    allocate_block(NULL);
    free_block(NULL);
    block[number] = 'X';
    for (int i = 0; i < 10000; i++)
        free(malloc(size));
}

/* `number` other blocks come and go first. */
static void read_after_free(void)
{
    allocate_block(NULL);
    free_block(NULL);
    for (long i = 0; i < number; i++)
        free(malloc(size));
    sink = block[0]; /* read after free */
}

/* By the third time round the quarantine, slots keep their pages. */
static void reuse_then_read_freed(void)
{
    for (int round = 0; round < 15000; round++) {
        char *zeroed = calloc(1, size);
        assert(zeroed[0] == 0 && memcmp(zeroed, zeroed + 1, size - 1) == 0);
        free(memset(zeroed, 1, size));
    }
    block = malloc(size);
    free(block);
    sink = block[number];
}

static void read_past_the_last_of_many(void)
{
    for (long i = 0; i < number; i++)
        allocate_block(NULL);
    sink = block[size];
}

static void use_after_realloc(void)
{
    allocate_block(NULL);
    sink = *(char *)realloc(block, (size_t)number); /* reallocated */
    free_block(NULL);
    free_block(NULL);
}

NOINLINE void with_realigned_stack(int signal_number)
{
    _Alignas(256) volatile char aligned[256];
    volatile char *sized = alloca(size);
    aligned[0] = sized[0] = (char)signal_number;
    double_free(); /* realigned */
    sink = (char)(aligned[0] + sized[0]);
}

static int compare_and_raise(const void *left, const void *right)
{
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = with_realigned_stack}, NULL);
    raise(SIGUSR1); /* raised */
    return left < right;
}

static void awkward_frames(void)
{
    qsort((int[]){1, 2}, 2, sizeof(int), compare_and_raise); /* sorted */
}

/* Handlers */

static struct sigaction displaced;

static void on_fault(int signal_number, siginfo_t *info, void *context)
{
    dprintf(STDOUT_FILENO, "handler\n");
    if (number == 0)
        _exit(info->si_addr == block ? 40 : 41);
    if (number == 1)
        displaced.sa_sigaction(signal_number, info, context);
    if (number == 2)
        sigaction(SIGSEGV, &displaced, NULL);
    if (number == 4)
        mprotect(block, size, PROT_READ);
}

/* The handler exits (0), calls (1) or restores (2) the one before it, returns (3) or mends (4). */
static void own_handler(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
    free(malloc(1));
    sigaction(SIGSEGV, &action, &displaced);
    block = aligned_alloc(size, size);
    if (number == 4)
        mprotect(block, size, PROT_NONE);
    else
        free(block);
    sink = block[0];
}

/* The program itself makes no heap call, and libc has given up its first blocks. */
static void read_past_libc_s_block(void)
{
    fclose(fopen("/dev/null", "r"));
    sink = strdup("a")[16];
}

static void wild_fault(void)
{
    free(malloc(1));
    if (number == 0)
        sink = *block;
    else
        raise(SIGSEGV);
}

static void print_whether_handled(void)
{
    free(malloc(1));
    sigaction(SIGSEGV, NULL, &displaced);
    puts(displaced.sa_handler == SIG_DFL ? "default" : "handled");
}

/* Faults at a wild address (0) or in a freed block (1), or is sent the signal (2). */
static void crash(void)
{
    allocate_block(NULL);
    free_block(NULL);
    if (number == 0)
        block = (char *)1;
    if (number == 2)
        raise(SIGSEGV);
    else
        sink = *block;
}

static void write_crash_log(int signal_number)
{
    static const char log[] = "crash log\n";
    write(STDOUT_FILENO, log, sizeof log - 1);
    _exit(signal_number);
}

/* Rust's runtime finds its stack, and then installs its handler only over the default action. */
static void like_rust(void)
{
    pthread_attr_t attributes;
    assert(pthread_getattr_np(pthread_self(), &attributes) == 0);
    pthread_attr_destroy(&attributes);
    sigaction(SIGSEGV, NULL, &displaced);
    if (displaced.sa_handler == SIG_DFL)
        signal(SIGSEGV, write_crash_log);
    crash();
}

/* HotSpot offers a fault to the handler before its own, and has a crash only if there is none. */
static void chain_or_crash(int signal_number, siginfo_t *info, void *context)
{
    struct sigaction chained = displaced;
    if (chained.sa_handler == SIG_DFL)
        write_crash_log(signal_number);
    if (chained.sa_flags & SA_RESETHAND)
        displaced.sa_handler = SIG_DFL;
    chained.sa_sigaction(signal_number, info, context);
}

static void like_hotspot(void)
{
    struct sigaction action = {.sa_sigaction = chain_or_crash, .sa_flags = SA_SIGINFO};
    free(malloc(1));
    sigaction(SIGSEGV, &action, &displaced);
    crash();
}

/* Sampling */

/* Only a guarded block of a few bytes lies in the last 16 of a mapping. */
static void count_guarded(void)
{
    long guarded = 0;
    for (long i = 0; i < number; i++) {
        size_t odd_size = i % 2 == 0 ? 1 : size;
        char *sample = malloc(odd_size);
        char *next = sample + (odd_size + 15) / 16 * 16;
        guarded += (uintptr_t)next % 4096 == 0 && access(next, F_OK) != 0 && errno == EFAULT;
        free(sample);
    }
    printf("%ld\n", guarded);
}

static void short_threads(void)
{
    for (long i = 0; i < number; i++)
        in_thread(allocate_block);
}

/* Each depth is a stack of its own. */
static void one_block_a_stack(void) // NOLINT(misc-no-recursion)
{
    block = malloc(size);
    if (--number > 0)
        one_block_a_stack();
    sink = 0;
}

static void grow_by_steps(void)
{
    for (long i = 0; i < number; i++) {
        block = NULL;
        for (size_t bytes = size / 50; bytes <= size; bytes += size / 50)
            block = realloc(block, bytes);
    }
}

static void profile_on_request(void)
{
    allocate_block(NULL);
    printf("%d ", redoubt_write_profile("called"));
    printf("%d\n", redoubt_write_profile("missing/folder"));
    fflush(stdout);
    if (number != 0)
        raise((int)number);
    _exit(0);
}

static atomic_bool is_over;

static void *churn(void *seed)
{
    unsigned state = (unsigned)(uintptr_t)seed;
    unsigned char *blocks[32] = {0};
    for (int i = 0; i < 300 || (seed != NULL && !is_over); i++) {
        unsigned char **place = &blocks[rand_r(&state) % 32];
        size_t bytes = 1 + (size_t)rand_r(&state) % (1U << rand_r(&state) % 18);
        assert(*place == NULL || (*place)[0] == (unsigned char)(place - blocks));
        if (rand_r(&state) % 2 == 0) {
            *place = realloc(*place, bytes);
        } else {
            free(*place);
            *place =
                i % 2 == 0 ? calloc(bytes, 1) : aligned_alloc(1U << rand_r(&state) % 15, bytes);
        }
        assert(*place != NULL && malloc_usable_size(*place) == bytes);
        memset(*place, (int)(place - blocks), bytes);
    }
    for (int i = 0; i < 32; i++)
        free(blocks[i]);
    return NULL;
}

static void fork_while_churning(void)
{
    pthread_t threads[2];
    for (uintptr_t i = 0; i < 2; i++)
        assert(pthread_create(&threads[i], NULL, churn, (void *)(i + 1)) == 0);
    for (int status = 0; number-- > 0;) {
        if (fork() == 0) {
            alarm(30);
            churn(NULL);
            _exit(0);
        }
        assert(wait(&status) > 0 && status == 0 && redoubt_check_heap() == 0);
    }
    is_over = true;
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}

/* Statistics and the limit */

/* Between the two lines of JSON it keeps `number` blocks and a huge one, and frees 100 others. */
static void print_all_statistics(void)
{
    redoubt_cache_t cache = redoubt_cache_create();
    redoubt_cache_free(cache, redoubt_cache_alloc(cache, 50));
    churn(NULL);
    setvbuf(stdout, NULL, _IONBF, 0);
    assert(redoubt_write_stats(STDOUT_FILENO, REDOUBT_STATS_JSON) == 0);
    for (long i = 0; i < number + 100; i++) {
        allocate_block(NULL);
        if (i < 100)
            free_block(NULL);
    }
    size = 40 << 20;
    allocate_block(NULL);
    assert(redoubt_write_stats(STDOUT_FILENO, 0) == EINVAL);
    assert(redoubt_write_stats(STDOUT_FILENO, REDOUBT_STATS_JSON) == 0);
    assert(redoubt_write_stats(STDERR_FILENO, REDOUBT_STATS_ALL) == 0);
#ifdef __GLIBC__
    struct mallinfo2 info = mallinfo2();
    printf("%zu %zu %zu %zu\n", info.arena, info.uordblks, info.fordblks, info.hblkhd);
    malloc_info(0, stdout);
#endif
}

/* With `number`, every other descriptor comes to be a file of the program's. */
static void close_stderr(void)
{
    int file = open("data", O_WRONLY | O_CREAT, 0600);
    for (int descriptor = file + 1; descriptor < number; descriptor++)
        dup2(file, descriptor);
    if (number == 0)
        fclose(stderr);
}

static void close_stderr_at_exit(void)
{
    atexit(close_stderr);
}

/* As a daemon does: closes all but the standard descriptors, opens others, and forks. */
static void reopen_null(void)
{
    int status;
    for (int descriptor = 3; descriptor < 300; descriptor++) {
        close(descriptor);
        assert(open("/dev/null", O_WRONLY | O_CLOEXEC) == descriptor);
    }
    if (fork() != 0) {
        assert(wait(&status) > 0 && status == 0);
        return;
    }
    for (int descriptor = 3; descriptor < 300; descriptor++)
        assert(write(descriptor, "", 1) == 1);
}

/* Fills the limit with blocks of `size`, frees them, and does so again with blocks of `number`. */
static void fill_twice(void)
{
    for (int round = 0; round < 2; round++, size = (size_t)number) {
        size_t total = 0;
        void **newest = NULL;
        for (void **next; total < (1U << 30) && (next = malloc(size)) != NULL; total += size) {
            memset(next, 1, size);
            *next = newest;
            newest = next;
        }
        assert(errno == ENOMEM);
        dprintf(STDOUT_FILENO, "%zu\n", total);
        for (void **next; newest != NULL; newest = next) {
            next = *newest;
            free(newest);
        }
    }
    char status[4096] = {0};
    assert(read(open("/proc/self/status", O_RDONLY), status, sizeof status - 1) > 0);
    printf("%ld\n", 1024 * strtol(strstr(status, "VmHWM:") + 6, NULL, 10));
}

/* Overflows a block by one byte, fills the limit, and tries to resize the block to `number`. */
static void overflow_then_fail_to_resize(void)
{
    allocate_block(NULL);
    block[size] = 0;
    for (void *volatile filler = block; filler != NULL;)
        filler = malloc((size_t)number);
    block = realloc(block, (size_t)number);
}

#define SCENE(name)                                                                                \
    {                                                                                              \
#name, name                                                                                \
    }

int main(int argc, char **argv)
{
    // clang-format off
    static const struct { const char *name; void (*run)(void); } scenes[] = {
        SCENE(double_free), SCENE(three_threads), SCENE(write_at), SCENE(read_at),
        SCENE(write_after_free), SCENE(read_after_free), SCENE(use_after_realloc),
        SCENE(awkward_frames), SCENE(own_handler), SCENE(wild_fault), SCENE(print_whether_handled),
        SCENE(count_guarded), SCENE(short_threads), SCENE(profile_on_request),
        SCENE(fork_while_churning), SCENE(print_all_statistics), SCENE(close_stderr_at_exit),
        SCENE(grow_by_steps), SCENE(fill_twice), SCENE(overflow_then_fail_to_resize),
        SCENE(reopen_null), SCENE(like_rust), SCENE(like_hotspot), SCENE(one_block_a_stack),
        SCENE(read_past_libc_s_block), SCENE(read_past_the_last_of_many),
        SCENE(reuse_then_read_freed)};
    // clang-format on
    size = argc > 2 ? strtoul(argv[2], NULL, 10) : 100;
    number = argc > 3 ? strtol(argv[3], NULL, 10) : 0;
    for (size_t i = 0; argc > 1 && i < sizeof scenes / sizeof *scenes; i++) {
        if (strcmp(argv[1], scenes[i].name) == 0) {
            scenes[i].run(); /* dispatched */
            return 0;
        }
    }
    fputs("usage: subject SCENE [SIZE [NUMBER]]\n", stderr);
    return 2;
}
