"""A Remark says the same in each language, and keeps its key wherever it goes."""

import copy
import json
import math
import pickle
from pathlib import PurePosixPath

import numpy as np
import pytest

from isophon.remarks import Remark, as_json, few, restored, said


def test_german_has_its_own_marks_and_leaves_the_users_text_alone():
    remark = Remark(
        "forest.k_from_defaults", name="a.b,c.csv", k=7.5, count=1200, total=np.int64(34567)
    )
    assert remark == "a.b,c.csv: k_lin = 7.5 dB/km from defaults in 1,200 of 34,567 rows."
    assert said(remark, "de") == (
        "a.b,c.csv: In 1.200 von 34.567 Zeilen gilt der Vorgabewert k_lin = 7,5 dB/km."
    )


def test_braces_in_a_value_are_text():
    assert said(few(["{more}", "{0.__class__}"], 1), "de") == "{more} und 1 weitere"


def test_a_count_chooses_the_word():
    one, two = (said(Remark("power.no_spectrum", name="q", count=n), "de") for n in (1, 2))
    assert one.startswith("q: 1 Quelle hat ")
    assert two.startswith("q: 2 Quellen haben ")


def test_decimal_commas_part_a_list_by_semicolons():
    remark = Remark("common.all", items=[1.5, 2.5])
    assert (remark, said(remark, "de")) == ("1.5, 2.5", "1,5; 2,5")


def nested():
    rows = few([Remark("rows.number", number=n) for n in (2, 3, 4)], 2)
    return Remark("tables.short_rows", name=PurePosixPath("in/q.csv"), rows=rows)


@pytest.mark.parametrize(
    "journey",
    [
        copy.deepcopy,
        lambda remark: pickle.loads(pickle.dumps(remark)),
        lambda remark: restored(str(remark), json.loads(json.dumps(as_json(remark)))),
    ],
)
def test_the_key_survives(journey):
    assert "in Zeile 2, Zeile 3 und 1 weitere." in said(journey(nested()), "de")


def test_infinity_is_stored_as_strict_json():
    remark = Remark("rows.at_least", low=-math.inf)
    stored = json.loads(json.dumps(as_json(remark), allow_nan=False))
    assert said(restored(str(remark), stored), "de") == "Geben Sie einen Wert ab -inf an"


@pytest.mark.parametrize(
    "stored",
    [
        None,
        "text",
        {"key": "rows.gone_since", "values": {}},
        {"key": "../io/report/de.title", "values": {}},
        {"key": "rows.number", "values": {}},
        {"key": "rows.number", "values": {"number": 3}},
        {"key": "rows.at_least", "values": {"low": "many"}},
    ],
)
def test_a_sentence_that_todays_texts_would_not_say_stays_quoted(stored):
    assert said(restored("row 2", stored), "de") == "row 2"
