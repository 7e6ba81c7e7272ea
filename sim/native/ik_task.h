/* What inverse kinematics minimises: the residual between the tool and its target, and the Jacobian that goes with it.
 *
 * Lengths are divided by the arm's size, so that they can be added to angles. kinematics/kernel/goal.py is the twin. */
#ifndef ARMLAB_IK_TASK_H
#define ARMLAB_IK_TASK_H

#include "chain.h"

/* Which part of a target pose counts. These are the values of Goal in goal.py. */
enum {
    AL_GOAL_POSE,
    AL_GOAL_POSITION,
    AL_GOAL_DIRECTION /* the position and the z axis */
};

/* A row of the array (n, 4) that Python gives. */
typedef struct {
    double lower;
    double upper;
    double period; /* after which the posture repeats, or 0 if it never does */
    double unit;   /* in which steps are counted: a radian, or the arm's size */
} alJointRange;

typedef struct {
    const alChain *chain;
    const alJointRange *ranges;
    int goal;
    double size; /* of the arm, in metres */
} alIkTask;

/* The motion that would take the tool to its target, in the base's axes. */
typedef struct {
    alVector offset;   /* in units of the arm's size */
    alVector rotation; /* a rotation vector, in radians */
} alResidual;

AL_API alResidual al_ik_residual(const alIkTask *task, const alMatrix34 *tool, const alMatrix34 *target);

/* Turns the tool's Jacobian into the task's. That has the residual's units, counts each joint's steps in that joint's
 * unit, and leaves out the rotations that the goal ignores. */
AL_API void al_ik_task_jacobian(const alIkTask *task, const alMatrix34 *tool, alTwist *AL_RESTRICT twists);

#endif
