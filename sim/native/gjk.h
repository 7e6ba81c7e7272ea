/* The distance between two convex solids, by the Gilbert-Johnson-Keerthi algorithm (GJK).
 *
 * The problem is to find the point of the Minkowski difference D (see convex.h) that is nearest the origin. GJK keeps a
 * simplex of up to four points of D, and the point v of that simplex which is nearest the origin. Each step adds the
 * support point w of D in the direction -v, and drops the corners that the new v does not need. At every step
 *
 *     w . v / |v|  <=  distance  <=  |v|
 *
 * If the cores overlap, EPA (epa.h) finds the depth. geometry/convex.py is the twin. */
#ifndef ARMLAB_GJK_H
#define ARMLAB_GJK_H

#include "convex.h"
#include "distance_query.h"

/* Records the signed distance in the query. `guess` is roughly the direction from b to a. */
AL_API void al_gjk_distance(const alConvex *a, const alConvex *b, alVector guess, alQuery *query);

/* Returns a lower bound on the distance, from a few steps. The caller has two thresholds, 0 < useful <= enough: a bound
 * below `useful` is of no use to it, and one above `enough` is no better than that. So the search ends when the bound
 * reaches `enough`; or `useful`, if the distance is known to be below `enough`; or when it is known to be below both.
 * `direction` is roughly that from b to a, and becomes the one along which the bound holds. */
AL_API double al_gjk_lower_bound(const alConvex *a, const alConvex *b, alVector *direction, double useful,
                                 double enough);

#endif
