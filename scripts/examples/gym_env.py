"""A Gymnasium environment in which a Panda reaches for a goal. It needs `pip install gymnasium`. Add --gui to watch.

The scene is built once and saved. Each episode begins with a restore, which is far quicker than building it again.
"""

import sys
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.utils.env_checker import check_env

from armlab import Scene, Transform

MAX_SPEED = 0.1  # m/s along each axis
TIME_STEPS_PER_ACTION = 12  # 20 actions a second
GOAL_RANGE = 0.1  # The goal is within so many metres of the tool's start, along each axis.
TOLERANCE = 0.005


class Reach(gymnasium.Env[np.ndarray, np.ndarray]):
    """An action is the tool's velocity, from -1 to 1. An observation is the vector from the tool to the goal."""

    def __init__(self, gui: bool = False) -> None:
        self.action_space = Box(-1, 1, shape=(3,))
        self.observation_space = Box(-2, 2, shape=(3,))
        self.scene = Scene(gui=gui)
        self.arm = self.scene.add_robot("arm", "panda")
        self.scene.add_body("goal", shape={"sphere": {"radius": 0.02}}, color="lime", solid=False)
        self.start = self.scene.save()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.scene.restore(self.start)
        goal = self.scene.pose("arm.tool").position + self.np_random.uniform(-GOAL_RANGE, GOAL_RANGE, 3)
        self.scene.place("goal", Transform.from_position(goal))
        return self.observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self.arm.command(tool_velocity=[*MAX_SPEED * action, 0, 0, 0], wrt="world")
        self.scene.step(TIME_STEPS_PER_ACTION)
        observation = self.observe()
        distance = float(np.linalg.norm(observation))
        return observation, -distance, distance < TOLERANCE, False, {}

    def observe(self) -> np.ndarray:
        to_goal = self.scene.pose("goal").position - self.scene.pose("arm.tool").position
        return to_goal.astype(np.float32)

    def close(self) -> None:
        self.scene.close()


gymnasium.register("Reach-v0", entry_point=lambda **keys: Reach(**keys), max_episode_steps=100)

if __name__ == "__main__":
    with gymnasium.make("Reach-v0") as env:
        check_env(env.unwrapped)

    with gymnasium.make("Reach-v0", gui="--gui" in sys.argv) as env:
        for episode in range(3):
            observation, _ = env.reset(seed=episode)
            has_arrived = is_out_of_time = False
            while not (has_arrived or is_out_of_time):
                # In place of a learnt policy, head for the goal.
                action = np.clip(50 * observation, -1, 1)
                observation, reward, has_arrived, is_out_of_time, _ = env.step(action)
            print(f"episode {episode} ended {-1000 * float(reward):.1f} mm from its goal")
