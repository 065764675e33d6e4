/* AES-128 by the processor's instructions. They are assembly, so that they can stand inline in a
 * function that is compiled for any processor. */
#pragma once

#include "sys/compiler.h"

#include <stdbool.h>
#include <stdint.h>

#define AES_ROUNDS 10

typedef uint64_t aes_block __attribute__((vector_size(16)));

bool sys_has_aes(void);

/* `keys` holds AES_ROUNDS + 1 round keys. */
static ALWAYS_INLINE aes_block aes_encrypt(aes_block block, const aes_block *keys)
{
#ifdef __x86_64__
#define AES_OPERAND "+x"
    block ^= keys[0];
#pragma GCC unroll 16
    for (int round = 1; round < AES_ROUNDS; round++)
        __asm__ volatile("aesenc %1, %0" : "+x"(block) : "m"(keys[round]));
    __asm__ volatile("aesenclast %1, %0" : "+x"(block) : "m"(keys[AES_ROUNDS]));
    return block;
#else
#define AES_OPERAND "+w"
#pragma GCC unroll 16
    for (int round = 0; round < AES_ROUNDS - 1; round++)
        __asm__ volatile(".arch_extension aes\n aese %0.16b, %1.16b\n aesmc %0.16b, %0.16b"
                         : "+w"(block)
                         : "w"(keys[round]));
    __asm__ volatile(".arch_extension aes\n aese %0.16b, %1.16b"
                     : "+w"(block)
                     : "w"(keys[AES_ROUNDS - 1]));
    return block ^ keys[AES_ROUNDS];
#endif
}

/* The result stays in its vector register up to here, where general ones may be less scarce. */
static ALWAYS_INLINE uint64_t aes_low_word(aes_block block)
{
    __asm__ volatile("" : AES_OPERAND(block));
    return block[0];
}
