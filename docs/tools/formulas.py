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

_FUNCTION = "<mi>(?:sin|cos|cosh|tanh|exp|log)</mi>"
_NAMED = f"(?:<msup>{_FUNCTION}<mn>.</mn></msup>|(?<!<msup>){_FUNCTION})"
_THIN = '<mspace width="0.17em"/>'
# A browser spaces the plain MathML less well than TeX would. These are patterns and their mending.
_SPACING = {
    r"<mo>(&#x0002F;|&#x02202;|&#x0002E;)</mo>": r'<mo lspace="0" rspace="0">\1</mo>',  # / ∂ .
    r"(&#x00028;</mo>|&#x0003D;</mo>)<mo>&#x02212;": r'\1<mo form="prefix">&#x02212;',  # (- =-
    r'<mo stretchy="true"(?=[^>]*>&#x(?:02016|0007C);)': '<mo stretchy="false"',  # bars
    f"(</mi>|</mn>|</msup>|</mfrac>)(?={_NAMED})": rf"\1{_THIN}",
    f"({_NAMED})(?!<mo )": rf"\1{_THIN}",
}


def mathml(tex, display="inline"):
    """The formula as MathML. An unknown command is an error, where it would be shown as it is."""
    markup = convert(tex, display=display)
    if "\\" in markup:
        raise ValueError(f"The formula {tex!r} has a command that latex2mathml does not know.")
    for pattern, mended in _SPACING.items():
        markup = re.sub(pattern, mended, markup)
    return markup


def on_page_markdown(markdown, **_):
    return _FENCE.sub(r"$$\n\1\n$$", markdown)


def on_page_content(content, **_):
    content = _INLINE.sub(lambda found: mathml(html.unescape(found[1])), content)
    return _BLOCK.sub(lambda found: mathml(html.unescape(found[1]), "block"), content)
