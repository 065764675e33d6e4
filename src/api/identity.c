/* libc's functions that the thread of `background=1` would make fail. It stands aside for each call, and
 * the next one inherits the result (api/background.h). Without that option they only forward.
 *
 * libc repeats a change of ids on every thread, and aborts if the results differ, as they do once the
 * caller has changed its own capabilities. The kernel refuses most changes of namespace beside a thread.
 *
 * Only the shared libraries have these, since in a static link they would take the place of libc's. */
#include "api/background.h"
#include "sys/modules.h"
#include "sys/process.h"

#include <errno.h>
#include <grp.h>
#include <sched.h>
#include <unistd.h>

// clang-format off
#define FUNCTIONS(X)                                                                               \
    X(setuid, (uid_t user), (user))                                                                \
    X(setgid, (gid_t group), (group))                                                              \
    X(seteuid, (uid_t user), (user))                                                               \
    X(setegid, (gid_t group), (group))                                                             \
    X(setreuid, (uid_t real, uid_t effective), (real, effective))                                  \
    X(setregid, (gid_t real, gid_t effective), (real, effective))                                  \
    X(setresuid, (uid_t real, uid_t effective, uid_t saved), (real, effective, saved))             \
    X(setresgid, (gid_t real, gid_t effective, gid_t saved), (real, effective, saved))             \
    X(setgroups, (size_t count, const gid_t *groups), (count, groups))                             \
    X(initgroups, (const char *user, gid_t group), (user, group))                                  \
    X(capset, (void *header, const void *sets), (header, sets))                                    \
    X(unshare, (int flags), (flags))                                                               \
    X(setns, (int descriptor, int kind), (descriptor, kind))
// clang-format on

/* Relaxed: all store the same. */
static uintptr_t find_next(uintptr_t *found, const char *name)
{
    if (load_relaxed(found) == 0)
        store_relaxed(found, next_definition(name));
    return load_relaxed(found);
}

// NOLINTBEGIN(bugprone-macro-parentheses): these are lists of parameters and arguments
#define DEFINE(name, parameters, arguments)                                                        \
    static uintptr_t next_##name;                                                                  \
    EXPORT int name parameters;                                                                    \
    int name parameters                                                                            \
    {                                                                                              \
        int(*next) parameters = (int(*) parameters)find_next(&next_##name, #name);                 \
        if (next == NULL)                                                                          \
            return errno = ENOSYS, -1;                                                             \
        bool is_paused = background_pause();                                                       \
        int result = next arguments;                                                               \
        if (is_paused)                                                                             \
            background_resume();                                                                   \
        return result;                                                                             \
    }
FUNCTIONS(DEFINE)
// NOLINTEND(bugprone-macro-parentheses)

#define FIND(name, parameters, arguments) (void)find_next(&next_##name, #name);

/* A forked child calls these, and may have inherited the loader's lock taken. A sanitizer wraps the
 * search, and has not started yet. */
__attribute__((constructor(102))) static void find_all(void)
{
    if (sys_has_sanitizer())
        return;
    FUNCTIONS(FIND)
}
