#include "search_space.h"

#include "allocate.h"

bool al_space_init(alSearchSpace *space, alChecker *checker, alJointBounds bounds, int max_edges) {
    int n = checker->cell->joint_count;
    *space = (alSearchSpace){
        .joint_count = n,
        .bounds = bounds,
        .edge = al_allocate(2 * n, sizeof(double)),
        .scratch = al_allocate(2 * n, sizeof(double)),
        .edges_left = max_edges,
    };
    if (!space->edge || !space->scratch) {
        checker->out_of_memory = true;
        return false;
    }
    return al_sweep_init(&space->sweep, checker, 2, NULL);
}

void al_space_free(alSearchSpace *space) {
    free(space->edge);
    free(space->scratch);
    al_sweep_free(&space->sweep);
}

/* This is the SplitMix64 generator. The top 53 of its 64 bits fill a double. */
double al_random(alSearchSpace *space) {
    const double two_to_the_53 = 9007199254740992.0;
    space->random_state += 0x9E3779B97F4A7C15u;
    uint64_t z = space->random_state;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
    z = z ^ (z >> 31);
    return (double)(z >> 11) / two_to_the_53;
}

bool al_edge_is_free(alSearchSpace *space, const double *a, const double *b) {
    space->edges_left--;

    /* Most edges that collide do so at one of a few configurations, which are cheaper to try than the whole edge. */
    static const double fractions[] = {1.0, 0.5, 0.25, 0.75};
    for (size_t k = 0; k < sizeof fractions / sizeof fractions[0]; k++) {
        al_interpolate(space, a, b, fractions[k], space->edge);
        if (al_find_hit(space->sweep.checker, space->edge) != AL_NO_HIT) {
            return false;
        }
    }

    al_copy_configurations(space, space->edge, a, 1);
    al_copy_configurations(space, space->edge + space->joint_count, b, 1);
    return al_sweep_path(&space->sweep, space->edge, 2);
}
