/* The one place where the instruction set is chosen.
 *
 * The mathematics is compiled twice. Each file is compiled by itself for any processor, and instruction_set_avx2.c
 * compiles them all again for processors with AVX2 and FMA. Each copy fills a table of routines, and the bindings make
 * their hot calls through the table that was chosen at import. */
#ifndef ARMLAB_INSTRUCTION_SET_H
#define ARMLAB_INSTRUCTION_SET_H

#include "chain_batch.h"
#include "forward_dynamics.h"
#include "ik.h"
#include "interior_point.h"
#include "planner.h"

/* Each member points to the function of the same name with al_ before it. */
typedef struct {
    const char *name;
    void (*fk)(const alChain *, const double *, double *);
    void (*jacobian)(const alChain *, const double *, bool, double *);
    void (*fk_batch)(const alChain *, const double *, ptrdiff_t, double *);
    bool (*jacobian_batch)(const alChain *, const double *, ptrdiff_t, bool, double *);
    void (*ik)(const alIkProblem *, double *, alIkError *);
    void (*inverse_dynamics)(const alRigidTree *, const alStates *, ptrdiff_t, double *);
    void (*mass_matrix)(const alRigidTree *, const double *, double *);
    bool (*forward_dynamics)(const alRigidTree *, const alStates *, alRows, ptrdiff_t, double *);
    int (*find_hit)(alChecker *, const double *);
    double (*min_distance)(alChecker *, const double *);
    void (*lower_to_distances)(alChecker *, const double *, double *);
    bool (*sweep_path)(alSweep *, const double *, ptrdiff_t);
    int (*plan)(alChecker *, const alPlanProblem *, double *);
    bool (*least_time)(const alTimingProblem *, const double *, double *);
} alRoutines;

/* This fills a table from the copy of the functions that is in scope. */
#define AL_ROUTINES(set_name)                        \
    {                                                \
        .name = set_name,                            \
        .fk = al_fk,                                 \
        .jacobian = al_jacobian,                     \
        .fk_batch = al_fk_batch,                     \
        .jacobian_batch = al_jacobian_batch,         \
        .ik = al_ik,                                 \
        .inverse_dynamics = al_inverse_dynamics,     \
        .mass_matrix = al_mass_matrix,               \
        .forward_dynamics = al_forward_dynamics,     \
        .find_hit = al_find_hit,                     \
        .min_distance = al_min_distance,             \
        .lower_to_distances = al_lower_to_distances, \
        .sweep_path = al_sweep_path,                 \
        .plan = al_plan,                             \
        .least_time = al_least_time,                 \
    }

/* This exists only with AL_HAS_AVX2_COPY. */
extern const alRoutines al_avx2_routines;

/* The table in use. It is the portable one until al_choose_instruction_set finds a better one. */
extern const alRoutines *al_routines;

/* Chooses the fastest table that this processor can run, unless ARMLAB_KERNEL=portable is set in the environment. */
void al_choose_instruction_set(void);

#endif
