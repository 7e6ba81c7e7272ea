/* The depth of the overlap of two convex cores, by the expanding polytope algorithm (EPA).
 *
 * The depth is the shortest move that would part them. That is the distance from the origin to the surface of their
 * Minkowski difference D (see convex.h). EPA grows a polytope inside D. Each step takes the face that is nearest the
 * origin, with the normal n and the distance d, and adds the support point w of D along n. At every step
 *
 *     d  <=  depth  <=  w . n
 *
 * geometry/convex.py is the twin. */
#ifndef ARMLAB_EPA_H
#define ARMLAB_EPA_H

#include "convex.h"

/* Returns the signed distance of two cores that meet, which is minus the depth. Once it is clear that this is not
 * between `lower` and `upper`, it returns the bound that shows so. */
AL_API double al_epa_distance(const alConvex *a, const alConvex *b, double lower, double upper);

#endif
