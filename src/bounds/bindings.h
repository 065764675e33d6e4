/* Where the checked functions find the ones that they stand in front of, and the heap. The library's
 * constructor fills this in and seals it. Until then each call looks for itself. */
#pragma once

#include "heap/base/config.h"

#include <stdio.h> /* for __GLIBC__ */

// clang-format off
#define COMMON_FUNCTIONS(X)                                                                        \
    X(memmove) X(memset) X(wmemset) X(strdup) X(strndup) X(wcsdup)                                 \
    X(vsprintf) X(vsnprintf) X(vswprintf) X(vasprintf) X(vprintf) X(vfprintf) X(vdprintf)          \
    X(read) X(pread) X(readv) X(preadv) X(recv) X(recvfrom) X(recvmsg) X(recvmmsg)                 \
    X(write) X(pwrite) X(writev) X(pwritev) X(send) X(sendto) X(sendmsg) X(sendmmsg)               \
    X(fread) X(fread_unlocked) X(fgets) X(fgets_unlocked) X(fgetws) X(fgetws_unlocked)             \
    X(fwrite) X(fwrite_unlocked) X(fputs) X(fputs_unlocked) X(fputws) X(fputws_unlocked) X(puts)
#ifdef __GLIBC__
#define GLIBC_FUNCTIONS(X)                                                                         \
    X(pread64) X(preadv64) X(preadv2) X(preadv64v2)                                                \
    X(pwrite64) X(pwritev64) X(pwritev2) X(pwritev64v2)                                            \
    X(__vsprintf_chk) X(__vsnprintf_chk) X(__vswprintf_chk) X(__vasprintf_chk)                     \
    X(__vprintf_chk) X(__vfprintf_chk) X(__vdprintf_chk)                                           \
    X(__read_chk) X(__pread_chk) X(__pread64_chk) X(__recv_chk) X(__recvfrom_chk)                  \
    X(__fread_chk) X(__fread_unlocked_chk) X(__fgets_chk) X(__fgets_unlocked_chk)                  \
    X(__fgetws_chk) X(__fgetws_unlocked_chk)                                                       \
    X(register_printf_specifier) X(register_printf_function) X(register_printf_modifier)
#else
#define GLIBC_FUNCTIONS(X)
#endif
// clang-format on

#define AS_NEXT(name) NEXT_##name,
enum next {
    COMMON_FUNCTIONS(AS_NEXT) GLIBC_FUNCTIONS(AS_NEXT) NEXT_COUNT
};

enum heap_place {
    HEAP_UNKNOWN,   /* the constructor has not run, or the allocator has not started */
    HEAP_HERE,      /* this library's, and the functions below are bound */
    HEAP_ELSEWHERE, /* libredoubt.so was loaded ahead of this library */
};

struct bindings {
    _Alignas(CONFIG_ALIGNMENT) uint8_t heap_place; /* stored with release, after the rest */
    uintptr_t next[NEXT_COUNT];                    /* relaxed */
};

extern INTERNAL struct bindings bindings;

/* The definition that follows this library's: libc's, or another wrapper's. */
COLD uintptr_t next_look_up(enum next function);

static inline uintptr_t next_address(enum next function)
{
    uintptr_t address = load_relaxed(&bindings.next[function]);
    return LIKELY(address != 0) ? address : next_look_up(function);
}

static ALWAYS_INLINE bool heap_is_here(void)
{
    return load_acquire(&bindings.heap_place) == HEAP_HERE;
}
