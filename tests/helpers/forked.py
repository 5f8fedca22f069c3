"""Run the command line in a process of its own, forked from one that has already imported the large libraries.

The package itself is imported afresh each time. `test_docs.py` runs the installed command in the ordinary way.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

_LIBRARIES = "flint highspy numba rich.console rich.table scipy.sparse.csgraph typer"


def _main(words, cwd, environment, outputs):
    for descriptor, output in enumerate(outputs, 1):
        os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.modules["numba"].config.reload_config()
    sys.path.insert(0, str(cwd))
    sys.argv[1:] = words
    runpy.run_module("lmpec_compare", run_name="__main__")


def run(words, cwd, environment):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LIBRARIES.split())
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = context.Process(target=_main, args=(words, cwd, environment, outputs))
        process.start()
        try:
            process.join()
        finally:
            process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, *(output.read_text() for output in outputs))
