#include "sys/bytes.h"

bool bytes_are_zero(uintptr_t start, size_t length)
{
    if (length < 64) {
        uint8_t any = 0;
        for (size_t i = 0; i < length; i++)
            any |= ((const uint8_t *)start)[i];
        return any == 0;
    }
    for (uintptr_t at = start; at < start + length - 64; at += 64) {
        if (!short_is_zero(at, 64))
            return false;
    }
    return short_is_zero(start + length - 64, 64);
}
