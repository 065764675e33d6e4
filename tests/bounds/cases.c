/* What is particular to some calls, some blocks and some options. */
#include "catch.h"
#include "declarations.h"

#include <dlfcn.h>
#include <locale.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/uio.h>
#ifdef __GLIBC__
#include <printf.h>
#endif

// NOLINTBEGIN(clang-analyzer-security.*, clang-analyzer-unix.*, bugprone-not-null-terminated-result)

static const size_t one_of_each_tier[] = {SMALL_SIZE, LARGE_SIZE, HUGE_SIZE};
static char out[512];

/* Every byte of a block has its exact room, wherever the block lies among its neighbours. */
static void interiors(void)
{
    static const size_t sizes[] = {1,     14,    15,     1000,    16446,
                                   16447, 70000, 300000, 3 * MIB, HUGE_SIZE};
    char *blocks[3][COUNT(sizes)];
    for (size_t round = 0; round < 3; round++)
        for (size_t i = 0; i < COUNT(sizes); i++)
            blocks[round][i] = round == 2 ? memalign(4096, sizes[i]) : malloc(sizes[i]);
    uint64_t random = 1;
    for (size_t trial = 0; trial < 600; trial++) {
        size_t i = trial % COUNT(sizes), offset = next_random(&random) % sizes[i];
        char *at = blocks[trial % 3][i] + offset;
        size_t left = sizes[i] - offset;
        expect_silence(memmove(at, at, left < MIB ? left : MIB));
        expect_report(memmove(at, at, left + 1), "block size %zu, offset %zu\n", sizes[i], offset);
        expect_report(memset(at, 0, SIZE_MAX), "and the block has %zu left\n", left);
    }
}

static void resized_blocks(void)
{
    FOR_EACH (size, tier_sizes) {
        char *block = malloc(*size + 5);
        for (size_t now = *size + 1; now <= *size + 9; now += 4) {
            block = realloc(block, now);
            assert(malloc_usable_size(block) == now);
            expect_silence(memset(block + now - 1, 1, 1));
            expect_report(memset(block + now - 1, 1, 2), "overflow in memset");
        }
        free(block);
    }
}

/* A thread recalls where its last single bytes went, and must notice when that changes. */
static void single_bytes(void)
{
    FOR_EACH (size, one_of_each_tier) {
        char *block = malloc(*size), *last = block + *size - 1;
        for (char *at = last - 9; at <= last; at++)
            assert(memcpy(at, "a", 1) == at && memcpy(out, at, 1) == out && *out == 'a');
        expect_report(memcpy(last + 1, "a", 1), "overflow in memcpy");
        expect_report(memcpy(out, last + 1, 1), "over-read in memcpy");
        assert(memmove(block, block, 1) == block);
        expect_report(memmove(block - 1, "a", 1), "underflow in memmove");
        assert(memmove(last, last, 1) == last && realloc(block, *size - 1) == block);
        expect_report(memcpy(last, "a", 1), "overflow in memcpy");
        assert(memmove(block, block, 1) == block);
        free(block);
        expect_report(memcpy(out, block, 1), "use after free in memcpy");
    }
}

static void accounts(void)
{
    FOR_EACH (size, one_of_each_tier) {
        char *block = malloc(*size), *end = block + *size;
        expect_report(memset(block - 1, 0, 4),
                      "underflow in memset: pointer %p, block size %zu, "
                      "offset -1\n  the call would write 4 bytes there, before the block starts\n",
                      (void *)(block - 1), *size);
        expect_report(memcpy(out, block - 8, 16),
                      "under-read in memcpy: pointer %p, block size %zu", (void *)(block - 8),
                      *size);
        expect_report(memset(end, 0, 1),
                      "offset %zu\n  the call would write 1 byte there, and the "
                      "block has 0 left\n",
                      *size);
        expect_report(strcpy(end - 2, "four"),
                      "would write 5 bytes there, and the block has 2 left");
        expect_report(snprintf(end - 2, 3, "a"), "told that it may write 3 bytes");
        memset(end - 2, 'a', 2);
        expect_report(strcpy(out, end - 2), "a string there, with no end in the 2 bytes left");
        free(block);
        expect_report(strcpy(out, block), "a string there, in a freed block");
    }
    char *empty = malloc(0);
    expect_report(memset(empty, 0, 1), "overflow in memset: pointer %p, block size 0",
                  (void *)empty);
    char *large = malloc(LARGE_SIZE);
    /* No farther than a segment's last guard reaches, since what follows is foreign. */
    expect_report(memset(large + LARGE_SIZE + 48 * KIB, 0, 1), "invalid pointer in memset");
    /* A count whose bytes wrap around to few. */
    expect_report(wmemset((wchar_t *)large, 0, SIZE_MAX / 4 + 2), "overflow in wmemset");
    expect_report((void)!fread(large, SIZE_MAX / 2 + 2, 2, stdin), "short buffer in fread");
    expect_report(fwrite(large, SIZE_MAX / 2 + 2, 2, stdout), "over-read in fwrite");
}

/* The library does these itself, so their results are its to get right. */
static void string_results(void)
{
    char *to = malloc(8);
    memset(to, 'x', 8);
    assert(stpncpy(to, "ab", 6) == to + 2 && !memcmp(to, "ab\0\0\0\0xx", 8));
    assert(stpncpy(to, "abcdefghij", 7) == to + 7 && !memcmp(to, "abcdefgx", 8));
    assert(!strcmp(strncat(strcpy(to, "ab"), "cdefghijk", 3), "abcde"));
    assert(!strcmp(strncat(to, "fg", SIZE_MAX), "abcdefg"));
    expect_report(strcat(to, "h"), "overflow in strcat: pointer %p", (void *)(to + 7));
    assert(strlcpy(to, "0123456789", 8) == 10 && !strcmp(to, "0123456"));
    assert(strlcpy(to, "abc", 0) == 3 && *to == '0');
    assert(strlcpy(to, "abc", 8) == 3 && strlcat(to, "defghi", 8) == 9 && !strcmp(to, "abcdefg"));
    assert(strlcat(to, "xy", 4) == 6 && !strcmp(to, "abcdefg"));
    assert(memccpy(to, "k:value, and much more", ':', 22) == to + 2 && !strcmp(to, "k:cdefg"));
    assert(memccpy(out, to, 'g', SIZE_MAX / 2) == out + 7);
    assert(memmove(to + 1, to, 6) && !strcmp(to, "kk:cdef"));
    memset(to, 'x', 8);
    expect_report(strcat(to, ""), "over-read in strcat");

    wchar_t *wide = malloc(5 * sizeof *wide);
    wmemset(wide, -1, 5);
    assert(wcpncpy(wide, L"\x100", 4) == wide + 1 && !wmemcmp(wide, L"\x100\0\0\0", 4) && wide[4]);
    assert(!wcscmp(wcsncat(wide, L"bcdef", 3), L"\x100"
                                               L"bcd"));
    assert(wcslcpy(wide, L"uvwxyz", 5) == 6 && !wcscmp(wide, L"uvwx"));
}

#define EXPECT_FORMAT(...)                                                                         \
    do {                                                                                           \
        const char *string = "abc";                                                                \
        expect_silence(snprintf(out, sizeof out, __VA_ARGS__));                                    \
        string = unended;                                                                          \
        expect_report(snprintf(out, sizeof out, __VA_ARGS__), "over-read in snprintf: pointer %p", \
                      (void *)unended);                                                            \
    } while (0)

static void formats(void)
{
    char *unended = filled(3, 'a');
    int count;
    EXPECT_FORMAT("%d %ld %lld %zu %jd %td %hhd %hx %c %p %s", 1, 2L, 3LL, (size_t)4, (intmax_t)5,
                  (ptrdiff_t)6, 7, 8, 'c', (void *)unended, string);
    EXPECT_FORMAT("%f %Lf %g %e %a %f %f %f %f %lf %d %d %d %Lg %s", 1., 2.L, 3., 4., 5., 6., 7.,
                  8., 9., 1., 1, 2, 3, 4.L, string);
    EXPECT_FORMAT("%% %m %n%-+8.3d %#0*.*x %-20s", &count, 1, 5, 2, 3, string);
    EXPECT_FORMAT("%.4s", string);
    EXPECT_FORMAT("%.*s", -1, string);
    EXPECT_FORMAT("%*.*s", 2, 4, string);
    EXPECT_FORMAT("%3$.*2$s %1$f", 1., 4, string);
    expect_silence(snprintf(out, sizeof out, "%.3s%.*s%9.s%.0s%%s", unended, 3, unended,
                            unended + 3, unended + 3));
    expect_silence(snprintf(out, sizeof out, "%2$.*1$s %3$p", 3, unended, (void *)unended));
    expect_report(snprintf(out, sizeof out, unended, 0), "over-read in snprintf");

    /* Three of these letters make the six bytes. */
    wchar_t *wide = wmemset(malloc(3 * sizeof *wide), 0xe4, 3), wide_out[16];
    assert(setlocale(LC_CTYPE, "C.UTF-8") || getenv("TEST_EMULATED"));
    expect_silence(snprintf(out, sizeof out, "%.6ls", wide));
    expect_report(snprintf(out, sizeof out, "%ls", wide), "over-read in snprintf");
    expect_silence(swprintf(wide_out, 16, L"%.3ls%.3s", wide, unended));
    expect_report(swprintf(wide_out, 16, L"%d%.4ls", 1, wide), "over-read in swprintf");
    expect_report(swprintf(wide_out, 16, L"%s", unended), "over-read in swprintf");

    char *to = malloc(8);
    errno = ENOENT;
    assert(sprintf(out, "%.7m") == 7 && sprintf(to, "%.7m") == 7 && !strcmp(to, out));
    /* The output up to a letter that cannot be encoded stays in the block. */
    assert(sprintf(to, "%20d%ls", 1, (wchar_t[]){-2, 0}) < 0);
#ifdef __GLIBC__
    char *volatile alias = strcpy(to, "ab");
    assert(sprintf(to, "%scd", alias) == 4 && !strcmp(to, "abcd"));
    char writable[] = "%n";
    count = 9;
    expect_report(__sprintf_chk(to, 1, 8, writable, &count), "%%n in writable segment");
    assert(count == 9);
    /* What follows a conversion that a program may have registered is left alone. */
    const char *volatile unknown = "%Y %.1s %s";
    expect_silence(snprintf(out, sizeof out, unknown, unended, "", unended));
#endif
    free(to);
}

static void refused_arguments(void)
{
    struct iovec *parts = calloc(2, sizeof *parts), *volatile none = NULL;
    volatile int too_many = 5000;
    assert(writev(STDOUT_FILENO, none, 1) == -1 && errno == EFAULT);
    assert(writev(STDOUT_FILENO, parts, too_many) == -1 && errno == EINVAL);
    assert(write(-1, parts, 1) == -1 && errno == EBADF);
    expect_report((void)!writev(STDOUT_FILENO, parts, 3), "over-read in writev");
}

/* A huge block's entry in the address map covers 2 MiB, and its mapping less of them. */
static void foreign_neighbours(void)
{
    char *huge = malloc(HUGE_SIZE), *page = MAP_FAILED;
    uintptr_t wanted = ((uintptr_t)huge + HUGE_SIZE + 256 * KIB) / page_size() * page_size();
    page = mmap((void *)wanted, page_size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
                -1, 0);
    assert((uintptr_t)page == wanted);
    for (int round = 0; round < 2; round++) {
        expect_silence(strcpy(out, strcat(memset(page, 0, page_size()), "text")));
        expect_silence(sprintf(page, "%s", out));
        free(round == 0 ? huge : NULL);
    }
}

static void *copy_and_churn(void *seed)
{
    static char *_Atomic shared[16];
    static const size_t sizes[] = {24, 1000, 5000, 20000, 100000, 300000};
    uint64_t random = (uintptr_t)seed;
    for (size_t i = 0; i < 4000; i++) {
        size_t size = sizes[next_random(&random) % COUNT(sizes)] + i % 50;
        char *block = malloc(size);
        strcpy(block + size - 5, "tail");
        if ((block = atomic_exchange(&shared[next_random(&random) % COUNT(shared)], block))) {
            char tail[5];
            size = malloc_usable_size(block);
            block = realloc(block, size + i % 300);
            assert(!strcmp(memcpy(tail, block + size - 5, 5), "tail"));
            free(block);
        }
        if (i % 1000 == 0)
            malloc_trim(0);
    }
    return NULL;
}

static void threads(void)
{
    pthread_t workers[4];
    FOR_EACH (worker, workers)
        *worker = start_thread(copy_and_churn, worker);
    FOR_EACH (worker, workers)
        join_thread(*worker);
}

static char *handlers_blocks[3];
static volatile sig_atomic_t signal_count, excess;

static void copy_in_handler(int number)
{
    (void)number;
    size_t tier = (size_t)signal_count++ % 3;
    char *tail = handlers_blocks[tier] + one_of_each_tier[tier] - 8;
    strcpy(memset(tail, 'a', 8 + (size_t)excess), "handler");
}

/* Most of the signals interrupt the allocator, some with its locks held. */
static void signal_handlers(void)
{
    for (size_t tier = 0; tier < 3; tier++)
        handlers_blocks[tier] = malloc(one_of_each_tier[tier]);
    signal(SIGALRM, copy_in_handler);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    for (size_t i = 0; signal_count < 600; i++)
        free(malloc(i % 7 * 9000 + i % 500));
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    excess = 1;
    expect_report(raise(SIGALRM), "overflow in memset");
}

static void note_cleanup(void *flag)
{
    *(bool *)flag = true;
}

static void *read_for_ever(void *flag)
{
    int ends[2];
    assert(!pipe(ends));
    pthread_cleanup_push(note_cleanup, flag);
    (void)!read(ends[0], malloc(1), 1);
    pthread_cleanup_pop(false);
    return NULL;
}

static void cancellation(void)
{
    bool has_cleaned_up = false;
    pthread_t thread = start_thread(read_for_ever, &has_cleaned_up);
    assert(!pthread_cancel(thread) && join_thread(thread) == PTHREAD_CANCELED && has_cleaned_up);
}

static void errors_are_kept(void)
{
    char *block = malloc(8);
    assert(!dlsym(RTLD_DEFAULT, "no such symbol"));
    errno = EDOM;
    assert(sprintf(block, "%d", 1) == 1 && write(STDOUT_FILENO, strcpy(block, "a"), 0) == 0);
    assert(errno == EDOM && dlerror());
}

/* With canary=0. */
static void spare_bytes(void)
{
    FOR_EACH (size, tier_sizes) {
        char *block = malloc(*size);
        expect_silence(memset(block + *size, 0, 1));
        expect_silence(strcpy(out, block + *size));
        expect_report(memset(block + *size, 0, 4200), "overflow in memset");
        free(block);
    }
}

/* With bounds_source=0. */
static void tolerated_sources(void)
{
    char *block = filled(4, 'a');
    expect_silence(memcpy(out, block, 5));
    expect_silence(strcpy(out, block));
    assert(strlen(out) > 4);
    expect_report(strcpy(block, out), "overflow in strcpy");
    free(block);
    expect_silence(snprintf(out, sizeof out, "%s", block));
}

#ifdef __GLIBC__
static int print_calls;

static int print_letter(FILE *stream, const struct printf_info *info, const void *const *values)
{
    (void)info;
    print_calls++;
    return fputc(**(const char *const *)values[0], stream) != EOF;
}

static int takes_pointer(const struct printf_info *info, size_t count, int *types)
{
    (void)info;
    if (count > 0)
        types[0] = PA_POINTER;
    return 1;
}

static int takes_sized_pointer(const struct printf_info *info, size_t count, int *types, int *sizes)
{
    *sizes = sizeof(void *);
    return takes_pointer(info, count, types);
}

/* The program may give any letter a meaning of its own, and so change what its argument is. */
static void registered_conversions(void)
{
    char *unended = filled(4, 'a'), *to = malloc(8);
    assert(register_printf_specifier('S', print_letter, takes_sized_pointer) == 0);
    expect_silence(assert(snprintf(out, sizeof out, "%S", unended) == 1));
    expect_report(snprintf(out, sizeof out, "%s%S", unended, unended), "over-read in snprintf");
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
    assert(register_printf_function('f', print_letter, takes_pointer) == 0);
    expect_silence(assert(snprintf(out, sizeof out, "%f%s", unended, "b") == 2));
    assert(register_printf_modifier(L"sx") > 0);
    expect_silence(assert(snprintf(out, sizeof out, "%sxS", unended) == 1));

    print_calls = 0;
    assert(sprintf(to, "%S", unended) == 1 && print_calls == 1);
    expect_report(sprintf(to, "%8d", 1), "would write 9 bytes");
    expect_report(sprintf(to, "%7d%S", 1, unended), "has written at least 9 bytes");
    _exit(0); /* that block's canary is broken */
}
#endif

/* With bounds_buffer=0: however much there is to read, one byte of it passes the block. */
static void cut_buffers(void)
{
    int ends[2];
    assert(!pipe(ends) && write(ends[1], memset(out, 'a', 100), 100) == 100);
    expect_report((void)!read(ends[0], malloc(10), 100), "has written at least 11 bytes there");
    assert(read(ends[0], out, 100) == 89);
    assert(write(ends[1], out, 10) == 10 && !close(ends[1]));
    assert(fread(malloc(10), 4, 100, fdopen(ends[0], "r")) == 2);
    _exit(0); /* the first block's canary is broken */
}

// NOLINTEND(clang-analyzer-security.*, clang-analyzer-unix.*, bugprone-not-null-terminated-result)

int main(int argc, char **argv)
{
#define CASE(name)                                                                                 \
    {                                                                                              \
#name, name                                                                                \
    }
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {
        CASE(interiors),
        CASE(resized_blocks),
        CASE(single_bytes),
        CASE(accounts),
        CASE(string_results),
        CASE(formats),
        CASE(refused_arguments),
        CASE(foreign_neighbours),
        CASE(threads),
        CASE(signal_handlers),
        CASE(cancellation),
        CASE(errors_are_kept),
        CASE(spare_bytes),
        CASE(tolerated_sources),
        CASE(cut_buffers),
#ifdef __GLIBC__
        CASE(registered_conversions),
#endif
    };
    FOR_EACH (item, cases) {
        if (argc == 2 && !strcmp(argv[1], item->name)) {
            item->run();
            return redoubt_check_heap();
        }
    }
    return 2;
}
