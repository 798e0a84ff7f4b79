"""`columns`, `defaults`, `where` and `bad_rows`, and how faulty rows are reported."""

import pytest

REGISTER = """Anlagen im Kreis

Nr;x;y;NABE;lwa;STATUS
a;0;0;100;104;in Betrieb
b;10;0;;105;In  Betrieb
c;20;0;-3;105;in Betrieb
d;30;0;80;laut;geplant
"""
HEIGHT = {"height": "nabe"}


def test_all_faulty_rows_are_named_as_the_user_sees_them(refusal):
    message = refusal(REGISTER, columns=HEIGHT)
    assert "3 of 4 rows" in message
    for row in ("row 5 [b]", 'row 6 [c]: "-3"', 'row 7 [d]: "laut"'):
        assert row in message
    assert "bad_rows" in message


def test_a_cell_of_two_lines_shifts_the_line_and_not_the_row(refusal):
    assert "row 3 (line 4)" in refusal('id,x,y,height,lwa\n"a\nb",0,0,5,90\nc,1,1,-5,90')


def test_the_list_of_faults_has_a_limit(refusal):
    message = refusal("x,y,height,lwa\n" + "0,0,-1,90\n" * 1000)
    assert "and 980 more" in message
    assert len(message) < 1000


def test_skip(load):
    scenario = load(REGISTER, columns=HEIGHT, bad_rows="skip")
    assert scenario.sources.id.tolist() == ["a"]
    assert "skipped 3 of 4" in scenario.warnings[0]


def test_skipping_every_row_is_refused(refusal):
    assert "No row would be left" in refusal("x,y,height,lwa\n0,0,-1,90", bad_rows="skip")


def test_defaults_fill_empty_cells_but_replace_faulty_ones_only_on_request(load, refusal):
    keys = {"columns": HEIGHT, "defaults": {"height": 70, "lwa": 99}}
    assert "2 of 4 rows" in refusal(REGISTER, **keys)
    scenario = load(REGISTER, **keys, bad_rows="default")
    assert scenario.sources.height_m.tolist() == [100, 70, 70, 80]
    assert scenario.sources.lwa_db[:, 3].tolist() == [104, 105, 105, 99]
    assert "row 6 [c]" in scenario.warnings[0]


def test_rows_that_no_default_mends_are_skipped_only_on_request(load, refusal):
    keys = {"columns": HEIGHT, "defaults": {"height": 70}}
    assert "row 7 [d]" in refusal(REGISTER, **keys, bad_rows="default")
    sources = load(REGISTER, **keys, bad_rows="default_or_skip").sources
    assert sources.height_m.tolist() == [100, 70, 70]


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ({"Status": "in Betrieb"}, ["a", "b", "c"]),
        ({"Nr": ["a", "c"], "lwa": 105}, ["c"]),
        ({"id": "b"}, ["b"]),
    ],
)
def test_where(load, where, ids):
    assert load(REGISTER, where=where, defaults={"height": 9}).sources.id.tolist() == ids


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"where": {"STATUS": "aktiv"}}, '"geplant"'),
        ({"where": {"STATE": "geplant"}}, 'Did you mean "STATUS"'),
        ({"columns": {"NABE": "height"}}, 'Our name comes first: height = "NABE"'),
        ({"columns": {"height": "NABEN"}}, 'Did you mean "NABE"'),
        ({"defaults": {"heigth": 5}}, 'Did you mean "height"'),
        ({"defaults": {"height": -5}}, "height above ground"),
        ({"layer": "Tabelle1"}, "has no sheets"),
    ],
)
def test_wrong_keys(refusal, keys, remedy):
    assert remedy in refusal(REGISTER, **keys)


def test_a_misspelt_optional_column_is_warned_of(load):
    assert "night_share" in load("x,y,height,lwa,nigth_share\n0,0,5,90,0").warnings[0]


def test_a_file_cannot_steer_the_terminal(refusal):
    assert "\x1b" not in refusal("id,x,y,height,lwa\n\x1b[2J,0,0,\x1b[31m,90")
