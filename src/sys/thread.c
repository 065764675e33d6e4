#include "sys/thread.h"

const struct section no_section = {.busy = true};

_Thread_local struct thread this_thread
    __attribute__((tls_model("initial-exec"))) = {.section = NO_SECTION};
