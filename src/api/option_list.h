/* The one list that defines, bounds and documents the options. options.h includes it to make their fields,
 * and option_table.c to make their table.
 *
 * OPTION takes a name and then the rest of a `struct option`. PATH takes a name, a group, the longest
 * path and the help. */

// clang-format off
OPTION(preset, GROUP_DEFENCES, OPTION_WORD, 0, PRESET_FUZZ,
       {PRESET_FAST, PRESET_DEFAULT, PRESET_STRICT, PRESET_FUZZ},
       .help = "sets the defaults of the other options", preset_names)
OPTION(locked, GROUP_DEFENCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "among the options that are built in: ignore those of the environment")
OPTION(sweep, GROUP_DEFENCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "reuse no freed block while memory holds a pointer to it; turns wipe on, with its check")
OPTION(sweep_percent, GROUP_DEFENCES, OPTION_NUMBER, 1, 100, ALWAYS(50),
       .help = "what is freed between two sweeps, in percent of the memory in use; more saves time and costs memory")
OPTION(check_freed, GROUP_DEFENCES, OPTION_NUMBER, 0, 2, BY_PRESET(0, 1, 2),
       .help = "look for writes after free: 0 never, 1 a group at a time and sampled above 4 KiB, 2 each block whole; needs wipe")
OPTION(check_family, GROUP_DEFENCES, OPTION_SWITCH, 0, 1, BY_PRESET(0, 0, 1),
       .help = "report a block from malloc, new or new[] that another family frees")
OPTION(patrol, GROUP_DEFENCES, OPTION_NUMBER, 0, 4096, {0, 32, 32, 0},
       .help = "live blocks whose canaries are checked after each 1,024 allocations, with some freed ones")
OPTION(exit_check, GROUP_DEFENCES, OPTION_NUMBER, 0, 2, BY_PRESET(0, 1, 2),
       .help = "check the heap at exit: 0 not at all, 1 for about a millisecond, 2 all of it")
OPTION(quarantine, GROUP_DEFENCES, OPTION_NUMBER, 1, 1024, BY_PRESET(16, 16, 64),
       .help = "later frees of its class that a small block waits for, at least; fewer above 1 KiB")
OPTION(quarantine_bytes, GROUP_DEFENCES, OPTION_BYTES, 0, TIB(1), BY_PRESET(MIB(1), MIB(1), MIB(8)),
       .help = "freed large blocks that each arena holds back; the newest is always held")
OPTION(shuffle, GROUP_DEFENCES, OPTION_NUMBER, 2, 40, BY_PRESET(10, 10, 40),
       .help = "small blocks come in random order, in groups of 1.6 times this many; 40 also scatters large ones")
OPTION(guard_large, GROUP_DEFENCES, OPTION_SWITCH, 0, 1, BY_PRESET(0, 0, 1),
       .help = "put a guard page after each large block")
OPTION(guard_maps, GROUP_DEFENCES, OPTION_NUMBER, 0, 1 << 30, ALWAYS(16384),
       .help = "mappings that guards in segments may use, and as many for blocks that could do without one")

OPTION(on_misuse, GROUP_TOLERANCE, OPTION_WORD, 0, ON_MISUSE_LOG, ALWAYS(ON_MISUSE_ABORT),
       .help = "end the process at the first report, or report each stack once and go on", on_misuse_names)
OPTION(wipe, GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, BY_PRESET(0, 1, 1),
       .help = "zero blocks when they are freed; a program that reads them afterwards may need 0")
OPTION(canary, GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "report a broken canary or fence")
OPTION(check_size, GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "report a wrong size or alignment in a sized free or delete")
OPTION(bounds_source, GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "with checked copies, report a call that reads outside a live block")
OPTION(bounds_buffer, GROUP_TOLERANCE, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "with checked copies, report a buffer that is smaller than read or snprintf is told, filled or not")

OPTION(limit, GROUP_RESOURCES, OPTION_BYTES, 0, TIB(128), ALWAYS(0),
       .help = "the footprint past which allocations fail; 0 means no limit")
OPTION(arenas, GROUP_RESOURCES, OPTION_NUMBER, 0, 64, ALWAYS(0),
       .help = "most arenas; 0 means one for each processor")
OPTION(cache_budget, GROUP_RESOURCES, OPTION_BYTES, 0, TIB(1), ALWAYS(MIB(32)),
       .help = "what all caches together may grow to; near it, idle threads' caches are emptied")
OPTION(cache_max, GROUP_RESOURCES, OPTION_BYTES, 0, KIB(128), BY_PRESET(KIB(128), KIB(128), 0),
       .help = "the largest block that caches hold beyond the small classes; 0 with guard_large")
OPTION(mmap_threshold, GROUP_RESOURCES, OPTION_BYTES, 0, MIB(32), ALWAYS(MIB(32)),
       .help = "blocks of this size get their own mapping; kept between 16 KiB and half a segment")
OPTION(trim_threshold, GROUP_RESOURCES, OPTION_BYTES, 0, TIB(128), ALWAYS(MIB(24)),
       .help = "free memory that may stay resident until it decays, beside a third of what is in use")
OPTION(decay_ms, GROUP_RESOURCES, OPTION_NUMBER, 0, 86400000, ALWAYS(10000),
       .help = "milliseconds within which free memory returns, while the program allocates or with background=1")
OPTION(background, GROUP_RESOURCES, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "start a thread that returns free memory and patrols while the program is idle")

OPTION(redirect_libc, GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "point libc's and the loader's own calls at Redoubt, for RTLD_DEEPBIND and TLS descriptors")
OPTION(membarrier, GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "use membarrier to reach other threads' caches; without it they are left alone")
OPTION(getrusage, GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "use getrusage to learn whether a long freed block was in use; without it most of one is read")
OPTION(light_guards, GROUP_HOSTS, OPTION_SWITCH, 0, 1, ALWAYS(1),
       .help = "use MADV_GUARD_INSTALL where the kernel has it; gdb's gcore cannot read past such a guard")

OPTION(track, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "show in reports where, and by which thread, the block was allocated and freed")
OPTION(guard_sample, GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 1 << 24, UNLESS_FUZZING(0, 1),
       .help = "put one block in this many against a guard page; 1 to debug, 250000 in production")
OPTION(guard_before, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "let a sampled block start at its guard, instead of ending at it")
OPTION(guard_exact, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, UNLESS_FUZZING(0, 1),
       .help = "let a sampled block touch its guard, and be aligned only as its size is")
OPTION(seed, GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, UINT32_MAX, UNLESS_FUZZING(0, 1),
       .help = "repeat all random choices, and so give up all secrets; 0 for none; a setuid or locked program ignores it")
OPTION(guard_blocks, GROUP_DIAGNOSTICS, OPTION_NUMBER, 1, 1 << 30, ALWAYS(500000),
       .help = "sampled blocks that may have guards at one time; each takes at least a page")
PATH(report_file, GROUP_DIAGNOSTICS, OPTION_PATH_BYTES - 1,
     "append reports to this file instead of stderr; in any path %p is the process id")
OPTION(report_syslog, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "also send reports to the system log")
PATH(syslog_socket, GROUP_DIAGNOSTICS, SOCKET_PATH_BYTES - 1,
     "the system log's datagram socket, if it is not /dev/log")
OPTION(report_bytes, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "show the damaged bytes in reports; they may be secrets")
OPTION(leaks, GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 1000, ALWAYS(0),
       .help = "record every block, and at exit list this many of the stacks that hold the most")
OPTION(check_leaks, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "record every block, and at exit report those that nothing points to")
PATH(leak_suppressions, GROUP_DIAGNOSTICS, OPTION_PATH_BYTES - 1,
     "a file of KIND:PATTERN lines, for functions and modules whose leaks or misuse are to be tolerated")
PATH(profile, GROUP_DIAGNOSTICS, OPTION_PATH_BYTES - 1,
     "sample allocations, and at exit write a heap profile for pprof to this file")
OPTION(profile_sample, GROUP_DIAGNOSTICS, OPTION_BYTES, 1, MIB(512), ALWAYS(MIB(2)),
       .help = "bytes allocated between samples, on average; 1 records every block")
OPTION(profile_signal, GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 64, ALWAYS(0),
       .help = "also write the profile on the signal with this number")
OPTION(stats, GROUP_DIAGNOSTICS, OPTION_NUMBER, 0, 3, ALWAYS(0),
       .help = "statistics at exit: 1 a summary, 2 classes and arenas, 3 caches too; MALLOCSTATS sets it too")
OPTION(stats_json, GROUP_DIAGNOSTICS, OPTION_SWITCH, 0, 1, ALWAYS(0),
       .help = "write all statistics at exit, as one line of JSON")
PATH(stats_file, GROUP_DIAGNOSTICS, OPTION_PATH_BYTES - 1,
     "append the statistics at exit to this file instead of stderr")

OPTION(heap_size, GROUP_TESTING, OPTION_BYTES, MIB(2), MIB(64), ALWAYS(MIB(64)),
       .help = "the most addresses that one segment reserves, rounded up to a power of two")
OPTION(slab_run, GROUP_TESTING, OPTION_BYTES, KIB(256), MIB(4), ALWAYS(MIB(4)),
       .help = "slabs between two guards")
OPTION(sweep_step, GROUP_TESTING, OPTION_BYTES, KIB(64), MIB(1024), ALWAYS(MIB(4)),
       .help = "what one step of a sweep reads; no sweep begins before a quarter of this has been freed")
OPTION(vectors, GROUP_TESTING, OPTION_NUMBER, 0, 2, ALWAYS(2),
       .help = "the widest vectors to use, if the processor has them: 0 base and no AES, 1 AVX2, 2 AVX-512")
// clang-format on
