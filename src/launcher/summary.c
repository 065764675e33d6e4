#include "launcher/summary.h"

#include "launcher/fail.h"
#include "launcher/symbolize.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct group {
    char *key;
    struct logged_report *example;
    size_t count;
};

static void make_plain(char *text, size_t capacity, bool has_lines)
{
    text[capacity - 1] = '\0';
    for (; *text != '\0'; text++) {
        if ((*text < ' ' || *text > '~') && !(has_lines && *text == '\n'))
            *text = '?';
    }
}

/* Reports are equal if their programs, kinds, calls and stacks are. The stack of the patrol or of the
 * exit check says nothing of the bug, so there the block's size and history stand in for it. */
static char *key_of(const struct logged_report *report)
{
    const char *call = strstr(report->text, " in ");
    char *key;
    size_t key_bytes;
    FILE *out = open_memstream(&key, &key_bytes);
    if (out == NULL)
        fail(EXIT_FAILURE, "--check", strerror(errno));
    const char *rest = call != NULL ? call + strcspn(call, ":\n") : strchrnul(report->text, '\n');
    fprintf(out, "%s\n%.*s\n", report->program, (int)(rest - report->text), report->text);
    if (strstr(report->text, " in exit: ") != NULL ||
        strstr(report->text, " in patrol: ") != NULL) {
        const char *size = strstr(rest, "block size ");
        fprintf(out, "%.*s\n", size != NULL ? (int)strcspn(size, ",") : 0,
                size != NULL ? size : "");
        rest = strstr(rest, "\n  allocated ");
    }
    while (rest != NULL && (rest = strstr(rest + (*rest != '\0'), "    #")) != NULL)
        fprintf(out, "%.*s\n", (int)strcspn(rest, "\n"), rest);
    fclose(out);
    return key;
}

static int by_count(const void *left, const void *right)
{
    const struct group *a = left, *b = right;
    if (a->count != b->count)
        return a->count > b->count ? -1 : 1;
    return a->example < b->example ? -1 : 1;
}

static void write_group(const struct group *group)
{
    char *text = group->example->text;
    fprintf(stderr, "\n== %zu report%s from %s%s\n", group->count, group->count == 1 ? "" : "s",
            group->example->program, group->count == 1 ? ":" : ", like this:");
    FILE *in = fmemopen(text, strlen(text), "r");
    if (in != NULL) {
        symbolize_stream(in, stderr);
        fclose(in);
    }
}

void summary_write(struct logged_report *reports, size_t count)
{
    struct group groups[CHECK_LOG_REPORTS];
    size_t group_count = 0;
    for (struct logged_report *report = reports; report < reports + count; report++) {
        make_plain(report->program, sizeof report->program, false);
        make_plain(report->text, sizeof report->text, true);
        char *key = key_of(report);
        struct group *group = groups;
        while (group < groups + group_count && strcmp(group->key, key) != 0)
            group++;
        if (group == groups + group_count)
            groups[group_count++] = (struct group){key, report, 0};
        else
            free(key);
        group->count++;
    }
    qsort(groups, group_count, sizeof *groups, by_count);
    for (struct group *group = groups; group < groups + group_count; group++) {
        write_group(group);
        free(group->key);
    }
    if (count != 0)
        fputc('\n', stderr);
}
