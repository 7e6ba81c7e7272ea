/* Forward kinematics and Jacobians of a serial chain, for many configurations. chain.h gives the formulas. */
#ifndef ARMLAB_CHAIN_BATCH_H
#define ARMLAB_CHAIN_BATCH_H

#include <stddef.h>

#include "chain.h"

/* Writes a 4x4 matrix for each of the `count` configurations in q (count, n). */
AL_API void al_fk_batch(const alChain *chain, const double *q, ptrdiff_t count, double *AL_RESTRICT matrices);

/* Writes a Jacobian (6, n) for each configuration. Returns false if there is no memory. */
AL_API bool al_jacobian_batch(const alChain *chain, const double *q, ptrdiff_t count, bool in_tool_axes,
                              double *AL_RESTRICT jacobians);

#endif
