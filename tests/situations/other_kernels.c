/* Makes this kernel act as the one that TEST_KERNEL names, by wrapping src/sys/kernel.h at link
 * time. The test fails at exit if the allocator never met the difference. */
#include "support.h"

#include "sys/kernel.h"
#include "sys/process.h"

static atomic_bool difference_met;

static bool kernel_is_named(const char *name)
{
    const char *kernel = sys_getenv("TEST_KERNEL");
    return kernel && strcmp(kernel, name) == 0;
}

static bool kernel_is(const char *name)
{
    if (!kernel_is_named(name))
        return false;
    difference_met = true;
    return true;
}

__attribute__((destructor)) static void expect_difference_met(void)
{
    assert(difference_met);
}

static size_t kernel_page_bytes(void)
{
    size_t pretended = kernel_is("16k_pages") ? 16 * KIB : kernel_is("64k_pages") ? 64 * KIB : 0;
    return pretended > page_size() ? pretended : page_size();
}

/* qemu-user does not enforce this for its larger pages. assert would allocate, and deadlock. */
static void expect_whole_pages(uintptr_t start, size_t bytes)
{
    if ((start | bytes) % kernel_page_bytes() != 0)
        abort();
}

// NOLINTBEGIN(bugprone-reserved-identifier)
WRAP(struct machine, sys_machine, void)
{
    struct machine machine = __real_sys_machine();
    machine.page_bytes = kernel_page_bytes();
    return machine;
}

WRAP(bool, sys_unmap, uintptr_t start, size_t bytes)
{
    expect_whole_pages(start, bytes);
    return !kernel_is("failing_munmap") && __real_sys_unmap(start, bytes);
}

WRAP(uintptr_t, sys_reserve, uintptr_t hint, size_t bytes)
{
    static _Atomic uint64_t draws;
    size_t page = kernel_page_bytes();
    uintptr_t top = kernel_is("39_bit_addresses") ? (uintptr_t)1 << 39 : UINTPTR_MAX;
    expect_whole_pages(0, bytes);
    /* A hint that is not for a new region is for a huge block to grow in place. */
    if (hint % (2 * MIB) != 0 && (kernel_is_named("failing_mremap") || kernel_is("crowded")))
        hint = 0;
    if (kernel_is("ignored_hints"))
        hint = 0;
    for (int tries = 0; bytes < top / 2 && tries < 1000; tries++) {
        uintptr_t start = __real_sys_reserve(hint, bytes);
        if (!start || (start % page == 0 && start + bytes <= top))
            return start;
        __real_sys_unmap(start, bytes);
        uint64_t random = ++draws * 0x9e3779b97f4a7c15;
        hint = (next_random(&random) % ((uintptr_t)1 << 38) + ((uintptr_t)1 << 32)) / page * page;
    }
    return 0;
}

static bool may_commit(size_t bytes)
{
    int saved_errno = errno;
    bool allowed = !kernel_is("strict_overcommit") || writable_bytes() + bytes <= 256 * MIB;
    errno = saved_errno;
    return allowed;
}

WRAP(bool, sys_protect, uintptr_t start, size_t bytes, enum access access)
{
    if (access != ACCESS_READ) /* the configuration is sealed in pages of the real platform */
        expect_whole_pages(start, bytes);
    return (access != ACCESS_WRITE || may_commit(bytes)) &&
           __real_sys_protect(start, bytes, access);
}

WRAP(bool, sys_remap, uintptr_t from, uintptr_t to, size_t bytes)
{
    expect_whole_pages(from | to, bytes);
    return !kernel_is("failing_mremap") && __real_sys_remap(from, to, bytes);
}

WRAP(bool, sys_decommit, uintptr_t start, size_t bytes)
{
    expect_whole_pages(start, bytes);
    return __real_sys_decommit(start, bytes);
}

WRAP(bool, sys_advise, uintptr_t start, size_t bytes, enum advice advice)
{
    bool guard = advice == ADVICE_GUARD || advice == ADVICE_UNGUARD;
    expect_whole_pages(start, bytes);
    if (guard && kernel_is("ignored_light_guards"))
        return true;
    if ((guard || advice == ADVICE_POPULATE) && kernel_is("no_light_guards"))
        return false;
    if (advice == ADVICE_UNGUARD && start / page_size() % 4 == 0 && kernel_is("failing_unguard"))
        return false;
    if (advice == ADVICE_PURGE && kernel_is("ignored_purge"))
        return true;
    if (advice == ADVICE_PURGE && kernel_is("failing_purge"))
        return false;
    return __real_sys_advise(start, bytes, advice);
}

WRAP(uint64_t, sys_page_faults, void)
{
    static _Atomic uint64_t calls;
    return kernel_is("no_fault_counts")  ? 0
           : kernel_is("endless_faults") ? ++calls
                                         : __real_sys_page_faults();
}

WRAP(bool, sys_barrier, void)
{
    return !kernel_is("no_membarrier") && __real_sys_barrier();
}
// NOLINTEND(bugprone-reserved-identifier)
