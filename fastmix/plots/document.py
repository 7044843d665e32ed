"""A web page that needs no other file, no script and no network."""

from collections.abc import Mapping
from html import escape

from fastmix.version import __version__

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; padding-bottom: .2rem; border-bottom: 1px solid #ccc }
section > div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
pre { background: #f5f5f5; padding: .7rem; font-size: .85rem; white-space: pre-wrap }
table + p, footer { color: #555; font-size: .9rem }
footer { margin-top: 2rem }
.lead { font-size: 1.1rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1rem }
.plots.small { grid-template-columns: repeat(auto-fill, minmax(min(20rem, 100%), 1fr)) }
caption { text-align: left; font-weight: 600; padding: 1.2rem 0 .3rem }
caption ~ * { font-size: .85rem }
caption ~ * :is(th, td) { padding: .15rem .6rem }
figure { margin: 0; font-size: .8rem; break-inside: avoid }
figure span { display: inline-block; margin-right: .5rem }
dt { font-weight: 600 }
nav a { margin-right: 1rem }
img { width: 100%; break-inside: avoid }
"""


def html(title: str, lead: str, sections: Mapping[str, str], contents: bool = False) -> str:
    """Return the page. The title is plain text, and the rest is HTML already."""
    links = "".join(f'<a href="#s{i}">{name}</a> ' for i, name in enumerate(sections))
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f'<h1>{escape(title)}</h1>\n<p class="lead">{lead}</p>' + f"\n<nav>{links}</nav>" * contents,
            *(
                f'<section id="s{i}">\n<h2>{name}</h2>\n{body}\n</section>'
                for i, (name, body) in enumerate(sections.items())
            ),
            f"<footer>Made by fastmix {__version__}.</footer>\n</body>\n</html>\n",
        ]
    )
