/* Path shortening by random shortcuts.
 *
 * A path from RRT-Connect is free but wanders. Three changes make it shorter, and each is kept only if its new edges
 * are free: skipping waypoints, pulling a waypoint towards the line between its neighbours, and cutting a corner.
 * Pulling one joint alone (a partial shortcut) removes its needless motion even where the other joints must go
 * around. */
#ifndef ARMLAB_SHORTCUT_H
#define ARMLAB_SHORTCUT_H

#include "search_space.h"

/* Shortens a path of `count` waypoints in place, and returns their new count. It has room for AL_MAX_WAYPOINTS. */
AL_API int al_shorten_path(alSearchSpace *space, double *path, int count);

#endif
