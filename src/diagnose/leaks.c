/* Every live block has a note, and a free must close it before the block is wiped. So the journal's lock
 * alone keeps the blocks still. */
#include "diagnose/leaks.h"

#include "diagnose/delivery.h"
#include "diagnose/state.h"
#include "diagnose/summary_line.h"
#include "diagnose/suppressions.h"
#include "heap/block/validator.h"
#include "sweep/scanner.h"
#include "sys/spawn.h"
#include "sys/thread.h"

enum {
    SHOWN_SITES = 20
};

struct search {
    struct scan scan;
    struct note *unread; /* reached, and still to be read */
    enum reach mark;     /* for the lost blocks that it comes to */
    const struct note *reading;
};

static void push(struct search *search, struct note *note)
{
    note->reach = REACH_FOUND;
    note->next_unread = search->unread;
    search->unread = note;
}

static void take_words(const uint64_t *words, size_t count, void *context)
{
    struct search *search = context;
    for (const uint64_t *word = words; word < words + count; word++) {
        uintptr_t start = *word != 0 ? block_find(*word).start : 0;
        struct note *note = start != 0 ? journal_live_note(start) : NULL;
        if (note == NULL || note->reach != REACH_LOST || *word - start > note->size ||
            note == search->reading)
            continue;
        if (search->mark == REACH_FOUND)
            push(search, note);
        else
            note->reach = search->mark;
    }
}

/* Other mappings may lie in a region's last 2 MiB, so each page is asked after. */
static bool is_in_heap(uintptr_t page)
{
    return block_find(page).tier != TIER_FOREIGN;
}

/* The program may have protected the block, or a parent kept its pages from this process. */
static void read_block(struct search *search, const struct note *note)
{
    uintptr_t start = note->link.key;
    search->reading = note;
    search->scan.insists = true;
    search->scan.has_missed |= !is_inherited_whole(start, note->size);
    scan_range(&search->scan, start, start + round_down(note->size, sizeof(uint64_t)));
    search->scan.insists = false;
}

static void read_reached(struct search *search)
{
    while (search->unread != NULL) {
        const struct note *note = search->unread;
        search->unread = note->next_unread;
        read_block(search, note);
    }
}

static void suspect(struct note *note, void *unused)
{
    (void)unused;
    note->reach = REACH_LOST;
}

/* A block that is newer than the search may be in a register alone. */
static void push_if_excused(struct note *note, void *search)
{
    const struct site *site = note->allocated.site;
    if (note->reach == REACH_NEW ||
        (note->reach == REACH_LOST && (site == NULL || site->is_suppressed)))
        push(search, note);
}

static void read_if_lost(struct note *note, void *search)
{
    if (note->reach == REACH_LOST || note->reach == REACH_BEHIND_LOST)
        read_block(search, note);
}

static void count_if_lost(struct note *note, void *unused)
{
    (void)unused;
    if (note->reach != REACH_LOST && note->reach != REACH_BEHIND_LOST)
        return;
    struct losses *losses = &note->allocated.site->losses;
    losses->blocks++;
    losses->bytes += note->size;
    losses->direct_blocks += note->reach == REACH_LOST;
}

static struct site *newest_site(void)
{
    return load_acquire(&config.diagnostics->journal->newest_site);
}

static void find_lost(struct search *search, bool interrupts)
{
    for (struct site *site = newest_site(); site != NULL; site = site->older)
        site->losses = (struct losses){0};
    search->mark = REACH_FOUND;
    search->reading = NULL;
    struct lock *lock = &config.diagnostics->journal->lock;
    heap_lock(lock);
    journal_visit_live(suspect, NULL);
    heap_unlock(lock);
    if (interrupts)
        sys_interrupt_threads();
    heap_lock(lock);
    journal_visit_live(push_if_excused, search);
    scan_restart(&search->scan);
    scan_go_on(&search->scan, SIZE_MAX);
    read_reached(search);
    journal_visit_live(count_if_lost, NULL);
    heap_unlock(lock);
}

/* What only a suppressed block points to is no leak either. */
static void sort_out_lost(struct search *search)
{
    for (struct site *site = newest_site(); site != NULL; site = site->older) {
        site->is_suppressed =
            site->losses.blocks != 0 &&
            suppressions_cover(config.diagnostics->suppressions, "leak", site->frames, site->depth);
        site->losses = (struct losses){0};
    }
    struct lock *lock = &config.diagnostics->journal->lock;
    heap_lock(lock);
    journal_visit_live(push_if_excused, search);
    read_reached(search);
    search->mark = REACH_BEHIND_LOST;
    journal_visit_live(read_if_lost, search);
    journal_visit_live(count_if_lost, NULL);
    heap_unlock(lock);
}

/* The direct leaks come first, since to mend them mends the others. */
static struct site *worst_site(void)
{
    struct site *worst = NULL;
    for (struct site *site = newest_site(); site != NULL; site = site->older) {
        if (site->losses.blocks == 0)
            continue;
        int lead = worst == NULL
                       ? 1
                       : (site->losses.direct_blocks != 0) - (worst->losses.direct_blocks != 0);
        if (lead > 0 || (lead == 0 && site->losses.bytes > worst->losses.bytes))
            worst = site;
    }
    return worst;
}

static void write_amount(struct text *text, struct losses losses)
{
    print(text, "%lu bytes in %lu block%s", losses.bytes, losses.blocks,
          losses.blocks == 1 ? "" : "s");
}

static void write_losses(void)
{
    struct delivery delivery;
    struct site *site;
    for (int shown = 0; shown < SHOWN_SITES && (site = worst_site()) != NULL; shown++) {
        struct text *text = delivery_of_finding(&delivery);
        print(text,
              "redoubt: %sleak in exit: ", site->losses.direct_blocks == 0 ? "indirect " : "");
        write_amount(text, site->losses);
        print(text, "\n  allocated at:\n");
        frames_write(text, site->frames, site->depth);
        summary_line_write(text, "leak", site->frames, site->depth, 0);
        delivery_end(&delivery);
        site->losses = (struct losses){0};
    }
    struct losses rest = {0};
    for (site = newest_site(); site != NULL; site = site->older) {
        rest.bytes += site->losses.bytes;
        rest.blocks += site->losses.blocks;
    }
    if (rest.blocks == 0)
        return;
    struct text *text = delivery_of_finding(&delivery);
    print(text, "redoubt: more leaks in exit: ");
    write_amount(text, rest);
    print(text, ", from other stacks\n");
    delivery_end(&delivery);
}

void leaks_report(uintptr_t stack_start)
{
    sys_thread()->destination = sys_thread()->source = (struct recent){0};
    struct search search = {
        .scan = {scanner_new(), take_words, &search, is_in_heap, .stack_start = stack_start}};
    /* Another thread's pointer may be in a register alone. To have those saved interrupts its system
     * call, so that is left to a second search. */
    for (int round = 0; search.scan.scanner != NULL && round < 2; round++) {
        find_lost(&search, round == 1);
        sort_out_lost(&search);
        if (is_single_threaded() || worst_site() == NULL)
            break;
    }
    struct delivery delivery;
    if (search.scan.scanner == NULL || search.scan.error != 0) {
        print(delivery_of_finding(&delivery),
              "redoubt: no check of leaks in exit: cannot scan memory (%s); it needs /proc, "
              "pagemap and process_vm_writev\n",
              error_words(search.scan.error));
    } else if (search.scan.has_missed && worst_site() != NULL) {
        print(delivery_of_notice(&delivery),
              "redoubt: no verdict on leaks in exit: a live block cannot be read, and may point to "
              "those that seem lost\n");
    } else {
        write_losses();
        return;
    }
    delivery_end(&delivery);
}
