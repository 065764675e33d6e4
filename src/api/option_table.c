#include "api/option_table.h"

#include "diagnose/sys/files.h"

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

#define OPTION(name, ...) {#name, offsetof(struct options, name), __VA_ARGS__},
#define PATH(name, group, max_bytes, text)                                                         \
    OPTION(name, group, OPTION_PATH, 0, max_bytes, .help = (text))
const struct option option_table[] = {
#include "api/option_list.h"
};

const size_t option_count = sizeof option_table / sizeof option_table[0];
