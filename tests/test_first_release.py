"""Programs written against the first release keep working. first_release.txt lists its signatures and flags."""

import functools
import inspect
from pathlib import Path

import click
import pytest
import xarray as xr

import robust_filters as rf
from robust_filters.cli.commands import commands
from robust_filters.filters.registry import FILTERS

LINES = Path(__file__).with_name("first_release.txt").read_text().splitlines()


def released_signature(line):
    scope = {}
    exec(f"def released({line.partition('(')[2]}: ...", scope)
    return inspect.signature(scope["released"])


def assert_takes_the_same_calls(function, released, skipped=0):
    old, new = (list(own.parameters.values())[skipped:] for own in (released, inspect.signature(function)))
    positional = [own.name for own in old if own.kind is own.POSITIONAL_OR_KEYWORD]
    assert [own.name for own in new if own.kind is own.POSITIONAL_OR_KEYWORD][: len(positional)] == positional
    defaults = {own.name: own.default for own in new}
    assert {own.name: own.default for own in old} == {own.name: defaults.pop(own.name, "gone") for own in old}
    assert inspect.Parameter.empty not in defaults.values()


@pytest.mark.parametrize("line", [line for line in LINES if "(" in line], ids=lambda line: line.partition("(")[0])
def test_signatures(line):
    name = line.partition("(")[0]
    *module, last = name.split(".")
    owner = functools.reduce(getattr, module, rf)
    assert last in owner.__all__
    assert_takes_the_same_calls(getattr(owner, last), released_signature(line))
    if name in FILTERS:
        assert_takes_the_same_calls(getattr(xr.DataArray.robust, name), released_signature(line), skipped=1)


@pytest.mark.parametrize("line", [line for line in LINES if "(" not in line], ids=lambda line: line.split()[1])
def test_flags(line):
    _, name, *flags = line.split()
    command = commands.get_command(click.Context(commands), name)
    assert set(flags) <= {flag for own in command.params for flag in own.opts + own.secondary_opts}
