"""Estimation options: what is taken, what is refused, and how they read from text."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest

from pelstream import OptionError
from pelstream._cli.flags import keywords
from pelstream._cli.parser import Parser
from pelstream._estimation.options import Options
from pelstream._estimation.paper.parameters import Parameters

AS_TEXT = {
    "preset": ("paper", "paper"),
    "update": ("em", "em"),
    "masks": ("9", 9),
    "threads": ("3", 3),
    "dfd_threshold": ("2.5", 2.5),
    "max_iterations": ("20", 20),
    "variance_tolerance": ("0", 0),
    "vector_tolerance": ("1e-2", 0.01),
    "start_variances": ("1,2,50/4, 4, 10", ((1, 2, 50), (4, 4, 10))),
    "wiener_mu": ("10", 10),
    "start_from": ("zero", "zero"),
    "mask_rule": ("best", "best"),
    "mask_list": ("centre, xx/xo", ("centre", "xx/xo")),
}
BAD = {
    "preset": ["quick", None, ["fast"]],
    "masks": [3, True, 9.0, "9"],
    "warm_start": [0, "no", None],
    "threads": [0, 257, 1.0, True],
    "dfd_threshold": [0, -1, float("nan"), float("inf"), "5", True, 10**400, np.eye(3)],
    "max_iterations": [0, 2.5, 10**6],
    "variance_tolerance": [-1],
    "vector_tolerance": [1j],
    "start_variances": [1, (), (1, 1), (1, 1, 0), [(1, 1, 5), 2], "1,1,5", {1, 2, 3}, np.eye(3)],
    "wiener_mu": [0],
    "start_from": ["left"],
    "mask_rule": [1],
    "mask_list": [[], "", ["north"], ["xx/xx"], ["oo"], ["xxx/o"], [3], {"up", "down"}],
}


def parse_option(name, text):
    arguments = Parser().parse([f"--{name.replace('_', '-')}", text])
    return Options.declared()[name].checked(name, keywords(arguments, Options)[name])


def test_every_option_with_a_value_is_tried_as_text():
    assert [name for name, each in Options.declared().items() if each.metavar] == list(AS_TEXT)


@pytest.mark.parametrize("name", AS_TEXT)
def test_an_option_reads_from_text_and_nonsense_is_refused_by_name(name):
    text, value = AS_TEXT[name]
    assert parse_option(name, text) == value
    with pytest.raises(OptionError, match=f"^{name} must .*'nonsense'"):
        parse_option(name, "nonsense")


@pytest.mark.parametrize("name", BAD)
def test_a_bad_value_gets_one_line_that_names_the_option(name):
    for value in BAD[name]:
        with pytest.raises(OptionError, match=f"^{name} must [^\n]*$"):
            Options(**{"preset": "paper", name: value})


def test_an_unknown_option_is_refused_with_the_known_ones():
    with pytest.raises(OptionError, match=r"unknown option 'mu'.*wiener_mu"):
        Options.from_keywords({"mu": 5})


@pytest.mark.parametrize("name", sorted(set(vars(Parameters())) - {"wiener_mu"}))
def test_the_loops_options_are_refused_by_a_tuned_preset(name):
    with pytest.raises(OptionError, match=f"^{name} has no effect with `preset=fast`.*paper"):
        Options(preset="fast", **{name: AS_TEXT[name][1]})


@pytest.mark.parametrize(
    "options",
    [
        {"wiener_mu": 10},
        {"update": "wiener", "start_variances": (1, 1, 5)},
        {"update": "wiener", "variance_tolerance": 1},
        {"masks": 1, "mask_list": ["up", "down"]},
    ],
)
def test_an_option_that_another_makes_idle_is_refused(options):
    with pytest.raises(OptionError, match="has no effect"):
        Options(preset="paper", **options)


def test_mu_is_the_papers_unless_given_and_serves_any_preset():
    assert Options(preset="paper", update="wiener").paper.wiener_mu == 50
    assert Options(preset="fast", update="wiener", wiener_mu=7).paper.wiener_mu == 7


def test_a_cold_run_cannot_start_from_the_previous_field():
    with pytest.raises(OptionError, match="warm_start"):
        Options(preset="paper", start_from="previous", warm_start=False)
    assert Options(preset="paper", warm_start=False).paper.start_from != "previous"


def test_lists_and_numpy_values_make_options_that_hash_and_pickle():
    plain = Options(preset="paper", start_variances=((1, 1, 5),), mask_list=("up",), threads=2)
    loose = Options(
        preset="paper", start_variances=np.array([1, 1, 5]), mask_list=["up"], threads=np.int64(2)
    )
    assert len({plain, loose, pickle.loads(pickle.dumps(loose)), dataclasses.replace(loose)}) == 1


def test_the_options_load_without_numpy():
    code = "import sys, pelstream._estimation.options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
