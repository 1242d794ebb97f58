"""Runs the Python examples of one page of the manual.

It imports nothing of the tests', so that it also runs as a script in a plain install. The
script's argument is a JSON list of code blocks.
"""

import doctest
import json
import sys

import numpy as np


def run_examples(blocks):
    """The blocks share their names. Those with `>>>` prompts are checked as doctests."""
    names = {}
    for block in blocks:
        test = doctest.DocTestParser().get_doctest(block, names, "example", None, 0)
        if test.examples:
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            runner = doctest.DocTestRunner(verbose=False, optionflags=flags)
            assert not runner.run(test, clear_globs=False).failed
            names = test.globs
        else:
            exec(block, names)


if __name__ == "__main__":
    # With the JIT off, kernels return NumPy integers. Print those as plain numbers.
    np.set_printoptions(legacy="1.25")
    run_examples(json.loads(sys.argv[1]))
