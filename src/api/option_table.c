#include "api/option_table.h"

#include "diagnose/sys/files.h"

#define FIELD(name) #name, offsetof(struct options, name)
// clang-format off
#define BY_PRESET(fast, usual, strict) {fast, usual, strict, usual}
#define ALWAYS(value) BY_PRESET(value, value, value)
#define UNLESS_FUZZING(value, fuzzing) {value, value, value, fuzzing}
// clang-format on
#define KIB(count) ((uint64_t)(count) << 10)
#define MIB(count) ((uint64_t)(count) << 20)
#define TIB(count) ((uint64_t)(count) << 40)

const char *const preset_names[PRESET_COUNT] = {"fast", "default", "strict", "fuzz"};
static const char *const on_misuse_names[] = {"abort", "log"};

const char *const option_group_titles[GROUP_COUNT] = {
    [GROUP_DEFENCES] = "Choosing defences", [GROUP_TOLERANCE] = "Tolerating a buggy program",
    [GROUP_RESOURCES] = "Memory and speed", [GROUP_DIAGNOSTICS] = "Diagnostics",
    [GROUP_HOSTS] = "Unusual hosts",        [GROUP_TESTING] = "Testing Redoubt itself",
};

// clang-format off
const struct option option_table[] = {
    {FIELD(preset), GROUP_DEFENCES, OPTION_WORD, 0, PRESET_FUZZ,
     {PRESET_FAST, PRESET_DEFAULT, PRESET_STRICT, PRESET_FUZZ},
     .help = "sets the defaults of the other options", preset_names},
    {FIELD(locked), GROUP_DEFENCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "among the options that are built in: ignore those of the environment"},
    {FIELD(sweep), GROUP_DEFENCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "reuse no freed block while memory holds a pointer to it; turns wipe on, with its check"},
    {FIELD(sweep_percent), GROUP_DEFENCES, OPTION_NUMBER, 1, 100, ALWAYS(50),
     .help = "what is freed between two sweeps, in percent of the memory in use; more saves time and costs memory"},
    {FIELD(check_freed), GROUP_DEFENCES, OPTION_NUMBER, 0, 2, BY_PRESET(0, 1, 2),
     .help = "look for writes after free: 0 never, 1 a group at a time and sampled above 4 KiB, 2 each block whole; needs wipe"},
    {FIELD(check_family), GROUP_DEFENCES, OPTION_SWITCH, 0, 1, BY_PRESET(0, 0, 1),
     .help = "report a block from malloc, new or new[] that another family frees"},
    {FIELD(patrol), GROUP_DEFENCES, OPTION_NUMBER, 0, 4096, {0, 32, 32, 0},
     .help = "live blocks whose canaries are checked after each 1,024 allocations, with some freed ones"},
    {FIELD(exit_check), GROUP_DEFENCES, OPTION_NUMBER, 0, 2, BY_PRESET(0, 1, 2),
     .help = "check the heap at exit: 0 not at all, 1 for about a millisecond, 2 all of it"},
    {FIELD(quarantine), GROUP_DEFENCES, OPTION_NUMBER, 1, 1024, BY_PRESET(16, 16, 64),
     .help = "later frees of its class that a small block waits for, at least; fewer above 1 KiB"},
    {FIELD(quarantine_bytes), GROUP_DEFENCES, OPTION_BYTES, 0, TIB(1), BY_PRESET(MIB(1), MIB(1), MIB(8)),
     .help = "freed large blocks that each arena holds back; the newest is always held"},
    {FIELD(shuffle), GROUP_DEFENCES, OPTION_NUMBER, 2, 40, BY_PRESET(10, 10, 40),
     .help = "small blocks come in random order, in groups of 1.6 times this many; 40 also scatters large ones"},
    {FIELD(guard_large), GROUP_DEFENCES, OPTION_SWITCH, 0, 1, BY_PRESET(0, 0, 1),
     .help = "put a guard page after each large block"},
    {FIELD(guard_maps), GROUP_DEFENCES, OPTION_NUMBER, 0, 1 << 30, ALWAYS(16384),
     .help = "mappings that guards in segments may use, and as many for blocks that could do without one"},

    {FIELD(on_misuse), GROUP_TOLERANCE, OPTION_WORD, 0, ON_MISUSE_LOG, ALWAYS(ON_MISUSE_ABORT),
     .help = "end the process at the first report, or report each stack once and go on", on_misuse_names},
    {FIELD(wipe), GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, BY_PRESET(0, 1, 1),
     .help = "zero blocks when they are freed; a program that reads them afterwards may need 0"},
    {FIELD(canary), GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "report a broken canary or fence"},
    {FIELD(check_size), GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "report a wrong size or alignment in a sized free or delete"},
    {FIELD(bounds_source), GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "with checked copies, report a call that reads outside a live block"},
    {FIELD(bounds_buffer), GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "with checked copies, report a buffer that is smaller than read or snprintf is told, filled or not"},

    {FIELD(limit), GROUP_RESOURCES, OPTION_BYTES, 0, TIB(128), ALWAYS(0),
     .help = "the footprint past which allocations fail; 0 means no limit"},
    {FIELD(arenas), GROUP_RESOURCES, OPTION_NUMBER, 0, 64, ALWAYS(0),
     .help = "most arenas; 0 means one for each processor"},
    {FIELD(cache_budget), GROUP_RESOURCES, OPTION_BYTES, 0, TIB(1), ALWAYS(MIB(32)),
     .help = "what all caches together may grow to; near it, idle threads' caches are emptied"},
    {FIELD(cache_max), GROUP_RESOURCES, OPTION_BYTES, 0, KIB(128), BY_PRESET(KIB(128), KIB(128), 0),
     .help = "the largest block that caches hold beyond the small classes; 0 with guard_large"},
    {FIELD(mmap_threshold), GROUP_RESOURCES, OPTION_BYTES, 0, MIB(32), ALWAYS(MIB(32)),
     .help = "blocks of this size get their own mapping; kept between 16 KiB and half a segment"},
    {FIELD(trim_threshold), GROUP_RESOURCES, OPTION_BYTES, 0, TIB(128), ALWAYS(MIB(24)),
     .help = "free memory that may stay resident until it decays, beside a third of what is in use"},
    {FIELD(decay_ms), GROUP_RESOURCES, OPTION_NUMBER, 0, 86400000, ALWAYS(10000),
     .help = "milliseconds within which free memory returns, while the program allocates or with background=1"},
    {FIELD(background), GROUP_RESOURCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "start a thread that returns free memory and patrols while the program is idle"},

    {FIELD(redirect_libc), GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "point libc's and the loader's own calls at Redoubt, for RTLD_DEEPBIND and TLS descriptors"},
    {FIELD(membarrier), GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "use membarrier to reach other threads' caches; without it they are left alone"},
    {FIELD(getrusage), GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "use getrusage to learn whether a long freed block was in use; without it most of one is read"},
    {FIELD(light_guards), GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
     .help = "use MADV_GUARD_INSTALL where the kernel has it; gdb's gcore cannot read past such a guard"},

    {FIELD(track), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "show in reports where, and by which thread, the block was allocated and freed"},
    {FIELD(guard_sample), GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 1 << 24, UNLESS_FUZZING(0, 1),
     .help = "put one block in this many against a guard page; 1 to debug, 250000 in production"},
    {FIELD(guard_before), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "let a sampled block start at its guard, instead of ending at it"},
    {FIELD(guard_exact), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, UNLESS_FUZZING(0, 1),
     .help = "let a sampled block touch its guard, and be aligned only as its size is"},
    {FIELD(seed), GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, UINT32_MAX, UNLESS_FUZZING(0, 1),
     .help = "repeat all random choices, and so give up all secrets; 0 for none; a setuid or locked program ignores it"},
    {FIELD(guard_blocks), GROUP_DIAGNOSTICS, OPTION_NUMBER, 1, 1 << 30, ALWAYS(500000),
     .help = "sampled blocks that may have guards at one time; each takes at least a page"},
    {FIELD(report_file), GROUP_DIAGNOSTICS, OPTION_PATH, 0, OPTION_PATH_BYTES - 1, ALWAYS(0),
     .help = "append reports to this file instead of stderr; in any path %p is the process id"},
    {FIELD(report_syslog), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "also send reports to the system log"},
    {FIELD(syslog_socket), GROUP_DIAGNOSTICS, OPTION_PATH, 0, SOCKET_PATH_BYTES - 1, ALWAYS(0),
     .help = "the system log's datagram socket, if it is not /dev/log"},
    {FIELD(report_bytes), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "show the damaged bytes in reports; they may be secrets"},
    {FIELD(leaks), GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 1000, ALWAYS(0),
     .help = "record every block, and at exit list this many of the stacks that hold the most"},
    {FIELD(check_leaks), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "record every block, and at exit report those that nothing points to"},
    {FIELD(leak_suppressions), GROUP_DIAGNOSTICS, OPTION_PATH, 0, OPTION_PATH_BYTES - 1, ALWAYS(0),
     .help = "a file of KIND:PATTERN lines, for functions and modules whose leaks or misuse are to be tolerated"},
    {FIELD(profile), GROUP_DIAGNOSTICS, OPTION_PATH, 0, OPTION_PATH_BYTES - 1, ALWAYS(0),
     .help = "sample allocations, and at exit write a heap profile for pprof to this file"},
    {FIELD(profile_sample), GROUP_DIAGNOSTICS, OPTION_BYTES, 1, MIB(512), ALWAYS(MIB(2)),
     .help = "bytes allocated between samples, on average; 1 records every block"},
    {FIELD(profile_signal), GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 64, ALWAYS(0),
     .help = "also write the profile on the signal with this number"},
    {FIELD(stats), GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 3, ALWAYS(0),
     .help = "statistics at exit: 1 a summary, 2 classes and arenas, 3 caches too; MALLOCSTATS sets it too"},
    {FIELD(stats_json), GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
     .help = "write all statistics at exit, as one line of JSON"},
    {FIELD(stats_file), GROUP_DIAGNOSTICS, OPTION_PATH, 0, OPTION_PATH_BYTES - 1, ALWAYS(0),
     .help = "append the statistics at exit to this file instead of stderr"},

    {FIELD(heap_size), GROUP_TESTING, OPTION_BYTES, MIB(2), MIB(64), ALWAYS(MIB(64)),
     .help = "the most addresses that one segment reserves, rounded up to a power of two"},
    {FIELD(slab_run), GROUP_TESTING, OPTION_BYTES, KIB(256), MIB(4), ALWAYS(MIB(4)),
     .help = "slabs between two guards"},
    {FIELD(sweep_step), GROUP_TESTING, OPTION_BYTES, KIB(64), MIB(1024), ALWAYS(MIB(4)),
     .help = "what one step of a sweep reads; no sweep begins before a quarter of this has been freed"},
    {FIELD(vectors), GROUP_TESTING, OPTION_NUMBER, 0, 2, ALWAYS(2),
     .help = "the widest vectors to use, if the processor has them: 0 base and no AES, 1 AVX2, 2 AVX-512"},
};
// clang-format on

const size_t option_count = sizeof option_table / sizeof option_table[0];
