import pytest

from bci_online.errors import BciError
from bci_online.recordings.cues import as_trials
from bci_online.recordings.events import normalise, parse_renaming, rename
from bci_online.recordings.options import ReadOptions
from bci_online.recordings.recording import Event


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("left", ["Left", " left_hand\n", "LEFT HAND", "LeftHand", "769", "769.000", "7.69e+02", "OVTK_GDF_Left"]),
        ("right", ["right-hand", "770", "Stimulus/S770", "Comment/right", "imagine_right"]),
        ("foot", ["feet", "Both feet", "771"]),
        ("tongue", ["Tongue", "772"]),
        ("rest", ["idle", "Rest", "276"]),
        ("rejected", ["1023"]),
        ("2", ["2.000000000000000", "02"]),
    ],
)
def test_ordinary_spellings(name, spellings):
    assert {normalise(spelling) for spelling in spellings} == {name}


@pytest.mark.parametrize("name", ["T1", "left_foot", "left_end", "command/left", "-769", "2.5", "仰卧", "BAD_left"])
def test_other_names_are_kept(name):
    assert normalise(name) == name


@pytest.mark.parametrize(
    ("name", "option", "renamed"),
    [
        ("T1", "t1=Left", "left"),
        ("2.0000", "1=rest, 2=feet,", "foot"),
        ("Stimulus/S  1", "S1=left", "left"),
        ("769", "left=right,right=left", "right"),
        ("A", "a=left,A=right", "right"),
        ("go,3,2", "go,3,1=left,go,3,2=right", "right"),
        ("side=1", "side=1=left,side=2=right", "left"),
    ],
)
def test_renaming(name, option, renamed):
    assert rename(name, parse_renaming(option)) == renamed


@pytest.mark.parametrize("option", ["T1", "T1=", "=left", "T1=left,T2", "T1:left,T2:right", "T1=left,T1=right"])
def test_a_malformed_renaming_is_refused(option):
    with pytest.raises(BciError, match="--events"):
        parse_renaming(option)


def timed(*events, pace=1.0, **options):
    made = as_trials([Event(*event) for event in events], ReadOptions(**options), pace)
    return [(event.onset_s, round(event.duration_s, 2), event.name) for event in made]


def test_a_cue_without_duration_ends_at_the_next_cue_but_not_at_other_events():
    assert timed((3, 0, "right"), (0, 0, "left"), (1, 1, "beep")) == [(0, 3, "left"), (1, 1, "beep"), (3, 4, "right")]
    assert timed((0, 0, "hands"), (2, 0, "legs"), classes=("hands", "legs"))[0] == (0, 2, "hands")
    assert timed((0, 0, "769"), (3.5, 0, "800"))[0] == (0, 3.5, "left")


def test_the_duration_of_a_gdf_arrow_is_not_that_of_the_trial():
    assert timed((0, 1.25, "769"), (9, 1.25, "right")) == [(0, 4, "left"), (9, 1.25, "right")]


def test_cue_duration_sets_the_trials_but_spares_timed_rest():
    events = (0, 0, "left"), (10, 1, "right"), (20, 60, "rest")
    assert [duration for _, duration, _ in timed(*events, cue_duration_s=5)] == [5, 5, 60]


def test_with_samples_lost_a_trial_spans_fewer_of_them():
    assert timed((0, 0, "left"), (10, 6, "right"), pace=0.5) == [(0, 2, "left"), (10, 3, "right")]


def test_a_rejection_at_the_start_of_a_trial_reaches_its_cue_alone():
    events = timed((0, 0, "768"), (0, 0, "1023"), (2, 0, "769"), (8, 0, "768"), (10, 0, "770"))
    assert (0, 2.01, "rejected") in events


def test_a_cue_before_the_signal_is_accounted_for():
    assert timed((-1, 4, "left")) == [(0, 0.01, "rejected"), (0, 3, "left")]


def test_a_cue_that_is_sent_twice_is_one_trial():
    assert timed((1, 0, "left"), (1, 0, "769")) == [(1, 4, "left")]


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
def test_impossible_options_are_refused(value):
    with pytest.raises(BciError, match="--rate"):
        ReadOptions(rate_hz=value)
