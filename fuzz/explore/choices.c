#include "choices.h"

#include "harness/session.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_TURNS 4096
#define KEPT_ENDS 512
/* Of processor time in one process, to end a loop that has no schedule point. */
#define HANG_SECONDS 60

/* A choice other than 0. */
struct turn {
    unsigned choice;
    unsigned taken;
};

/* Shared by all the processes, of which only the youngest runs. */
static struct {
    uint64_t schedule_count;
    uintptr_t foreseen;
    unsigned turn_count;
    uint64_t ends[KEPT_ENDS];
    struct turn turns[MAX_TURNS];
} * search;

static unsigned choice_count;
static const char *replayed; /* the rest of the schedule's name */

static bool succeeds(pid_t child)
{
    int status;
    EXPECT(child > 0 && waitpid(child, &status, 0) == child);
    if (WIFSIGNALED(status) && WTERMSIG(status) != SIGABRT)
        fprintf(stderr, "FINDING: %s\n", strsignal(WTERMSIG(status)));
    return status == 0;
}

void *choices_share(size_t bytes)
{
    void *shared = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    EXPECT(shared != MAP_FAILED);
    return shared;
}

bool choices_search(void (*program)(void), const char *only_schedule)
{
    if (search == NULL)
        search = choices_share(sizeof *search);
    search->schedule_count = search->turn_count = 0;
    memset(search->ends, 0, sizeof search->ends);
    replayed = only_schedule;
    fflush(stdout);
    pid_t child = fork();
    if (child != 0)
        return succeeds(child);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setrlimit(RLIMIT_CPU, &(struct rlimit){HANG_SECONDS, HANG_SECONDS + 1});
    program();
    choices_end_schedule();
}

uint64_t choices_schedule_count(void)
{
    return search->schedule_count;
}

void choices_print_failed_schedule(void)
{
    for (unsigned i = 0; i < search->turn_count; i++)
        printf("%s%u:%u", i > 0 ? "," : "", search->turns[i].choice, search->turns[i].taken);
    fputs(search->turn_count == 0 ? "0:0" : "", stdout);
}

static unsigned take_named_turn(unsigned choice, unsigned count)
{
    char *end;
    if (strtoul(replayed, &end, 10) != choice || *end != ':')
        return 0;
    unsigned long taken = strtoul(end + 1, &end, 10);
    if (taken >= count)
        finding("the schedule does not fit this build: choice %u is among %u", choice, count);
    replayed = end + (*end == ',');
    return (unsigned)taken;
}

unsigned choose(unsigned count, bool is_affordable)
{
    if (count < 2)
        return 0;
    unsigned choice = choice_count++;
    if (replayed != NULL)
        return take_named_turn(choice, count);
    for (unsigned taken = 1; is_affordable && taken < count; taken++) {
        EXPECT(search->turn_count < MAX_TURNS);
        search->turns[search->turn_count++] = (struct turn){choice, taken};
        pid_t child = fork();
        if (child == 0)
            return taken;
        if (!succeeds(child))
            _exit(1);
        search->turn_count--;
    }
    return 0;
}

bool choices_are_replayed(void)
{
    return replayed != NULL;
}

void choices_end_schedule(void)
{
    if (replayed != NULL && *replayed != '\0')
        finding("the schedule does not fit this build: it never came to %s", replayed);
    search->schedule_count++;
    _exit(0);
}

bool choices_end_is_new(uint64_t fingerprint)
{
    uint64_t *place = &search->ends[fingerprint % KEPT_ENDS];
    bool is_new = *place != (fingerprint | 1);
    *place = fingerprint | 1;
    return is_new;
}

uintptr_t foresee(uintptr_t (*look)(void))
{
    pid_t child = fork();
    if (child == 0) {
        search->foreseen = look();
        _exit(0);
    }
    EXPECT(succeeds(child));
    return search->foreseen;
}
