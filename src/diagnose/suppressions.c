#include "diagnose/suppressions.h"

#include "diagnose/kinds.h"
#include "diagnose/output.h"
#include "diagnose/sys/symbols.h"
#include "diagnose/sys/unwind.h"
#include "heap/base/metadata.h"

#include <errno.h>
#include <string.h>

/* Stands for every kind of misuse, but not for leaks. */
#define ANY_MISUSE "misuse"
/* Starts the format of a notice about the file. */
#define THE_FILE "leak_suppressions \"%s\": "

enum {
    FILE_MOST_BYTES = 65536,
    TEXT_BYTES = FILE_MOST_BYTES / 2 * 3 + 1,
    NAME_MOST_BYTES = 1024,
};

static char *add_utf8(char *to, uint32_t letter)
{
    unsigned more = (unsigned)((letter >= 0x80) + (letter >= 0x800) + (letter >= 0x10000));
    *to++ = (char)((more != 0 ? 0xff80U >> more : 0) | letter >> 6 * more);
    while (more-- > 0)
        *to++ = (char)(0x80 | (letter >> 6 * more & 0x3f));
    return to;
}

/* Copies UTF-8, or converts UTF-16, which shows by its mark or by a first letter in ASCII. Returns the
 * length, which is at most half as much again. */
static size_t decode(char *text, const uint8_t *bytes, size_t length)
{
    bool is_big = bytes[0] == 0 || (bytes[0] == 0xfe && bytes[1] == 0xff);
    bool is_little = bytes[1] == 0 || (bytes[0] == 0xff && bytes[1] == 0xfe);
    if (length < 2 || is_big == is_little) {
        memcpy(text, bytes, length);
        return length;
    }
    char *to = text;
    for (uint32_t at = 0, high = 0; at < length; at += 2) {
        uint32_t unit = (uint32_t)bytes[at + is_little] << 8 | bytes[at + is_big];
        if (unit >> 10 == 0xd800 >> 10)
            high = 0x10000 + (unit % 1024 << 10);
        else
            to = add_utf8(to, unit >> 10 == 0xdc00 >> 10 ? high + unit % 1024 : unit);
    }
    return (size_t)(to - text);
}

/* The length of what surrounds a pattern and is no part of it, or 0. Each file that was joined to make
 * this one may have brought a mark, and a word processor its own spaces and quotes. */
static size_t padding_at(const char *text)
{
    static const char paddings[][4] = {" ",      "\t",     "\"",     "'",      "\u00a0",
                                       "\ufeff", "\u2018", "\u2019", "\u201c", "\u201d"};
    for (size_t i = 0; i < LENGTH(paddings); i++) {
        if (strncmp(text, paddings[i], strlen(paddings[i])) == 0)
            return strlen(paddings[i]);
    }
    return 0;
}

/* Whether a line's kind, of which only the letters are left, is the one with this name. */
static bool is_kind(const char *letters, const char *name)
{
    for (; *name != '\0'; name++) {
        if (*name != ' ' && *name != '-' && *letters++ != *name)
            return false;
    }
    return *letters == ':';
}

static bool is_any_kind(const char *letters)
{
    bool is_known = is_kind(letters, "leak") || is_kind(letters, ANY_MISUSE);
    for (enum misuse kind = 0; kind < MISUSE_COUNT; kind++)
        is_known |= is_kind(letters, kind_name(kind)) &&
                    (kind < MISUSE_STALE_CACHE_ID || kind > MISUSE_CORRUPT_HEAP);
    return is_known;
}

/* Writes KIND:PATTERN without comments and padding, and with the kind in small letters alone. Returns the end of that. */
static char *keep_pattern(char *to, const char *line, const char *end, bool *is_good)
{
    char *start = to, *pattern = NULL, *pattern_end = NULL;
    while (line < end && *line != '#') {
        size_t padding = padding_at(line);
        if (pattern == NULL && padding == 0 && *line != '-' && *line != '_') {
            *to++ = (char)(*line | ' ');
            pattern = *line == ':' ? to : NULL;
        } else if (pattern != NULL && (padding == 0 || to != pattern)) {
            to = (char *)memmove(to, line, size_max(padding, 1)) + size_max(padding, 1);
            pattern_end = padding == 0 ? to : pattern_end;
        }
        line += size_max(padding, 1);
    }
    *is_good = to == start || (pattern_end != NULL && is_any_kind(start));
    if (to == start || !*is_good)
        return start;
    *pattern_end = '\0';
    return pattern_end + 1;
}

/* Whether `text` has got the file, in UTF-8. The bytes pass through the room after it. */
static bool load(const char *path, char *text)
{
    char *bytes = text + TEXT_BYTES;
    int error = sys_file_obstacle(path, FILE_READ);
    int file = error == 0 ? sys_file_open(path, FILE_READ) : -error;
    if (file < 0) {
        print_notice(THE_FILE "cannot be read: %s", path,
                     file == -ESPIPE ? "it is a pipe" : error_words(-file));
        return false;
    }
    size_t length = 0;
    for (size_t more = 1; more != 0; length += more)
        more = sys_file_read(file, bytes + length, FILE_MOST_BYTES + 1 - length);
    sys_file_close(file);
    if (length > FILE_MOST_BYTES) {
        print_notice(THE_FILE "is ignored: its bytes are more than %ld", path,
                     (long)FILE_MOST_BYTES);
        return false;
    }
    length = decode(text, (const uint8_t *)bytes, length);
    if (strlen(text) != length)
        print_notice(THE_FILE "is ignored: it is not text in UTF-8 or UTF-16", path);
    return strlen(text) == length;
}

const char *suppressions_read(const char *path)
{
    char *text = path[0] != '\0' ? metadata_new_pages(TEXT_BYTES + FILE_MOST_BYTES + 1) : NULL;
    if (text == NULL || !load(path, text))
        return NULL;
    char *to = text;
    uint64_t number = 1;
    for (const char *line = text, *next; *line != '\0'; line = next, number++) {
        bool is_good;
        const char *end = line + strcspn(line, "\r\n");
        next = end + (*end != '\0') + (end[0] == '\r' && end[1] == '\n');
        to = keep_pattern(to, line, end, &is_good);
        if (!is_good)
            print_notice(
                THE_FILE
                "wants KIND:PATTERN, such as leak:libold or overflow:libold, and ignores line %lu",
                path, number);
    }
    *to = '\0';
    return text;
}

/* `::` is a wildcard too, since a mangled name has lengths in its place. After a mismatch only the last
 * wildcard has to take more. */
static bool matches(const char *pattern, const char *name)
{
    bool is_anchored = *pattern == '^';
    pattern += is_anchored;
    const char *after_wildcard = is_anchored ? NULL : pattern, *retry = name;
    while (*pattern != '\0' && !(pattern[0] == '$' && pattern[1] == '\0' && *name == '\0')) {
        if (*pattern == '*' || *pattern == ':') {
            after_wildcard = ++pattern;
            retry = name;
        } else if (*name == *pattern) {
            name++;
            pattern++;
        } else if (after_wildcard != NULL && *retry != '\0') {
            pattern = after_wildcard;
            name = ++retry;
        } else {
            return false;
        }
    }
    return true;
}

static bool is_for(const char *entry, const char *kind)
{
    return is_kind(entry, kind) || (is_kind(entry, ANY_MISUSE) && strcmp(kind, "leak") != 0);
}

bool suppressions_cover(const char *entries, const char *kind, const uintptr_t *frames,
                        size_t depth)
{
    for (size_t i = 0; entries != NULL && i < depth; i++) {
        struct module module = frame_module(frames[i]);
        const char *path = module.path;
        if (path == NULL)
            continue;
        char function[NAME_MOST_BYTES];
        bool is_named = false;
        for (const char *entry = entries; *entry != '\0'; entry += strlen(entry) + 1) {
            if (!is_for(entry, kind))
                continue;
            if (!is_named)
                symbol_name(path, frames[i] - module.base, function, sizeof function);
            is_named = true;
            const char *pattern = strchr(entry, ':') + 1;
            if (matches(pattern, path) || matches(pattern, function))
                return true;
        }
    }
    return false;
}
