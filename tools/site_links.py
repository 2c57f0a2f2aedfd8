"""A MkDocs hook. The site holds only docs/, so a link to another file of the repository becomes its path."""

import posixpath
import re

from mkdocs.structure.pages import Page

LINK = re.compile(r"\[([^\]]*)\]\((\.\./[^)#]*)[^)]*\)")


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def on_the_site(link: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.file.src_uri), link[2]))
        if path.startswith("docs/"):
            return link[0]
        return link[1] if path.endswith(link[1].strip("`")) else f"{link[1]} (`{path}` in the repository)"

    return LINK.sub(on_the_site, markdown)
