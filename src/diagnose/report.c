/* The report that precedes an abort. It allocates nothing and takes no lock. */
#include "heap/misuse.h"

#include "sys/kernel.h"
#include "sys/text.h"
#include "sys/thread.h"

static const char *const kind_names[] = {
    [MISUSE_DOUBLE_FREE] = "double free",
    [MISUSE_USE_AFTER_FREE] = "use after free",
    [MISUSE_INTERIOR_POINTER] = "interior pointer",
    [MISUSE_MISALIGNED_POINTER] = "misaligned pointer",
    [MISUSE_FOREIGN_POINTER] = "foreign pointer",
    [MISUSE_INVALID_POINTER] = "invalid pointer",
    [MISUSE_OVERFLOW] = "overflow",
    [MISUSE_UNDERFLOW] = "underflow",
    [MISUSE_WRITE_AFTER_FREE] = "write after free",
    [MISUSE_SIZE_MISMATCH] = "size mismatch",
    [MISUSE_ALIGNMENT_MISMATCH] = "alignment mismatch",
    [MISUSE_FAMILY_MISMATCH] = "family mismatch",
    [MISUSE_STALE_CACHE_ID] = "stale cache id",
    [MISUSE_CORRUPT_HEAP] = "corrupt heap",
};

static void add_headline(struct text *text, const struct fault *fault)
{
    text_add(text, "redoubt: ");
    text_add(text, kind_names[fault->kind]);
    text_add(text, " in ");
    text_add(text, sys_thread()->call);
    text_add(text, ": pointer ");
    text_add_hex(text, fault->pointer);
    if (fault->block != 0) {
        text_add(text, ", block size ");
        text_add_decimal(text, fault->block_size);
        text_add(text, ", offset ");
        text_add_signed(text, fault->offset);
    }
    text_add(text, "\n");
}

static void add_explanation(struct text *text, const struct fault *fault)
{
    if (fault->kind == MISUSE_SIZE_MISMATCH || fault->kind == MISUSE_ALIGNMENT_MISMATCH) {
        text_add(text, "  the caller gave ");
        text_add_decimal(text, fault->claimed);
        text_add(text, "\n");
    } else if (fault->kind == MISUSE_FOREIGN_POINTER) {
        text_add(text,
                 "  not from this allocator: a stack or static address, a block long since "
                 "freed, or one from libc's own malloc in a plugin loaded with RTLD_DEEPBIND\n");
    } else if (fault->detail != NULL) {
        text_add(text, "  this does not hold: ");
        text_add(text, fault->detail);
        text_add(text, "\n");
    }
}

void report_fault(const struct fault *fault)
{
    struct text text = {.descriptor = STDERR_DESCRIPTOR};
    add_headline(&text, fault);
    add_explanation(&text, fault);
    text_flush(&text);
    sys_abort();
}
