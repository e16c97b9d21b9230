import pytest

from bci_online.errors import BciError
from tests.recordings.builders import eeg, gdf, read, told, trials

EVENTS = "onset\tduration\ttrial_type\tvalue\n1.0\t3.5\tleft_hand\t1\n6\tn/a\tRight\t2\n9\t1\tn/a\t3\n"
TRIALS = [(1, 3.5, "left"), (6, 4, "right")]


@pytest.fixture
def path(save):
    return save("sub-01_task-mi_run-1_eeg.gdf", gdf(eeg(12), ["C3", "X", "C4"], [(250, 769, 0)]))


@pytest.mark.parametrize("name", ["sub-01_task-mi_run-1_events.tsv", "task-mi_events.tsv", "events.tsv"])
def test_the_table_replaces_the_events_in_the_file(name, path, save):
    save(name, EVENTS)
    assert (trials(read(path)), told(read(path), name)) == (TRIALS, True)


def test_the_table_of_another_run_is_not_used(path, save):
    save("sub-01_task-mi_run-2_eeg.gdf", "")
    save("sub-01_task-mi_run-2_events.tsv", EVENTS)
    save("events.tsv", EVENTS)
    assert trials(read(path)) == [(1, 4, "left")]


@pytest.mark.parametrize(
    "content",
    [
        EVENTS.encode("utf-16"),
        "\ufeffMy events\r\n\r\n" + EVENTS.upper().replace("\n", "\r\n\r\n"),
        EVENTS.replace("\t", ";").replace(".", ","),
    ],
)
def test_the_table_as_people_save_it(content, path, save):
    save("events.tsv", content)
    assert trials(read(path)) == TRIALS


def test_the_column_is_the_one_with_cues_or_the_one_asked_for(path, save):
    save("events.tsv", EVENTS.replace("left_hand", "stimulus").replace("Right", "stimulus"))
    assert [event.name for event in read(path, events={"1": "foot"}).events] == ["foot", "2", "3"]
    assert [event.name for event in read(path, markers="value").events] == ["1", "2", "3"]
    assert trials(read(path, markers="annotations")) == [(1, 4, "left")]


def test_rejections_in_the_file_still_count(save):
    save("a_events.tsv", EVENTS)
    assert (2, 1, "rejected") in trials(read(save("a.gdf", gdf(eeg(12), "abc", [(500, 1023, 250)]))))


def test_channel_types(path, save):
    save("sub-01_task-mi_channels.tsv", "name\ttype\nC3\tEEG\nX\tVEOG\nC4\tEEG\n")
    assert read(path).channels == ("C3", "C4")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EVENTS.replace("6\t", "soon\t"), "Line 3 of events.tsv has 'soon'"),
        ("1\t2\tleft\n", "no header"),
        ("onset\tduration\tside\n1\t2\tleft\n", "--markers"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(content, message, path, save):
    save("events.tsv", content)
    with pytest.raises(BciError, match=message):
        read(path)
