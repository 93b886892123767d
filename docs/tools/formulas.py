"""A MkDocs hook that typesets the formulas as MathML, which needs no script and no network.

The pages hold TeX as GitHub reads it: between dollar signs, or in a fence marked `math`.
Arithmatex keeps it from Markdown's own rules and marks it, and latex2mathml converts it.
"""

import html
import re

from latex2mathml.converter import convert

_FENCE = re.compile(r"^```math\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
_INLINE = re.compile(r'<span class="arithmatex">\\\((.*?)\\\)</span>', re.DOTALL)
_BLOCK = re.compile(r'<div class="arithmatex">\\\[(.*?)\\\]</div>', re.DOTALL)


def mathml(tex, display="inline"):
    """The formula as MathML. An unknown command is an error, where it would be shown as it is."""
    markup = convert(tex, display=display)
    if "\\" in markup:
        raise ValueError(f"The formula {tex!r} has a command that latex2mathml does not know.")
    return markup


def on_page_markdown(markdown, **_):
    return _FENCE.sub(r"$$\n\1\n$$", markdown)


def on_page_content(content, **_):
    content = _INLINE.sub(lambda found: mathml(html.unescape(found[1])), content)
    return _BLOCK.sub(lambda found: mathml(html.unescape(found[1]), "block"), content)
