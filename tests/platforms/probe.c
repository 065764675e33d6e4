/* Prints the page size, then makes a call that aligned_calls.c must refuse. */
#include <stdio.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(void)
{
    long page_bytes = sysconf(_SC_PAGESIZE);
    fprintf(stderr, "%ld\n", page_bytes);
    return (int)syscall(SYS_madvise, page_bytes / 2, page_bytes, MADV_NORMAL, 0, 0, 0);
}
