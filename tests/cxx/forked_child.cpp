// A child's first calls, when another thread held the loader's lock during the fork.
#include "forms.h"

#include <cstdlib>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef OWN_DELETE
void operator delete(void *block) noexcept
{
    std::free(block);
}
#endif

extern "C" void test_exhaustion();

static pthread_barrier_t barrier;

static int outlast_fork(dl_phdr_info * /*unused*/, std::size_t /*unused*/, void * /*unused*/)
{
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return 1;
}

static void *walk_modules(void *unused)
{
    dl_iterate_phdr(outlast_fork, nullptr);
    return unused;
}

static void use_operators()
{
    for_each_pair([](const NewForm &make, const DeleteForm &drop) { drop.call(make.call(9), 9); });
}

static void register_handlers()
{
    assert(pthread_atfork(nullptr, nullptr, nullptr) == 0);
}

static void expect_in_child(void (*job)())
{
    if (fork() == 0) {
        alarm(20);
        job();
        _exit(0);
    }
    int status;
    assert(wait(&status) > 0 && status == 0);
}

int main()
{
    pthread_t thread;
    pthread_barrier_init(&barrier, nullptr, 2);
    assert(pthread_create(&thread, nullptr, walk_modules, nullptr) == 0);
    pthread_barrier_wait(&barrier);
    expect_in_child(use_operators);
    expect_in_child(register_handlers);
#ifdef DLFO_EH_SEGMENT_TYPE // before it, any throw takes the lock
    expect_in_child(test_exhaustion);
#endif
    pthread_barrier_wait(&barrier);
    return pthread_join(thread, nullptr);
}
