#include "support.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/wait.h>

const size_t tier_sizes[] = {
    0,    1,     14,    24,    SMALL_SIZE, 1024,    4096,          4097,
    9000, 16446, 16447, 65536, LARGE_SIZE, 3 * MIB, 32 * MIB - 64, HUGE_SIZE,
};

void check_at_most(size_t value, size_t limit, const char *text, const char *file, int line)
{
    if (value <= limit)
        return;
    fprintf(stderr, "%s:%d: %s is %zu, above %zu\n", file, line, text, value, limit);
    abort();
}

bool has_option(const char *text)
{
    const char *options = getenv("REDOUBT_OPTIONS");
    return options && strstr(options, text);
}

enum preset preset(void)
{
    if (has_option("preset=fast"))
        return PRESET_FAST;
    return has_option("preset=strict") ? PRESET_STRICT : PRESET_DEFAULT;
}

void skip_test(const char *reason)
{
    fprintf(stderr, "skipped: %s\n", reason);
    _exit(77);
}

uint64_t next_random(uint64_t *state)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return *state >> 24;
}

void *filled(size_t size, int value)
{
    void *block = malloc(size);
    assert(block);
    return memset(block, value, size);
}

bool all_bytes_are(const void *start, size_t size, int value)
{
    const unsigned char *bytes = start;
    return !size || (bytes[0] == (unsigned char)value && !memcmp(bytes, bytes + 1, size - 1));
}

void change_bytes(void *start, size_t count)
{
    for (size_t i = 0; i < count; i++)
        ((unsigned char *)start)[i] ^= 0x55;
}

void **allocate_all(size_t count, size_t size)
{
    void **blocks = filled(count * sizeof *blocks, 0);
    for (size_t i = 0; i < count; i++)
        blocks[i] = filled(size, 'x');
    return blocks;
}

void free_all(void **blocks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
    free(blocks);
}

struct redoubt_stats heap_stats(void)
{
    struct redoubt_stats stats;
    redoubt_get_stats(&stats, sizeof stats);
    return stats;
}

size_t page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* Without stdio, which would allocate. */
static size_t status_bytes(const char *field)
{
    char text[8192] = {0};
    int file = open("/proc/self/status", O_RDONLY);
    assert(read(file, text, sizeof text - 1) > 0);
    close(file);
    const char *line = strstr(text, field);
    assert(line);
    return strtoul(line + strlen(field), NULL, 10) * KIB;
}

size_t resident_bytes(void)
{
    return status_bytes("VmRSS:");
}

size_t writable_bytes(void)
{
    return status_bytes("VmData:");
}

size_t address_bytes(void)
{
    return status_bytes("VmSize:");
}

size_t mapping_count(void)
{
    char text[4096];
    size_t lines = 0;
    int file = open("/proc/self/maps", O_RDONLY);
    for (ssize_t length; (length = read(file, text, sizeof text)) > 0;)
        for (ssize_t i = 0; i < length; i++)
            lines += text[i] == '\n';
    close(file);
    assert(lines > 0);
    return lines;
}

/* The kernel does the reading, so a bad address gives an error and no signal. */
bool is_readable(const void *address)
{
    static int ends[2];
    char copy;
    if (!ends[1])
        assert(!pipe(ends));
    return write(ends[1], address, 1) == 1 && read(ends[0], &copy, 1) == 1;
}

size_t reach(const char *start, int direction, size_t limit)
{
    size_t distance = 0;
    while (distance <= limit && is_readable(start + direction * (ptrdiff_t)distance))
        distance += page_size();
    return distance;
}

pthread_t start_thread(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    pthread_attr_t attributes;
    assert(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, 256 * KIB));
    assert(!pthread_create(&thread, &attributes, body, argument));
    pthread_attr_destroy(&attributes);
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result;
    assert(!pthread_join(thread, &result));
    return result;
}

struct outcome run_in_child(void (*body)(void *), void *argument)
{
    struct outcome outcome = {0};
    int ends[2], status;
    assert(!pipe(ends));
    pid_t child = fork();
    assert(child >= 0);
    if (!child) {
        struct rlimit core;
        getrlimit(RLIMIT_CORE, &core);
        core.rlim_cur = 0;
        setrlimit(RLIMIT_CORE, &core);
        signal(SIGSEGV, SIG_DFL); /* cmocka's handler would run the other tests in the child */
        alarm(100);               /* so that a deadlocked child does not outlive the test */
        dup2(ends[1], STDOUT_FILENO);
        dup2(ends[1], STDERR_FILENO);
        body(argument);
        _exit(0);
    }
    close(ends[1]);
    size_t length = 0;
    for (ssize_t more = 1; more > 0; length += more > 0 ? (size_t)more : 0)
        more = read(ends[0], outcome.output + length, sizeof outcome.output - 1 - length);
    for (char rest[256]; read(ends[0], rest, sizeof rest) > 0;)
        continue;
    close(ends[0]);
    assert(waitpid(child, &status, 0) == child);
    outcome.signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    outcome.status = WIFEXITED(status) ? WEXITSTATUS(status) : 0;
    return outcome;
}

static bool explain_unless(bool expected, const struct outcome *outcome)
{
    if (!expected)
        fprintf(stderr, "child: signal %d, status %d, output:\n%s\n", outcome->signal,
                outcome->status, outcome->output);
    return expected;
}

bool succeeded(struct outcome outcome)
{
    return explain_unless(!outcome.signal && !outcome.status, &outcome);
}

bool reported(struct outcome outcome, const char *text)
{
    const char *report = strstr(outcome.output, "redoubt: ");
    return explain_unless(outcome.signal == SIGABRT && report && strstr(report, text), &outcome);
}
