#include "launcher/metrics.h"

#include "diagnose/kinds.h"
#include "launcher/view.h"

#include <inttypes.h>

static void print_family(const char *name, const char *help, bool only_rises)
{
    const char *suffix = only_rises ? "_total" : "";
    printf("# HELP redoubt_%s%s %s.\n# TYPE redoubt_%s%s %s\n", name, suffix, help, name, suffix,
           only_rises ? "counter" : "gauge");
}

/* Leaves the braces open, for more labels. */
static void print_name(const char *name, bool only_rises, const struct look *look)
{
    printf("redoubt_%s%s{pid=\"%d\",name=\"", name, only_rises ? "_total" : "", look->target.id);
    print_escaped(look->target.name, true);
    putchar('"');
}

static void print_verdicts(const struct look *looks, const struct look *end)
{
    print_family("serves", "1 if Redoubt serves malloc, 0 if not, and NaN if that cannot be told",
                 false);
    for (const struct look *look = looks; look < end; look++) {
        enum verdict verdict = look->survey.verdict;
        print_name("serves", false, look);
        printf("} %s\n", verdict == VERDICT_SERVES    ? "1"
                         : verdict == VERDICT_UNKNOWN ? "NaN"
                                                      : "0");
    }
}

static void print_reports(const struct look *looks, const struct look *end)
{
    print_family("reports", "Misuse that was logged and survived, repeats included", true);
    for (const struct look *look = looks; look < end; look++) {
        for (enum misuse kind = 0; look->survey.verdict == VERDICT_SERVES && kind < MISUSE_COUNT;
             kind++) {
            if (!is_first_of_name(kind))
                continue;
            print_name("reports", true, look);
            printf(",kind=\"%s\"} %" PRIu64 "\n", kind_name(kind),
                   reports_named(&look->survey, kind_name(kind)));
        }
    }
}

/* The samples of one family must stand together. */
void metrics_write(const struct look *looks, size_t count)
{
    print_verdicts(looks, looks + count);
    print_reports(looks, looks + count);
    for (size_t index = 0; index < TOTAL_COUNT; index++) {
        struct figure family = totals_of(&looks->target, &looks->survey).of[index];
        print_family(family.key, family.label, family.only_rises);
        for (const struct look *look = looks; look < looks + count; look++) {
            if (look->survey.verdict != VERDICT_SERVES)
                continue;
            print_name(family.key, family.only_rises, look);
            printf("} %" PRIu64 "\n", totals_of(&look->target, &look->survey).of[index].value);
        }
    }
}
