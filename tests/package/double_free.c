/* Frees a block twice, unless it is given an argument. */
#include <stdlib.h>

int main(int argc, char **argv)
{
    (void)argv;
    void *block = malloc(24);
    free(block);
    if (argc == 1)
        free(block); // NOLINT(clang-analyzer-unix.Malloc): the second free
    return 0;
}
