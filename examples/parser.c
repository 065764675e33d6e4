/* A parser with three heap bugs, as a target for libFuzzer or AFL++. See docs/fuzz-your-program.md.
 * An input is a series of records: a tag, a length, and so many bytes. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Weak, so that the program also runs on another allocator. */
int redoubt_check_recent(void) __attribute__((weak));

/* The first byte of a record that meets a bug. With 256, none does. */
#ifndef BUG_MARK
#define BUG_MARK '!'
#endif

struct record {
    struct record *next;
    uint8_t *bytes;
    size_t length;
};

static volatile unsigned checksum;

static struct record *record_new(const uint8_t *bytes, size_t length, struct record *next)
{
    struct record *record = malloc(sizeof *record);
    *record = (struct record){next, memcpy(malloc(length), bytes, length), length};
    return record;
}

static struct record *record_delete(struct record *record)
{
    struct record *next = record->next;
    free(record->bytes);
    free(record);
    return next;
}

/* Returns the list of records afterwards. */
static struct record *interpret(uint8_t tag, struct record *record)
{
    if (record->length < 5 || record->bytes[0] != BUG_MARK)
        return record;
    switch (tag) {
    case 'S':
        checksum += record->bytes[record->length + 1]; /* reads past the end */
        break;
    case 'T':
        record->bytes[record->length] = '\0'; /* writes past the end */
        break;
    case 'D': {
        struct record *next = record_delete(record);
        record->length = 1; /* writes after the free */
        return next;
    }
    default:
        break;
    }
    return record;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct record *records = NULL;
    for (size_t at = 0; at + 2 < size;) {
        size_t length = data[at + 1] % 16 + 1;
        length = length < size - at - 2 ? length : size - at - 2;
        records = interpret(data[at], record_new(data + at + 2, length, records));
        at += 2 + length;
    }
    while (records != NULL)
        records = record_delete(records);
#ifdef CHECK_EACH_INPUT
    if (redoubt_check_recent != NULL)
        redoubt_check_recent();
#endif
    return 0;
}
