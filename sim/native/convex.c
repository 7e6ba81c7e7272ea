#include "convex.h"

alVector al_difference_support(const alConvex *a, const alConvex *b, alVector direction) {
    return al_sub(al_support(a, direction), al_support(b, al_negate(direction)));
}
