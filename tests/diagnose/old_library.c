/* Two libraries with a bug each, to preload into a server. The old one overflows a block by a byte for each
 * connection. The new one frees a block twice when a file is renamed. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef IS_OLD
static char *label_new(const char *text)
{
    return strcpy(malloc(strlen(text)), text); // NOLINT(clang-analyzer-security.insecureAPI.strcpy)
}

int accept4(int socket, void *address, void *length, int flags)
{
    int client = (int)syscall(SYS_accept4, socket, address, length, flags);
    if (client >= 0)
        free(label_new("client"));
    return client;
}
#else
int rename(const char *from, const char *to)
{
    char *copy = strdup(to);
    free(copy);
    free(copy);
    return (int)syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0);
}
#endif
