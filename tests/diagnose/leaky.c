/* Leaks, and things that only look like them. Each argument names a deed, and they are done in order. */
#include "dead_stack.h"

#include <dlfcn.h>
#include <locale.h>
#include <poll.h>
#include <pthread.h>
#include <pwd.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define DEED static __attribute__((noinline)) void

static void *volatile kept[4];
static _Thread_local void *volatile kept_by_thread;
static atomic_int ready;

static void lose(void *block)
{
    void *volatile last = block;
    last = NULL;
}

DEED lose_each_tier(void)
{
    for (int i = 0; i < 3; i++)
        lose(malloc(100)); /* small */
    lose(malloc(200000));  /* large */
    lose(malloc(50 << 20));
}

DEED lose_list(void)
{
    void **head = malloc(48), **last = head;
    for (int i = 0; i < 100000; i++)
        last = *last = calloc(1, 24);
    lose(head);
}

DEED lose_ring(void)
{
    void *volatile *ends[2];
    for (volatile int i = 0; i < 2; i++)
        ends[i] = malloc(72);
    *ends[0] = (void *)ends[1];
    *ends[1] = (void *)ends[0];
    explicit_bzero(ends, sizeof ends);
}

DEED lose_by_free(void)
{
    void **holder = malloc(40);
    holder[3] = malloc(333);
    free(holder);
}

#define TIMES_5(call) call, call, call, call, call

DEED lose_all_over(void)
{
    TIMES_5((TIMES_5(lose(malloc(10)))));
}

static void *lose_and_end(void *unused)
{
    (void)unused;
    lose(malloc(777));
    wipe_dead_stack();
    return unused;
}

DEED lose_in_thread(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, lose_and_end, NULL);
    pthread_join(thread, NULL);
}

DEED lose_in_child(void)
{
    if (fork() == 0) {
        lose(malloc(55));
        wipe_dead_stack();
        exit(0);
    }
    wait(NULL);
}

DEED keep(void)
{
    char *inside = malloc(100);
    kept[0] = inside + 50;
    kept[1] = malloc(0);
    void **wide = kept[2] = calloc(1, 60 << 20);
    wide[5 << 20] = malloc(10);
    kept_by_thread = malloc(20);
    pthread_key_t key;
    pthread_key_create(&key, NULL);
    pthread_setspecific(key, malloc(30));
}

/* A block of whole pages, which holds the only pointer to another. */
static void *new_holder(size_t size)
{
    void **holder = aligned_alloc(4096, size);
    holder[1] = malloc(11);
    return holder;
}

DEED keep_behind_protection(void)
{
    mprotect(kept[0] = new_holder(4096), 4096, PROT_NONE);
    mprotect(kept[1] = new_holder(1 << 20), 1 << 20, PROT_NONE);
    madvise(kept[2] = aligned_alloc(4096, 1 << 20), 1 << 20, MADV_DONTNEED);
}

static void keep_from_child(size_t size)
{
    void **holder = kept[0] = malloc(size);
    holder[1] = malloc(11);
    size_t offset = (uintptr_t)holder % 4096;
    madvise((char *)holder - offset, offset + size, MADV_DONTFORK);
    wipe_dead_stack();
    int status;
    if (fork() == 0)
        exit(0);
    if (wait(&status) < 0 || status != 0)
        exit(1);
}

DEED keep_small_from_child(void)
{
    keep_from_child(700);
}

DEED keep_large_from_child(void)
{
    keep_from_child(200000);
}

static void *keep_and_sleep(void *unused)
{
    (void)unused;
    void *volatile on_stack = malloc(64);
    (void)on_stack;
    kept_by_thread = malloc(65);
    ready++;
    for (;;)
        pause();
}

static void *keep_in_register(void *unused)
{
    (void)unused;
    uintptr_t inverted = ~(uintptr_t)malloc(66);
    __asm__ volatile("" : "+r"(inverted));
    wipe_dead_stack();
    uintptr_t block = ~inverted;
    for (ready++;;)
        __asm__ volatile("" : "+r"(block));
}

static void *churn(void *unused)
{
    (void)unused;
    for (ready++;;)
        free(realloc(malloc(100), 300));
}

DEED keep_in_threads(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, keep_and_sleep, NULL);
    pthread_create(&thread, NULL, keep_in_register, NULL);
    pthread_create(&thread, NULL, churn, NULL);
    while (ready < 3)
        usleep(100);
}

static void *poll_for_good(void *unused)
{
    (void)unused;
    _exit(poll(NULL, 0, -1));
}

DEED keep_polling(void)
{
    pthread_t thread;
    pthread_create(&thread, NULL, poll_for_good, NULL);
    usleep(20000);
}

DEED keep_and_exit(void)
{
    void *volatile on_stack = malloc(67);
    (void)on_stack;
    exit(0);
}

DEED use_libc(void)
{
    puts("hello");
    setlocale(LC_ALL, "C.UTF-8");
    setenv("NAME", "value", 1);
    (void)getpwuid(0);
    (void)localtime(&(time_t){0});
    (void)fopen("/dev/null", "r");
    (void)dlopen("libm.so.6", RTLD_NOW);
    (void)dlopen("no such library", RTLD_NOW);
}

int main(int count, char **words)
{
#define ROW(name)                                                                                  \
    {                                                                                              \
#name, name                                                                                \
    }
    static const struct {
        const char *name;
        void (*run)(void);
    } deeds[] = {ROW(lose_each_tier),
                 ROW(lose_list),
                 ROW(lose_ring),
                 ROW(lose_by_free),
                 ROW(lose_all_over),
                 ROW(lose_in_thread),
                 ROW(lose_in_child),
                 ROW(keep),
                 ROW(keep_in_threads),
                 ROW(keep_and_exit),
                 ROW(use_libc),
                 ROW(keep_polling),
                 ROW(keep_behind_protection),
                 ROW(keep_small_from_child),
                 ROW(keep_large_from_child)};
    for (int word = 1; word < count; word++) {
        size_t deed = 0;
        while (strcmp(words[word], deeds[deed].name) != 0) {
            if (++deed == sizeof deeds / sizeof *deeds)
                return 2;
        }
        deeds[deed].run();
        wipe_dead_stack();
    }
    return 0;
}
