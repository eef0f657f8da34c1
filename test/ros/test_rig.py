"""The rig itself: a flight that it records wrongly would fail an audit for nothing."""

import pytest

pytest.importorskip("rclpy")

from rigs.node_flight import NodeFlight

from uav_covert_planner.wire import topics

# A busy computer holds the node up between a power and its rate: for long while the rig still waits
# for a first answer, and after that for just long enough to be woken by each power.
HELD_UP = f"""
import time, rclpy.publisher
publish, heard = rclpy.publisher.Publisher.publish, []
def held_up(self, message):
    if self.topic == "{topics.RATE}" and self.get_subscription_count():
        heard.append(message)
        time.sleep(0.07 if len(heard) < 5 else 0.004)
    publish(self, message)
rclpy.publisher.Publisher.publish = held_up
"""


def test_a_rate_is_heard_in_the_same_step_as_its_power_however_the_node_is_held_up(tmp_path):
    with NodeFlight(tmp_path, {}, prelude=HELD_UP) as flight:
        since_s = flight.until_sending().now_s
        flight.run(2).spin(0.2)
    power_s, rate_s, enable_s = (
        [time_s for time_s, _ in flight.heard[topic] if time_s > since_s]
        for topic in (topics.POWER, topics.RATE, topics.ENABLE)
    )
    assert len(power_s) >= 30 and power_s == rate_s == enable_s
