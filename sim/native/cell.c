#include "cell.h"

#include "allocate.h"

/* Below this depth the shapes are split by their count, so that an uneven layout cannot make the tree very deep. */
#define MAX_UNEVEN_DEPTH 40

static alRegion leaf_region(const alCell *cell, int shape) {
    const alSolid *solid = &cell->shapes[shape].solid;
    alFrame T_world_box = al_compose(&solid->convex.frame, &solid->box.frame);
    alFrame spread = al_abs_rotation(&T_world_box);
    alVector half = al_rotate(&spread, solid->box.half);
    alVector center = T_world_box.origin;
    return (alRegion){.low = al_sub(center, half), .high = al_add(center, half), .shape = shape};
}

/* Returns the region that holds all the leaves. For one leaf that is the leaf itself. */
static alRegion enclosing_region(const alRegion *leaves, int count) {
    alRegion whole = leaves[0];
    for (int i = 1; i < count; i++) {
        whole.low = al_min_each(whole.low, leaves[i].low);
        whole.high = al_max_each(whole.high, leaves[i].high);
        whole.shape = AL_NO_SHAPE;
    }
    return whole;
}

/* Returns twice the coordinate of a region's centre along an axis. */
static double region_key(const alRegion *region, alVector axis) {
    return al_dot(al_add(region->low, region->high), axis);
}

/* Moves to the front the leaves whose centres are below the mean along an axis, and returns their count. */
static int partition_at_mean(alRegion *leaves, int count, alVector axis) {
    double mean = 0.0;
    for (int i = 0; i < count; i++) {
        mean += region_key(&leaves[i], axis) / count;
    }
    int front_count = 0;
    for (int i = 0; i < count; i++) {
        if (region_key(&leaves[i], axis) < mean) {
            alRegion swapped = leaves[front_count];
            leaves[front_count] = leaves[i];
            leaves[i] = swapped;
            front_count++;
        }
    }
    return front_count;
}

/* Builds the subtree over some leaves, which it splits along the longest side. It takes 2 count - 1 regions, from
 * `index` on. */
static void build_region_subtree(alRegion *regions, int index, alRegion *leaves, int count, int depth) {
    alRegion *whole = &regions[index];
    *whole = enclosing_region(leaves, count);
    whole->after = index + 2 * count - 1;
    if (count == 1) {
        return;
    }
    alVector longest_axis = AL_IDENTITY.axes[al_largest_axis(al_sub(whole->high, whole->low))];
    int front_count = partition_at_mean(leaves, count, longest_axis);
    if (front_count == 0 || front_count == count || depth > MAX_UNEVEN_DEPTH) {
        front_count = count / 2;
    }
    build_region_subtree(regions, index + 1, leaves, front_count, depth + 1);
    build_region_subtree(regions, index + 2 * front_count, leaves + front_count, count - front_count, depth + 1);
}

bool al_cell_build_regions(alCell *cell) {
    int fixed_count = cell->shape_count - cell->movable_count;
    if (fixed_count <= 0) {
        return true;
    }
    cell->region_count = 2 * fixed_count - 1;
    cell->regions = al_allocate(cell->region_count, sizeof(alRegion));
    alRegion *leaves = al_allocate(fixed_count, sizeof(alRegion));
    bool has_memory = cell->regions && leaves;
    if (has_memory) {
        for (int i = 0; i < fixed_count; i++) {
            leaves[i] = leaf_region(cell, cell->movable_count + i);
        }
        build_region_subtree(cell->regions, 0, leaves, fixed_count, 0);
    }
    free(leaves);
    return has_memory;
}

void al_cell_free(alCell *cell) {
    free(cell->bodies);
    free(cell->shapes);
    free(cell->regions);
}
