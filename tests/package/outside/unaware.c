/* Names nothing that Redoubt defines, so a linker sees no need for it. */
#include <stdio.h>

int main(void)
{
    return puts("hello") == EOF;
}
