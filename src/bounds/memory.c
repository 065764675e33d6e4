/* The functions that copy or fill a given number of bytes. */
#include "bounds/check.h"
#include "bounds/checked.h"
#include "bounds/unchecked.h"

/* `object_bytes` is the destination's size as the compiler knew it. */
static NEVER_INLINE void *move(void *to, const void *from, size_t bytes, size_t object_bytes,
                               const char *call)
{
    check(call, to, bytes, USE_WRITE);
    check(call, from, bytes, USE_READ);
    fortify(bytes, object_bytes);
    return unchecked_move(to, from, bytes);
}

static NEVER_INLINE void *fill(void *to, int value, size_t bytes, size_t object_bytes,
                               const char *call)
{
    check(call, to, bytes, USE_WRITE);
    fortify(bytes, object_bytes);
    return unchecked_fill(to, value, bytes);
}

/* Parsers append a byte at a time, and two look-ups would cost many times the copy. So for single
 * bytes a thread recalls its last destination and source. That can only let a byte through, and does
 * so wrongly only if a slab's record was reused with the same words, or a signal tore the entry. */
static ALWAYS_INLINE bool is_recent(const struct recent *recent, const void *byte)
{
    return (uintptr_t)byte - recent->start < recent->room &&
           load_relaxed(recent->place) == recent->word;
}

static ALWAYS_INLINE bool has_room(struct recent *recent, const void *byte)
{
    return is_recent(recent, byte) || room_at_a_glance((uintptr_t)byte, recent) != 0;
}

static NEVER_INLINE void *move_new_byte(char *to, const char *from, const char *call)
{
    if (!heap_is_here() || !has_room(&sys_thread()->destination, to) ||
        !has_room(&sys_thread()->source, from))
        return move(to, from, 1, ANY_OBJECT, call);
    *to = *from;
    return to;
}

static ALWAYS_INLINE void *move_byte(char *to, const char *from, const char *call)
{
    if (UNLIKELY(!heap_is_here() || !is_recent(&sys_thread()->destination, to) ||
                 !is_recent(&sys_thread()->source, from)))
        return move_new_byte(to, from, call);
    *to = *from;
    return to;
}

/* The commonest calls have the look-up inline, and end in a jump. Every copy goes to memmove, since
 * programs that were linked before glibc 2.14 expect memcpy to allow an overlap. */
static ALWAYS_INLINE void *move_quickly(void *to, const void *from, size_t bytes,
                                        size_t object_bytes, const char *call)
{
    if (UNLIKELY(bytes > object_bytes))
        return move(to, from, bytes, object_bytes, call);
    if (bytes <= 1)
        return bytes == 0 ? to : move_byte(to, from, call);
    if (LIKELY(heap_is_here() && bytes <= room_at_a_glance((uintptr_t)to, NULL) &&
               bytes <= room_at_a_glance((uintptr_t)from, NULL)))
        return ((move_function *)bindings.next[NEXT_memmove])(to, from, bytes);
    return move(to, from, bytes, ANY_OBJECT, call);
}

static ALWAYS_INLINE void *fill_quickly(void *to, int value, size_t bytes, size_t object_bytes,
                                        const char *call)
{
    if (LIKELY(bytes <= object_bytes && heap_is_here() &&
               bytes <= room_at_a_glance((uintptr_t)to, NULL)))
        return ((fill_function *)bindings.next[NEXT_memset])(to, value, bytes);
    return fill(to, value, bytes, object_bytes, call);
}

/* In integers, because programs pass NULL with a length of 0. */
static void *after(void *to, size_t bytes)
{
    return (void *)((uintptr_t)to + bytes);
}

BOTH_FORMS(void *, memcpy, move_quickly(to, from, bytes, object_count, "memcpy"), void *to,
           const void *from, size_t bytes)
BOTH_FORMS(void *, memmove, move_quickly(to, from, bytes, object_count, "memmove"), void *to,
           const void *from, size_t bytes)
BOTH_FORMS(void *, mempcpy, after(move(to, from, bytes, object_count, "mempcpy"), bytes), void *to,
           const void *from, size_t bytes)
BOTH_FORMS(void *, memset, fill_quickly(to, value, bytes, object_count, "memset"), void *to,
           int value, size_t bytes)
BOTH_FORMS(void *, memset_explicit, fill(to, value, bytes, object_count, "memset_explicit"),
           void *to, int value, size_t bytes)
BOTH_FORMS(void, explicit_bzero, (void)fill(to, 0, bytes, object_count, "explicit_bzero"), void *to,
           size_t bytes)

CHECKED(void, bcopy, const void *from, void *to, size_t bytes)
{
    move(to, from, bytes, ANY_OBJECT, "bcopy");
}

CHECKED(void, bzero, void *to, size_t bytes)
{
    fill(to, 0, bytes, ANY_OBJECT, "bzero");
}

/* Only the bytes up to the first `last` count. */
CHECKED(void *, memccpy, void *to, const void *from, int last, size_t limit)
{
    size_t within = size_min(limit, room_at_least(from));
    const char *found = memchr(from, last, within);
    if (found == NULL && within < limit) {
        within = size_min(limit, room_confirmed(from, &(struct block){0}));
        found = memchr(from, last, within);
    }
    if (found == NULL && within < limit) {
        judge("memccpy", from, within + 1, USE_READ);
        found = memchr(from, last, limit);
    }
    size_t bytes = found != NULL ? (size_t)(found - (const char *)from) + 1 : limit;
    move(to, from, bytes, ANY_OBJECT, "memccpy");
    return found != NULL ? (char *)to + bytes : NULL;
}

static wchar_t *move_wide(wchar_t *to, const wchar_t *from, size_t count, size_t object_count,
                          const char *call)
{
    return move(to, from, size_product(count, WIDE), size_product(object_count, WIDE), call);
}

static wchar_t *fill_wide(wchar_t *to, wchar_t value, size_t count, size_t object_count)
{
    check("wmemset", to, size_product(count, WIDE), USE_WRITE);
    fortify(count, object_count);
    return ((__typeof__(&wmemset))next_address(NEXT_wmemset))(to, value, count);
}

BOTH_FORMS(wchar_t *, wmemcpy, move_wide(to, from, count, object_count, "wmemcpy"), wchar_t *to,
           const wchar_t *from, size_t count)
BOTH_FORMS(wchar_t *, wmemmove, move_wide(to, from, count, object_count, "wmemmove"), wchar_t *to,
           const wchar_t *from, size_t count)
BOTH_FORMS(wchar_t *, wmempcpy,
           after(move_wide(to, from, count, object_count, "wmempcpy"), size_product(count, WIDE)),
           wchar_t *to, const wchar_t *from, size_t count)
BOTH_FORMS(wchar_t *, wmemset, fill_wide(to, value, count, object_count), wchar_t *to,
           wchar_t value, size_t count)
