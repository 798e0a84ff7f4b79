"""What a release has promised stays: it can be added to, but not removed or changed.

The viewer's routes are pinned in `tests/delivery/test_viewer.py`.
"""

from pathlib import Path

import pytest

from tests.core.interface import facts, of_parameters


def test_released_names_parameters_commands_flags_and_keys_are_unchanged():
    released = Path(__file__).with_name("released_interface.txt").read_text(encoding="utf-8")
    today = set(facts())
    broken = [fact for fact in released.splitlines() if fact not in today]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("successor", "is_compatible"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a: 0, False),
        (lambda a, b=2: 0, False),
        (lambda a, c=1: 0, False),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, *, b=1: 0, False),
        (lambda a, /, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
    ],
)
def test_only_a_change_that_breaks_a_call_is_noticed(successor, is_compatible):
    released = set(of_parameters("f", lambda a, b=1: 0))
    assert (released <= set(of_parameters("f", successor))) == is_compatible
