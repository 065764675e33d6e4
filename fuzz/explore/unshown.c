#include "orders.h"

#include "sys/compiler.h"

#define FRESH_PAGES                                                                                \
    "It orders the mapping of fresh pages before their use, which the model grants to all at "     \
    "once."
#define FAILED_START                                                                               \
    "It acquires the configuration where this thread's start-up failed and another's did not. No " \
    "system call fails in a scenario."

// clang-format off
const struct unshown unshown[] = {
    {"background.c:*", "The harness starts no background thread, which these tell of calls and of its end."},
    {"spawn.c:*", "It puts the new thread's system calls before the program's next, and the harness starts none."},
    {"process.c:*", "It publishes the key for thread exit, which is static and which the harness replaces."},
    {"operator_table.c:*", "It publishes the sealed table of operators, which is static and which the harness replaces."},
    {"start.c:start_now:acquire", FAILED_START},
    {"dispatch.c:is_emergency:acquire", FAILED_START},
    {"dispatch.c:refuse:acquire", FAILED_START},
    {"start.c:on_unload:acquire", "A thread that has never allocated may exit the process. No scenario runs that destructor."},
    {"address_map.c:add_leaf:*", FRESH_PAGES},
    {"address_map.h:unit_leaf_of:acquire", FRESH_PAGES},
    {"address_map.h:region_of:acquire", FRESH_PAGES},
    {"emergency.c:ensure_table:*", FRESH_PAGES},
    {"emergency.c:entry_at:acquire", FRESH_PAGES},
    {"emergency.c:emergency_next_deferred:acquire", FRESH_PAGES},
    {"emergency.c:emergency_free:acquire", "It only keeps clang 14 from making a store of the exchange, and the switch does not recompile."},
    {"recent.c:*", FRESH_PAGES},
    {"recent_log.c:*", FRESH_PAGES},
    {"tolerant_turn.c:*", "It puts a wipe before the word that sets the block aside. No scenario tolerates misuse."},
    {"explicit_cache.c:*", "A forged id may race with its cache's making, and must find a table and a lock. Both start as zeros here."},
    {"gate.c:leave_lane:release", "It keeps a lock's drop before the fork that waits for it. The child of a modelled fork knows all stores."},
    {"gate.c:try_enter:acquire", "It keeps a lock's taking after the entry, so that no child inherits it. An update is never early here."},
    {"gate.c:gate_close:*", "They pair with those two, and publish the count of forks, which a waiter would only ask for again."},
    {"gate.c:gate_open:release", "It pairs with the entry. All that the closer changes today is under locks as well."},
    {"look_up.h:room_at_a_glance:acquire", "It matters only if a huge block's record is reused in mid-look, and then a second look decides."},
    {"journal.c:site_for:release", "It publishes a call site to readers without the lock. The harness has no stacks, and so no list of sites."},
    {"*:newest_site:acquire", "It pairs with site_for's release."},
    {"patrol_live.c:look_at_*:acquire", "Without it the patrol suspects new blocks, and pauses all threads to clear them. That is only slow."},
    {"patrol_live.c:swap_unless_claimed:release*", "It keeps a look before a later claim's wipe, and no load here reads a store that is yet to come."},
    {"check.c:check_huge:acquire", "Without membarrier a resize may end beside the checker, which reads the record. A scenario's leaves that as it was."},
    {"slab.c:slab_page_is_free:acquire", "It puts a block's wipe before the purge or the scan of its page. The model orders a purge by itself."},
    {"limbo.c:slot_is_in_limbo:acquire", "It puts a block's wipe before the scanner's passing over it, which then reads nothing."},
    {"limbo.c:condemn_huge:acquire", "It puts the closing of a mapping before its release. Locks and system calls come between in a scenario."},
    {"admit.c:admit_huge:release", "It pairs with condemn_huge's acquire."},
    {"admit.c:admit_large:release", "It passes the wipe on to readers without the arena's lock, of which none reads the block today."},
};
// clang-format on

const size_t unshown_count = LENGTH(unshown);
