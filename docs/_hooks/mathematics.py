"""Turn TeX into MathML at build time, so that the manual needs no script and no network."""

import html
import logging
import re

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.mathematics")

# What arithmatex makes of $...$ and $$...$$, and what Markdown makes of the forms in docstrings.
FORMS = [
    ("inline", r'<span class="arithmatex">\\\((.*?)\\\)</span>'),
    ("block", r'<div class="arithmatex">\\\[(.*?)\\\]</div>'),
    ("inline", r":math:<code>(.*?)</code>"),
    ("block", r"<p>\.\. math::</p>\s*<div[^>]*><pre>(.*?)</pre></div>"),
    ("block", r"<p>\.\. math::(.*?)</p>"),
]
# Browsers stretch a bare bracket to the tallest thing in its row; TeX does not.
BARE_BRACKET = re.compile(r"<mo>(&#x0(?:0028|0029|005B|005D|007B|007C|007D|2016);|[|()])</mo>")
# They also set a function's name tight against its neighbours.
FUNCTION = re.compile(r"<m[io]>(log|exp|sin|cos|ln)</m[io]>")


def mathml(markup, display, page):
    tex = html.unescape(re.sub(r"<[^>]+>", "", markup)).strip()
    result = convert(re.sub(r"\\[lr]vert\b", "|", tex), display=display)
    if unknown := re.findall(r">(\\[A-Za-z]+)<", result):
        log.warning("%s: cannot render %s in %s", page.file.src_uri, unknown[0], tex)
    result = BARE_BRACKET.sub(r'<mo stretchy="false">\1</mo>', result)
    result = FUNCTION.sub(r'<mo lspace="0.1em" rspace="0.15em">\1</mo>', result)
    return f'<div class="formula">{result}</div>' if display == "block" else result


def on_page_content(content, page, config, files):
    for display, pattern in FORMS:
        pieces = re.split(pattern, content, flags=re.DOTALL)
        pieces[1::2] = [mathml(tex, display, page) for tex in pieces[1::2]]
        content = "".join(pieces)
    prose = re.sub(r"<(code|math)\b.*?</\1>", "", content, flags=re.DOTALL)
    if stray := re.search(r".{0,30}\$.{0,30}", prose):
        log.warning("%s: a formula was not recognised: %s", page.file.src_uri, stray[0])
    return content
