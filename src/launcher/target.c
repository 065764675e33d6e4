#include "launcher/target.h"

#include "launcher/fail.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CAPABILITY_TO_TRACE = 19
};

void target_fail(const struct target *target, const char *problem)
{
    fail(EXIT_CANNOT_TELL, formatted("process %d", target->id), problem);
}

struct target target_find(pid_t id)
{
    char *path = formatted("/proc/%d", id);
    struct target target = {.id = id, .folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    if (target.folder < 0)
        target_fail(&target, errno == ENOENT ? "no such process" : strerror(errno));
    free(path);
    return target;
}

/* Leaves an empty string if the file cannot be read. */
static void read_text(int folder, const char *name, char *text, size_t capacity)
{
    int file = openat(folder, name, O_RDONLY | O_CLOEXEC);
    ssize_t length = read(file, text, capacity - 1);
    text[length > 0 ? length : 0] = '\0';
    close(file);
}

static const char *missing_permission(void)
{
    char status[4096];
    read_text(AT_FDCWD, "/proc/self/status", status, sizeof status);
    const char *line = strstr(status, "\nCapEff:");
    if (line != NULL && strtoull(strchr(line, ':') + 1, NULL, 16) >> CAPABILITY_TO_TRACE & 1)
        return "CAP_SYS_PTRACE is not enough here: see to file permissions, user namespaces and "
               "security modules";
    return geteuid() == 0
               ? "root lacks CAP_SYS_PTRACE here, as in a container without --cap-add=SYS_PTRACE"
               : "that takes CAP_SYS_PTRACE, so run this as root";
}

/* False for a thread that has ended, as the first may have while others go on. */
static bool attach_thread(struct target *target, int thread)
{
    target->memory = openat(thread, "mem", O_RDONLY | O_CLOEXEC);
    int maps = target->memory >= 0 ? openat(thread, "maps", O_RDONLY | O_CLOEXEC) : -1;
    int error = errno;
    char pages[64], *resident;
    read_text(thread, "statm", pages, sizeof pages);
    if (strtoull(pages, &resident, 10) == 0) {
        close(target->memory);
        close(maps);
        return false;
    }
    if (maps < 0 && (error == EACCES || error == EPERM))
        target_fail(target,
                    formatted("no permission to read its memory; %s", missing_permission()));
    if (maps < 0 || (target->maps = fdopen(maps, "r")) == NULL)
        target_fail(target, strerror(error));
    target->resident_bytes = strtoull(resident, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
    return true;
}

void target_attach(struct target *target)
{
    DIR *threads = fdopendir(openat(target->folder, "task", O_RDONLY | O_CLOEXEC));
    bool is_attached = false;
    for (struct dirent *entry; !is_attached && threads != NULL && (entry = readdir(threads));) {
        int thread = openat(dirfd(threads), entry->d_name, O_RDONLY | O_CLOEXEC);
        is_attached = entry->d_name[0] != '.' && attach_thread(target, thread);
        close(thread);
    }
    if (threads != NULL)
        closedir(threads);
    if (!is_attached)
        target_fail(target, "it has exited, or is a thread of the kernel");
    read_text(target->folder, "comm", target->name, sizeof target->name);
    char *newline = strrchr(target->name, '\n');
    if (newline != NULL)
        *newline = '\0';
}

void target_detach(struct target *target)
{
    fclose(target->maps);
    close(target->memory);
}

bool target_read(const struct target *target, const void *address, void *buffer, size_t bytes)
{
    return pread(target->memory, buffer, bytes, (off_t)address) == (ssize_t)bytes;
}

void target_read_string(const struct target *target, const char *address, char *buffer,
                        size_t capacity)
{
    ssize_t length = pread(target->memory, buffer, capacity - 1, (off_t)address);
    buffer[length > 0 ? length : 0] = '\0';
}

/* While the memory is there, a read of address 0 is an error and not an end of file. */
bool target_has_left(const struct target *target)
{
    return pread(target->memory, &(char){0}, 1, 0) == 0;
}

pid_t target_first_child(const struct target *target)
{
    char children[32], *path = formatted("task/%d/children", target->id);
    read_text(target->folder, path, children, sizeof children);
    free(path);
    return (pid_t)strtol(children, NULL, 10);
}
