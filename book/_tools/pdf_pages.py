"""Join the built site's pages into one HTML document, with a cover and a table of contents."""

import json
from collections.abc import Iterator
from html import escape
from pathlib import Path
from urllib.parse import urljoin

import yaml
from bs4 import BeautifulSoup, Tag

# Plotting code that the site folds away is left out too; proofs and solutions are printed.
SCREEN_ONLY = "script, .headerlink, a.to-source, .toctree-wrapper, details.hide"


def pages(root: Path) -> Iterator[tuple[str, str]]:
    """Each page's part and name, in reading order."""
    toc = yaml.safe_load((root / "_toc.yml").read_text(encoding="utf-8"))
    yield "", toc["root"]
    for part in toc["parts"]:
        for chapter in part["chapters"]:
            yield part["caption"], chapter["file"]


def localise(article: Tag, url: str, anchors: dict[str, str]) -> None:
    """Make a page's ids unique in the book, and its links point within the book."""
    for element in article.select(SCREEN_ONLY):
        element.decompose()
    for details in article.select("details"):
        details["open"] = ""
    for element in article.select("[id]"):
        element["id"] = f"{anchors[url]}--{element['id']}"
    for image in article.select("img[src]"):
        image["src"] = urljoin(url, image["src"])
    for link in article.select("a[href]"):
        target, _, fragment = urljoin(url, link["href"]).partition("#")
        if target in anchors:
            link["href"] = f"#{anchors[target]}" + (f"--{fragment}" if fragment else "")
        elif target.startswith("file:"):
            del link["href"]
    article["id"] = anchors[url]
    article["style"] = f"page: {anchors[url]}"


def contents_line(kind: str, heading: Tag, anchor: str) -> str:
    return (
        f'<a class="{kind}" href="#{anchor}"><span>{escape(heading.text)}</span>'
        '<span class="leader"></span><span class="folio">000</span></a>'
    )


def join(root: Path, site: Path) -> str:
    config = yaml.safe_load((root / "_config.yml").read_text(encoding="utf-8"))
    files = {site / f"{name}.html": part for part, name in pages(root)}
    anchors = {file.as_uri(): f"page-{file.stem}" for file in files}
    articles, contents, running_heads, last_part = [], [], [], ""
    stylesheets: dict[str, None] = {}
    for file, part in files.items():
        url = file.as_uri()
        page = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
        for link in page.select("link[rel=stylesheet]"):
            stylesheets[urljoin(url, link["href"])] = None
        article = page.select_one("article.bd-article")
        localise(article, url, anchors)
        articles.append(str(article))
        title = json.dumps(article.h1.text, ensure_ascii=False)
        running_heads.append(f"@page {anchors[url]} {{ @top-center {{ content: {title} }} }}")
        if part != last_part:
            contents.append(f'<p class="part">{escape(part)}</p>')
            last_part = part
        contents.append(contents_line("page", article.h1, anchors[url]))
        for heading in article.select("h2:has(.section-number)"):
            contents.append(contents_line("section", heading, heading.parent["id"]))

    stylesheets[Path(__file__).with_name("pdf.css").as_uri()] = None
    links = "".join(f'<link rel="stylesheet" href="{href}">' for href in stylesheets)
    mathjax = (site / "_static" / "mathjax" / "tex-chtml.js").as_uri()
    options = {"options": {"processHtmlClass": "math", "enableMenu": False}}
    return f"""<!DOCTYPE html>
<html lang="en" data-theme="light">
<head>
<meta charset="utf-8"><title>{escape(config["title"])}</title>
{links}<style>{"".join(running_heads)}</style>
<script>MathJax = {json.dumps(options)}</script><script defer src="{mathjax}"></script>
</head>
<body><main id="main-content" class="bd-content"><div class="bd-article-container">
<div class="bd-article cover">
<p class="title">{escape(config["title"])}</p>
<p class="subtitle">An independent companion to the paper of Long, El Karoui and Rice</p>
<img src="{(site / "_static" / "no-smoothing.png").as_uri()}" alt="">
<p class="author">{escape(config["author"])}</p>
<p>The notebooks hold the plotting code, which is not printed here.</p>
</div>
<div class="bd-article contents"><h1>Contents</h1>{"".join(contents)}</div>
{"".join(articles)}
</div></main></body>
</html>"""
