#include "calls.h"

#include "declarations.h"

#include <strings.h>
#include <sys/mman.h>
#include <sys/uio.h>

void write_letters(void *to, size_t count, size_t unit)
{
    for (size_t i = 0; i < count * unit; i++)
        ((char *)to)[i] = i % unit == 0 ? 'a' : 0;
}

static void send_letters(int descriptor, size_t count)
{
    static char letters[MAX_COUNT + 1];
    write_letters(letters, count, 1);
    assert(write(descriptor, letters, count) == (ssize_t)count);
}

/* These four give something to read `count` letters from, which lasts until the next call. */

static int file(size_t count)
{
    static int descriptor;
    descriptor = descriptor ? descriptor : memfd_create("letters", 0);
    assert(!ftruncate(descriptor, 0) && !lseek(descriptor, 0, SEEK_SET));
    send_letters(descriptor, count);
    assert(!lseek(descriptor, 0, SEEK_SET));
    return descriptor;
}

static int inbox(size_t count)
{
    static int ends[2] = {-1, -1};
    close(ends[0]);
    close(ends[1]);
    assert(!socketpair(AF_UNIX, SOCK_DGRAM, 0, ends));
    send_letters(ends[1], count);
    return ends[0];
}

static FILE *stream(size_t count)
{
    static FILE *last;
    if (last)
        fclose(last);
    return last = fdopen(dup(file(count)), "r+");
}

static FILE *line(size_t count)
{
    return stream(count - (count != 0));
}

static char **new_string(void)
{
    static char *last;
    free(last);
    last = NULL;
    return &last;
}

static bool is_copy(void *copy, struct arguments a, size_t unit)
{
    bool is_same = copy && !memcmp(copy, a.from, a.count * unit);
    free(copy);
    return is_same;
}

#define TO a.to
#define FROM a.from
#define N a.count
#define TOLD a.told
#define OBJECT a.object
#define SIGNED_N ((ssize_t)N)
#define LENGTH ((int)N - 1)
#define END ((char *)TO + N)
#define WIDE_END ((wchar_t *)TO + N)
#define PARTS(start, bytes) ((struct iovec[]){{NULL, 0}, {(void *)(start), bytes}})
#define MESSAGE(start, bytes) ((struct msghdr){.msg_iov = PARTS(start, bytes), .msg_iovlen = 2})
#define MESSAGES(start, bytes) (&(struct mmsghdr){.msg_hdr = MESSAGE(start, bytes)})

// clang-format off
#define COMMON_CALLS(X)                                                                            \
    X(memcpy, "memcpy", WRITES | READS | COUNTED | LIMITED, memcpy(TO, FROM, N) == TO)             \
    X(memmove, "memmove", WRITES | READS | COUNTED | LIMITED, memmove(TO, FROM, N) == TO)          \
    X(mempcpy, "mempcpy", WRITES | READS | COUNTED | LIMITED, mempcpy(TO, FROM, N) == END)         \
    X(memset, "memset", WRITES | COUNTED, memset(TO, 'a', N) == TO)                                \
    X(explicit_bzero, "explicit_bzero", WRITES | COUNTED | ZEROS, (explicit_bzero(TO, N), true))   \
    X(memset_explicit, "memset_explicit", WRITES | COUNTED, memset_explicit(TO, 'a', N) == TO)     \
    X(bzero, "bzero", WRITES | COUNTED | ZEROS, (bzero(TO, N), true))                              \
    X(bcopy, "bcopy", WRITES | READS | COUNTED | LIMITED, (bcopy(FROM, TO, N), true))              \
    X(memccpy, "memccpy", WRITES | READS | COUNTED | LIMITED, memccpy(TO, FROM, 'z', N) == NULL)   \
    X(wmemcpy, "wmemcpy", WRITES | READS | COUNTED | LIMITED | WIDE, wmemcpy(TO, FROM, N) == TO)   \
    X(wmemmove, "wmemmove", WRITES | READS | COUNTED | LIMITED | WIDE,                             \
      wmemmove(TO, FROM, N) == TO)                                                                 \
    X(wmempcpy, "wmempcpy", WRITES | READS | COUNTED | LIMITED | WIDE,                             \
      wmempcpy(TO, FROM, N) == WIDE_END)                                                           \
    X(wmemset, "wmemset", WRITES | COUNTED | WIDE, wmemset(TO, 'a', N) == TO)                      \
    X(strcpy, "strcpy", WRITES | READS, strcpy(TO, FROM) == TO)                                    \
    X(stpcpy, "stpcpy", WRITES | READS, stpcpy(TO, FROM) == END - 1)                               \
    X(strcat, "strcat", WRITES | READS, strcat(TO, FROM) == TO)                                    \
    X(strncpy, "strncpy", WRITES | READS | COUNTED | LIMITED, strncpy(TO, FROM, N) == TO)          \
    X(stpncpy, "stpncpy", WRITES | READS | COUNTED | LIMITED, stpncpy(TO, FROM, N) >= END - 1)     \
    X(strncat, "strncat", WRITES | READS | LIMITED, strncat(TO, FROM, N) == TO)                    \
    X(strlcpy, "strlcpy", WRITES | READS | BUFFER, strlcpy(TO, FROM, TOLD) == N - 1)               \
    X(strlcat, "strlcat", WRITES | READS | BUFFER, strlcat(TO, FROM, TOLD) == N - 1)               \
    X(wcscpy, "wcscpy", WRITES | READS | WIDE, wcscpy(TO, FROM) == TO)                             \
    X(wcpcpy, "wcpcpy", WRITES | READS | WIDE, wcpcpy(TO, FROM) == WIDE_END - 1)                   \
    X(wcscat, "wcscat", WRITES | READS | WIDE, wcscat(TO, FROM) == TO)                             \
    X(wcsncpy, "wcsncpy", WRITES | READS | COUNTED | LIMITED | WIDE, wcsncpy(TO, FROM, N) == TO)   \
    X(wcpncpy, "wcpncpy", WRITES | READS | COUNTED | LIMITED | WIDE,                               \
      wcpncpy(TO, FROM, N) >= WIDE_END - 1)                                                        \
    X(wcsncat, "wcsncat", WRITES | READS | LIMITED | WIDE, wcsncat(TO, FROM, N) == TO)             \
    X(wcslcpy, "wcslcpy", WRITES | READS | BUFFER | WIDE, wcslcpy(TO, FROM, TOLD) == N - 1)        \
    X(wcslcat, "wcslcat", WRITES | READS | BUFFER | WIDE, wcslcat(TO, FROM, TOLD) == N - 1)        \
    X(strdup, "strdup", READS, is_copy(strdup(FROM), a, 1))                                        \
    X(strndup, "strndup", READS | LIMITED | COUNTED, is_copy(strndup(FROM, N), a, 1))              \
    X(wcsdup, "wcsdup", READS | WIDE, is_copy(wcsdup(FROM), a, sizeof(wchar_t)))                   \
    X(sprintf, "sprintf", WRITES | READS, sprintf(TO, "%s", FROM) == LENGTH)                       \
    X(vsprintf, "vsprintf", WRITES | READS, vsprintf(TO, "%s", values) == LENGTH)                  \
    X(snprintf, "snprintf", WRITES | READS | BUFFER, snprintf(TO, TOLD, "%s", FROM) == LENGTH)     \
    X(vsnprintf, "vsnprintf", WRITES | READS | BUFFER,                                             \
      vsnprintf(TO, TOLD, "%s", values) == LENGTH)                                                 \
    X(swprintf, "swprintf", WRITES | READS | BUFFER | WIDE,                                        \
      swprintf(TO, TOLD, L"%ls", FROM) == LENGTH)                                                  \
    X(vswprintf, "vswprintf", WRITES | READS | BUFFER | WIDE,                                      \
      vswprintf(TO, TOLD, L"%ls", values) == LENGTH)                                               \
    X(asprintf, "asprintf", READS, asprintf(new_string(), "%s", FROM) == LENGTH)                   \
    X(vasprintf, "vasprintf", READS, vasprintf(new_string(), "%s", values) == LENGTH)              \
    X(printf, "printf", READS, printf("%s", FROM) == LENGTH)                                       \
    X(vprintf, "vprintf", READS, vprintf("%s", values) == LENGTH)                                  \
    X(fprintf, "fprintf", READS, fprintf(stdout, "%s", FROM) == LENGTH)                            \
    X(vfprintf, "vfprintf", READS, vfprintf(stdout, "%s", values) == LENGTH)                       \
    X(dprintf, "dprintf", READS, dprintf(1, "%s", FROM) == LENGTH)                                 \
    X(vdprintf, "vdprintf", READS, vdprintf(1, "%s", values) == LENGTH)                            \
    X(read, "read", WRITES | BUFFER | COUNTED | RUNS_OVER, read(file(N), TO, TOLD) == SIGNED_N)    \
    X(pread, "pread", WRITES | BUFFER | COUNTED | RUNS_OVER,                                       \
      pread(file(N), TO, TOLD, 0) == SIGNED_N)                                                     \
    X(recv, "recv", WRITES | BUFFER | COUNTED | RUNS_OVER,                                         \
      recv(inbox(N), TO, TOLD, 0) == SIGNED_N)                                                     \
    X(recvfrom, "recvfrom", WRITES | BUFFER | COUNTED | RUNS_OVER,                                 \
      recvfrom(inbox(N), TO, TOLD, 0, NULL, NULL) == SIGNED_N)                                     \
    X(readv, "readv", WRITES | BUFFER | COUNTED | RUNS_OVER,                                       \
      readv(file(N), PARTS(TO, TOLD), 2) == SIGNED_N)                                              \
    X(preadv, "preadv", WRITES | BUFFER | COUNTED | RUNS_OVER,                                     \
      preadv(file(N), PARTS(TO, TOLD), 2, 0) == SIGNED_N)                                          \
    X(writev, "writev", READS | COUNTED | LIMITED, writev(file(0), PARTS(FROM, N), 2) == SIGNED_N) \
    X(pwritev, "pwritev", READS | COUNTED | LIMITED,                                               \
      pwritev(file(0), PARTS(FROM, N), 2, 0) == SIGNED_N)                                          \
    X(recvmsg, "recvmsg", WRITES | BUFFER | COUNTED | RUNS_OVER,                                   \
      recvmsg(inbox(N), &MESSAGE(TO, TOLD), 0) == SIGNED_N)                                        \
    X(recvmmsg, "recvmmsg", WRITES | BUFFER | COUNTED | RUNS_OVER,                                 \
      recvmmsg(inbox(N), MESSAGES(TO, TOLD), 1, 0, NULL) == 1)                                     \
    X(write, "write", READS | COUNTED | LIMITED, write(file(0), FROM, N) == SIGNED_N)              \
    X(pwrite, "pwrite", READS | COUNTED | LIMITED, pwrite(file(0), FROM, N, 0) == SIGNED_N)        \
    X(send, "send", READS | COUNTED | LIMITED, send(inbox(0), FROM, N, 0) == SIGNED_N)             \
    X(sendto, "sendto", READS | COUNTED | LIMITED,                                                 \
      sendto(inbox(0), FROM, N, 0, NULL, 0) == SIGNED_N)                                           \
    X(sendmsg, "sendmsg", READS | COUNTED | LIMITED,                                               \
      sendmsg(inbox(0), &MESSAGE(FROM, N), 0) == SIGNED_N)                                         \
    X(sendmmsg, "sendmmsg", READS | COUNTED | LIMITED,                                             \
      sendmmsg(inbox(0), MESSAGES(FROM, N), 1, 0) == 1)                                            \
    X(fread, "fread", WRITES | BUFFER | COUNTED | RUNS_OVER, fread(TO, 1, TOLD, stream(N)) == N)   \
    X(fgets, "fgets", WRITES | BUFFER | COUNTED | RUNS_OVER, fgets(TO, (int)TOLD, line(N)) == TO)  \
    X(fgetws, "fgetws", WRITES | BUFFER | COUNTED | RUNS_OVER | WIDE,                              \
      fgetws(TO, (int)TOLD, line(N)) == TO)                                                        \
    X(fwrite, "fwrite", READS | COUNTED | LIMITED, fwrite(FROM, 1, N, stdout) == N)                \
    X(fputs, "fputs", READS, fputs(FROM, stdout) >= 0)                                             \
    X(fputws, "fputws", READS | WIDE, fputws(FROM, stream(0)) >= 0)                                \
    X(fread_unlocked, "fread", WRITES | BUFFER | COUNTED | RUNS_OVER,                              \
      fread_unlocked(TO, 1, TOLD, stream(N)) == N)                                                 \
    X(fgets_unlocked, "fgets", WRITES | BUFFER | COUNTED | RUNS_OVER,                              \
      fgets_unlocked(TO, (int)TOLD, line(N)) == TO)                                                \
    X(fgetws_unlocked, "fgetws", WRITES | BUFFER | COUNTED | RUNS_OVER | WIDE,                     \
      fgetws_unlocked(TO, (int)TOLD, line(N)) == TO)                                               \
    X(fwrite_unlocked, "fwrite", READS | COUNTED | LIMITED,                                        \
      fwrite_unlocked(FROM, 1, N, stdout) == N)                                                    \
    X(fputs_unlocked, "fputs", READS, fputs_unlocked(FROM, stdout) >= 0)                           \
    X(fputws_unlocked, "fputws", READS | WIDE, fputws_unlocked(FROM, stream(0)) >= 0)              \
    X(puts, "puts", READS, puts(FROM) >= 0)

#ifdef __GLIBC__
#define GLIBC_CALLS(X)                                                                             \
    X(__memcpy_chk, "memcpy", WRITES | READS | COUNTED | LIMITED | FORTIFIED,                      \
      __memcpy_chk(TO, FROM, N, OBJECT) == TO)                                                     \
    X(__memmove_chk, "memmove", WRITES | READS | COUNTED | LIMITED | FORTIFIED,                    \
      __memmove_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__mempcpy_chk, "mempcpy", WRITES | READS | COUNTED | LIMITED | FORTIFIED,                    \
      __mempcpy_chk(TO, FROM, N, OBJECT) == END)                                                   \
    X(__memset_chk, "memset", WRITES | COUNTED | FORTIFIED,                                        \
      __memset_chk(TO, 'a', N, OBJECT) == TO)                                                      \
    X(__memset_explicit_chk, "memset_explicit", WRITES | COUNTED | FORTIFIED,                      \
      __memset_explicit_chk(TO, 'a', N, OBJECT) == TO)                                             \
    X(__explicit_bzero_chk, "explicit_bzero", WRITES | COUNTED | ZEROS | FORTIFIED,                \
      (__explicit_bzero_chk(TO, N, OBJECT), true))                                                 \
    X(__wmemcpy_chk, "wmemcpy", WRITES | READS | COUNTED | LIMITED | WIDE | FORTIFIED,             \
      __wmemcpy_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__wmemmove_chk, "wmemmove", WRITES | READS | COUNTED | LIMITED | WIDE | FORTIFIED,           \
      __wmemmove_chk(TO, FROM, N, OBJECT) == TO)                                                   \
    X(__wmempcpy_chk, "wmempcpy", WRITES | READS | COUNTED | LIMITED | WIDE | FORTIFIED,           \
      __wmempcpy_chk(TO, FROM, N, OBJECT) == WIDE_END)                                             \
    X(__wmemset_chk, "wmemset", WRITES | COUNTED | WIDE | FORTIFIED,                               \
      __wmemset_chk(TO, 'a', N, OBJECT) == TO)                                                     \
    X(__strcpy_chk, "strcpy", WRITES | READS | FORTIFIED, __strcpy_chk(TO, FROM, OBJECT) == TO)    \
    X(__stpcpy_chk, "stpcpy", WRITES | READS | FORTIFIED,                                          \
      __stpcpy_chk(TO, FROM, OBJECT) == END - 1)                                                   \
    X(__strcat_chk, "strcat", WRITES | READS | FORTIFIED, __strcat_chk(TO, FROM, OBJECT) == TO)    \
    X(__strncpy_chk, "strncpy", WRITES | READS | COUNTED | LIMITED | FORTIFIED,                    \
      __strncpy_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__stpncpy_chk, "stpncpy", WRITES | READS | COUNTED | LIMITED | FORTIFIED,                    \
      __stpncpy_chk(TO, FROM, N, OBJECT) >= END - 1)                                               \
    X(__strncat_chk, "strncat", WRITES | READS | LIMITED | FORTIFIED,                              \
      __strncat_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__strlcpy_chk, "strlcpy", WRITES | READS | BUFFER | FORTIFIED,                               \
      __strlcpy_chk(TO, FROM, TOLD, OBJECT) == N - 1)                                              \
    X(__strlcat_chk, "strlcat", WRITES | READS | BUFFER | FORTIFIED,                               \
      __strlcat_chk(TO, FROM, TOLD, OBJECT) == N - 1)                                              \
    X(__wcscpy_chk, "wcscpy", WRITES | READS | WIDE | FORTIFIED,                                   \
      __wcscpy_chk(TO, FROM, OBJECT) == TO)                                                        \
    X(__wcpcpy_chk, "wcpcpy", WRITES | READS | WIDE | FORTIFIED,                                   \
      __wcpcpy_chk(TO, FROM, OBJECT) == WIDE_END - 1)                                              \
    X(__wcscat_chk, "wcscat", WRITES | READS | WIDE | FORTIFIED,                                   \
      __wcscat_chk(TO, FROM, OBJECT) == TO)                                                        \
    X(__wcsncpy_chk, "wcsncpy", WRITES | READS | COUNTED | LIMITED | WIDE | FORTIFIED,             \
      __wcsncpy_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__wcpncpy_chk, "wcpncpy", WRITES | READS | COUNTED | LIMITED | WIDE | FORTIFIED,             \
      __wcpncpy_chk(TO, FROM, N, OBJECT) >= WIDE_END - 1)                                          \
    X(__wcsncat_chk, "wcsncat", WRITES | READS | LIMITED | WIDE | FORTIFIED,                       \
      __wcsncat_chk(TO, FROM, N, OBJECT) == TO)                                                    \
    X(__wcslcpy_chk, "wcslcpy", WRITES | READS | BUFFER | WIDE | FORTIFIED,                        \
      __wcslcpy_chk(TO, FROM, TOLD, OBJECT) == N - 1)                                              \
    X(__wcslcat_chk, "wcslcat", WRITES | READS | BUFFER | WIDE | FORTIFIED,                        \
      __wcslcat_chk(TO, FROM, TOLD, OBJECT) == N - 1)                                              \
    X(__sprintf_chk, "sprintf", WRITES | READS | FORTIFIED,                                        \
      __sprintf_chk(TO, 1, OBJECT, "%s", FROM) == LENGTH)                                          \
    X(__vsprintf_chk, "vsprintf", WRITES | READS | FORTIFIED,                                      \
      __vsprintf_chk(TO, 1, OBJECT, "%s", values) == LENGTH)                                       \
    X(__snprintf_chk, "snprintf", WRITES | READS | BUFFER | FORTIFIED,                             \
      __snprintf_chk(TO, TOLD, 1, OBJECT, "%s", FROM) == LENGTH)                                   \
    X(__vsnprintf_chk, "vsnprintf", WRITES | READS | BUFFER | FORTIFIED,                           \
      __vsnprintf_chk(TO, TOLD, 1, OBJECT, "%s", values) == LENGTH)                                \
    X(__swprintf_chk, "swprintf", WRITES | READS | BUFFER | WIDE | FORTIFIED,                      \
      __swprintf_chk(TO, TOLD, 1, OBJECT, L"%ls", FROM) == LENGTH)                                 \
    X(__vswprintf_chk, "vswprintf", WRITES | READS | BUFFER | WIDE | FORTIFIED,                    \
      __vswprintf_chk(TO, TOLD, 1, OBJECT, L"%ls", values) == LENGTH)                              \
    X(__asprintf_chk, "asprintf", READS, __asprintf_chk(new_string(), 1, "%s", FROM) == LENGTH)    \
    X(__vasprintf_chk, "vasprintf", READS,                                                         \
      __vasprintf_chk(new_string(), 1, "%s", values) == LENGTH)                                    \
    X(__printf_chk, "printf", READS, __printf_chk(1, "%s", FROM) == LENGTH)                        \
    X(__vprintf_chk, "vprintf", READS, __vprintf_chk(1, "%s", values) == LENGTH)                   \
    X(__fprintf_chk, "fprintf", READS, __fprintf_chk(stdout, 1, "%s", FROM) == LENGTH)             \
    X(__vfprintf_chk, "vfprintf", READS, __vfprintf_chk(stdout, 1, "%s", values) == LENGTH)        \
    X(__dprintf_chk, "dprintf", READS, __dprintf_chk(1, 1, "%s", FROM) == LENGTH)                  \
    X(__vdprintf_chk, "vdprintf", READS, __vdprintf_chk(1, 1, "%s", values) == LENGTH)             \
    X(__read_chk, "read", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                       \
      __read_chk(file(N), TO, TOLD, OBJECT) == SIGNED_N)                                           \
    X(__pread_chk, "pread", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                     \
      __pread_chk(file(N), TO, TOLD, 0, OBJECT) == SIGNED_N)                                       \
    X(pread64, "pread", WRITES | BUFFER | COUNTED | RUNS_OVER,                                     \
      pread64(file(N), TO, TOLD, 0) == SIGNED_N)                                                   \
    X(__pread64_chk, "pread", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                   \
      __pread64_chk(file(N), TO, TOLD, 0, OBJECT) == SIGNED_N)                                     \
    X(__recv_chk, "recv", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                       \
      __recv_chk(inbox(N), TO, TOLD, OBJECT, 0) == SIGNED_N)                                       \
    X(__recvfrom_chk, "recvfrom", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,               \
      __recvfrom_chk(inbox(N), TO, TOLD, OBJECT, 0, NULL, NULL) == SIGNED_N)                       \
    X(preadv64, "preadv", WRITES | BUFFER | COUNTED | RUNS_OVER,                                   \
      preadv64(file(N), PARTS(TO, TOLD), 2, 0) == SIGNED_N)                                        \
    X(preadv2, "preadv2", WRITES | BUFFER | COUNTED | RUNS_OVER,                                   \
      preadv2(file(N), PARTS(TO, TOLD), 2, 0, 0) == SIGNED_N)                                      \
    X(preadv64v2, "preadv2", WRITES | BUFFER | COUNTED | RUNS_OVER,                                \
      preadv64v2(file(N), PARTS(TO, TOLD), 2, 0, 0) == SIGNED_N)                                   \
    X(pwritev64, "pwritev", READS | COUNTED | LIMITED,                                             \
      pwritev64(file(0), PARTS(FROM, N), 2, 0) == SIGNED_N)                                        \
    X(pwritev2, "pwritev2", READS | COUNTED | LIMITED,                                             \
      pwritev2(file(0), PARTS(FROM, N), 2, 0, 0) == SIGNED_N)                                      \
    X(pwritev64v2, "pwritev2", READS | COUNTED | LIMITED,                                          \
      pwritev64v2(file(0), PARTS(FROM, N), 2, 0, 0) == SIGNED_N)                                   \
    X(pwrite64, "pwrite", READS | COUNTED | LIMITED, pwrite64(file(0), FROM, N, 0) == SIGNED_N)    \
    X(__fread_chk, "fread", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                     \
      __fread_chk(TO, OBJECT, 1, TOLD, stream(N)) == N)                                            \
    X(__fgets_chk, "fgets", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,                     \
      __fgets_chk(TO, OBJECT, (int)TOLD, line(N)) == TO)                                           \
    X(__fgetws_chk, "fgetws", WRITES | BUFFER | COUNTED | RUNS_OVER | WIDE | FORTIFIED,            \
      __fgetws_chk(TO, OBJECT, (int)TOLD, line(N)) == TO)                                          \
    X(__fread_unlocked_chk, "fread", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,            \
      __fread_unlocked_chk(TO, OBJECT, 1, TOLD, stream(N)) == N)                                   \
    X(__fgets_unlocked_chk, "fgets", WRITES | BUFFER | COUNTED | RUNS_OVER | FORTIFIED,            \
      __fgets_unlocked_chk(TO, OBJECT, (int)TOLD, line(N)) == TO)                                  \
    X(__fgetws_unlocked_chk, "fgetws", WRITES | BUFFER | COUNTED | RUNS_OVER | WIDE | FORTIFIED,   \
      __fgetws_unlocked_chk(TO, OBJECT, (int)TOLD, line(N)) == TO)
#else
#define GLIBC_CALLS(X)
#endif
// clang-format on

/* `values` holds the source, for the functions that take a va_list. */
#define AS_RUNNER(symbol, name, traits, is_right)                                                  \
    static bool with_values_##symbol(struct arguments a, ...)                                      \
    {                                                                                              \
        va_list values;                                                                            \
        va_start(values, a);                                                                       \
        bool result = is_right;                                                                    \
        va_end(values);                                                                            \
        return result;                                                                             \
    }                                                                                              \
    static bool run_##symbol(struct arguments a)                                                   \
    {                                                                                              \
        return with_values_##symbol(a, a.from);                                                    \
    }
// NOLINTBEGIN(clang-analyzer-security.*, clang-analyzer-valist.*): these calls are the subject
COMMON_CALLS(AS_RUNNER)
GLIBC_CALLS(AS_RUNNER)
// NOLINTEND(clang-analyzer-security.*, clang-analyzer-valist.*)

#define AS_CALL(symbol, name, traits, is_right) {#symbol, name, traits, run_##symbol},
const struct call calls[] = {COMMON_CALLS(AS_CALL) GLIBC_CALLS(AS_CALL){0}};
