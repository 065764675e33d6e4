/* Stands for src/sys/aes.h, whose vectors Frama-C cannot read. Nothing is assumed of their values. */
#pragma once

#include "sys/compiler.h"

#include <stdint.h>

#define AES_ROUNDS 10

typedef uint64_t aes_block;

//@ assigns \nothing;
uint64_t aes_low_word(aes_block block);
