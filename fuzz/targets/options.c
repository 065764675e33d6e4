/* The input is the text of REDOUBT_OPTIONS. Whatever it says, each value must stay within its
 * bounds, complaints must be plain text, and the allocator must work as configured. */
#include "harness/fakes.h"
#include "harness/generator.h"
#include "harness/session.h"
#include "harness/threads.h"

#include "api/option_parser.h"
#include "api/option_table.h"
#include "harness/dice.h"
#include "sys/compiler.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Allocates in each tier, reallocates, and lets time pass. Sizes are as program.c decodes them. */
static const struct {
    struct input_header header;
    struct input_step steps[5];
} exercise = {
    {.version = FORMAT_VERSION, .threads = 1},
    {
        {.operation = OP_allocate, .count = 5, .size = {40, 0}, .size_step = 0x32},
        {.operation = OP_allocate, .group = 2, .size = {0, 0xd8}},
        {.operation = OP_churn, .thread = 1, .group = 3, .count = 20, .size = {24, 0}},
        {.operation = OP_reallocate, .thread = 1, .count = 5, .size = {0, 0x84}, .detail = 1},
        {.operation = OP_pass_time, .detail = 15},
    },
};

/* A value that has been printed must read back as itself. */
static void check_value(const struct options *options, const struct option *option)
{
    const char *field = (const char *)options + option->offset;
    if (option->type == OPTION_PATH) {
        EXPECT(memchr(field, '\0', OPTION_PATH_BYTES) != NULL);
        return;
    }
    uint64_t value;
    memcpy(&value, field, sizeof value);
    EXPECT(option->min <= value && value <= option->max);
    char digits[24];
    snprintf(digits, sizeof digits, "%lu", value);
    struct options again = *options;
    memset((char *)&again + option->offset, 0xff, sizeof value);
    EXPECT(option_set(&again, option->name,
                      option->type == OPTION_WORD ? option->words[value] : digits));
    EXPECT(memcmp(&again, options, sizeof again) == 0);
}

static void check_parse(const char *text)
{
    bool is_good = options_parse(&session.options, text);
    const char *complaints = fake_process_take_output();
    EXPECT(is_good ? *complaints == '\0' || strstr(complaints, "as a path") != NULL
                   : *complaints != '\0');
    for (; *complaints != '\0'; complaints++)
        EXPECT(*complaints == '\n' || (*complaints >= ' ' && *complaints <= '~'));
    for (size_t i = 0; i < option_count; i++)
        check_value(&session.options, &option_table[i]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t length)
{
    /* A copy of the exact size, so that AddressSanitizer sees a read past its end. */
    char *text = calloc(length + 1, 1);
    EXPECT(text != NULL && session_open((const uint8_t *)&exercise, sizeof exercise));
    memcpy(text, data, length);
    check_parse(text);
    if (length < sizeof session.program.options) {
        memcpy(session.program.options, text, length + 1);
        threads_run();
        session_wind_down();
    }
    session_close();
    free(text);
    return 0;
}

/* Half of the time, appends an item from the table of options, with a value at or near a bound. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t length, size_t max_length, unsigned seed)
{
    static const char *const endings[] = {
        "", "", "", "", "K", " MiB", "t", ".5G", "99999999999999999999"};
    static const char *const words[] = {"fast", "STRICT", "default", "on", "No", ""};
    uint64_t random = seed;
    const struct option *option = &option_table[dice_next(&random) % option_count];
    uint64_t values[] = {option->min, option->min + 1, option->max, option->max + 1,
                         dice_next(&random) % (option->max + 1)};
    char item[128];
    if (seed % 8 == 0)
        snprintf(item, sizeof item, ", %s = %s", option->name,
                 words[dice_next(&random) % LENGTH(words)]);
    else
        snprintf(item, sizeof item, "%c%s=%lu%s", ",;: "[seed / 64 % 4], option -> name,
                 values[seed / 8 % LENGTH(values)], endings[dice_next(&random) % LENGTH(endings)]);
    size_t added = strlen(item);
    if (seed % 2 == 1 || length + added > max_length)
        return LLVMFuzzerMutate(data, length, max_length);
    memcpy(data + length, item, added); // NOLINT(bugprone-not-null-terminated-result)
    return length + added;
}
