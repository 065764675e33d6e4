/* redoubt_check_recent finds the damage that an input has done, however much that input goes on to do. */
#include "support.h"

struct input {
    size_t size;
    size_t later_calls;
    enum {
        NO_BUG,
        OVERFLOW,
        WRITE_AFTER_FREE
    } bug;
    size_t earlier_calls; /* which decide the block's place in its groups */
};

static void run_inputs(void *argument)
{
    const struct input *input = argument;
    for (size_t count = 1; count < 12; count++) {
        free_all(allocate_all(count, input->size), count);
        redoubt_check_recent();
    }
    free_all(allocate_all(input->earlier_calls + 1, input->size), input->earlier_calls + 1);
    char *block = filled(input->size, 'a');
    void **others = allocate_all(input->later_calls + 1, input->size);
    if (input->bug != OVERFLOW)
        free(block);
    if (input->bug != NO_BUG)
        block[input->size - (input->bug == WRITE_AFTER_FREE)] = 1;
#ifndef __GLIBC__ /* the threat model's limit beside other threads always holds there */
    if (input->bug == OVERFLOW && input->size > 16446)
        change_bytes(block + input->size + 1, 3);
#endif
    free_all(others, input->later_calls + 1);
    redoubt_check_recent();
    _exit(0);
}

static void check(size_t size, size_t earlier_calls, size_t later_calls)
{
    struct input input = {size, later_calls, NO_BUG, earlier_calls};
    assert(succeeded(run_in_child(run_inputs, &input)));
    input.bug = OVERFLOW;
    assert(reported(run_in_child(run_inputs, &input), "overflow in "));
    input.bug = WRITE_AFTER_FREE;
    assert(reported(run_in_child(run_inputs, &input), "write after free in "));
}

static void *allocate_and_check(void *overflows)
{
    char *block = NULL;
    for (int i = 0; i < 5; i++)
        block = filled(200, 'a');
    if (overflows != NULL)
        block[200] = 0;
    redoubt_check_recent();
    return NULL;
}

/* Each thread gets the cache of the last, and makes as many calls. */
static void run_inputs_in_threads(void *unused)
{
    (void)unused;
    for (int input = 3; input >= 0; input--) {
        pthread_t thread;
        pthread_create(&thread, NULL, allocate_and_check, input == 0 ? &input : NULL);
        pthread_join(thread, NULL);
        if (input != 0)
            redoubt_check_recent();
    }
    _exit(0);
}

static atomic_bool is_over;

static void *churn(void *size)
{
    while (!is_over) {
        void *blocks[40];
        FOR_EACH (block, blocks)
            *block = filled((size_t)size, 'a');
        FOR_EACH (block, blocks)
            free(*block);
    }
    return NULL;
}

static void check_beside_threads(void)
{
    pthread_t threads[3];
    FOR_EACH (thread, threads)
        pthread_create(thread, NULL, churn, (void *)(thread == threads ? 20000UL : 1000UL));
    for (int i = 0; i < 1000; i++) {
        redoubt_check_recent();
        usleep(30);
    }
    is_over = true;
    FOR_EACH (thread, threads)
        pthread_join(*thread, NULL);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "beside_threads") == 0) {
        check_beside_threads();
        return 0;
    }
    assert(reported(run_in_child(run_inputs_in_threads, NULL), "overflow in "));
    static const size_t sizes[] = {1, 24, 700, 5000, 20001, 200001};
    static const size_t later_calls[] = {0, 15, 40, 300, 20000};
    FOR_EACH (size, sizes) {
        FOR_EACH (calls, later_calls) {
            if (*size * *calls <= 8 * MIB)
                check(*size, 0, *calls);
        }
    }
    for (size_t earlier_calls = 1; earlier_calls < 16; earlier_calls++) {
        check(100, earlier_calls, 2);
        check(100, earlier_calls, 40);
    }
    return 0;
}
