/* Uses the header, and has globals with the same names as the allocator's internals. */
#include <redoubt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int config = 60, start = 30, this_thread = 9, report_fault = 1;

int main(void)
{
    char *version = strdup(redoubt_version());
    void *block = malloc((size_t)config + start + this_thread + report_fault);
    printf("%s %zu\n", version, redoubt_bytes_left(block));
    free(block);
    free(version);
    return 0;
}
