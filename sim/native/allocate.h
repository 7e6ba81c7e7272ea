/* Memory for arrays. malloc may return NULL for an empty array, but these return NULL only if there is no memory. */
#ifndef ARMLAB_ALLOCATE_H
#define ARMLAB_ALLOCATE_H

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "compiler.h"

AL_INLINE void *al_allocate(ptrdiff_t count, size_t item_size) {
    return malloc(count > 0 ? (size_t)count * item_size : 1);
}

AL_INLINE void *al_allocate_zeros(ptrdiff_t count, size_t item_size) {
    return calloc(count > 0 ? (size_t)count : 1, item_size);
}

AL_INLINE void *al_copy(const void *items, ptrdiff_t count, size_t item_size) {
    void *copy = al_allocate(count, item_size);
    if (copy) {
        memcpy(copy, items, (size_t)count * item_size);
    }
    return copy;
}

#endif
