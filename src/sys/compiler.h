/* Hints to the compiler, and the one hook that lets a fuzzer own the schedule. */
#pragma once

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define NEVER_INLINE __attribute__((noinline))
#define COLD __attribute__((cold))
#define EXPORT __attribute__((visibility("default")))
/* Lets other files address a variable directly instead of through the GOT. */
#define INTERNAL __attribute__((visibility("hidden")))
#define ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())
#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#ifdef REDOUBT_SCHEDULED
/* Called before every atomic operation. The harness may run another thread here. */
void sys_schedule_point(void);
#else
#define sys_schedule_point() ((void)0)
#endif
