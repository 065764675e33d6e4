#pragma once

#include "support.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

/* Puts the calling thread under a seccomp filter, with one verdict for these calls and one for the rest. */
static inline void filter_calls(const int *calls, size_t count, unsigned verdict,
                                unsigned otherwise)
{
    struct sock_filter rules[80] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    unsigned short length = 1;
    assert(2 * count + 2 <= COUNT(rules));
    for (size_t i = 0; i < count; i++) {
        rules[length++] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (unsigned)calls[i], 0, 1);
        rules[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, verdict);
    }
    rules[length++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, otherwise);
    assert(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    if (prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){length, rules}))
        skip_test("this kernel has no seccomp filters");
}
