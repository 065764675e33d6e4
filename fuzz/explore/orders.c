#include "orders.h"

#include "harness/session.h"
#include "sys/atomic.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ROOT_LENGTH (sizeof __FILE__ - sizeof "fuzz/explore/orders.c")

/* The linker gathers the sites, with a copy for each file that uses a header's. */
// NOLINTNEXTLINE(bugprone-reserved-identifier)
extern struct atomic_site __start_atomic_sites[], __stop_atomic_sites[];

#define EACH_SITE(site)                                                                            \
    for (struct atomic_site * (site) = __start_atomic_sites; (site) < __stop_atomic_sites; (site)++)

static bool has_half(int order, bool is_release)
{
    return order == __ATOMIC_ACQ_REL || order == (is_release ? __ATOMIC_RELEASE : __ATOMIC_ACQUIRE);
}

static int with_halves(bool acquires, bool releases)
{
    if (acquires)
        return releases ? __ATOMIC_ACQ_REL : __ATOMIC_ACQUIRE;
    return releases ? __ATOMIC_RELEASE : __ATOMIC_RELAXED;
}

static bool is_site_of(const struct order *order, const struct atomic_site *site)
{
    return site->line == order->line && strcmp(site->file + ROOT_LENGTH, order->path) == 0 &&
           has_half(site->written_order, order->is_release);
}

static int compare(const void *first, const void *second)
{
    const struct order *a = first, *b = second;
    int by_path = strcmp(a->path, b->path);
    return by_path != 0 ? by_path : 2 * (a->line - b->line) + a->is_release - b->is_release;
}

static void give_name(struct order *order, const struct order *first)
{
    unsigned rank = 1;
    for (const struct order *other = first; other < order; other++)
        rank += strcmp(other->path, order->path) == 0 &&
                strcmp(other->function, order->function) == 0 &&
                other->is_release == order->is_release;
    snprintf(order->name, sizeof order->name, "%s:%s:%s%.0u", strrchr(order->path, '/') + 1,
             order->function, order->is_release ? "release" : "acquire", rank > 1 ? rank : 0);
}

size_t orders_list(const struct order **all)
{
    static struct order orders[MAX_ORDERS];
    size_t count = 0;
    EACH_SITE(site)
    {
        const char *path = site->file + ROOT_LENGTH;
        for (int half = 0; half < 2 && strncmp(path, "src/", 4) == 0; half++) {
            struct order order = {"", path, site->function, site->line, half == 1};
            bool is_new = has_half(site->written_order, order.is_release);
            for (size_t index = 0; is_new && index < count; index++)
                is_new = compare(&orders[index], &order) != 0;
            EXPECT(count < MAX_ORDERS);
            if (is_new)
                orders[count++] = order;
        }
    }
    EXPECT(count > 0);
    qsort(orders, count, sizeof *orders, compare);
    for (size_t index = 0; index < count; index++)
        give_name(&orders[index], orders);
    *all = orders;
    return count;
}

void order_watch(const struct order *order, bool *mattered)
{
    EACH_SITE(site)
    {
        if (is_site_of(order, site))
            *(order->is_release ? &site->has_released : &site->has_acquired) = mattered;
    }
}

void order_set_weak(const struct order *order, bool is_weak)
{
    EACH_SITE(site)
    {
        if (is_site_of(order, site))
            site->order =
                with_halves(has_half(site->written_order, false) && (!is_weak || order->is_release),
                            has_half(site->written_order, true) && !(is_weak && order->is_release));
    }
}
