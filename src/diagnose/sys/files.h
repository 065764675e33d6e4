/* The system calls that only diagnostic options make. As with kernel.h, tests and fuzzers may
 * replace these at link time, and none changes errno, allocates, or is a cancellation point. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SOCKET_PATH_BYTES 108U

enum file_mode {
    FILE_READ,
    FILE_APPEND,
    FILE_REPLACE,
};

/* Both return a descriptor that does not block, or the error number negated. A new file is private
 * to its owner. The socket is a local one for datagrams. */
int sys_file_open(const char *path, enum file_mode mode);
int sys_socket_open(const char path[SOCKET_PATH_BYTES]);
/* Without opening it, the error that an existing file has in store, or 0. A folder gives EISDIR if
 * nothing else is wrong with it, and a pipe that is to be read, ESPIPE. */
int sys_file_obstacle(const char *path, enum file_mode mode);
/* Maps an existing file of exactly this length, shared and writable. NULL on failure. */
void *sys_file_share(const char *path, size_t bytes);
/* For this thread, a write to a broken pipe or past RLIMIT_FSIZE then fails without a signal. Returns the
 * signals that were not blocked already, for the next function. */
uint64_t sys_block_write_signals(void);
void sys_unblock_signals(uint64_t signals, bool discards_pending);
/* Both return 0 at the end and on failure. */
size_t sys_file_read(int descriptor, char *buffer, size_t capacity);
size_t sys_file_read_at(int descriptor, void *buffer, size_t capacity, uint64_t offset);
void sys_file_close(int descriptor);
/* Copies a descriptor to one below 10 that exec closes. Negative on failure. */
int sys_file_copy(int descriptor);
/* Tells open files apart. 0 if the descriptor is closed, or is for /dev/null, which anybody opens. */
uint64_t sys_file_identity(int descriptor);
bool sys_file_closes_on_exec(int descriptor);

/* Both need a zeroed buffer, and leave it empty on failure. */
void sys_working_directory(char *buffer, size_t capacity);
void sys_program_path(char *buffer, size_t capacity);

/* A pidfd, or the error number negated. */
int sys_process_open(uint32_t id);
/* Sends one of this process, with a text, to a local socket. It waits for room there. */
bool sys_process_introduce(const char *path, const char *text);

uint32_t sys_process_id(void);
uint32_t sys_thread_id(void);
