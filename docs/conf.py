"""Sphinx's settings for `make site`."""

from typing import Any

from gswcli.base.version import VERSION

project = "gsw"
release = VERSION
extensions = ["myst_parser"]
# Links name headings as GitHub does, so that the pages read the same there.
myst_heading_anchors = 3
# A flag's two hyphens must not become a dash.
smartquotes = False
highlight_language = "text"

html_theme = "furo"
html_title = f"gsw {VERSION}"
html_show_copyright = False
html_copy_source = False

PARTS = {
    "Tutorial": "tutorial",
    "How-to": "power villages few-clusters rounds rollouts two-stages waves factorials waiting-lists "
    "after-the-draw elsewhere adjusting effects tables specifications export stata-and-r troubleshooting",
    "Reference": "glossary cli inputs record python errata",
    "Explanation": "designs method validation performance architecture",
}


def _add_contents(app: Any, page: str, source: list[str]) -> None:
    """The sidebar's contents are added here, since GitHub would show them as code."""
    if page == "index":
        for part, names in PARTS.items():
            folder = "" if part == "Tutorial" else f"{part.lower()}/"
            pages = "\n".join(folder + name for name in names.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
