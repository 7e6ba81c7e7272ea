"""Random whole cells: an arm, a load fixed to it in some way, and perhaps a lift under it.

Each is also built as a Pinocchio model from the same figures, with none of armlab's code.
"""

import numpy as np
from scipy.spatial.transform import Rotation as SciPy

from armlab import Transform
from references import pinocchio
from support import homogeneous

ARMS = ("spherical wrist", "urdf", "tree", "massless")
LOADS = ("grasped", "mounted", "robot", "part")
LIFTS = ("none", "robot", "frame")
X, Y, Z = np.eye(3)


class Link:
    """A joint about or along `axis` at `origin` in the link `parent`, and the mass beyond it."""

    def __init__(self, name, parent, origin, axis, mass, random, slides=False):
        self.name, self.parent, self.origin, self.axis, self.slides = name, parent, origin, axis, slides
        self.mass, self.center = mass, random.normal(0, 0.05, 3) * (mass > 0)
        turn = SciPy.random(random_state=random).as_matrix()
        self.tensor = turn @ np.diag(mass * random.uniform(0.5, 1, 3) * 10 ** random.uniform(-4, -2)) @ turn.T

    def masses(self):
        moments = self.tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        return {"mass": self.mass, "center_of_mass": self.center, "inertia": moments}

    def keys(self):
        step = {"axis": self.axis, "distance" if self.slides else "angle": f"q_{self.name}"}
        chain = [Transform.from_matrix(self.origin), {"slide" if self.slides else "rotate": step}]
        return {"parent": self.parent or "base", "chain": chain, **self.masses()}

    def urdf(self):
        def words(values):
            return " ".join(map(repr, map(float, values)))

        moments = zip(("xx", "yy", "zz", "xy", "xz", "yz"), self.masses()["inertia"].tolist(), strict=True)
        rpy = SciPy.from_matrix(self.origin[:3, :3]).as_euler("xyz")
        return f"""<link name="{self.name}"><inertial><origin xyz="{words(self.center)}"/><mass value="{self.mass}"/>
            <inertia {" ".join(f'i{key}="{value}"' for key, value in moments)}/></inertial></link>
            <joint name="q_{self.name}" type="continuous"><parent link="{self.parent or "foot"}"/><child link="{self.name}"/>
            <origin xyz="{words(self.origin[:3, 3])}" rpy="{words(rpy)}"/><axis xyz="{words(self.axis)}"/></joint>"""


def somewhere(random, spread):
    return homogeneous(SciPy.random(random_state=random), random.normal(0, spread, 3))


def direction(random):
    axis = random.normal(size=3)
    return axis / np.linalg.norm(axis)


def robot_keys(links):
    return {"joints": [f"q_{link.name}" for link in links], "links": {link.name: link.keys() for link in links}}


class RandomCell:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.kind, self.how, self.lift = ARMS[seed % 4], LOADS[seed // 4 % 4], LIFTS[seed % 3]
        self.links = self._arm()
        self.tool = self.links[-1].name
        self.load = Link("load", None, somewhere(random, 0.08), direction(random), 10 ** random.uniform(-2, 2), random)
        self.cart = Link("cart", None, np.eye(4), direction(random), 15.0, random, slides=True)
        self.foot = somewhere(random, 0.3)

    def _arm(self):
        random, links = self.random, []
        if self.kind == "spherical wrist":
            self.rows = [(0.5, 0, 90), (0, 0.45, 0), (0.1, 0.03, -90), (0.4, 0, 90), (0, 0, -90), (0, 0, 0)]
            origin = np.eye(4)
            for n, (d, a, alpha) in enumerate(self.rows):
                links.append(
                    Link(f"link{n + 1}", f"link{n}" if n else None, origin, Z, random.uniform(1, 6) * (n < 3), random)
                )
                links[-1].after = origin = homogeneous(SciPy.from_euler("x", alpha, degrees=True), (a, 0, d))
            return links
        for n in range(random.integers(3, 7)):
            parent = None if not n else links[random.integers(n) if self.kind == "tree" else n - 1].name
            mass = 0.0 if self.kind == "massless" and random.random() < 0.6 else random.uniform(0.2, 8)
            slides = self.kind == "tree" and random.random() < 0.3
            links.append(Link(f"link{n + 1}", parent, somewhere(random, 0.2), direction(random), mass, random, slides))
        if self.kind == "massless":
            # Two joints on one axis, with nothing between them.
            links[1] = Link("link2", "link1", links[1].origin, links[1].axis, 0.0, random)
            links[2].origin, links[2].axis = np.eye(4), links[1].axis
        return links

    def _arm_keys(self, write):
        if self.kind == "urdf":
            text = f'<robot name="arm"><link name="foot"/>{"".join(link.urdf() for link in self.links)}</robot>'
            return {"model": write(text, "arm.urdf")}
        if self.kind != "spherical wrist":
            return {**robot_keys(self.links), "tool": self.tool}
        rows = [
            {"theta": f"q_{link.name}", "d": d, "a": a, "alpha": np.radians(alpha), **link.masses()}
            for link, (d, a, alpha) in zip(self.links, self.rows, strict=True)
        ]
        return {"dh": {"convention": "standard", "rows": rows}}

    def build(self, scene, write):
        """Returns the robots, and the name of the load's frame."""
        parent = {"none": "world", "robot": "lift.cart", "frame": "lift"}[self.lift]
        if self.lift == "robot":
            scene.add_robot("lift", **robot_keys([self.cart]))
        elif self.lift == "frame":
            scene.add_frame("lift")
        keys, place = self._arm_keys(write), {"parent": parent, "chain": Transform.from_matrix(self.foot)}
        if self.how == "part":
            keys = {"parts": [keys, robot_keys([self.load])]}
        arm = scene.add_robot("arm", **keys, **place)
        body, offset = {"shape": {"box": {"size": 0.05}}, **self.load.masses()}, Transform.from_matrix(self.load.origin)
        if self.how == "robot":
            scene.add_robot("hand", parent="arm.tool", **robot_keys([self.load]))
        elif self.how == "mounted":
            scene.add_frame("bracket", parent="arm.tool", chain=offset)
            scene.add_body("load", parent="bracket", **body)
        elif self.how == "grasped":
            scene.add_body("load", chain=scene.pose("arm.tool") @ offset, **body)
            arm.grasp("load", within=1)
        return list(scene.robots.values()), {"robot": "hand.load", "part": "arm.load"}.get(self.how, "load")

    def model(self):
        """Pinocchio's. A lift that is a frame is a slide and then a turn about z, as its motions are."""
        model, joints, frames = pinocchio.Model(), {None: 0}, {None: np.eye(4)}

        def add(link, parent, origin, moves=True):
            after = getattr(link, "after", np.eye(4))
            if moves:
                kind = pinocchio.JointModelPrismaticUnaligned if link.slides else pinocchio.JointModelRevoluteUnaligned
                parent, origin = (
                    model.addJoint(parent, kind(link.axis), pinocchio.SE3(origin), f"q_{link.name}"),
                    np.eye(4),
                )
            inertia = pinocchio.Inertia(link.mass, link.center, link.tensor)
            model.appendBodyToJoint(parent, inertia, pinocchio.SE3(origin @ after))
            joints[link.name], frames[link.name] = parent, after

        if self.lift != "none":
            add(self.cart, 0, np.eye(4))
            joints[None] = joints["cart"]
        if self.lift == "frame":
            joints[None] = model.addJoint(joints[None], pinocchio.JointModelRZ(), pinocchio.SE3.Identity(), "q_swivel")
        frames[None] = self.foot
        for link in self.links:
            add(
                link,
                joints[link.parent],
                (frames[link.parent] if self.kind != "spherical wrist" or not link.parent else np.eye(4)) @ link.origin,
            )
        add(self.load, joints[self.tool], frames[self.tool] @ self.load.origin, self.how in ("robot", "part"))
        return model
