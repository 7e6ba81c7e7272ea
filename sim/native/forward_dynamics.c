#include "forward_dynamics.h"

#include "allocate.h"

/* A pivot below this fraction of the largest inertia is round-off: that joint moves no mass of its own. */
#define MIN_PIVOT_RATIO 1e-14

/* Returns the rows of an identity matrix. They are windows on one array of zeros with a 1 in its middle, and each
 * begins one number earlier than the one before. */
static alRows identity_rows(void) {
    static const double one_among_zeros[2 * AL_MAX_MOTIONS] = {[AL_MAX_MOTIONS] = 1.0};
    return (alRows){one_among_zeros + AL_MAX_MOTIONS, -1};
}

void al_mass_matrix(const alRigidTree *tree, const double *q, double *M) {
    int n = tree->joint_count;
    alStates states = al_zero_states();
    states.q = (alRows){q, 0};
    states.acceleration = identity_rows();
    al_inverse_dynamics(tree, &states, n, M);

    /* The two triangles differ by round-off. */
    for (int r = 0; r < n; r++) {
        for (int c = 0; c < r; c++) {
            M[c * n + r] = M[r * n + c];
        }
    }
}

/* Solves M x = b by the L D L^T form of Cholesky's method. x holds b at first, and M is overwritten.
 * Where M is singular, x is NaN. */
static void solve_mass_matrix(double *AL_RESTRICT M, int n, double *AL_RESTRICT x) {
    double largest_inertia = 0.0;
    for (int k = 0; k < n; k++) {
        largest_inertia = al_max(M[k * n + k], largest_inertia);
    }
    for (int k = 0; k < n; k++) {
        bool moves_mass = M[k * n + k] > MIN_PIVOT_RATIO * largest_inertia;
        if (!moves_mass) {
            M[k * n + k] = NAN;
        }
        for (int r = k + 1; r < n; r++) {
            double factor = M[k * n + r] / M[k * n + k];
            for (int c = r; c < n; c++) {
                M[r * n + c] -= factor * M[k * n + c];
            }
            x[r] -= factor * x[k];
        }
    }
    for (int k = n - 1; k >= 0; k--) {
        for (int c = k + 1; c < n; c++) {
            x[k] -= M[k * n + c] * x[c];
        }
        x[k] /= M[k * n + k];
    }
}

bool al_forward_dynamics(const alRigidTree *tree, const alStates *states, alRows torques, ptrdiff_t count,
                         double *accelerations) {
    int n = tree->joint_count;
    double *M = al_allocate(n * n, sizeof(double));
    if (!M) {
        return false;
    }

    /* Each row of the result holds the bias first, then the torques less the bias, and at last the accelerations. */
    alStates unaccelerated = *states;
    unaccelerated.acceleration = al_zero_rows();
    al_inverse_dynamics(tree, &unaccelerated, count, accelerations);
    for (ptrdiff_t state = 0; state < count; state++) {
        double *x = accelerations + state * n;
        const double *applied = al_row(torques, state);
        for (int j = 0; j < n; j++) {
            x[j] = applied[j] - x[j];
        }
        al_mass_matrix(tree, al_row(states->q, state), M);
        solve_mass_matrix(M, n, x);
    }
    free(M);
    return true;
}
