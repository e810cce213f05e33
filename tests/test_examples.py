"""Every public function has an example, which runs as a reader would paste it."""

import doctest

import numpy as np
import pytest

import s2inpaint as s2
from s2inpaint import paper

PUBLIC = {name: getattr(s2, name) for name in s2.__all__}
PUBLIC |= {"paper.restore": paper.restore, "paper.System": paper.System}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name):
    names = {"np": np, "s2": s2}  # the API page asks for these two imports
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted
    assert not outcome.failed
