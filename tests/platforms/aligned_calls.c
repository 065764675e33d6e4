/* qemu-user accepts ranges that a kernel with its page size would refuse. ci/platforms links this
 * into everything with --wrap=syscall, to refuse them for it. */
#undef NDEBUG
#include <assert.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

typedef long system_call(long number, uintptr_t, uintptr_t, uintptr_t, uintptr_t, uintptr_t,
                         uintptr_t);
system_call real_call __asm__("__real_syscall");
system_call checked_call __asm__("__wrap_syscall");

static bool is_whole_pages(uintptr_t start, uintptr_t bytes)
{
    return (start | bytes) % getauxval(AT_PAGESZ) == 0;
}

/* A kernel would round a length up, over the neighbouring block, so lengths are checked too. */
long checked_call(long number, uintptr_t a, uintptr_t b, uintptr_t c, uintptr_t d, uintptr_t e,
                  uintptr_t f)
{
    if (number == SYS_mprotect || number == SYS_madvise || number == SYS_munmap ||
        number == SYS_mremap || (number == SYS_mmap && d & MAP_FIXED))
        assert(is_whole_pages(a, b));
    if (number == SYS_mremap)
        assert(is_whole_pages(e, c));
    return real_call(number, a, b, c, d, e, f);
}
