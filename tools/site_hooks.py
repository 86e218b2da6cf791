"""The manual links to examples and headers in the repository. The site gets a page for each."""

import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")
LANGUAGES = {".h": "c", ".hpp": "cpp", ".cs": "csharp", ".R": "r"}


def _page(path):
    text = (ROOT / path).read_text(encoding="utf-8")
    if (suffix := Path(path).suffix) == ".md":
        return re.sub(r"\]\(([A-Z]+\.md)\)", r"](\1.md)", text).replace("](docs/", "](../")
    return f"# {path}\n\n```{LANGUAGES.get(suffix, suffix[1:])}\n{text}```\n"


def on_files(files, config):
    pages = files.documentation_pages()
    for path in sorted({path for page in pages for path in OUTSIDE.findall(page.content_string)}):
        files.append(
            File.generated(
                config,
                f"source/{path}.md",
                content=_page(path),
                inclusion=InclusionLevel.NOT_IN_NAV,
            )
        )
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith("source/"):
        return markdown
    return OUTSIDE.sub(r"](source/\1.md)", markdown)
