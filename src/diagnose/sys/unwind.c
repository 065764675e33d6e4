#include "diagnose/sys/unwind.h"

#include "diagnose/sys/frame_rules.h"
#include "diagnose/sys/registers.h"
#include "sys/atomic.h"
#include "sys/modules.h"

/* A rule that points further from the stack pointer than this is taken to be wrong. */
enum {
    RED_ZONE_BYTES = 128,
    FRAME_MAX_BYTES = 1 << 20,
};

/* The key covers the module too, since another may come to be loaded at the same address. */
static struct frame_rule rule_at(uintptr_t pc, const struct module *module,
                                 struct unwind_memo *memo)
{
    if (memo == NULL)
        return frame_rule_find(module->frame_index, pc);
    uint64_t key = (pc ^ (uintptr_t)module->frame_index << 32) * 0x9e3779b97f4a7c15;
    __typeof__(&memo->entries[0]) entry = &memo->entries[(key >> 40) % LENGTH(memo->entries)];
    union {
        uint64_t words[2];
        struct frame_rule rule;
    } known = {{load_relaxed(&entry->rule[0]), load_relaxed(&entry->rule[1])}};
    if (load_relaxed(&entry->check) != (key ^ known.words[0] ^ known.words[1])) {
        known.rule = frame_rule_find(module->frame_index, pc);
        store_relaxed(&entry->rule[0], known.words[0]);
        store_relaxed(&entry->rule[1], known.words[1]);
        store_relaxed(&entry->check, key ^ known.words[0] ^ known.words[1]);
    }
    return known.rule;
}

/* Returns 0 where the value is unknown. */
static ALWAYS_INLINE uintptr_t value_of(struct place place, const uintptr_t *bases)
{
    uintptr_t value = bases[place.base] + (uintptr_t)(intptr_t)place.offset;
    if (place.base == BASE_UNKNOWN || !place.is_loaded)
        return place.base == BASE_UNKNOWN ? 0 : value;
    bool is_near = value - (bases[BASE_STACK] - RED_ZONE_BYTES) < FRAME_MAX_BYTES;
    return is_near && value % sizeof value == 0 ? *(const uintptr_t *)value : 0;
}

size_t sys_backtrace(uintptr_t *frames, size_t capacity, const struct registers *from,
                     struct unwind_memo *memo)
{
    struct registers now = from != NULL ? *from : registers_here();
    struct module module = {0};
    const Elf64_Phdr *code = NULL; /* the last frame's segment, which mostly holds the next too */
    size_t count = 0;
    while (count < capacity) {
        frames[count++] = now.pc;
        if (code == NULL || now.pc - module.base - code->p_vaddr >= code->p_memsz) {
            module = module_at(now.pc);
            code = module_segment(&module, now.pc);
        }
        if (module.path == NULL)
            break;
        struct frame_rule rule = rule_at(now.pc, &module, memo);
        uintptr_t bases[BASE_COUNT] = {0, now.stack, now.frame, now.link};
        bases[BASE_CALLER_STACK] = value_of(rule.stack, bases);
        if (bases[BASE_CALLER_STACK] - now.stack >= FRAME_MAX_BYTES)
            break;
        uintptr_t pc = value_of(rule.pc, bases) % ((uintptr_t)1 << CODE_ADDRESS_BITS);
        if (pc == 0)
            break;
        /* A return address may already belong to the next line, or the next function. */
        now = (struct registers){pc - !rule.is_signal, bases[BASE_CALLER_STACK],
                                 value_of(rule.frame, bases), 0};
    }
    return count;
}
