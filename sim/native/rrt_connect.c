#include "rrt_connect.h"

#include "allocate.h"

/* The longest edge that a tree grows, in the distance of search_space.h: about radians. */
#define MAX_STEP 1.0
/* A node's step shrinks by this factor each time that it fails to extend, down to the minimum. */
#define STEP_SHRINKING 0.9
#define MIN_STEP 0.3
#define LOCAL_SAMPLE_PROBABILITY 0.5
/* Looking through this many nodes counts against the budget like trying one edge. */
#define NODES_PER_EDGE 1000
#define NO_NODE (-1)

typedef struct {
    double *configurations;
    double *steps; /* how far each node may extend; infinite until it has failed */
    int *parents;  /* NO_NODE for a root */
    int count;
} SearchTree;

static bool allocate_tree(SearchTree *tree, ptrdiff_t capacity, int n) {
    *tree = (SearchTree){
        .configurations = al_allocate(capacity * n, sizeof(double)),
        .steps = al_allocate(capacity, sizeof(double)),
        .parents = al_allocate(capacity, sizeof(int)),
    };
    return tree->configurations && tree->steps && tree->parents;
}

static void free_tree(SearchTree *tree) {
    free(tree->configurations);
    free(tree->steps);
    free(tree->parents);
}

AL_INLINE double *node_q(const alSearchSpace *space, const SearchTree *tree, int node) {
    return tree->configurations + (ptrdiff_t)node * space->joint_count;
}

static int add_node(const alSearchSpace *space, SearchTree *tree, const double *q, int parent) {
    int node = tree->count++;
    al_copy_configurations(space, node_q(space, tree, node), q, 1);
    tree->parents[node] = parent;
    tree->steps[node] = INFINITY;
    return node;
}

static int nearest_node(const alSearchSpace *space, const SearchTree *tree, const double *q) {
    int nearest = 0;
    double shortest = INFINITY;
    for (int node = 0; node < tree->count; node++) {
        double squared_length = al_squared_edge_length(space, node_q(space, tree, node), q);
        nearest = squared_length < shortest ? node : nearest;
        shortest = al_min(squared_length, shortest);
    }
    return nearest;
}

/* Adds an edge of at most MAX_STEP from a node towards a target. Returns the new node, or NO_NODE if it is blocked. */
static int step_towards(alSearchSpace *space, SearchTree *tree, int node, const double *target) {
    const double *from = node_q(space, tree, node);
    double *to = space->scratch;
    double length = al_edge_length(space, from, target);
    if (length > MAX_STEP) {
        al_interpolate(space, from, target, MAX_STEP / length, to);
    } else {
        al_copy_configurations(space, to, target, 1);
    }
    if (!al_edge_is_free(space, from, to)) {
        return NO_NODE;
    }
    return add_node(space, tree, to, node);
}

static void sample_anywhere(alSearchSpace *space, double *sample) {
    const alJointBounds *bounds = &space->bounds;
    for (int j = 0; j < space->joint_count; j++) {
        sample[j] = bounds->lower[j] + al_random(space) * (bounds->upper[j] - bounds->lower[j]);
    }
}

static void sample_around(alSearchSpace *space, const double *q, double *sample) {
    const alJointBounds *bounds = &space->bounds;
    double spread = MIN_STEP * al_random(space);
    for (int j = 0; j < space->joint_count; j++) {
        double offset = spread * (2.0 * al_random(space) - 1.0) / bounds->weights[j];
        sample[j] = al_clamp(q[j] + offset, bounds->lower[j], bounds->upper[j]);
    }
}

/* The EXTEND step: tries to add one edge towards a random sample. Returns the new node, or NO_NODE. */
static int extend_tree(alSearchSpace *space, SearchTree *tree) {
    double *sample = space->scratch + space->joint_count;
    sample_anywhere(space, sample);
    int node = nearest_node(space, tree, sample);
    double length = al_edge_length(space, node_q(space, tree, node), sample);

    bool is_in_tight_place = tree->steps[node] == MIN_STEP;
    if (is_in_tight_place && al_random(space) < LOCAL_SAMPLE_PROBABILITY) {
        /* The exit from a tight place need not lead towards the bulk of the joints' ranges. */
        node = al_random_index(space, tree->count);
        sample_around(space, node_q(space, tree, node), sample);
    } else if (length > tree->steps[node]) {
        al_interpolate(space, node_q(space, tree, node), sample, tree->steps[node] / length, sample);
    }

    int new_node = step_towards(space, tree, node, sample);
    if (new_node == NO_NODE) {
        tree->steps[node] = al_max(al_min(tree->steps[node], MAX_STEP) * STEP_SHRINKING, MIN_STEP);
    }
    return new_node;
}

/* The CONNECT step: adds edges towards a target until one is blocked. Says whether the tree has arrived there. */
static bool connect_tree(alSearchSpace *space, SearchTree *tree, const double *target) {
    int node = nearest_node(space, tree, target);
    while (space->edges_left > 0) {
        node = step_towards(space, tree, node, target);
        if (node == NO_NODE) {
            return false;
        }
        if (al_squared_edge_length(space, node_q(space, tree, node), target) == 0.0) {
            return true;
        }
    }
    return false;
}

/* Says whether the trees have met within the budget. If so, their last nodes are the same configuration. */
static bool grow_until_met(alSearchSpace *space, SearchTree *start_tree, SearchTree *goal_tree) {
    while (space->edges_left > 0) {
        space->edges_left -= (start_tree->count + goal_tree->count) / NODES_PER_EDGE;
        bool start_is_smaller = start_tree->count < goal_tree->count;
        SearchTree *smaller = start_is_smaller ? start_tree : goal_tree;
        SearchTree *larger = start_is_smaller ? goal_tree : start_tree;
        int new_node = extend_tree(space, smaller);
        if (new_node != NO_NODE && connect_tree(space, larger, node_q(space, smaller, new_node))) {
            return true;
        }
    }
    return false;
}

/* Counts the nodes from one node to its root, both included. */
static int branch_length(const SearchTree *tree, int node) {
    int count = 0;
    for (; node != NO_NODE; node = tree->parents[node]) {
        count++;
    }
    return count;
}

/* Writes the path from the start to a goal through the node where the trees met. Returns its count of waypoints, or 0
 * if there are too many. */
static int join_branches(const alSearchSpace *space, const SearchTree *start_tree, const SearchTree *goal_tree,
                         double *path) {
    int n = space->joint_count;
    int meeting = start_tree->count - 1;
    int after_meeting = goal_tree->parents[goal_tree->count - 1];
    int front_count = branch_length(start_tree, meeting);
    int count = front_count + branch_length(goal_tree, after_meeting);
    if (count > AL_MAX_WAYPOINTS) {
        return 0;
    }
    int node = meeting;
    for (int i = front_count - 1; i >= 0; i--) {
        al_copy_configurations(space, path + i * n, node_q(space, start_tree, node), 1);
        node = start_tree->parents[node];
    }
    node = after_meeting;
    for (int i = front_count; i < count; i++) {
        al_copy_configurations(space, path + i * n, node_q(space, goal_tree, node), 1);
        node = goal_tree->parents[node];
    }
    return count;
}

int al_rrt_connect(alSearchSpace *space, const double *start, const double *goals, int goal_count, double *path) {
    if (space->edges_left <= 0) {
        return 0;
    }
    /* Every node but a root takes an edge from the budget. */
    int n = space->joint_count;
    ptrdiff_t capacity = (ptrdiff_t)space->edges_left + goal_count + 1;
    SearchTree start_tree;
    SearchTree goal_tree;
    bool has_start_tree = allocate_tree(&start_tree, capacity, n);
    bool has_goal_tree = allocate_tree(&goal_tree, capacity, n);

    int count = 0;
    if (has_start_tree && has_goal_tree) {
        add_node(space, &start_tree, start, NO_NODE);
        for (int g = 0; g < goal_count; g++) {
            add_node(space, &goal_tree, goals + g * n, NO_NODE);
        }
        if (grow_until_met(space, &start_tree, &goal_tree)) {
            count = join_branches(space, &start_tree, &goal_tree, path);
        }
    } else {
        space->sweep.checker->out_of_memory = true;
    }
    free_tree(&start_tree);
    free_tree(&goal_tree);
    return count;
}
