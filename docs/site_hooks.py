"""Carry the notebooks and example jobs into the site, so that the manual's links to them hold there too."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    for pattern in ("notebooks/*.ipynb", "notebooks/studies.py", "notebooks/*.json", "chains/*.md", "chains/*.toml"):
        for path in ROOT.glob(pattern):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    return markdown.replace("](../docs/", "](../") if "/" in page.file.src_uri else markdown.replace("](../", "](")
