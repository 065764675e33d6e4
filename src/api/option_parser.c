#include "api/option_parser.h"

#include "api/option_table.h"
#include "diagnose/sys/text.h"
#include "pure/size_math.h"
#include "sys/compiler.h"

#include <string.h>

#define SPACES " \t\n\v\f\r"
#define SEPARATORS ",;:"
#define QUOTES "\"'"
#define BETWEEN_ITEMS SPACES SEPARATORS QUOTES

struct span {
    const char *start;
    size_t length;
};

/* The arguments for "%.*s". */
#define SPAN(span) (int)(span).length, (span).start

struct item {
    struct span name;
    struct span value;
    const struct option *option; /* or NULL for an unknown name */
};

/* ASCII only, because the locale may not exist yet. */
static int lower(char character)
{
    return character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character;
}

static bool is_space(char character)
{
    return character == ' ' || (character >= '\t' && character <= '\r');
}

static struct span trimmed(const char *start, const char *end)
{
    while (start < end && is_space(*start))
        start++;
    while (start < end && is_space(end[-1]))
        end--;
    return (struct span){start, (size_t)(end - start)};
}

static bool is_quote(char character)
{
    return character == '"' || character == '\'';
}

static bool span_is(struct span span, const char *word)
{
    if (span.length != strlen(word))
        return false;
    for (size_t i = 0; i < span.length; i++) {
        if ((span.start[i] == '-' ? '_' : lower(span.start[i])) != word[i])
            return false;
    }
    return true;
}

static bool find_word(struct span span, const char *const *words, size_t word_count,
                      uint64_t *index)
{
    for (*index = 0; *index < word_count; ++*index) {
        if (span_is(span, words[*index]))
            return true;
    }
    return false;
}

static bool is_digit_at(struct span span, size_t index)
{
    return index < span.length && span.start[index] >= '0' && span.start[index] <= '9';
}

/* A number too large to hold becomes SIZE_MAX, which no option accepts. A fraction needs a unit, and
 * must not come to nothing, since 0 often means no limit. */
static bool parse_number(struct span span, bool allows_unit, uint64_t *value)
{
    static const char *const units[] = {"",    "b", "b",  "k",   "kb", "kib", "m",  "mb",
                                        "mib", "g", "gb", "gib", "t",  "tb",  "tib"};
    size_t at = 0, whole = 0, part = 0;
    for (; is_digit_at(span, at); at++) {
        size_t tens = size_product(whole, 10);
        whole = tens > SIZE_MAX - 9 ? SIZE_MAX : tens + (size_t)(span.start[at] - '0');
    }
    size_t point = at;
    bool has_fraction = is_digit_at(span, at + 1) && span.start[at] == '.';
    while (has_fraction && is_digit_at(span, ++at))
        continue;
    uint64_t unit;
    if (at == 0 || !find_word(trimmed(span.start + at, span.start + span.length), units,
                              allows_unit ? LENGTH(units) : 1, &unit))
        return false;
    size_t unit_bytes = (size_t)1 << (unit / 3 * 10);
    bool is_whole = true;
    while (--at > point) {
        part = (part + unit_bytes * (size_t)(span.start[at] - '0')) / 10;
        is_whole &= span.start[at] == '0';
    }
    *value = size_product(whole, unit_bytes);
    *value += *value != SIZE_MAX ? part : 0;
    return !has_fraction || (unit_bytes > 1 && (is_whole || *value != 0));
}

static bool parse_value(const struct option *option, const struct item *item, uint64_t *value)
{
    static const char *const switches[] = {"0", "1", "off", "on", "no", "yes", "false", "true"};
    if (option->type == OPTION_WORD)
        return find_word(item->value, option->words, option->max + 1, value);
    if (option->type != OPTION_SWITCH)
        return parse_number(item->value, option->type == OPTION_BYTES, value) &&
               *value >= option->min && *value <= option->max;
    bool found = find_word(item->value, switches, LENGTH(switches), value);
    *value %= 2;
    return found;
}

static void complain(const struct item *item)
{
    const struct option *option = item->option;
    if (option == NULL) {
        print_notice("ignoring unknown option \"%.*s\"", SPAN(item->name));
        return;
    }
    struct text wanted = {.descriptor = -1};
    if (option->type == OPTION_WORD) {
        for (uint64_t i = 0; i <= option->max; i++)
            print(&wanted, "%s%s", i == 0 ? "" : i < option->max ? ", " : " or ", option->words[i]);
    } else if (option->type == OPTION_PATH) {
        print(&wanted, "a path shorter than %lu bytes, in a pair of plain quotes or in none",
              option->max + 1);
    } else {
        print(&wanted, "%s from %lu to %lu",
              option->type == OPTION_BYTES ? "a whole number of bytes, such as 512K or 1.5G,"
                                           : "a number",
              option->min, option->max);
    }
    print_notice("ignoring option \"%.*s\": \"%.*s\" is not %s", SPAN(item->name),
                 SPAN(item->value), wanted.buffer);
}

static const struct option *option_named(struct span name)
{
    for (size_t i = 0; i < option_count; i++) {
        if (span_is(name, option_table[i].name))
            return &option_table[i];
    }
    return NULL;
}

/* The word at `text`, and in `*rest` what follows it and any spaces. */
static struct span name_at(const char *text, const char **rest)
{
    struct span name = {text, strcspn(text, BETWEEN_ITEMS "=")};
    for (*rest = text + name.length; is_space(**rest);)
        ++*rest;
    return name;
}

/* A path may hold any separator but the comma, so what looks like a further option is part of it. */
static void warn_of_option_in_path(const struct item *item)
{
    const char *rest;
    for (const char *at = item->value.start; at < item->value.start + item->value.length; at++) {
        if (strchr(BETWEEN_ITEMS, *at) == NULL || option_named(name_at(at + 1, &rest)) == NULL ||
            *rest != '=')
            continue;
        print_notice("taking all of \"%.*s\" as a path: only a comma ends one", SPAN(item->value));
        return;
    }
}

/* An unpaired quote, or a word processor's: U+2018 to U+201F. */
static bool starts_with_quote(const char *text)
{
    return is_quote(*text) || (strncmp(text, "\xe2\x80", 2) == 0 && (text[2] & 0xf8) == 0x98);
}

static bool store(struct options *options, const struct item *item)
{
    const struct option *option = item->option;
    char *field = (char *)options + option->offset;
    if (option->type == OPTION_PATH) {
        if (item->value.length == 0 || item->value.length > option->max ||
            starts_with_quote(item->value.start))
            return false;
        warn_of_option_in_path(item);
        memcpy(field, item->value.start, item->value.length);
        field[item->value.length] = '\0';
        return true;
    }
    uint64_t value;
    if (!parse_value(option, item, &value))
        return false;
    memcpy(field, &value, sizeof value);
    return true;
}

static bool apply(struct options *options, const struct item *item)
{
    if (item->option != NULL && store(options, item))
        return true;
    complain(item);
    return false;
}

/* Spaces end a value only before another `name=`, since a size may have one before its unit. A comma
 * before a digit does not, or "1,5G" would be one byte. */
static const char *value_end(const char *text, const struct option *option)
{
    if (option != NULL && option->type == OPTION_PATH)
        return text + strcspn(text, ",");
    const char *rest;
    for (; strchr(SEPARATORS QUOTES, *text) == NULL ||
           (text[0] == ',' && text[1] >= '0' && text[1] <= '9');
         text++) {
        if (is_space(*text) && name_at(text + 1, &rest).length > 0 && *rest == '=')
            break;
    }
    return text;
}

/* Moves `*text` past the value there. Where no shell has taken quotes off, as in a container's
 * settings, they may stand around a value, an item or the whole list. */
static struct span next_value(const char **text, const struct option *option)
{
    const char *start = *text + strspn(*text, SPACES);
    const char *closing = is_quote(*start) ? strchr(start + 1, *start) : NULL;
    if (closing != NULL) {
        *text = closing + 1;
        return trimmed(start + 1, closing);
    }
    start = *text;
    *text = value_end(start, option);
    struct span value = trimmed(start, *text);
    value.length -= value.length > 0 && is_quote(value.start[value.length - 1]);
    return value;
}

/* Moves `*text` past its next item. */
static bool next_item(const char **text, struct item *item)
{
    if (*text != NULL)
        *text += strspn(*text, BETWEEN_ITEMS);
    if (*text == NULL || **text == '\0')
        return false;
    item->name = name_at(*text, text);
    item->option = option_named(item->name);
    item->value = (struct span){*text, 0};
    if (**text == '=') {
        ++*text;
        item->value = next_value(text, item->option);
    }
    return true;
}

/* Updates `*value` from each good setting of one option in the text. */
static void look_ahead(const char *text, const char *name, uint64_t *value)
{
    uint64_t found;
    for (struct item item; next_item(&text, &item);) {
        if (span_is(item.name, name) && parse_value(item.option, &item, &found))
            *value = found;
    }
}

static void complain_of_lock(const char *text)
{
    struct item item;
    if (next_item(&text, &item))
        print_notice("ignoring \"%.*s\" and any options after it: this program's are locked",
                     SPAN(item.name));
}

bool options_parse_sources(struct options *options, const char *const *texts, size_t count)
{
    uint64_t preset = PRESET_DEFAULT, is_locked = false;
    size_t heeded = 0;
    for (; heeded < count && !is_locked; heeded++) {
        look_ahead(texts[heeded], "preset", &preset);
        look_ahead(texts[heeded], "locked", &is_locked);
    }
    *options = (struct options){0};
    for (const struct option *option = option_table; option < option_table + option_count;
         option++) {
        if (option->type != OPTION_PATH)
            memcpy((char *)options + option->offset, &option->defaults[preset], sizeof(uint64_t));
    }
    bool all_good = true;
    for (size_t source = 0; source < heeded; source++) {
        const char *rest = texts[source];
        for (struct item item; next_item(&rest, &item);)
            all_good &= apply(options, &item);
    }
    for (size_t source = heeded; source < count; source++)
        complain_of_lock(texts[source]);
    /* Pointers in freed blocks would keep each other in limbo. */
    if (options->sweep && !options->wipe) {
        options->wipe = true;
        options->check_freed = size_max(options->check_freed, 1);
    }
    return all_good;
}

bool option_set(struct options *options, const char *name, const char *value)
{
    struct span word = {name, strlen(name)};
    return apply(options,
                 &(struct item){word, trimmed(value, value + strlen(value)), option_named(word)});
}
