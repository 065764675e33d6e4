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

int main(void)
{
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
