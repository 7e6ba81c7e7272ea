"""The report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import io
from html import escape

from armlab.program.result import Result, result_tables
from armlab.report.plots import joint_plots
from armlab.report.trace import KeptTrace
from armlab.report.video import write_gif
from armlab.units import figure
from armlab.view.recorder import Recorder

_STYLE = """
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


def report_page(result: Result, recorder: Recorder, trace: KeptTrace) -> str:
    animation = io.BytesIO()
    write_gif(recorder, animation, every=2)
    outcome = "passed" if result.passed else "failed"
    facts = {
        "Cycle time": f"{figure(result.duration, 3)} s",
        "Checks held": f"{sum(map(bool, result.checks))} of {len(result.checks) + result.unreached}",
        "Collisions": str(len(result.collisions)) if result._watched else "not checked",
    }
    plots = []
    for n, drive in enumerate(trace.drives):
        times, q, torques = trace.series(n)
        if len(times) > 1 and drive.mechanism.joints:
            svg = joint_plots(drive.mechanism, times, q, torques, result._units)
            plots.append(f"<h3>Joints of {escape(drive.name)}</h3>\n<p>Dashed lines are limits.</p>\n")
            plots.append(_image(svg, "svg+xml", "Plots of the joints"))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(result.scenario)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(result.scenario)}</h1>
<p>{escape(result._description)}</p>
<div class="top">
{_image(animation.getvalue(), "gif", "The run")}
<dl>
<dt>Result</dt><dd class="{outcome}">{outcome}</dd>
{"".join(f"<dt>{name}</dt><dd>{value}</dd>" for name, value in facts.items())}
</dl>
</div>
{result_tables(result)}
{"".join(plots)}
</body>
</html>
"""


def _image(data: bytes, kind: str, description: str) -> str:
    return f'<img alt="{description}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'
