/* Another process, seen through /proc. Nothing here stops it or writes to it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

struct target {
    pid_t id;
    int folder; /* in /proc, which never comes to mean a later process with the same id */
    int error;  /* if that could not be opened */
    /* The rest is set by target_attach. */
    int memory;
    FILE *maps;
    char name[32];
    uint64_t resident_bytes;
};

struct target target_find(pid_t id);
/* Returns NULL, or why the process cannot be read, which may be `target_has_ended`. */
const char *target_attach(struct target *target);
extern const char target_has_ended[];
void target_detach(struct target *target);

bool target_read(const struct target *target, const void *address, void *buffer, size_t bytes);
/* Always leaves a string, which is cut where the memory or the buffer ends. */
void target_read_string(const struct target *target, const char *address, char *buffer,
                        size_t capacity);
/* Whether the memory that was attached has gone, by an exit or an exec. */
bool target_has_left(const struct target *target);
/* Its oldest child, or 0. */
pid_t target_first_child(const struct target *target);

/* Allocates a list of a process and its descendants, each after its parent. Returns its length. */
size_t target_list_tree(pid_t root, pid_t **members);
