#include "symbolize.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* Both take these arguments. LLVM's comes first because it reads every compiler's DWARF 5. */
static const char *const symbolizers[] = {"llvm-addr2line", "addr2line"};

/* A line of the form `    #3 /path/to/module+0x1a2b`. */
struct frame {
    int prefix_length; /* up to the module */
    char module[4096];
    char offset[19];
};

/* Undoes the report's \xNN. */
static void unescape(char *text)
{
    for (const char *from = text; (*text = *from) != '\0'; text++) {
        bool is_escape = strncmp(from, "\\x", 2) == 0 && strspn(from + 2, "0123456789abcdef") >= 2;
        if (is_escape)
            *text = (char)strtol((char[]){from[2], from[3], '\0'}, NULL, 16);
        from += is_escape ? 4 : 1;
    }
}

/* A frame may follow a prefix, such as a system log's. */
static bool parse_frame(const char *line, struct frame *frame)
{
    const char *mark = strstr(line, "  #");
    const char *plus = strrchr(line, '+');
    size_t digits = mark != NULL ? strspn(mark + 3, "0123456789") : 0;
    if (digits == 0 || mark[3 + digits] != ' ' || plus == NULL || strncmp(plus, "+0x", 3) != 0)
        return false;
    const char *module = mark + 4 + digits;
    size_t offset_length = 2 + strspn(plus + 3, "0123456789abcdef");
    if (plus <= module || (size_t)(plus - module) >= sizeof frame->module ||
        offset_length >= sizeof frame->offset)
        return false;
    *frame = (struct frame){.prefix_length = (int)(module - line)};
    memcpy(frame->module, module, (size_t)(plus - module));
    memcpy(frame->offset, plus + 1, offset_length);
    unescape(frame->module);
    struct stat status;
    return stat(frame->module, &status) == 0 && S_ISREG(status.st_mode);
}

/* Returns the symbolizer's output, or NULL. No shell sees the report's text. */
static FILE *start_symbolizer(struct frame *frame, pid_t *child)
{
    int ends[2];
    char module_option[sizeof frame->module + sizeof "--exe="];
    snprintf(module_option, sizeof module_option, "--exe=%s", frame->module);
    if (pipe2(ends, O_CLOEXEC) != 0)
        return NULL;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    int error = ENOENT;
    for (size_t i = 0; i < sizeof symbolizers / sizeof *symbolizers && error != 0; i++) {
        char *words[] = {(char *)symbolizers[i], "-f",          "-i", "-C",
                         module_option,          frame->offset, NULL};
        /* An empty environment keeps a preload, and look-ups on debuginfod servers, out of it. */
        error = posix_spawnp(child, words[0], &actions, NULL, words, (char *[]){NULL});
    }
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    if (error == 0)
        return fdopen(ends[0], "r");
    close(ends[0]);
    return NULL;
}

/* Reads one line of an answer. Names come from a file, so control characters are replaced. */
static bool read_answer(FILE *answers, char **text, size_t *capacity)
{
    if (getline(text, capacity, answers) <= 0)
        return false;
    (*text)[strcspn(*text, "\n")] = '\0';
    char *detail = strstr(*text, " (discriminator ");
    if (detail != NULL)
        *detail = '\0';
    for (char *at = *text; *at != '\0'; at++) {
        if ((unsigned char)*at < ' ' || *at == '\x7f')
            *at = '?';
    }
    return true;
}

/* Writes a line for the frame's function and for each that was inlined there. */
static bool expand(const char *line, const struct frame *frame, FILE *answers, FILE *out)
{
    char *function = NULL, *place = NULL;
    size_t function_capacity = 0, place_capacity = 0;
    bool is_expanded = false;
    while (read_answer(answers, &function, &function_capacity) &&
           read_answer(answers, &place, &place_capacity) && strcmp(function, "??") != 0) {
        const char *raw = line + frame->prefix_length;
        const char *colon = strrchr(place, ':');
        fprintf(out, "%.*s%s ", frame->prefix_length, line, function);
        if (colon != NULL && colon[1] >= '1' && colon[1] <= '9')
            fprintf(out, "at %s\n", place);
        else
            fprintf(out, "in %.*s\n", (int)strcspn(raw, "\n"), raw);
        is_expanded = true;
    }
    free(function);
    free(place);
    return is_expanded;
}

int symbolize_stream(FILE *in, FILE *out)
{
    const char *problem = NULL;
    char *line = NULL;
    size_t capacity = 0;
    for (ssize_t length; (length = getline(&line, &capacity, in)) > 0; fflush(out)) {
        struct frame frame;
        bool is_expanded = false;
        if (problem == NULL && parse_frame(line, &frame)) {
            pid_t child;
            FILE *answers = start_symbolizer(&frame, &child);
            if (answers == NULL) {
                problem = "cannot run addr2line; install binutils to see source lines";
            } else {
                is_expanded = expand(line, &frame, answers, out);
                fclose(answers);
                waitpid(child, NULL, 0);
            }
        }
        if (!is_expanded)
            fwrite(line, 1, (size_t)length, out);
    }
    free(line);
    if (ferror(in) || ferror(out))
        problem = "cannot read or write the report";
    if (problem != NULL)
        fprintf(stderr, "redoubt: %s\n", problem);
    return problem != NULL;
}
