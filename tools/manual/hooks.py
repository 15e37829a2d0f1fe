"""Hooks for MkDocs. They let a page be plain Markdown, as GitHub shows it, and the site load nothing from elsewhere."""

import html
import logging
import re
from pathlib import Path

import yaml
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
log = logging.getLogger("mkdocs.hooks")  # a warning here fails a strict build

_LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)#]+)")
_FILE_BLOCK = re.compile(r"^<!-- (?:file|from): (\S+) -->\n```(\w+)", re.MULTILINE)
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_FUNCTION = re.compile(r"<mi>(sin|cos|tan|cosh|tanh|exp|log|ln)</mi>")  # the converter leaves no space around them
_BAR_OR_SLASH = re.compile(r"<mo(?=[^>]*>(?:&#x0007C;|&#x0002F;)</mo>)")  # and browsers leave too much around these
# The converter lacks the first two, and its bar is too faint to see.
_SYNONYMS = {"{aligned}": "{align*}", r"\arg": r"\operatorname{arg}", r"\bar": r"\overline"}
_UNKNOWN_TEX = re.compile(r"<m[io]>(\\[A-Za-z]+|&)</m[io]>")
_TABLE_OF_NAMES = re.compile(r"^<!-- docstrings: (\S+) ?(.*) -->\n\n?((?:\|.*\n)+)", re.MULTILINE)


def _copy_of(path: str) -> str:
    """Where the site keeps a file of the project. It is for download, so MkDocs must not take it for a page."""
    return f"files/{path}.txt" if path.endswith(".md") else f"files/{path}"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files outside docs/ that a page links to, such as the examples."""
    linked = {path for page in files.documentation_pages() for path in _LINK_OUT_OF_DOCS.findall(page.content_string)}
    for path in sorted(linked):
        if (ROOT / path).is_file():
            files.append(File.generated(config, _copy_of(path), abs_src_path=str(ROOT / path)))
    return files


def _with_docstrings(table: re.Match[str]) -> str:
    """Link each name in a table to its docstring, which follows with those of the members in the third column."""
    package, options, text = table.groups()
    heading, rule, *rows = text.splitlines()
    lines = [heading, rule]
    entries = []
    for row in rows:
        name, _, *members = (cell.strip() for cell in row.strip("|").split("|"))
        path = f"{package}.{name.strip('`')}"
        lines.append(row.replace(name, f"[{name}][{path}]", 1))
        chosen = {"members": re.findall(r"`(\w+)`", "".join(members)), **(yaml.safe_load(options) or {})}
        entries.append(f"::: {path}\n    options: {chosen}\n")
    return "\n".join([*lines, "", *entries])


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = _LINK_OUT_OF_DOCS.sub(lambda link: f"]({_copy_of(link[1])}", markdown)
    markdown = _FILE_BLOCK.sub(r'```\2 title="\1"', markdown)
    return _TABLE_OF_NAMES.sub(_with_docstrings, markdown)


def _mathml(formula: re.Match[str]) -> str:
    tag = formula[1]
    tex = html.unescape(formula[2])
    for written, synonym in _SYNONYMS.items():
        tex = tex.replace(written, synonym)
    if tag == "div":
        tex = re.sub(r"\\(min|max)_", r"\\\1\\limits_", tex)  # below the word, as TeX sets them
    mathml = convert(tex, display="block" if tag == "div" else "inline")
    mathml = _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
    mathml = _BAR_OR_SLASH.sub(r'<mo lspace="0" rspace="0"', mathml)
    if unknown := _UNKNOWN_TEX.search(mathml):
        log.warning("%s cannot be converted to MathML, in: %s", unknown[1], tex)
    return f'<{tag} class="formula">{mathml}</{tag}>'


def on_page_content(content: str, **_: object) -> str:
    """Browsers draw MathML themselves, without a script."""
    return _FORMULA.sub(_mathml, content)
