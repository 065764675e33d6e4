/* The checked functions that libc's headers may leave out. */
#pragma once

#include <stdarg.h>
#include <stdio.h>
#include <sys/socket.h>
#include <wchar.h>

#undef fread_unlocked
#undef fwrite_unlocked

// NOLINTBEGIN(bugprone-reserved-identifier, readability-redundant-declaration)
typedef size_t cut_copy(char *, const char *, size_t);
typedef size_t wide_cut_copy(wchar_t *, const wchar_t *, size_t);
cut_copy strlcpy, strlcat;
wide_cut_copy wcslcpy, wcslcat;
wchar_t *wmempcpy(wchar_t *, const wchar_t *, size_t);

typedef void *fortified_move(void *, const void *, size_t, size_t);
typedef char *fortified_copy(char *, const char *, size_t);
typedef char *fortified_limited_copy(char *, const char *, size_t, size_t);
typedef size_t fortified_cut_copy(char *, const char *, size_t, size_t);
fortified_move __memcpy_chk, __memmove_chk, __mempcpy_chk;
fortified_copy __strcpy_chk, __stpcpy_chk, __strcat_chk;
fortified_limited_copy __strncpy_chk, __stpncpy_chk, __strncat_chk;
fortified_cut_copy __strlcpy_chk, __strlcat_chk;
void *__memset_chk(void *, int, size_t, size_t);
void *memset_explicit(void *, int, size_t);
void *__memset_explicit_chk(void *, int, size_t, size_t);
void __explicit_bzero_chk(void *, size_t, size_t);

typedef wchar_t *fortified_wide_copy(wchar_t *, const wchar_t *, size_t);
typedef wchar_t *fortified_wide_move(wchar_t *, const wchar_t *, size_t, size_t);
typedef size_t fortified_wide_cut_copy(wchar_t *, const wchar_t *, size_t, size_t);
fortified_wide_copy __wcscpy_chk, __wcpcpy_chk, __wcscat_chk;
fortified_wide_move __wmemcpy_chk, __wmemmove_chk, __wmempcpy_chk, __wcsncpy_chk, __wcpncpy_chk,
    __wcsncat_chk;
fortified_wide_cut_copy __wcslcpy_chk, __wcslcat_chk;
wchar_t *__wmemset_chk(wchar_t *, wchar_t, size_t, size_t);

#define PRINTERS(name, ...)                                                                        \
    int __##name##_chk(__VA_ARGS__, ...), __v##name##_chk(__VA_ARGS__, va_list)
PRINTERS(sprintf, char *, int, size_t, const char *);
PRINTERS(snprintf, char *, size_t, int, size_t, const char *);
PRINTERS(swprintf, wchar_t *, size_t, int, size_t, const wchar_t *);
PRINTERS(asprintf, char **, int, const char *);
PRINTERS(printf, int, const char *);
PRINTERS(fprintf, FILE *, int, const char *);
PRINTERS(dprintf, int, int, const char *);

typedef ssize_t fortified_pread(int, void *, size_t, off_t, size_t);
typedef size_t fortified_fread(void *, size_t, size_t, size_t, FILE *);
typedef char *fortified_fgets(char *, size_t, int, FILE *);
typedef wchar_t *fortified_fgetws(wchar_t *, size_t, int, FILE *);
fortified_pread __pread_chk, __pread64_chk;
fortified_fread __fread_chk, __fread_unlocked_chk;
fortified_fgets __fgets_chk, __fgets_unlocked_chk;
fortified_fgetws __fgetws_chk, __fgetws_unlocked_chk;
ssize_t __read_chk(int, void *, size_t, size_t);
ssize_t __recv_chk(int, void *, size_t, size_t, int);
ssize_t __recvfrom_chk(int, void *, size_t, size_t, int, struct sockaddr *, socklen_t *);
// NOLINTEND(bugprone-reserved-identifier, readability-redundant-declaration)
