#include "launcher/symbolize.h"

#include "diagnose/summary_line.h"
#include "launcher/binary.h"
#include "launcher/fail.h"
#include "sys/compiler.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* Both take these arguments. LLVM's comes first because it reads every compiler's DWARF 5. */
static const char *const symbolizers[] = {"llvm-addr2line", "addr2line"};

/* A line of the form `    #3 /path/to/module+0x1a2b (build id 3c4d)`. */
struct frame {
    int prefix_length; /* up to the module */
    char module[PATH_MAX];
    char offset[sizeof "0x" + 15]; /* so never END_ADDRESS */
    struct build_id build_id;      /* or empty */
};

#define MODULE_OPTION "--exe="
#define END_ADDRESS "0x7fffffffffffffff"

/* A running symbolizer. It stays for later frames, since loading a module is most of its work. */
struct tool {
    FILE *channel; /* or NULL */
    pid_t process;
    char module_option[sizeof MODULE_OPTION + PATH_MAX];
};

enum {
    TOOL_COUNT = 8,
    RUST_HASH_DIGITS = 16,
};

enum outcome {
    UNKNOWN,
    EXPANDED,
    REACHED_MAIN, /* the rest of the stack is libc's start-up, and is left out */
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
    sscanf(plus + 1 + offset_length, BUILD_ID_PREFIX "%64[0-9a-f]", frame->build_id.hex);
    unescape(frame->module);
    struct stat status;
    return stat(frame->module, &status) == 0 && S_ISREG(status.st_mode);
}

/* Another build would give wrong lines that look right. `named` lists the modules that were refused. */
static bool is_same_build(const struct frame *frame, char **named)
{
    if (frame->build_id.hex[0] == '\0' ||
        strcmp(binary_build_id(frame->module).hex, frame->build_id.hex) == 0)
        return true;
    char *entry = formatted("\n%s\n", frame->module);
    if (*named == NULL || strstr(*named, entry) == NULL) {
        complain(frame->module, "not the build that made the report, so its frames stay raw");
        char *longer = formatted("%s%s", *named != NULL ? *named : "", entry);
        free(*named);
        *named = longer;
    }
    free(entry);
    return false;
}

static void tool_stop(struct tool *tool)
{
    if (tool->channel == NULL)
        return;
    fclose(tool->channel);
    waitpid(tool->process, NULL, 0);
    tool->channel = NULL;
}

/* No shell sees the report's text. A socket, unlike a pipe, can be written without SIGPIPE. */
static bool tool_start(struct tool *tool, const char *module)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return false;
    snprintf(tool->module_option, sizeof tool->module_option, MODULE_OPTION "%s", module);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    int error = ENOENT;
    for (size_t i = 0; i < sizeof symbolizers / sizeof *symbolizers && error != 0; i++) {
        char *words[] = {(char *)symbolizers[i], "-afiC", tool->module_option, NULL};
        /* An empty environment keeps a preload, and look-ups on debuginfod servers, out of it. */
        error = posix_spawnp(&tool->process, words[0], &actions, NULL, words, (char *[]){NULL});
    }
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    if (error != 0 || (tool->channel = fdopen(ends[0], "r")) == NULL)
        close(ends[0]);
    return tool->channel != NULL;
}

/* Returns the channel to the module's symbolizer, or NULL. Past TOOL_COUNT the last place is shared. */
static FILE *channel_for(struct tool *tools, const char *module)
{
    struct tool *tool = tools;
    for (; tool < tools + TOOL_COUNT && tool->channel != NULL; tool++) {
        if (strcmp(tool->module_option + strlen(MODULE_OPTION), module) == 0)
            return tool->channel;
    }
    if (tool == tools + TOOL_COUNT)
        tool_stop(--tool);
    return tool_start(tool, module) ? tool->channel : NULL;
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

/* Rust's older mangling passes for C++'s, whose demangler leaves its escapes, and a hash at the end. */
static void finish_rust_name(char *name)
{
    static const char *const escapes[][2] = {
        {"$LT$", "<"}, {"$GT$", ">"}, {"$LP$", "("}, {"$RP$", ")"},  {"$RF$", "&"},  {"$BP$", "*"},
        {"$SP$", "@"}, {"$C$", ","},  {"..", "::"},  {"_$LT$", "<"}, {"_$u7b$", "{"}};
    char *hash = strrchr(name, ':');
    if (hash == NULL || hash == name || hash[1] != 'h' ||
        strspn(hash + 2, "0123456789abcdef") != RUST_HASH_DIGITS ||
        hash[2 + RUST_HASH_DIGITS] != '\0')
        return;
    hash[-1] = '\0';
    char *to = name;
    for (char *from = name, *end; *from != '\0';) {
        size_t i = 0;
        while (i < LENGTH(escapes) && strncmp(from, escapes[i][0], strlen(escapes[i][0])) != 0)
            i++;
        long code = strncmp(from, "$u", 2) == 0 ? strtol(from + 2, &end, 16) : 0;
        if (i < LENGTH(escapes)) {
            to = mempcpy(to, escapes[i][1], strlen(escapes[i][1]));
            from += strlen(escapes[i][0]);
        } else if (code >= ' ' && code <= '~' && *end == '$') {
            *to++ = (char)code;
            from = end + 1;
        } else {
            *to++ = *from++;
        }
    }
    *to = '\0';
}

/* Writes a line for the frame's function and for each that was inlined there. An answer is the
 * address and then two lines for each function, so a second question marks where it ends. */
static enum outcome expand(const char *line, const struct frame *frame, FILE *channel, FILE *out)
{
    char question[sizeof frame->offset + sizeof "\n" END_ADDRESS "\n"];
    size_t length =
        (size_t)snprintf(question, sizeof question, "%s\n" END_ADDRESS "\n", frame->offset);
    char *function = NULL, *place = NULL;
    size_t function_capacity = 0, place_capacity = 0;
    enum outcome outcome = UNKNOWN;
    bool is_answering = send(fileno(channel), question, length, MSG_NOSIGNAL) > 0 &&
                        read_answer(channel, &function, &function_capacity);
    while (is_answering && read_answer(channel, &function, &function_capacity)) {
        if (strcmp(function, END_ADDRESS) == 0) {
            read_answer(channel, &function, &function_capacity);
            is_answering = false;
        }
        if (!read_answer(channel, &place, &place_capacity) || !is_answering ||
            strcmp(function, "??") == 0)
            continue;
        finish_rust_name(function);
        const char *raw = line + frame->prefix_length;
        const char *colon = strrchr(place, ':');
        fprintf(out, "%.*s%s ", frame->prefix_length, line, function);
        if (colon != NULL && colon[1] >= '1' && colon[1] <= '9')
            fprintf(out, "at %s\n", place);
        else
            fprintf(out, "in %.*s\n", (int)strcspn(raw, "\n"), raw);
        outcome = strcmp(function, "main") == 0 ? REACHED_MAIN : EXPANDED;
    }
    free(function);
    free(place);
    return outcome;
}

int symbolize_stream(FILE *in, FILE *out)
{
    struct tool tools[TOOL_COUNT] = {0};
    enum outcome outcome = UNKNOWN;
    const char *problem = NULL;
    char *line = NULL, *refused = NULL;
    size_t capacity = 0;
    for (ssize_t length; (length = getline(&line, &capacity, in)) > 0; fflush(out)) {
        if (problem == NULL && strstr(line, SYMBOLIZE_HINT) != NULL)
            continue;
        struct frame frame;
        bool is_frame = problem == NULL && parse_frame(line, &frame);
        if (is_frame && outcome == REACHED_MAIN && strstr(line, "  #0 ") == NULL)
            continue;
        is_frame = is_frame && is_same_build(&frame, &refused);
        FILE *channel = is_frame ? channel_for(tools, frame.module) : NULL;
        if (is_frame && channel == NULL)
            problem = "cannot run addr2line; install binutils to see source lines";
        outcome = channel != NULL ? expand(line, &frame, channel, out) : UNKNOWN;
        if (outcome == UNKNOWN)
            fwrite(line, 1, (size_t)length, out);
    }
    for (size_t i = 0; i < TOOL_COUNT; i++)
        tool_stop(&tools[i]);
    free(line);
    bool has_refused = refused != NULL;
    free(refused);
    if (ferror(in) || ferror(out))
        problem = "cannot read or write the report";
    if (problem != NULL)
        fprintf(stderr, "redoubt: %s\n", problem);
    return problem != NULL || has_refused;
}
