"""Carry the notebooks and example jobs into the site, and list each group of options that a page names."""

import re
from pathlib import Path

from mkdocs.structure.files import File

from bayes_epi.options import definitions
from bayes_epi.options.option import options_of

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    for pattern in ("notebooks/*.ipynb", "notebooks/studies.py", "notebooks/*.json", "chains/*.md", "chains/*.toml"):
        for path in ROOT.glob(pattern):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def options_table(match):
    options = options_of(getattr(definitions, match[1]))
    rows = [f"| `{each.argument}` | {each.described(as_flag=False)} |" for each in options]
    return "\n".join(["| Option | Does |", "|---|---|", *rows])


def on_page_markdown(markdown, page, **_):
    markdown = re.sub(r"<!-- (\w+(?:Options|Keywords)) -->", options_table, markdown)
    return markdown.replace("](../docs/", "](../") if "/" in page.file.src_uri else markdown.replace("](../", "](")
