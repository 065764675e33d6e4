/* The schedule that an input decides, for fibres and for real threads. */
#pragma once

/* Starts `body` for each actor that has work, and returns when all have ended. */
void schedule_run(void (*body)(void));
void schedule_reset(void);
