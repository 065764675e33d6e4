/* The program that operate.py runs. Each argument is a deed, and they are done in order. */
#undef NDEBUG
#include <assert.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <linux/filter.h>
#include <linux/seccomp.h>
#else /* musl lacks these, so they come from the preload */
#define M_TRIM_THRESHOLD (-1)
struct mallinfo2 {
    size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};
__attribute__((weak)) struct mallinfo2 mallinfo2(void);
__attribute__((weak)) int mallopt(int parameter, int value);
__attribute__((weak)) int malloc_trim(size_t pad);
#endif

#ifdef BUILT_IN
const char redoubt_default_options[] = BUILT_IN;
#endif

#ifdef OWN_MALLOC
/* It never reuses memory, so it need not know sizes. */
void *malloc(size_t size)
{
    static _Alignas(16) char pool[1 << 20];
    static size_t used;
    used += (size + 15) & ~(size_t)15;
    return used < sizeof pool ? pool + sizeof pool - used : NULL;
}

void free(void *block)
{
    (void)block;
}
#endif

#define BLOCK_COUNT 100000
#define BLOCK_BYTES 1000

static char *blocks[BLOCK_COUNT];
static char *volatile kept;
static char **next_deed;
static sem_t crashed;

static void *do_deeds(void *unused);

static void fill(void)
{
    for (int i = 0; i < BLOCK_COUNT; i++) {
        blocks[i] = malloc(BLOCK_BYTES);
        if (blocks[i] != NULL)
            memset(blocks[i], 1, BLOCK_BYTES);
    }
}

static void empty(void)
{
    for (int i = 0; i < BLOCK_COUNT; i++)
        free(blocks[i]);
}

/* Gives its process id, and waits for a line. dprintf would still hold a block as the id arrives. */
static void wait_for_line(void)
{
    char line[16];
    int length = snprintf(line, sizeof line, "%d\n", getpid());
    assert(write(STDOUT_FILENO, line, (size_t)length) == length);
    for (char letter = 0; letter != '\n';) {
        if (read(STDIN_FILENO, &letter, 1) != 1)
            _exit(9);
    }
}

static void overflow(void)
{
    kept = malloc(8);
    memcpy(kept, "password!", 10);
}

static void release(void)
{
    free(kept); /* released */
}

static void double_free(void)
{
    kept = malloc(40);
    free(kept);
    free(kept); /* freed again */
}

/* The report comes from a slow path, with locks held. */
static void stale_write(void)
{
    kept = malloc(5000);
    free(kept);
    kept[0] = 1;
    malloc_trim(0);
    for (int i = 0; i < 100000; i++)
        free(malloc(5000));
}

/* The child goes on, and its status is thrown away. */
static void fork_and_wait(void)
{
    pid_t child = fork();
    if (child != 0)
        exit(waitpid(child, NULL, 0) != child);
}

static void outlive_parent(void)
{
    if (fork() != 0)
        exit(0);
    usleep(300000);
}

static void crash_at_once(void)
{
    *(volatile char *)kept = 1;
}

static void be_killed(void)
{
    kill(getpid(), SIGKILL);
}

/* As Go's runtime does. */
static void exit_past_libc(void)
{
    syscall(SYS_exit_group, 0);
}

static void become_daemon(void)
{
    assert(daemon(1, 1) == 0);
}

#ifdef __GLIBC__ /* musl-gcc has no kernel headers */
/* Runs the other arguments as a command, as if the kernel had no pidfds. */
static void exec_on_old_kernel(void)
{
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_pidfd_open, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    assert(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    assert(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){4, filter}) == 0);
    execvp(next_deed[0], next_deed);
    abort();
}
#endif

static void become_nobody(void)
{
    assert(setgid(65534) == 0 && setuid(65534) == 0);
}

static void close_files(void)
{
    for (int descriptor = 0; descriptor < 1024; descriptor++)
        close(descriptor);
}

static void forbid_large_files(void)
{
    assert(setrlimit(RLIMIT_FSIZE, &(struct rlimit){0, 0}) == 0);
}

/* A new thread goes on, and this one ends. */
static void hand_over(void)
{
    pthread_t thread;
    assert(pthread_create(&thread, NULL, do_deeds, NULL) == 0);
    pthread_exit(NULL);
}

static void *churn(void *unused)
{
    for (size_t size = 1;; size = size * 7 % 300007)
        free(realloc(malloc(size % 2000), size));
    return unused;
}

static void start_churning(void)
{
    pthread_t thread;
    for (int i = 0; i < 2; i++)
        assert(pthread_create(&thread, NULL, churn, NULL) == 0);
}

static void print_addresses(void)
{
    for (int i = 0; i < 20; i++)
        printf("%p\n", kept = malloc(24));
}

static void tune(void)
{
    assert(mallopt(M_TRIM_THRESHOLD, 3 << 20) == 1);
}

/* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c): crash reporters do all this */
static void allocate_in_every_way(void)
{
    for (size_t size = 1; size < 8 << 20; size *= 3) {
        char *block = calloc(1, size);
        assert(block != NULL && block[size - 1] == 0);
        block[size - 1] = 'x';
        block = realloc(block, 2 * size);
        assert(block != NULL && block[size - 1] == 'x' && malloc_usable_size(block) == 2 * size);
        free(block);
    }
    char *volatile aligned = aligned_alloc(4096, 4096);
    assert(aligned != NULL && (uintptr_t)aligned % 4096 == 0);
    malloc_trim(0);
    (void)mallinfo2();
}

static void report_crash(int number)
{
    signal(number, SIG_DFL);
    allocate_in_every_way();
    blocks[0] = realloc(blocks[0], 100000);
    assert(strcmp(blocks[0], "older than the crash") == 0);
    int status = -1;
    if (fork() == 0) {
        allocate_in_every_way();
        _exit(0);
    }
    assert(wait(&status) > 0 && status == 0);
    puts("crash reported");
    exit(42);
}

static void report_crash_late(int number)
{
    signal(number, SIG_DFL);
    sem_post(&crashed);
    usleep(300000);
#ifndef __GLIBC__ /* musl's fork and exit wait for a thread that is in exit */
    allocate_in_every_way();
    dprintf(STDOUT_FILENO, "crash reported\n");
    _exit(42);
#endif
    report_crash(number);
}

static void hang(int number)
{
    signal(number, SIG_DFL);
    sem_post(&crashed);
    for (;;)
        pause();
}
/* NOLINTEND(bugprone-signal-handler,cert-sig30-c) */

static void install_crash_reporter(void)
{
    blocks[0] = strdup("older than the crash");
    signal(SIGABRT, report_crash);
}

/* This report leaves the heap in use, so other threads can still find misuse. */
static void *crash(void *unused)
{
    kept = malloc(40);
    free(kept);
    (void)malloc_usable_size(kept);
    return unused;
}

/* The next deed comes while another thread is in its handler for the abort. */
static void crash_elsewhere(void (*handler)(int))
{
    pthread_t thread;
    install_crash_reporter();
    signal(SIGABRT, handler);
    assert(sem_init(&crashed, 0, 0) == 0 && pthread_create(&thread, NULL, crash, NULL) == 0);
    assert(sem_wait(&crashed) == 0);
}

static void crash_slowly(void)
{
    crash_elsewhere(report_crash_late);
}

static void crash_and_hang(void)
{
    crash_elsewhere(hang);
}

static void *do_deeds(void *unused)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } deeds[] = {
        {"fill", fill},
        {"empty", empty},
        {"wait", wait_for_line},
        {"overflow", overflow},
        {"release", release},
        {"double_free", double_free},
        {"stale_write", stale_write},
        {"fork", fork_and_wait},
        {"orphan", outlive_parent},
        {"nobody", become_nobody},
        {"close", close_files},
        {"no_files", forbid_large_files},
        {"hand_over", hand_over},
        {"churn", start_churning},
        {"tune", tune},
        {"order", print_addresses},
        {"reporter", install_crash_reporter},
        {"slow_crash", crash_slowly},
        {"hung_crash", crash_and_hang},
        {"crash", crash_at_once},
        {"abort", abort},
        {"killed", be_killed},
        {"raw_exit", exit_past_libc},
        {"daemon", become_daemon},
#ifdef __GLIBC__
        {"old_kernel", exec_on_old_kernel},
#endif
    };
    while (*next_deed != NULL) {
        size_t index = 0;
        while (strcmp(deeds[index].name, *next_deed) != 0)
            assert(++index < sizeof deeds / sizeof *deeds);
        next_deed++;
        deeds[index].run();
    }
    return unused;
}

int main(int count, char **arguments)
{
    next_deed = arguments + (count > 0);
    do_deeds(NULL);
    return 0;
}
