#include "launcher/fail.h"

#include "diagnose/sys/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void complain(const char *subject, const char *problem)
{
    print_notice("%s: %s", subject, problem);
}

void fail(int status, const char *subject, const char *problem)
{
    complain(subject, problem);
    exit(status);
}

void flush_output(int status)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        fail(status, "standard output", strerror(errno));
}

char *formatted(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text;
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0)
        fail(EXIT_CANNOT_RUN, "cannot start", strerror(errno));
    return text;
}
