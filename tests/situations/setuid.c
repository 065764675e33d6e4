/* Under AT_SECURE the environment must not weaken the defences, or print anything. */
#include "support.h"

#include <sys/auxv.h>

/* An effective group that differs from the real one makes the kernel set AT_SECURE. */
static void run_overflow(void *group)
{
    assert(!setegid(*(gid_t *)group));
    setenv("REDOUBT_OPTIONS", "canary=0,no_such_option", 1);
    setenv("MALLOCSTATS", "1", 1);
    execl("/proc/self/exe", "setuid", *(gid_t *)group == getgid() ? "plain" : "secure", NULL);
    _exit(127);
}

int main(int argc, char **argv)
{
    if (argc == 2) {
        assert(getauxval(AT_SECURE) == !strcmp(argv[1], "secure"));
        char *block = malloc(SMALL_SIZE);
        block[malloc_usable_size(block)] = 0;
        free(block);
        return 0;
    }
    gid_t own = getgid(), other = own + 1;
    struct outcome plain = run_in_child(run_overflow, &own);
    assert(succeeded(plain) && strstr(plain.output, "no_such_option"));
    if (setegid(other) || setegid(own))
        skip_test("changing the group needs CAP_SETGID");
    struct outcome secure = run_in_child(run_overflow, &other);
    assert(reported(secure, "overflow") && !strstr(secure.output, "no_such_option"));
    return 0;
}
