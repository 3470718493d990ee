"""Run notebooks and store their outputs, kept small and free of this machine's paths.

python notebooks/refresh.py [NAME ...]
"""

import base64
import io
import shutil
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
from PIL import Image

FOLDER = Path(__file__).parent


def run(name, scratch, last_cell=""):
    """The notebook after a run in a copy of its folder. `last_cell` is more code to run at its end."""
    folder = shutil.copytree(FOLDER, Path(scratch, "notebooks"))
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(last_cell))
    nbclient.NotebookClient(
        notebook, timeout=1800, record_timing=False, resources={"metadata": {"path": folder}}
    ).execute()
    notebook.cells.pop()
    return notebook


def store(notebook, name):
    """Write it back with pictures in few colours. Standard error goes, as its warnings name files."""
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        for data in (output.data for output in cell.outputs if "data" in output):
            if "image/png" in data:
                picture, small = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))), io.BytesIO()
                picture.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(small, "PNG", optimize=True)
                data["image/png"] = base64.b64encode(small.getvalue()).decode()
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, FOLDER / f"{name}.ipynb")


if __name__ == "__main__":
    for name in sys.argv[1:] or [path.stem for path in FOLDER.glob("*.ipynb")]:
        with tempfile.TemporaryDirectory() as scratch:
            store(run(name, scratch), name)
