/* Preloaded after the library. When a process exits, checks its whole heap and appends the number
 * of allocations that Redoubt served, and the program's name, to the file $WITNESS_LOG. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <redoubt.h>

/* Copied at start-up, because servers overwrite both to set their process titles. */
static char log_path[PATH_MAX], program[NAME_MAX];

__attribute__((constructor)) static void remember(void)
{
    const char *path = getenv("WITNESS_LOG");
    (void)snprintf(log_path, sizeof log_path, "%s", path ? path : "");
    (void)snprintf(program, sizeof program, "%s", program_invocation_short_name);
}

__attribute__((destructor)) static void testify(void)
{
    struct redoubt_stats stats;
    redoubt_check_heap();
    redoubt_get_stats(&stats, sizeof stats);
    int log = open(log_path, O_WRONLY | O_APPEND | O_CLOEXEC);
    if (log < 0)
        return;
    dprintf(log, "%llu %s\n", (unsigned long long)stats.allocations, program);
    close(log);
}
