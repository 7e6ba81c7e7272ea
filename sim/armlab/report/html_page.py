"""The report, and the page that plays a run: each one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
from html import escape

from armlab.extras import is_installed
from armlab.program.result import Result, result_tables, verdict
from armlab.report.joint_history import JointHistory
from armlab.report.plots import joint_plots
from armlab.report.video import write_gif
from armlab.units import Units, figure
from armlab.view.browser.page import PLAYER_POLICY, framed_player, player_page
from armlab.view.recorder import Recorder

# The Content-Security-Policy of a report that has no player in it.
_PLAIN_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_REPORT_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1f29; max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { margin-bottom: .2em; }
h3 { margin: 1.6em 0 .4em; }
img { max-width: 100%; }
table { border-collapse: collapse; font-size: 13px; display: block; overflow-x: auto; }
th, td { padding: .35em .8em; border-bottom: 1px solid #dfe3ea; }
.top { display: flex; flex-wrap: wrap; gap: 2em; align-items: center; }
.top img { border: 1px solid #dfe3ea; border-radius: 6px; }
dt { color: #5a6475; }
dd { margin: 0 0 .7em; font-size: 24px; font-weight: 600; }
.passed { color: #0d7d3b; }
.failed { color: #b3261e; }
"""


_PANEL_STYLE = """
#root { position: fixed; inset: 0 min(28rem, 34vw) 0 0; width: auto; height: auto; }
aside { position: fixed; inset: 0 0 0 auto; width: min(28rem, 34vw); box-sizing: border-box; padding: 0 1em 1em;
  overflow: auto; font: 14px/1.45 system-ui, sans-serif; color: #1a1f29; border-left: 1px solid #dfe3ea; }
@media (max-aspect-ratio: 3/2) {
  #root { inset: 0 0 25vh 0; }
  aside { inset: 75vh 0 0 0; width: auto; border-left: 0; border-top: 1px solid #dfe3ea; }
}
aside h1 { font-size: 20px; margin: .6em 0 .2em; }
aside h3 { margin: 1.2em 0 .2em; }
aside p { margin: .4em 0; }
aside tr { display: flex; flex-wrap: wrap; gap: 0 .7em; padding: .3em 0; border-top: 1px solid #dfe3ea; }
aside th { font-weight: normal; color: #5a6475; }
aside table { width: 100%; font-size: 12px; }
aside td { overflow-wrap: anywhere; white-space: pre-wrap !important; }
.passed { color: #0d7d3b; }
.failed { color: #b3261e; }
"""


def playing_page(result: Result, recorder: Recorder) -> str:
    """Return the page that plays a run in 3D, with the results in a panel beside the player."""
    controls = "Drag to turn, scroll to zoom, and right-drag to pan."
    if result.duration:
        controls += " Space pauses."
    panel = f"""<style>{_PANEL_STYLE}</style>
<aside>
<h1>{escape(result.scenario)}</h1>
<p class="{_outcome(result)}"><b>{escape(verdict(result))}</b></p>
<p>{escape(result._description)}</p>
<p><small>{controls}</small></p>
{result_tables(result)}
</aside>"""
    return player_page(recorder, result.scenario, panel)


def report_page(result: Result, recorder: Recorder, joints: JointHistory) -> str:
    """Return the report: the animation, the main figures, the tables of the result, and plots of the joints.

    The animation is the 3D player if viser is installed, and a GIF if it is not.
    """
    if is_installed("viser"):
        animation = framed_player(recorder, result.scenario)
        # The framed player is held to the policy of this page as well as its own.
        policy = PLAYER_POLICY
    else:
        animation = _gif_html(recorder)
        policy = _PLAIN_POLICY
    outcome = _outcome(result)
    main_figures = "".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in _main_figures(result).items())
    plots = _joint_plots_html(joints, result._units)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(result.scenario)}</title>
<style>{_REPORT_STYLE}</style>
</head>
<body>
<h1>{escape(result.scenario)}</h1>
<p>{escape(result._description)}</p>
<div class="top">
{animation}
<dl>
<dt>Result</dt><dd class="{outcome}">{outcome}</dd>
{main_figures}
</dl>
</div>
{result_tables(result)}
{plots}
</body>
</html>
"""


def _outcome(result: Result) -> str:
    """Return the word for a result, which is also the name of its CSS class."""
    return "passed" if result.passed else "failed"


def _main_figures(result: Result) -> dict[str, str]:
    """Word the figures that stand beside the animation, by their headings."""
    time_heading = "Time until the error" if result.error else "Cycle time"
    figures = {time_heading: f"{figure(result.duration, 3)} s"}
    held = [check for check in result.checks if check.passed]
    check_count = len(result.checks) + result.unreached
    figures["Checks held"] = f"{len(held)} of {check_count}"
    if result.unreached:
        figures["Checks not reached"] = str(result.unreached)
    figures["Collisions"] = str(len(result.collisions)) if result._watched else "not checked"
    return figures


def _gif_html(recorder: Recorder) -> str:
    gif = io.BytesIO()
    write_gif(recorder, gif, every=2)
    return _image_html(gif.getvalue(), "gif", "The run")


def _joint_plots_html(joints: JointHistory, units: Units) -> str:
    """Return a heading and the plots for each robot that has joints and was present while time passed."""
    note = "Dashed lines are limits."
    if joints.was_restored:
        note += " The time runs on where the scene was restored."
    sections = []
    for robot in joints.robots:
        stretches = joints.stretches(robot)
        if stretches and robot.mechanism.joints:
            svg = joint_plots(robot.mechanism, stretches, units)
            image = _image_html(svg, "svg+xml", "Plots of the joints")
            sections.append(f"<h3>Joints of {escape(robot.name)}</h3>\n<p>{note}</p>\n{image}")
    return "".join(sections)


def _image_html(data: bytes, media_subtype: str, description: str) -> str:
    encoded = base64.b64encode(data).decode()
    return f'<img alt="{description}" src="data:image/{media_subtype};base64,{encoded}">'
