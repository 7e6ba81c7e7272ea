/* The entry points, compiled for any processor and again for AVX2, and the choice between them. */
#ifndef ARMLAB_DISPATCH_H
#define ARMLAB_DISPATCH_H

#include "batch.h"
#include "dynamics.h"
#include "inverse.h"

typedef struct {
    const char *name;
    void (*single_fk)(const Chain *, const double *, double *);
    void (*single_jacobian)(const Chain *, const double *, int, double *);
    void (*batch_fk)(const Chain *, const double *, ptrdiff_t, double *);
    void (*batch_jacobian)(const Chain *, const double *, ptrdiff_t, int, Twists *, double *);
    void (*solve_all)(const Problem *);
    void (*inverse_dynamics)(const Tree *, const States *, ptrdiff_t, double *);
} Routines;

static const Routines *routines;

#define DEFINE_ROUTINES(SET, TARGET)                                                                       \
    TARGET static void single_fk_##SET(const Chain *chain, const double *q, double *out) {                 \
        single_fk(chain, q, out);                                                                          \
    }                                                                                                      \
    TARGET static void single_jacobian_##SET(const Chain *chain, const double *q, int tool, double *out) { \
        single_jacobian(chain, q, tool, out);                                                              \
    }                                                                                                      \
    TARGET static void batch_fk_##SET(const Chain *chain, const double *q, ptrdiff_t rows, double *out) {  \
        batch_fk(chain, q, rows, out);                                                                     \
    }                                                                                                      \
    TARGET static void batch_jacobian_##SET(const Chain *chain, const double *q, ptrdiff_t rows, int tool, \
                                            Twists *twists, double *out) {                                 \
        batch_jacobian(chain, q, rows, tool, twists, out);                                                 \
    }                                                                                                      \
    TARGET static void solve_all_##SET(const Problem *problem) {                                           \
        solve_all(problem);                                                                                \
    }                                                                                                      \
    TARGET static void inverse_dynamics_##SET(const Tree *tree, const States *states, ptrdiff_t rows,      \
                                              double *out) {                                               \
        inverse_dynamics(tree, states, rows, out);                                                         \
    }                                                                                                      \
    static const Routines routines_##SET = {                                                               \
        #SET, single_fk_##SET, single_jacobian_##SET, batch_fk_##SET, batch_jacobian_##SET,                \
        solve_all_##SET, inverse_dynamics_##SET};

DEFINE_ROUTINES(portable, )

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_AVX2_ROUTINES
DEFINE_ROUTINES(AVX2, __attribute__((target("avx2,fma"))))
#endif

static const Routines *best_routines(int portable_only) {
#ifdef HAS_AVX2_ROUTINES
    if (!portable_only && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        return &routines_AVX2;
    }
#endif
    (void)portable_only;
    return &routines_portable;
}

#endif
