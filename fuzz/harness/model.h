/* The shadow model: what the program holds, and so what the allocator must and must not do. */
#pragma once

#include "entry_points.h"

#define CACHE_COUNT 256U

/* A place for one block. Threads pass blocks on by taking turns at a cell. */
struct cell_model {
    bool is_taken;
    struct held block;
    uint8_t filler;          /* never zero */
    size_t filled_bytes;     /* from the start; the block's last bytes are filled too */
    size_t zeros_end;        /* the bytes from `filled_bytes` to here are as calloc left them */
    bool may_lack_mapping;   /* one was refused, so a chunk may stand in */
    bool is_protected;       /* until the program next comes to it */
    bool is_kept_from_child; /* until it is freed or resized */
    unsigned forks;          /* that had ended before the block was asked for */
};

struct cache_model {
    int users; /* or -1 while it is made or destroyed */
    redoubt_cache_t id;
};

extern struct model {
    struct cell_model cells[CELL_COUNT];
    struct cache_model caches[CACHE_COUNT];
    uint64_t live_blocks;
    uint64_t live_bytes;
    uint64_t allocations;
    uint64_t frees;
    uint64_t uncertain_moves; /* by realloc: a copy counts in both of those, a remap in neither */
    bool has_lost_threads;    /* to a fork, with whatever they were doing */
    unsigned steps_begun;     /* these two tell whether a step ran alone */
    unsigned steps_running;
    unsigned exits_begun; /* and these whether a thread gave up its cache meanwhile */
    unsigned exits_ended;
} model;

/* NULL while another thread is at the cell. */
struct cell_model *model_take(unsigned index);
void model_give(struct cell_model *cell);

/* Each makes one call on a cell that the caller has taken, and checks the outcome. */
void model_allocate(struct cell_model *cell, const struct step *step, size_t size);
void model_reallocate(struct cell_model *cell, const struct step *step, size_t size);
void model_release(struct cell_model *cell, const struct step *step);
void model_inspect(struct cell_model *cell, size_t offset);

/* What a correct program may do to the pages of a wide block, with no call. */
void model_protect(struct cell_model *cell);
void model_discard(struct cell_model *cell);
void model_keep_from_child(struct cell_model *cell);

/* Empties a cell with no call, and hands its block over. */
struct held model_disown(struct cell_model *cell);

/* The rest is for times when no other thread is in a call. */

/* What redoubt_bytes_left must say of an address in a live block, or else 0. */
size_t model_bytes_left(uintptr_t address, bool *starts_block);
void model_check_stats(const struct redoubt_stats *stats);
void model_check_mallinfo(const struct mallinfo2 *info);
/* Gives up the blocks that the child lacks, and frees those that it may. */
void model_enter_child(const struct step *step);
void model_unprotect_all(void);
void model_release_all(void);
void model_reset(void);

/* Keeps an explicit cache from being destroyed. Returns its id, or 0 and then needs no release. */
redoubt_cache_t model_borrow_cache(unsigned index);
void model_return_cache(unsigned index, redoubt_cache_t id);
/* Creates or destroys one, unless it is in use. */
void model_set_cache(unsigned index, bool exists);
