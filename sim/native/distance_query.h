/* A question about a signed distance, with its answer so far. Distances are in metres, and negative for an overlap.
 *
 * The exact distance is seldom needed, and a query says how much is, so that a search can stop early. */
#ifndef ARMLAB_DISTANCE_QUERY_H
#define ARMLAB_DISTANCE_QUERY_H

#include <stdbool.h>

#include "compiler.h"

/* Distances are found to within this many metres. */
#define AL_DISTANCE_TOLERANCE 1e-10
/* A point that is this near to a plane lies in it. */
#define AL_PLANE_TOLERANCE (1e-3 * AL_DISTANCE_TOLERANCE)

typedef struct {
    /* The search ends as soon as it finds a distance below this. */
    double lower;
    /* The answer so far. It starts as the largest distance that matters, and falls as nearer things are found. */
    double upper;
    /* A rough query asks only whether the distance is below `lower`, between the two, or not below `upper`. For
     * anything between them it sets `upper` to `lower`, and it may also do so where its bounds cannot rule that range
     * out. So "between" means "not proved to be either of the other two". */
    bool is_rough;
} alQuery;

/* Tells the query of a distance that has been found. */
AL_INLINE void al_query_record(alQuery *query, double distance) {
    if (distance < query->upper) {
        bool is_between = query->is_rough && distance >= query->lower;
        query->upper = is_between ? query->lower : distance;
    }
}

/* Answers a rough query with "between the two, or near that". The search goes on for a distance below `lower`. */
AL_INLINE void al_query_record_between(alQuery *query) {
    query->upper = query->lower;
}

/* Says whether a distance below `lower` has been found, which ends the search. */
AL_INLINE bool al_query_is_hit(const alQuery *query) {
    return query->upper < query->lower;
}

#endif
