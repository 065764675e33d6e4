#include "heap/cache/turn.h"

#include "heap/base/recent_log.h"
#include "heap/base/zeros.h"
#include "pure/slot_state.h"

/* Of a long slot it reads only samples. */
/*@ requires entry: \valid(cache) && \valid_read(entry) && is_stride(stride) &&
                    is_slot(entry->block, (uint16_t *)entry->state, stride);
    assigns cache->random; */
static void entry_verify_freed(struct cache *cache, const struct entry *entry, uint32_t stride)
{
    uintptr_t block = entry->block;
    if (stride <= WHOLE_CHECK_MAX_STRIDE) {
        verify_zero(block - 1, stride, block);
        return;
    }
    /* Reading a slot that was never used would only fault its pages in. */
    uint16_t word = load_relaxed((uint16_t *)entry->state);
    if (word == 0)
        return;
    size_t old_size = slot_size(stride, word);
    if (old_size <= WHOLE_CHECK_MAX_BYTES) {
        verify_zero(block, old_size, block);
        return;
    }
    uint64_t bits = random_next(&cache->random);
    /*@ loop invariant in_range: 0 <= sample <= CHECKED_SAMPLES;
        loop assigns sample, bits;
        loop variant CHECKED_SAMPLES - sample; */
    for (int sample = 0; sample < CHECKED_SAMPLES; sample++, bits >>= 16)
        verify_line(block + random_line((uint32_t)(bits % 65536 * 65536), stride - 1), block);
    verify_zero(block, CHECKED_END_BYTES, block);
    verify_zero(block + old_size - CHECKED_END_BYTES, CHECKED_END_BYTES, block);
}

void bin_verify_each(struct cache *cache, const struct bin *bin)
{
    /*@ loop invariant in_range: i <= bin->left;
        loop assigns i, cache->random;
        loop variant bin->left - i; */
    for (uint32_t i = 0; i < bin->left; i++) {
        //@ assert ready: is_index(i, bin->left);
        entry_verify_freed(cache, &bin->ready->entries[i], bin->stride);
    }
}

void turn_for_malloc(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    turn_to_ripe(cache, bin, bin_row(index));
    if (config.policy.uses_aes && bin->left <= sizeof(vector16)) {
        shuffle_narrow(cache, bin->ready, bin->left);
    } else {
        random_fill(&cache->random, bin->ready->order, bin->left);
        group_draw(bin->ready, bin->left);
        group_shuffle(bin->ready, bin->left);
    }
    //@ ghost Shuffled:;
    //@ assert groups: groups_ok(bin) && bin->left == bin->ready->count;
    //@ assert none_twice: names_once(bin->ready, bin->left, bin->left);
    //@ assert none_lost: \forall integer i; is_index(i, bin->left) ==> names(bin->ready, bin->left, i);
    if (config.policy.diagnostics.watches_blocks)
        bin->stop = bin->left;
    /*@ assert same_order: bin->left == \at(bin->left, Shuffled) && \forall integer i;
            is_index(i, bin->left) ==> bin->ready->order[i] == \at(bin->ready->order[i], Shuffled); */
    //@ assert bin: bin_ok(bin);
    if (config.policy.check_freed == CHECK_FREED_SAMPLED && index < CLASS_COUNT &&
        !config.policy.tolerates)
        bin_verify_ready(cache, bin);
}

/* Lets the fast path go on up to the bin's next sample. False if that is the next block. */
/*@ requires bin: \valid(cache) && index < CACHE_BIN_COUNT && cache->until_sample[index] >= 0;
    assigns cache->until_sample[index], cache->bins[index].stop;
    ensures stop: cache->bins[index].stop <= cache->bins[index].left;
    ensures can_take: \result <==> cache->bins[index].stop < cache->bins[index].left;
    ensures not_overdrawn: 0 <= cache->until_sample[index] <= \old(cache->until_sample[index]); */
static bool advance_to_sample(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    int64_t weight = allocation_weight(bin_stride(index));
    //@ ghost lemma_division((uint64_t)cache->until_sample[index], (uint64_t)weight);
    size_t most = (size_t)(cache->until_sample[index] / weight), blocks = size_min(bin->left, most);
    //@ ghost lemma_product_order(blocks, most + 1, (uint64_t)weight);
    //@ assert affordable: 0 <= blocks * weight <= cache->until_sample[index];
    cache->until_sample[index] -= (int64_t)blocks * weight;
    bin->stop = (uint8_t)(bin->left - blocks);
    return blocks != 0;
}

bool try_turn_for_malloc(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    if (bin->left == 0) {
        if (config.policy.tolerates || !can_turn(cache, bin))
            return false;
        if (is_logging_recent())
            log_ready_group(bin, index);
        turn_for_malloc(cache, index);
    }
    return bin_can_take(bin) || advance_to_sample(cache, index);
}

void turn_back(struct cache *cache, uint32_t index)
{
    struct bin *bin = &cache->bins[index];
    if (bin->left == 0)
        return;
    cache->counts.allocations[bin_row(index)] -= bin->left;
    bin_unload(bin);
}

void cache_seed(struct cache *cache)
{
    cache->random = ledger_random();
    for (uint32_t index = 0; index < CACHE_BIN_COUNT; index++)
        turn_back(cache, index);
}
