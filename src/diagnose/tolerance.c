#include "diagnose/tolerance.h"

#include "diagnose/delivery.h"
#include "diagnose/kinds.h"
#include "diagnose/state.h"
#include "diagnose/suppressions.h"
#include "heap/base/ledger.h"
#include "heap/base/metadata.h"
#include "heap/cache/thread_cache.h"
#include "sys/siphash.h"

enum {
    FINDING_COUNT = 2048,
    MOST_PROBES = 32,
    MOST_REPORTS = 200,
};

enum ruling {
    RULING_NONE,
    RULING_ABORT,
    RULING_SUPPRESS,
    RULING_LOG,
};

struct findings {
    uint64_t reports; /* relaxed */
    struct finding table[FINDING_COUNT];
    struct finding others; /* for which the table has no room */
};

struct findings *findings_new(void)
{
    return metadata_new_pages(sizeof(struct findings));
}

/* The journal has one site for each stack. Without a stack that tells, the block's size stands in. */
static uint64_t key_of(const struct fault *fault, const struct evidence *evidence)
{
    uint64_t key =
        siphash((uintptr_t)evidence->allocated.site, (uintptr_t)evidence->freed.site, fault->kind);
    if (evidence->is_in_passing && evidence->allocated.site == NULL)
        key = siphash(fault->block_size, key, 0);
    for (size_t i = 0; !evidence->is_in_passing && i < evidence->detected.depth; i++)
        key = siphash(evidence->detected.frames[i], key, 0);
    return key | 1;
}

/* Each member of a finding stands alone, so all are relaxed. */
static struct finding *finding_for(uint64_t key)
{
    struct findings *findings = config.diagnostics->findings;
    for (size_t probe = 0; probe < MOST_PROBES; probe++) {
        struct finding *finding = &findings->table[(key / 2 + probe) % FINDING_COUNT];
        uint64_t found = peek(&finding->key);
        if ((found == 0 && compare_swap_relaxed(&finding->key, &found, key)) || found == key)
            return finding;
    }
    return &findings->others;
}

static bool covers(const char *kind, const struct site *site)
{
    return site != NULL &&
           suppressions_cover(config.diagnostics->suppressions, kind, site->frames, site->depth);
}

/* This reads the modules' files, so a finding keeps the result. */
static enum ruling rule_on(const struct fault *fault, const struct evidence *evidence)
{
    const char *kind = kind_name(fault->kind);
    if (covers(kind, evidence->allocated.site) || covers(kind, evidence->freed.site) ||
        (!evidence->is_in_passing &&
         suppressions_cover(config.diagnostics->suppressions, kind, evidence->detected.frames,
                            evidence->detected.depth)))
        return RULING_SUPPRESS;
    return config.policy.diagnostics.logs_misuse ? RULING_LOG : RULING_ABORT;
}

static void say_that_reports_end(void)
{
    struct delivery delivery;
    print(delivery_of_notice(&delivery),
          "redoubt: %lu reports have been written; later ones are only counted\n",
          (uint64_t)MOST_REPORTS);
    delivery_end(&delivery);
}

bool tolerance_admits(const struct fault *fault, const char *call, struct finding **to_report)
{
    struct findings *findings = config.diagnostics->findings;
    struct evidence evidence;
    /* The journal is only tried, and a slow fork must not hide the stacks that a suppression names. */
    bool has_entered = !is_call_interrupted() && gate_enter_unless_stuck();
    evidence_gather(&evidence, fault, call, NULL);
    if (has_entered)
        gate_leave();
    struct finding *finding = finding_for(key_of(fault, &evidence));
    enum ruling ruling = finding != &findings->others ? peek(&finding->ruling) : RULING_NONE;
    if (ruling == RULING_NONE)
        store_relaxed(&finding->ruling, (uint8_t)(ruling = rule_on(fault, &evidence)));
    /* Checks come by the same damage again and again. */
    if (ruling == RULING_ABORT ||
        (evidence.is_in_passing &&
         exchange_relaxed(&finding->last_pointer, fault->pointer) == fault->pointer))
        return ruling != RULING_ABORT;
    add_relaxed(ruling == RULING_LOG ? &config.ledger->reports[fault->kind]
                                     : &config.ledger->suppressed_reports,
                1);
    if (ruling != RULING_LOG || add_relaxed(&finding->count, 1) != 1)
        return true;
    uint64_t rank = add_relaxed(&findings->reports, 1);
    if (rank <= MOST_REPORTS && finding != &findings->others)
        *to_report = finding;
    else if (rank == MOST_REPORTS + 1)
        say_that_reports_end();
    return true;
}

void tolerance_write_counts(void)
{
    const struct findings *findings = config.diagnostics->findings;
    if (peek(&findings->reports) == 0)
        return;
    struct delivery delivery;
    struct text *text = delivery_of_notice(&delivery);
    uint64_t unshown = peek(&findings->others.count);
    for (const struct finding *finding = findings->table; finding < findings->table + FINDING_COUNT;
         finding++) {
        if (peek(&finding->shown_hash) == 0)
            unshown += peek(&finding->count);
        else if (peek(&finding->count) > 1)
            print(text, "redoubt: the misuse with hash %lx has come %lu times\n",
                  peek(&finding->shown_hash), peek(&finding->count));
    }
    if (unshown != 0)
        print(text, "redoubt: misuse without a report has come %lu times\n", unshown);
    delivery_end(&delivery);
}
