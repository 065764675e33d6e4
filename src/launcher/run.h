/* The two ways to start a command. */
#pragma once

#include <stdbool.h>

struct job {
    char **command;
    const char *options; /* its REDOUBT_OPTIONS */
    bool has_report_file;
    bool guards_exactly;
    bool checks_copies; /* --bounds */
    bool is_checked;    /* --check */
};

/* Replaces the launcher with the command. */
_Noreturn void become_command(struct job job);

/* Stays as the command's parent to symbolize its reports, passes signals on to it, and ends as it
 * does. Reports come through a pipe of their own, so the command keeps the real stderr. */
_Noreturn void supervise_command(struct job job);
