"""`radio/command` in a bag, and a modem's packets."""

from dataclasses import replace

import numpy as np
import pytest
from rigs.bags import between, edited, fly, times, without

from uav_covert_planner.wire import topics

MODEM = {
    "radio__mode_snr_db": (3, 7),
    "radio__mode_rate_bps": (1e3, 2e3),
    "radio__bandwidth_hz": 1e3,
}
SETTINGS = [f"{key.replace('__', '.')}={np.array(value).tolist()}" for key, value in MODEM.items()]


def commanded(**values):
    return fly(commands=True, **values)[1]


def scaled(*factors):
    """The command's power, rate, mode and slot."""

    def change(message):
        (point,) = message.points
        return replace(message, points=[replace(point, positions=point.positions * factors)])

    return change


def test_the_audit_prefers_the_command_and_needs_nothing_else(audited, broken):
    sound = audited(commanded())
    louder = edited(topics.POWER, between(5, 8), times(3), commanded())
    alone = without((topics.POWER, topics.RATE, topics.ENABLE), -9, 99, commanded())
    assert sound["passed"] and audited(louder) == audited(alone) == sound
    louder = edited(topics.COMMAND, between(5.01, 7.99), scaled(3, 1, 1, 1), commanded())
    assert broken(louder)["slot_detectability"] == [6, 7, 8]


def test_commands_that_are_missing_are_not_made_up_for(broken):
    assert "slots_missing" in broken(without((topics.COMMAND,), 5, 8, commanded()))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (scaled(np.nan, 1, 1, 1), "not finite"),
        (scaled(1, 1, 0, 1), "with mode 0"),
        (lambda message: replace(message, joint_names=list("abcd")), "is not one point with"),
    ],
)
def test_a_command_that_makes_no_sense_is_refused(change, words, audit_of):
    status, _, err = audit_of(
        edited(topics.COMMAND, between(5, 6), change, commanded(**MODEM)), *SETTINGS
    )
    assert status == 2 and words in err


@pytest.mark.parametrize("topic", [topics.COMMAND, topics.POWER])
@pytest.mark.parametrize("factor", [0, 1.001], ids=["cut", "changed"])
def test_bits_count_only_for_whole_packets(factor, topic, audited):
    messages = fly(commands=topic == topics.COMMAND, **MODEM)[1]
    change = scaled(factor, 1, 1, 1) if topic == topics.COMMAND else times(factor)
    spoilt = edited(topic, between(5.52, 5.58), change, messages)
    bits = audited(messages, *SETTINGS)["bits_sent"]
    assert bits == pytest.approx(fly(**MODEM)[0] * 20 * 1e3) and bits >= 18 * 2e3
    assert audited(spoilt, *SETTINGS)["bits_sent"] == pytest.approx(bits - 2e3)


def test_a_packet_that_is_cut_has_given_its_whole_preamble_away(audited):
    known = *SETTINGS, "willie.detector=calibrated", "willie.noise_dbm=-60"
    known += ("radio.mode_preamble_s=[0.5,0.5]",)
    cut = edited(
        topics.COMMAND, lambda at_s: (at_s + 0.01) % 1 > 0.1, scaled(0, 0, 1, 1), commanded(**MODEM)
    )
    whole, short = audited(commanded(**MODEM), *known), audited(cut, *known)
    assert short["bits_delivered"] == 0
    assert short["mission_detectability"] == pytest.approx(whole["mission_detectability"], rel=0.03)
