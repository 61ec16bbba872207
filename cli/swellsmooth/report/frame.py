"""The frame of a page: its inline style and scripts, and a Content-Security-Policy for them."""

import base64
import hashlib
from html import escape
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from swellsmooth_runtime.errors import RunError
from swellsmooth_runtime.version import __version__

TERMS = (
    "P_prod is the power that the machine produces, P_grid what goes to the grid, and P_sto what "
    "goes into the bank. E_sto is the stored energy. The deviation is the standard deviation of "
    "P_grid, and Pst the short-term flicker. The linear law sends power in proportion to E_sto. "
    "In a limited step, a rating or an empty or full bank kept the converter from its setpoint."
)


def tag(name: str, text: str, kind: str = "") -> str:
    """An element that holds `text` as text, whatever is in it. `kind` is its class."""
    return f"<{name}{f' class={kind}' if kind else ''}>{escape(text)}</{name}>"


def document(title: str, body: str, script: str, *, connect: str = "'none'") -> bytes:
    """`body` is markup. `script` names the asset that runs last. It may fetch from `connect`."""
    scripts = [_plotly(), asset("plots.js"), asset(script)]
    digests = (base64.b64encode(hashlib.sha256(text.encode()).digest()) for text in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    policy = (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; "
        f"img-src data: blob:; connect-src {connect}; base-uri 'none'; form-action 'none'"
    )
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"{tag('title', title)}\n<style>{asset('page.css')}</style>\n</head>\n<body>",
        tag("h1", title),
        "<noscript><p>The plots need JavaScript.</p></noscript>",
        body,
        tag("footer", f"{TERMS} Made by swellsmooth {__version__}."),
        *(f"<script>{text}</script>" for text in scripts),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")


def asset(name: str) -> str:
    return (files("swellsmooth.report") / "assets" / name).read_text(encoding="utf-8")


def _plotly() -> str:
    """plotly.js, as the plotly package ships it. Its Python is not needed, and is slow to load."""
    spec = find_spec("plotly")
    if not (spec and spec.origin):
        raise RunError("pages are drawn with plotly, which is missing. Run `pip install plotly`.")
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
