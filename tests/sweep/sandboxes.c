/* Systems that refuse a part of what a scan needs. Each case runs in a child, whose output is what
 * the user is told. */
#include "sweep.h"

#include "filter.h"
#include "sys/call.h"

#include <sys/mman.h>

static bool is_gvisor;

/* gVisor has no pagemap, and its mincore calls every page resident. */
// NOLINTNEXTLINE(bugprone-reserved-identifier)
WRAP(long, sys_call, long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e)
{
    if (is_gvisor && number == SYS_openat && strstr((const char *)b, "/pagemap") != NULL)
        return -ENOENT;
    long result = __real_sys_call(number, a, b, c, d, e);
    if (is_gvisor && number == SYS_mincore && result == 0)
        memset((void *)c, 1, b / page_size());
    return result;
}

static void enter_gvisor(void)
{
    is_gvisor = true;
}

static void enter_old_docker(void)
{
    static const int calls[] = {SYS_process_vm_readv, SYS_process_vm_writev};
    filter_calls(calls, COUNT(calls), SECCOMP_RET_ERRNO | EPERM, SECCOMP_RET_ALLOW);
}

/* Its own pagemap and mem then belong to root. */
static void change_user(void)
{
    assert((geteuid() != 0 || !setuid(65534)) && !prctl(PR_SET_DUMPABLE, 0, 0, 0, 0));
}

static void change_user_in_old_docker(void)
{
    change_user();
    enter_old_docker();
}

static void change_user_under_systemd(void)
{
    change_user();
    filter_calls(&(int){SYS_mincore}, 1, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW);
}

struct sandbox {
    void (*enter)(void);
    size_t untouched_bytes;
    bool scans;
    const char *notice;
};

static void expect_scans(void)
{
    static void *volatile root;
    FOR_EACH (size, tier_sizes) {
        struct stale stale = make_stale(*size, &root, 0);
        assert(is_held_after_sweep(stale));
        root = NULL;
        assert(!is_held_after_sweep(stale));
    }
    assert(heap_stats().blind_sweeps == 0);
}

/* Wherever in a sweep a block is freed, it waits for about 1 MiB more. */
static void expect_quarantine(void)
{
    struct stale ring[64];
    for (size_t step = 0; step < 2000; step++) {
        struct stale *stale = &ring[step % COUNT(ring)];
        assert(step < COUNT(ring) || is_held(*stale));
        *stale = make_stale(8000, NULL, 0);
    }
    assert(heap_stats().blind_sweeps > 0 && heap_stats().sweeps == 0);
}

/* No call has touched the middle of the block. */
static void write_to_clean_page(void *unused)
{
    (void)unused;
    struct stale stale = make_stale(20 * MIB, NULL, 0);
    stale_block(stale)[10 * MIB] = 'x';
    malloc_trim(0);
}

static void work_in(void *argument)
{
    const struct sandbox *sandbox = argument;
    size_t bytes = sandbox->untouched_bytes;
    void *untouched = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    assert(untouched != MAP_FAILED);
    sandbox->enter();
    if (sandbox->scans)
        expect_scans();
    else
        expect_quarantine();
    size_t before = address_bytes();
    for (size_t step = 0; step < 100000; step++)
        free(malloc(step % 200 == 0 ? LARGE_SIZE : 2000));
    assert_at_most(address_bytes(), before + 100 * MIB);
    assert(bytes < 1024 * MIB || sandbox->enter == change_user_under_systemd ||
           resident_pages(untouched, bytes) == 0);
}

static void expect(struct sandbox sandbox)
{
    struct outcome outcome = run_in_child(work_in, &sandbox);
    if (outcome.status == 77)
        skip_test(outcome.output);
    assert(succeeded(outcome));
    if (sandbox.notice == NULL)
        assert(outcome.output[0] == '\0');
    else
        assert(strstr(outcome.output, sandbox.notice) != NULL &&
               strchr(outcome.output, '\n')[1] == '\0');
}

void old_docker(void)
{
    expect((struct sandbox){enter_old_docker, 1024 * MIB, true, "the slow way"});
    expect((struct sandbox){change_user_in_old_docker, 1024 * MIB, false, "in a quarantine"});
}

void gvisor(void)
{
    expect((struct sandbox){enter_gvisor, 1024 * MIB, false, "in a quarantine"});
    expect((struct sandbox){enter_gvisor, MIB, true, "the slow way"});
    enter_gvisor();
    void *volatile block = memalign(page_size(), 20 * MIB);
    free(block);
    malloc_trim(0);
    assert_at_most(resident_pages(block, 20 * MIB), 16);
    assert(reported(run_in_child(write_to_clean_page, NULL), "write after free"));
}

void other_user(void)
{
    if (prctl(PR_GET_SECCOMP, 0, 0, 0, 0) == 0) /* or the tests themselves run in a sandbox */
        expect((struct sandbox){change_user, 1024 * MIB, true, NULL});
    expect((struct sandbox){change_user_under_systemd, MIB, true, "the slow way"});
    expect((struct sandbox){change_user_under_systemd, 1024 * MIB, false, "in a quarantine"});
    change_user_under_systemd();
    assert(reported(run_in_child(write_to_clean_page, NULL), "write after free"));
}
