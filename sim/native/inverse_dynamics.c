/* Each pass works on `lanes` states at once. Every number is an array across the lanes, so that the loop over them is
 * vectorised. `lanes` is a constant once these functions are inlined, and with one lane the loops vanish.
 *
 * The symbols, all in the body's own axes: w is its angular velocity, alpha its angular acceleration, and a the
 * acceleration of its origin. m is its mass, h its first moment, and I its inertia tensor. */
#include "inverse_dynamics.h"

#include <string.h>

#include "trig.h"

/* A body's record holds five vectors. These are the offsets at which they start, and the count of numbers in all. */
enum {
    ANGULAR_VELOCITY = 0,
    ANGULAR_ACCELERATION = 3,
    LINEAR_ACCELERATION = 6,
    FORCE = 9,
    MOMENT = 12,
    RECORD_SIZE = 15
};

/* The motion Z of every body, with `lanes` numbers for each. A slide has the angle 0, and a turn the distance 0. */
typedef struct {
    double angles[AL_MAX_MOTIONS * AL_LANES];
    double sines[AL_MAX_MOTIONS * AL_LANES];
    double cosines[AL_MAX_MOTIONS * AL_LANES];
    double distances[AL_MAX_MOTIONS * AL_LANES];
    double velocities[AL_MAX_MOTIONS * AL_LANES];
    double accelerations[AL_MAX_MOTIONS * AL_LANES];
} JointMotions;

/* The pose of a body in its parent, in one state: the axes of `constant` turned about z, at `origin`. */
typedef struct {
    const alFrame *constant;
    double sine;
    double cosine;
    alVector origin;
} BodyPose;

typedef struct {
    alVector w;
    alVector alpha;
    alVector a;
} BodyMotion;

AL_INLINE alVector read_vector(const double *record, int offset, int lanes, int lane) {
    const double *x = record + offset * lanes + lane;
    return (alVector){x[0], x[lanes], x[2 * lanes]};
}

AL_INLINE void write_vector(double *record, int offset, int lanes, int lane, alVector v) {
    double *x = record + offset * lanes + lane;
    x[0] = v.x;
    x[lanes] = v.y;
    x[2 * lanes] = v.z;
}

AL_INLINE BodyMotion read_motion(const double *record, int lanes, int lane) {
    return (BodyMotion){
        .w = read_vector(record, ANGULAR_VELOCITY, lanes, lane),
        .alpha = read_vector(record, ANGULAR_ACCELERATION, lanes, lane),
        .a = read_vector(record, LINEAR_ACCELERATION, lanes, lane),
    };
}

AL_INLINE void write_motion(double *record, int lanes, int lane, BodyMotion motion) {
    write_vector(record, ANGULAR_VELOCITY, lanes, lane, motion.w);
    write_vector(record, ANGULAR_ACCELERATION, lanes, lane, motion.alpha);
    write_vector(record, LINEAR_ACCELERATION, lanes, lane, motion.a);
}

AL_INLINE BodyPose body_pose(const alFrame *constant, const JointMotions *joints, int index) {
    alVector origin = al_add_scaled(constant->origin, joints->distances[index], constant->axes[2]);
    return (BodyPose){constant, joints->sines[index], joints->cosines[index], origin};
}

AL_INLINE alVector into_body_axes(BodyPose pose, alVector in_parent) {
    alVector v = al_rotate_back(pose.constant, in_parent);
    return (alVector){pose.cosine * v.x + pose.sine * v.y, pose.cosine * v.y - pose.sine * v.x, v.z};
}

AL_INLINE alVector into_parent_axes(BodyPose pose, alVector v) {
    alVector turned = {pose.cosine * v.x - pose.sine * v.y, pose.sine * v.x + pose.cosine * v.y, v.z};
    return al_rotate(pose.constant, turned);
}

/* Returns alpha x r + w x (w x r): by how much a point at r on a body accelerates more than the origin does. */
AL_INLINE alVector acceleration_by_turning(BodyMotion motion, alVector r) {
    alVector tangential = al_cross(motion.alpha, r);
    alVector centripetal = al_cross(motion.w, al_cross(motion.w, r));
    return al_add(tangential, centripetal);
}

/* Returns how a body would move if its joint were locked. */
AL_INLINE BodyMotion carried_motion(BodyMotion parent, BodyPose pose) {
    alVector a = al_add(parent.a, acceleration_by_turning(parent, pose.origin));
    return (BodyMotion){into_body_axes(pose, parent.w), into_body_axes(pose, parent.alpha), into_body_axes(pose, a)};
}

/* Adds the joint's own motion, with the velocity qd and the acceleration qdd along z.
 *
 *     A turn adds qd z to w, and qdd z + w x qd z to alpha.
 *     A slide adds qdd z + 2 w x qd z to a. The second term is the Coriolis acceleration.
 *
 * `sliding` is 1 for a slide and 0 for a turn. It is a weight, because a branch would stop the vectorising. */
AL_INLINE BodyMotion with_joint_motion(BodyMotion motion, double sliding, double qd, double qdd) {
    double turning = 1.0 - sliding;
    double turn_rate = turning * qd;
    double twice_slide_rate = 2.0 * sliding * qd;
    alVector w = motion.w;
    motion.alpha = al_add(motion.alpha, (alVector){turn_rate * w.y, -turn_rate * w.x, turning * qdd});
    motion.a = al_add(motion.a, (alVector){twice_slide_rate * w.y, -twice_slide_rate * w.x, sliding * qdd});
    motion.w.z += turn_rate;
    return motion;
}

/* Newton's equation: f = m a + alpha x h + w x (w x h). */
AL_INLINE alVector newton_force(const alInertia *inertia, BodyMotion motion) {
    return al_add(al_scale(inertia->mass, motion.a), acceleration_by_turning(motion, inertia->first_moment));
}

/* Euler's equation, about the body's origin: n = I alpha + w x I w + h x a. */
AL_INLINE alVector euler_moment(const alInertia *inertia, BodyMotion motion) {
    alVector gyroscopic = al_cross(motion.w, al_multiply(inertia->tensor, motion.w));
    alVector by_turning = al_add(al_multiply(inertia->tensor, motion.alpha), gyroscopic);
    return al_add(by_turning, al_cross(inertia->first_moment, motion.a));
}

/* The outward step: fills the record of body i from its parent's. */
AL_INLINE void move_body(const alRigidTree *AL_RESTRICT tree, int i, const JointMotions *AL_RESTRICT joints, int lanes,
                         const double *AL_RESTRICT parent, double *AL_RESTRICT body) {
    const alInertia *inertia = &tree->inertias[i];
    double sliding = tree->slides[i];
    for (int lane = 0; lane < lanes; lane++) {
        int index = i * lanes + lane;
        BodyPose pose = body_pose(&tree->constants[i], joints, index);
        BodyMotion carried = carried_motion(read_motion(parent, lanes, lane), pose);
        double qd = joints->velocities[index];
        double qdd = joints->accelerations[index];
        BodyMotion motion = with_joint_motion(carried, sliding, qd, qdd);
        alVector force = newton_force(inertia, motion);
        alVector moment = euler_moment(inertia, motion);
        write_motion(body, lanes, lane, motion);
        write_vector(body, FORCE, lanes, lane, force);
        write_vector(body, MOMENT, lanes, lane, moment);
    }
}

/* The inward step: adds to a parent the force and the moment that it exerts on body i. */
AL_INLINE void load_parent(const alRigidTree *AL_RESTRICT tree, int i, const JointMotions *AL_RESTRICT joints,
                           int lanes, const double *AL_RESTRICT body, double *AL_RESTRICT parent) {
    for (int lane = 0; lane < lanes; lane++) {
        BodyPose pose = body_pose(&tree->constants[i], joints, i * lanes + lane);
        alVector force = into_parent_axes(pose, read_vector(body, FORCE, lanes, lane));
        alVector moment_about_body = into_parent_axes(pose, read_vector(body, MOMENT, lanes, lane));
        alVector moment = al_add(moment_about_body, al_cross(pose.origin, force));
        write_vector(parent, FORCE, lanes, lane, al_add(read_vector(parent, FORCE, lanes, lane), force));
        write_vector(parent, MOMENT, lanes, lane, al_add(read_vector(parent, MOMENT, lanes, lane), moment));
    }
}

/* Puts one state into one lane of the base's record and of the joints' motions. */
AL_INLINE void read_state(const alRigidTree *tree, const alStates *states, ptrdiff_t state, int lanes, int lane,
                          JointMotions *AL_RESTRICT joints, double *AL_RESTRICT base) {
    const double *turning = al_row(states->base_turning, state);
    alVector gravity = al_load(al_row(states->gravity, state));
    write_motion(base, lanes, lane, (BodyMotion){al_load(turning), al_load(turning + 3), al_negate(gravity)});

    const double *q = al_row(states->q, state);
    const double *qd = al_row(states->velocity, state);
    const double *qdd = al_row(states->acceleration, state);
    for (int i = 0; i < tree->body_count; i++) {
        int index = i * lanes + lane;
        int column = tree->columns[i];
        double scale = tree->scales[i];
        double amount = scale * q[column];
        joints->angles[index] = tree->slides[i] ? 0.0 : amount;
        joints->distances[index] = tree->slides[i] ? amount : 0.0;
        joints->velocities[index] = scale * qd[column];
        joints->accelerations[index] = scale * qdd[column];
    }
}

AL_INLINE void fill_sines_and_cosines(JointMotions *joints, int angle_count) {
    for (int padding = angle_count; padding % AL_LANES != 0; padding++) {
        joints->angles[padding] = 0.0;
    }
    for (int first = 0; first < angle_count; first += AL_LANES) {
        al_sincos(joints->angles + first, joints->sines + first, joints->cosines + first, AL_LANES);
    }
}

/* Writes the torques (count, n) for the `count` states from `first` on. Lanes beyond them repeat the last one. */
AL_INLINE void newton_euler(const alRigidTree *tree, const alStates *states, ptrdiff_t first, int count, int lanes,
                            double *AL_RESTRICT torques) {
    JointMotions joints;
    double records[(AL_MAX_MOTIONS + 1) * RECORD_SIZE * AL_LANES]; /* the base's comes first */
    int stride = RECORD_SIZE * lanes;
    int n = tree->joint_count;

    for (int lane = 0; lane < lanes; lane++) {
        ptrdiff_t state = first + (lane < count ? lane : count - 1);
        read_state(tree, states, state, lanes, lane, &joints, records);
    }
    fill_sines_and_cosines(&joints, tree->body_count * lanes);

    for (int i = 0; i < tree->body_count; i++) {
        move_body(tree, i, &joints, lanes, records + tree->parents[i] * stride, records + (i + 1) * stride);
    }

    memset(torques, 0, (size_t)(count * n) * sizeof(double));
    for (int i = tree->body_count - 1; i >= 0; i--) {
        const double *body = records + (i + 1) * stride;
        int driven = tree->slides[i] ? FORCE : MOMENT;
        for (int lane = 0; lane < count; lane++) {
            double along_axis = read_vector(body, driven, lanes, lane).z;
            torques[lane * n + tree->columns[i]] += tree->scales[i] * along_axis;
        }
        if (tree->parents[i] != 0) {
            load_parent(tree, i, &joints, lanes, body, records + tree->parents[i] * stride);
        }
    }
}

void al_inverse_dynamics(const alRigidTree *tree, const alStates *states, ptrdiff_t count, double *torques) {
    if (count == 1) {
        newton_euler(tree, states, 0, 1, 1, torques);
        return;
    }
    for (ptrdiff_t first = 0; first < count; first += AL_LANES) {
        int used_lanes = count - first < AL_LANES ? (int)(count - first) : AL_LANES;
        newton_euler(tree, states, first, used_lanes, AL_LANES, torques + first * tree->joint_count);
    }
}
