#include "sys/own_memory.h"

#include "sys/call.h"
#include "sys/spawn.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

/* Bits of an entry in /proc/PID/pagemap. */
#define PAGE_IS_PRESENT (UINT64_C(1) << 63)
#define PAGE_IS_SWAPPED (UINT64_C(1) << 62)
#define PAGE_IS_A_FILES (UINT64_C(1) << 61)

/* Not /proc/self, which is empty once the first thread has ended. A program that has started no
 * thread may count on descriptors' numbers, so ours takes none. */
static long open_own(const char *path)
{
    if (sys_is_spawned())
        return -EMFILE;
    return sys_call(SYS_openat, (uintptr_t)AT_FDCWD, (uintptr_t)path, O_RDONLY | O_CLOEXEC, 0, 0);
}

static uintptr_t parse_hex(const char **text)
{
    uintptr_t value = 0;
    for (; **text != '-' && **text > ' '; ++*text)
        value = 16 * value + (uintptr_t)(**text <= '9' ? **text - '0' : **text - 'a' + 10);
    *text += **text != '\0';
    return value;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* A line is `START-END rwxp OFFSET DEVICE INODE NAME`. */
static bool parse_line(const char *line, struct own_mapping *mapping)
{
    mapping->start = parse_hex(&line);
    mapping->end = parse_hex(&line);
    const char *name = line + strcspn(line, "/[");
    if (name - line < 4 || line[3] != 'p')
        return false;
    mapping->is_first_stack = strcmp(name, "[stack]") == 0;
    mapping->is_read_only_file = line[1] != 'w' && name[0] == '/';
    if (starts_with(name, "/dev/"))
        return line[1] == 'w' && (starts_with(name, "/dev/zero") || starts_with(name, "/dev/shm/"));
    bool is_code = name[0] == '/' && line[2] == 'x';
    return line[1] == 'w' || (line[0] == 'r' && !is_code && !starts_with(name, "[v"));
}

int sys_list_mappings(bool (*take)(struct own_mapping mapping, void *context), void *context,
                      char *buffer, size_t buffer_bytes)
{
    long file = open_own("/proc/thread-self/maps");
    if (file < 0)
        return (int)-file;
    long length;
    size_t kept = 0;
    bool goes_on = true, has_seen_buffer = false;
    while (goes_on && (length = sys_call(SYS_read, (uintptr_t)file, (uintptr_t)(buffer + kept),
                                         buffer_bytes - 1 - kept, 0, 0)) > 0) {
        buffer[kept + (size_t)length] = '\0';
        char *line = buffer;
        for (char *end; goes_on && (end = strchr(line, '\n')) != NULL; line = end + 1) {
            struct own_mapping mapping;
            *end = '\0';
            goes_on = !parse_line(line, &mapping) || take(mapping, context);
            has_seen_buffer |= (uintptr_t)buffer - mapping.start < mapping.end - mapping.start;
        }
        kept = strlen(line);
        memmove(buffer, line, kept);
    }
    sys_call(SYS_close, (uintptr_t)file, 0, 0, 0, 0);
    if (!goes_on)
        return ENOMEM;
    /* A list that has been cut short must not pass for whole. */
    return length == 0 && (kept != 0 || !has_seen_buffer) ? EIO : (int)-length;
}

static long read_own_file(const char *path, void *to, size_t bytes, uintptr_t offset)
{
    long file = open_own(path);
    if (file < 0)
        return file;
    long length = sys_call(SYS_pread64, (uintptr_t)file, (uintptr_t)to, bytes, offset, 0);
    sys_call(SYS_close, (uintptr_t)file, 0, 0, 0, 0);
    return length;
}

int sys_find_written(uintptr_t start, size_t page_bytes, uint64_t *pages, size_t count)
{
    size_t bytes = count * sizeof *pages;
    long length = read_own_file("/proc/thread-self/pagemap", pages, bytes,
                                start / page_bytes * sizeof *pages);
    if (length != (long)bytes)
        return length < 0 ? (int)-length : ENODATA;
    for (uint64_t *page = pages; page < pages + count; page++)
        *page = *page & PAGE_IS_A_FILES ? 0 : *page & (PAGE_IS_PRESENT | PAGE_IS_SWAPPED);
    return 0;
}

/* A range that has been unmapped in part passes for resident. */
bool sys_find_resident(uintptr_t start, size_t page_bytes, uint64_t *pages, size_t count)
{
    if (sys_call(SYS_prctl, PR_GET_SECCOMP, 0, 0, 0, 0) != 0)
        return false;
    const uint8_t *flags = (const uint8_t *)pages;
    long error = sys_call(SYS_mincore, start, count * page_bytes, (uintptr_t)pages, 0, 0);
    while (count-- > 0)
        pages[count] = error == 0 ? flags[count] & 1 : 1;
    return error == 0 || error == -ENOMEM;
}

bool sys_is_mapped(uintptr_t start, size_t bytes)
{
    return sys_call(SYS_madvise, start, bytes, MADV_NORMAL, 0, 0) != -ENOMEM;
}

/* The kernel pins the remote side, and to pin a page that is shared with a parent copies it. So the
 * source is the local side. */
long sys_copy_own(void *to, uintptr_t from, size_t bytes)
{
    struct iovec local = {(void *)from, bytes}, remote = {to, bytes};
    long copied = sys_call(SYS_process_vm_writev, (uintptr_t)sys_call(SYS_gettid, 0, 0, 0, 0, 0),
                           (uintptr_t)&local, 1, (uintptr_t)&remote, 1);
    return copied == -EFAULT ? 0 : copied;
}

long sys_read_own(void *to, uintptr_t from, size_t bytes)
{
    long copied = read_own_file("/proc/thread-self/mem", to, bytes, from);
    return copied == -EIO ? 0 : copied;
}
