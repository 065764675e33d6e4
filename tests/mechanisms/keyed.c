/* The code that no proof covers: the two keyed functions, and the inline vectors. It needs libc
 * alone, so that it runs on every platform. */
#include "support.h"

#include "sys/aes.h"
#include "sys/siphash.h"
#include "sys/vectors.h"

#include <sys/mman.h>

/* The product in the field of AES. */
static uint8_t times(uint8_t a, uint8_t b)
{
    uint8_t product = 0;
    for (; b != 0; b /= 2, a = (uint8_t)(a * 2 ^ a / 128 * 0x1b))
        product ^= b % 2 ? a : 0;
    return product;
}

/* The S-box, by its definition: the inverse, and then an affine map. */
static uint8_t substituted(uint8_t byte)
{
    uint8_t inverse = UINT8_MAX;
    while (inverse != 0 && times(byte, inverse) != 1)
        inverse--;
    unsigned spread = 0;
    for (int shift = 0; shift < 5; shift++)
        spread ^= (unsigned)inverse << shift;
    return (uint8_t)(spread ^ spread >> 8 ^ 0x63);
}

/* Fills in the round keys after the first. */
static void expand_key(uint8_t *bytes)
{
    uint8_t constant = 1;
    for (size_t i = 16; i < (AES_ROUNDS + 1) * sizeof(aes_block); i++) {
        bytes[i] = bytes[i - 16];
        bytes[i] ^= i % 16 < 4 ? substituted(bytes[i / 16 * 16 - 4 + (i + 1) % 4]) : bytes[i - 4];
        if (i % 16 == 0) {
            bytes[i] ^= constant;
            constant = times(constant, 2);
        }
    }
}

/* The example for AES-128 in FIPS 197, appendix C.1, as little-endian words. */
static void aes_gives_the_known_answer(void)
{
    aes_block keys[AES_ROUNDS + 1] = {{0x0706050403020100, 0x0f0e0d0c0b0a0908}};
    expand_key((uint8_t *)keys);
    aes_block result = aes_encrypt((aes_block){0x7766554433221100, 0xffeeddccbbaa9988}, keys);
    assert(result[0] == 0x30047b6ad8e0c469 && result[1] == 0x5ac5b47080b7cdd8);
}

/* The vector for SipHash-1-3 of Rust's siphasher crate: key bytes 0 to 15, message bytes 0 to 7. */
static void siphash_gives_the_known_answer(void)
{
    assert(siphash(0x0706050403020100, 0x0706050403020100, 0x0f0e0d0c0b0a0908) ==
           0x369095118d299a8e);
}

static void check_range(uint8_t *page, size_t offset, size_t length)
{
    uint8_t *start = page + offset;
    memset(page, 0xff, page_size());
    if (length <= SHORT_MAX_BYTES)
        short_clear((uintptr_t)start, length);
    else
        middle_clear((uintptr_t)start, length);
    assert(all_bytes_are(page, offset, 0xff) && all_bytes_are(start, length, 0) &&
           all_bytes_are(start + length, page_size() - offset - length, 0xff));
    assert(inline_is_zero((uintptr_t)start, length));
    for (size_t i = 0; i < length; i++) {
        start[i] = (uint8_t)(1 << (i + offset) % 8);
        assert(!inline_is_zero((uintptr_t)start, length));
        start[i] = 0;
    }
}

/* At the page's two ends, even a read outside the range that changes no result faults. */
static void inline_vectors_cover_exactly_their_range(void)
{
    uint8_t *pages = mmap(NULL, 3 * page_size(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(pages != MAP_FAILED);
    uint8_t *page = pages + page_size();
    assert(!mprotect(page, page_size(), PROT_READ | PROT_WRITE));
    for (size_t length = 16; length <= inline_max_bytes(sys_vectors()); length += 16) {
        for (size_t offset = 1; offset < 64; offset += 2)
            check_range(page, offset, length);
        check_range(page, 0, length);
        check_range(page, page_size() - length, length);
    }
}

/* Each edge of the range, at each place of the lines and of the tail. */
static void copy_keeps_every_word_within(void)
{
    const uint64_t lowest = 1 << 20, highest = UINT64_C(1) << 47;
    const uint64_t within[] = {lowest, lowest + 1, highest};
    const uint64_t outside[] = {0, lowest - 1, highest + 1, UINT64_C(1) << 63, UINT64_MAX};
    uint64_t from[27], to[28];
    for (size_t round = 0; round < (size_t)27 * 3; round++) {
        for (size_t i = 0; i < 27; i++)
            from[i] = outside[(i + round) % 5];
        uint64_t word = from[round % 27] = within[round / 27];
        to[27] = 1;
        size_t count = copy_lines_within(to, from, 27, lowest, highest), found = 0;
        for (size_t i = 0; i < count; i++)
            found += to[i] == word;
        assert(found == 1 && count <= 8 + 3 && to[27] == 1);
    }
}

/* Three slots, of which the first starts the page and the last ends it. */
static void check_slots(uint8_t *page, enum vectors vectors, size_t stride)
{
    uint8_t *fences[] = {page, page + stride + 15, page + 4 * page_size() - stride};
    struct entry entries[COUNT(fences)];
    memset(page, 0xff, 4 * page_size());
    for (size_t i = 0; i < COUNT(fences); i++)
        entries[i].block = (uintptr_t)memset(fences[i], 0, stride) + 1;
    assert(slots_are_zero(vectors, entries, COUNT(entries), stride));
    FOR_EACH (fence, fences) {
        for (size_t i = 0; i < stride; i++) {
            (*fence)[i] = (uint8_t)(1 << i % 8);
            assert(!slots_are_zero(vectors, entries, COUNT(entries), stride));
            (*fence)[i] = 0;
        }
    }
}

static void a_groups_check_covers_exactly_its_slots(void)
{
    uint8_t *pages = mmap(NULL, 6 * page_size(), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    assert(pages != MAP_FAILED &&
           !mprotect(pages + page_size(), 4 * page_size(), PROT_READ | PROT_WRITE));
    for (enum vectors vectors = VECTORS_BASE; vectors <= sys_vectors(); vectors++) {
        for (size_t stride = 16; stride <= 4200; stride += stride < 600 ? 16 : 16 * 17)
            check_slots(pages + page_size(), vectors, stride);
    }
}

int main(int argc, char **argv)
{
    const char *name = argc == 2 ? argv[1] : "";
    if (!strcmp(name, "aes")) {
        if (!sys_has_aes())
            skip_test("this processor has no AES instructions");
        aes_gives_the_known_answer();
    } else if (!strcmp(name, "siphash")) {
        siphash_gives_the_known_answer();
    } else if (!strcmp(name, "vectors")) {
        inline_vectors_cover_exactly_their_range();
        a_groups_check_covers_exactly_its_slots();
        copy_keeps_every_word_within();
    } else {
        fputs("usage: keyed aes|siphash|vectors\n", stderr);
        return 2;
    }
    return 0;
}
