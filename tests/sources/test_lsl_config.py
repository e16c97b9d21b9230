import configparser
import subprocess
import sys
from pathlib import Path

import pylsl
import pytest

from bci_online.errors import BciError
from bci_online.sources import lsl
from tests.support import ROOT, unique_name


def settings(text):
    parser = configparser.ConfigParser()
    parser.read_string(text)
    return {key: value for name in ("ports", "multicast", "lab") for key, value in parser[name].items()}


@pytest.fixture
def applied(monkeypatch, tmp_path):
    """A process with no LSL configuration yet. Collects the texts that would reach liblsl."""
    if Path("/etc/lsl_api/lsl_api.cfg").exists():
        pytest.skip("this machine configures LSL in /etc")
    texts = []
    monkeypatch.setattr(pylsl, "set_config_content", texts.append)
    monkeypatch.setattr(lsl, "_applied", None)
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    return texts


def test_the_default_is_the_loopback_configuration_that_the_tests_use():
    assert settings(lsl.config_text()) == settings((ROOT / "tests" / "lsl_api.cfg").read_text())


def test_network_scope_listens_on_every_interface():
    assert settings(lsl.config_text("network")) == {
        "ipv6": "disable",
        "resolvescope": "site",
        "knownpeers": "{127.0.0.1}",
    }


def test_peers_are_asked_without_a_broadcast():
    found = settings(lsl.config_text(peers=["amp.example", "192.0.2.7", "amp.example"]))
    assert found["knownpeers"] == "{127.0.0.1, amp.example, 192.0.2.7}"
    assert found["resolvescope"] == "machine"
    assert "listenaddress" not in found


@pytest.mark.parametrize("peer", ["", "a,b", "host:16571", "a}\n[multicast]", "tcp://host", "host\n"])
def test_a_peer_must_be_one_host(peer):
    with pytest.raises(BciError, match="--peer"):
        lsl.config_text(peers=[peer])


def test_an_unknown_scope_is_refused():
    with pytest.raises(BciError, match="--lsl-scope"):
        lsl.config_text("world")


def test_only_the_first_call_counts(applied):
    lsl.configure(peers=["amp.example"])
    lsl.configure()
    assert applied == [lsl.config_text(peers=["amp.example"])]
    assert "this machine, amp.example" in lsl.no_stream_hint()


@pytest.mark.parametrize("place", ["lsl_api.cfg", "lsl_api/lsl_api.cfg", "named.cfg"])
def test_a_users_own_file_is_honoured(applied, place, tmp_path, monkeypatch, caplog):
    file = tmp_path / place
    file.parent.mkdir(exist_ok=True)
    file.write_text(lsl.config_text())
    if place == "named.cfg":
        monkeypatch.setenv("LSLAPICFG", str(file))
    lsl.configure("network")
    assert applied == []
    assert "no effect" in caplog.text
    assert all(word in lsl.no_stream_hint() for word in (str(file), "--lsl-scope", "--peer"))


def test_a_missing_file_does_not_open_lsl_to_the_network(applied, monkeypatch, caplog):
    monkeypatch.setenv("LSLAPICFG", "typo.cfg")
    lsl.configure()
    assert applied == [lsl.config_text()]
    assert "typo.cfg" in caplog.text
    assert all(word in lsl.no_stream_hint() for word in ("--lsl-scope", "--peer", "LSLAPICFG"))


def test_liblsl_takes_the_default_and_finds_every_local_stream():
    # The session id shows that the text was read. If it were not, LSLAPICFG would still keep LSL on loopback.
    session = unique_name()
    text = lsl.config_text().replace("[lab]", f"[lab]\nSessionID = {session}")
    script = (
        f"import pylsl; pylsl.set_config_content({text!r})\n"
        "outlets = [pylsl.StreamOutlet(pylsl.StreamInfo(name, 'kind', source_id=name)) for name in 'abc']\n"
        "print(*(info.session_id() for info in pylsl.resolve_byprop('type', 'kind', 3, 90)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout.split(), done.stderr) == ([session] * 3, "")
