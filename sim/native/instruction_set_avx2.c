/* The second copy of the mathematics, for processors with AVX2 and FMA. instruction_set.h says how it is chosen.
 *
 * It is one translation unit in which every function is static. So it needs no compiler flag of its own, and the
 * compiler can inline across the files. The price is that no two files may use the same private name. */
#define AL_IS_AVX2_COPY
#include "compiler.h"

/* The C library is included before the target changes, so that its declarations stay as they are. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef AL_HAS_AVX2_COPY

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#include "instruction_set.h"

#include "cell.c"
#include "chain.c"
#include "chain_batch.c"
#include "collision.c"
#include "convex.c"
#include "epa.c"
#include "forward_dynamics.c"
#include "gjk.c"
#include "ik.c"
#include "ik_task.c"
#include "interior_point.c"
#include "inverse_dynamics.c"
#include "mesh.c"
#include "mesh_distance.c"
#include "planner.c"
#include "point_in_mesh.c"
#include "rrt_connect.c"
#include "search_space.c"
#include "shortcut.c"
#include "solid.c"
#include "support_map.c"
#include "sweep.c"
#include "triangle.c"

const alRoutines al_avx2_routines = AL_ROUTINES("AVX2");

#ifdef __clang__
#pragma clang attribute pop
#endif

#endif
