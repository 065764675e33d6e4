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
};

static void run_inputs(void *argument)
{
    const struct input *input = argument;
    for (size_t count = 1; count < 12; count++) {
        free_all(allocate_all(count, input->size), count);
        redoubt_check_recent();
    }
    char *block = filled(input->size, 'a');
    void **others = allocate_all(input->later_calls + 1, input->size);
    if (input->bug != OVERFLOW)
        free(block);
    if (input->bug != NO_BUG)
        block[input->size - (input->bug == WRITE_AFTER_FREE)] = 1;
    free_all(others, input->later_calls + 1);
    redoubt_check_recent();
    _exit(0);
}

int main(void)
{
    static const size_t sizes[] = {1, 24, 700, 5000, 20001, 200001};
    static const size_t later_calls[] = {0, 15, 40, 300, 20000};
    FOR_EACH (size, sizes) {
        FOR_EACH (calls, later_calls) {
            if (*size * *calls > 8 * MIB)
                continue;
            printf("size %zu, %zu later calls\n", *size, *calls);
            fflush(stdout);
            assert(succeeded(run_in_child(run_inputs, &(struct input){*size, *calls, NO_BUG})));
            assert(reported(run_in_child(run_inputs, &(struct input){*size, *calls, OVERFLOW}),
                            "overflow in "));
            assert(
                reported(run_in_child(run_inputs, &(struct input){*size, *calls, WRITE_AFTER_FREE}),
                         "write after free in "));
        }
    }
    return 0;
}
