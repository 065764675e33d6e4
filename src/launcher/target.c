#include "launcher/target.h"

#include "launcher/fail.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    CAPABILITY_TO_TRACE = 19
};

struct target target_find(pid_t id)
{
    char *path = formatted("/proc/%d", id);
    struct target target = {.id = id, .folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    target.error = errno;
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

const char target_has_ended[] = "it has exited, or is a thread of the kernel";

/* The first thread may have ended while others go on. */
static const char *attach_thread(struct target *target, int thread)
{
    target->memory = openat(thread, "mem", O_RDONLY | O_CLOEXEC);
    int maps = target->memory >= 0 ? openat(thread, "maps", O_RDONLY | O_CLOEXEC) : -1;
    int error = errno;
    char pages[64], *resident;
    read_text(thread, "statm", pages, sizeof pages);
    if (strtoull(pages, &resident, 10) == 0) {
        close(target->memory);
        close(maps);
        return target_has_ended;
    }
    if (maps < 0 || (target->maps = fdopen(maps, "r")) == NULL) {
        close(target->memory);
        return error == EACCES || error == EPERM
                   ? formatted("no permission to read its memory; %s", missing_permission())
                   : strerror(error);
    }
    target->resident_bytes = strtoull(resident, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
    return NULL;
}

const char *target_attach(struct target *target)
{
    if (target->folder < 0)
        return target->error == ENOENT ? "no such process" : strerror(target->error);
    DIR *threads = fdopendir(openat(target->folder, "task", O_RDONLY | O_CLOEXEC));
    const char *problem = target_has_ended;
    for (struct dirent *entry;
         problem == target_has_ended && threads != NULL && (entry = readdir(threads));) {
        int thread = openat(dirfd(threads), entry->d_name, O_RDONLY | O_CLOEXEC);
        if (entry->d_name[0] != '.')
            problem = attach_thread(target, thread);
        close(thread);
    }
    if (threads != NULL)
        closedir(threads);
    read_text(target->folder, "comm", target->name, sizeof target->name);
    char *newline = strrchr(target->name, '\n');
    if (newline != NULL)
        *newline = '\0';
    return problem;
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

/* The name comes before the parent in that file, and may itself hold a bracket. */
static pid_t parent_of(int processes, const char *name)
{
    char status[256], *path = formatted("%s/stat", name);
    read_text(processes, path, status, sizeof status);
    free(path);
    const char *bracket = strrchr(status, ')');
    return bracket != NULL && strlen(bracket) > 4 ? (pid_t)strtol(bracket + 4, NULL, 10) : 0;
}

size_t target_list_tree(pid_t root, pid_t **members)
{
    struct dirent **entries;
    int processes = open("/proc", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int entry_count = scandir("/proc", &entries, NULL, versionsort);
    pid_t *parents = entry_count >= 0 ? calloc((size_t)entry_count + 1, sizeof *parents) : NULL;
    if (parents == NULL || (*members = calloc((size_t)entry_count + 1, sizeof **members)) == NULL)
        fail(EXIT_CANNOT_TELL, "/proc", strerror(errno));
    for (int i = 0; i < entry_count; i++)
        parents[i] = isdigit((unsigned char)entries[i]->d_name[0])
                         ? parent_of(processes, entries[i]->d_name)
                         : 0;
    size_t count = 0;
    (*members)[count++] = root;
    for (size_t next = 0; next < count; next++) {
        for (int i = 0; i < entry_count; i++) {
            pid_t id = (pid_t)strtol(entries[i]->d_name, NULL, 10);
            if (parents[i] == (*members)[next] && id != root && id != getpid())
                (*members)[count++] = id;
        }
    }
    for (int i = 0; i < entry_count; i++)
        free(entries[i]);
    free(entries);
    free(parents);
    close(processes);
    return count;
}
