/* Loaded with RTLD_DEEPBIND by deepbind.c. */
#include <stdlib.h>

void *plugin_exchange(void *block)
{
    free(block);
    return malloc(100);
}
