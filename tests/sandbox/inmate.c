/* The program that sandbox.py runs, on any malloc. Each argument is a deed, and they are done in order. */
#undef NDEBUG
#include <assert.h>
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/capability.h>
#include <malloc.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "redoubt.h"

#define NOBODY 65534
#define COUNT(array) (sizeof(array) / sizeof *(array))

static void *volatile kept;
static char **next_deed;

static void *do_deeds(void *unused);

/* Every tier, touched and untouched, and enough frees for several sweeps. */
static void work(void)
{
    void *blocks[64] = {0};
    for (size_t step = 0, size = 1; step < 600; step++, size = size * 7 % 300007) {
        void **block = &blocks[step % COUNT(blocks)];
        free(*block);
        size_t wanted = step % 8 == 0 ? size : size % 9000;
        assert((*block = malloc(wanted)) != NULL);
        memset(*block, 'x', step % 16 == 0 ? wanted / 8 : wanted);
    }
    /* A mapping keeps the block from growing in place. */
    char *huge = aligned_alloc(4096, 40 << 20);
    assert(mmap(huge + (48 << 20), 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    free(realloc(huge, 60 << 20));
    for (size_t i = 0; i < COUNT(blocks); i++)
        free(blocks[i]);
    malloc_trim(0);
}

static pthread_barrier_t has_worked;

static void *work_and_stay(void *unused)
{
    work();
    pthread_barrier_wait(&has_worked);
    for (;;)
        pause();
    return unused;
}

static void start_thread(void)
{
    pthread_t thread;
    assert(!pthread_barrier_init(&has_worked, NULL, 2));
    assert(!pthread_create(&thread, NULL, work_and_stay, NULL));
    pthread_barrier_wait(&has_worked);
}

/* The child goes on. */
static void fork_and_wait(void)
{
    int status;
    if (fork() != 0)
        exit(wait(&status) < 0 || status != 0);
}

/* A new thread goes on, and this one ends. */
static void hand_over(void)
{
    pthread_t thread;
    assert(!pthread_create(&thread, NULL, do_deeds, NULL));
    pthread_exit(NULL);
}

/* So many that leftover pointers cannot hide them all. */
static void lose(void)
{
    for (int i = 0; i < 100; i++)
        kept = malloc(77);
}

static void double_free(void)
{
    free(kept = malloc(40));
    free(kept); // NOLINT(clang-analyzer-unix.Malloc)
}

static void print_statistics(void)
{
    malloc_stats();
}

/* Only the background thread can end a sweep meanwhile. */
static void await_sweep(void)
{
    __typeof__(redoubt_get_stats) *get = dlsym(RTLD_DEFAULT, "redoubt_get_stats");
    struct redoubt_stats before, now;
    malloc_trim(0);
    get(&before, sizeof before);
    free(malloc(100000));
    do {
        sched_yield();
        get(&now, sizeof now);
    } while (now.sweeps == before.sweeps);
}

static void become_nobody(void)
{
    assert(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
}

/* The process may then open neither its pagemap nor its mem. */
static void hide(void)
{
    assert((geteuid() != 0 || !setuid(NOBODY)) && !prctl(PR_SET_DUMPABLE, 0, 0, 0, 0));
}

/* Any user may do this. */
static void set_keep_flag(void)
{
    assert(!prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) && !setuid(geteuid() != 0 ? geteuid() : NOBODY));
}

/* Past libc, as libcap does it. */
static void set_capabilities(uint32_t set)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct sets[2] = {{.effective = set, .permitted = set}};
    assert(!syscall(SYS_capset, &header, sets));
}

/* All but the first of these need the capabilities that only the caller has kept. */
static void keep_capabilities(void)
{
    assert(!prctl(PR_SET_KEEPCAPS, 1, 0, 0, 0) && !setresuid(1, 1, 1));
    set_capabilities(1 << CAP_SETUID | 1 << CAP_SETGID);
    assert(!setuid(2) && !seteuid(3) && !setreuid(4, 4) && !setresuid(NOBODY, NOBODY, NOBODY));
    assert(!setgid(2) && !setegid(3) && !setregid(4, 4) && !setresgid(NOBODY, NOBODY, NOBODY));
    assert(!initgroups("nobody", NOBODY) && !setgroups(0, NULL));
    set_capabilities(0);
    assert(setuid(0) == -1 && errno == EPERM);
}

/* The other way round: only the caller lacks them. */
static void fail_to_change(void)
{
    set_capabilities(0);
    assert(setuid(NOBODY) == -1 && errno == EPERM);
}

static void new_user_namespace(void)
{
    assert(!unshare(CLONE_NEWUSER));
}

/* Both fail beside another thread, even one that has almost ended. */
static void be_alone(void)
{
    for (int round = 0; round < 300; round++) {
        free(malloc(200000));
        assert(!unshare(CLONE_THREAD));
    }
}

static void join_mount_namespace(void)
{
    assert(!setns(open("/proc/self/ns/mnt", O_RDONLY), CLONE_NEWNS));
}

/* Neither child runs the fork handlers. */
static void change_in_bare_children(void)
{
    int status;
    if (syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0) == 0)
        _exit(setgid(getgid()) || unshare(CLONE_THREAD));
    assert(wait(&status) > 0 && status == 0);
    if (vfork() == 0)                 // NOLINT(clang-analyzer-security.insecureAPI.vfork)
        _exit(unshare(CLONE_THREAD)); // NOLINT(clang-analyzer-unix.Vfork)
    assert(wait(&status) > 0 && status == 0);
}

static void show_threads(void)
{
    DIR *folder = opendir("/proc/self/task");
    for (struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        char text[4096];
        snprintf(text, sizeof text, "/proc/self/task/%s/status", entry->d_name);
        int file = entry->d_name[0] != '.' ? open(text, O_RDONLY) : -1;
        ssize_t length = read(file, text, sizeof text);
        assert(length < 0 || write(STDOUT_FILENO, text, (size_t)length) == length);
        close(file);
    }
    closedir(folder);
}

static void *do_deeds(void *unused)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } deeds[] = {
        {"work", work},
        {"thread", start_thread},
        {"fork", fork_and_wait},
        {"hand_over", hand_over},
        {"lose", lose},
        {"double_free", double_free},
        {"statistics", print_statistics},
        {"await_sweep", await_sweep},
        {"nobody", become_nobody},
        {"hide", hide},
        {"keep_flag", set_keep_flag},
        {"keep_caps", keep_capabilities},
        {"no_caps", fail_to_change},
        {"new_user", new_user_namespace},
        {"alone", be_alone},
        {"join_mounts", join_mount_namespace},
        {"bare_children", change_in_bare_children},
        {"show", show_threads},
    };
    while (*next_deed != NULL) {
        size_t index = 0;
        while (strcmp(deeds[index].name, *next_deed) != 0)
            assert(++index < COUNT(deeds));
        next_deed++;
        deeds[index].run();
    }
    return unused;
}

int main(int count, char **arguments)
{
    next_deed = arguments + (count > 0);
    do_deeds(NULL);
    return 0;
}
