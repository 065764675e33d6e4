#include "diagnose/output.h"

#include "diagnose/state.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

/* glibc's strerror translates, which allocates. */
const char *error_words(int error)
{
#if !defined __GLIBC__
    const char *words = strerror(error);
#elif __GLIBC_MINOR__ >= 32
    const char *words = strerrordesc_np(error);
#else
    const char *words = error > 0 && error < sys_nerr ? sys_errlist[error] : NULL;
#endif
    return words != NULL ? words : "Unknown error";
}

/* A text serves as the path's buffer. False if it may have overflowed. */
static bool expand(struct text *path, const char *pattern)
{
    const char *directory = config.diagnostics != NULL ? config.diagnostics->directory : "";
    size_t most_bytes = strlen(directory) + 1;
    if (pattern[0] != '/' && directory[0] == '/') {
        text_add(path, directory);
        text_add(path, "/");
    }
    for (const char *at = pattern; *at != '\0'; at++) {
        bool is_id = at[0] == '%' && at[1] == 'p';
        if (is_id)
            print(path, "%lu", (uint64_t)sys_process_id());
        else
            text_add(path, (char[]){*at, '\0'});
        at += is_id;
        most_bytes += is_id ? sizeof "4194304" : 1;
    }
    return most_bytes < sizeof path->buffer;
}

int output_open(const char *pattern, enum file_mode mode)
{
    struct text path = {.descriptor = -1};
    int descriptor = expand(&path, pattern) ? sys_file_open(path.buffer, mode) : -ENAMETOOLONG;
    if (descriptor < 0)
        output_name_failure(pattern, -descriptor);
    return descriptor;
}

void output_check(const char *pattern)
{
    /* The launcher's pipe is out of reach after a change of user, which is nobody's mistake. */
    if (pattern[0] == '\0' || (strncmp(pattern, "/proc/", 6) == 0 && strstr(pattern, "/fd/")))
        return;
    struct text path = {.descriptor = -1};
    int error = expand(&path, pattern) ? sys_file_obstacle(path.buffer, FILE_APPEND) : ENAMETOOLONG;
    char *slash = strrchr(path.buffer, '/');
    if (error == ENOENT) { /* then its folder must take a new file */
        *(slash != NULL ? slash + 1 : path.buffer) = '\0';
        error = sys_file_obstacle(slash != NULL ? path.buffer : ".", FILE_APPEND);
        error = error == EISDIR ? 0 : error;
    }
    if (error != 0)
        output_name_failure(pattern, error);
}

/* The program may have closed the copy, and its number may now be a file of the program's. */
static int kept_stderr(void)
{
    const struct diagnostics *state = config.diagnostics;
    bool is_kept = state != NULL && state->stderr_identity != 0 &&
                   state->stderr_identity == sys_file_identity(state->stderr_copy);
    return is_kept ? state->stderr_copy : STDERR_DESCRIPTOR;
}

int output_stderr(void)
{
    bool is_exiting = config.diagnostics != NULL && load_relaxed(&config.diagnostics->is_exiting);
    return is_exiting ? kept_stderr() : STDERR_DESCRIPTOR;
}

void output_name_failure(const char *path, int error)
{
    bool is_unread = error == ENXIO || error == EPIPE || error == ECONNREFUSED;
    struct text text = {.descriptor = output_stderr()};
    print(&text, "redoubt: cannot write \"%s\": %s\n", path,
          is_unread         ? "nothing reads it"
          : error == EAGAIN ? "the reader takes no more"
                            : error_words(error));
    text_flush(&text);
}

void output_keep_stderr(void)
{
    struct diagnostics *state = config.diagnostics;
    state->stderr_copy = sys_file_copy(STDERR_DESCRIPTOR);
    state->stderr_identity = sys_file_identity(state->stderr_copy);
    if (state->stderr_identity == 0)
        sys_file_close(state->stderr_copy);
}

void output_drop_stderr(void)
{
    /* A script may have put a copy of its own at that number, but that one survives exec. */
    int copy = kept_stderr();
    if (copy != STDERR_DESCRIPTOR && sys_file_closes_on_exec(copy))
        sys_file_close(copy);
    config.diagnostics->stderr_identity = 0;
}
