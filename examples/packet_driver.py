"""A radio driver that sends a file in numbered packets: python packet_driver.py FILE

It suits config/lora.yaml. For a real modem, fill in the two methods of `Chip`.
"""

import math
import sys
from pathlib import Path

import rclpy
from rclpy.duration import Duration
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

PACKET_BYTES, NUMBER_BYTES = 240, 2
AIRTIME_S = 0.375
# Only the newest command counts, and none that has waited in a queue until it lapsed.
QOS = QoSProfile(depth=1, lifespan=Duration(seconds=0.25))


class Chip:
    def send(self, packet, power_dbm, mode):
        """Encrypts the whole packet and begins to send it. The power is after the attenuator."""
        print(f"packet {int.from_bytes(packet[:NUMBER_BYTES], 'big')} at {power_dbm:.1f} dBm")

    def stop(self):
        """Ends the packet that is in the air."""
        print("cut")


class Driver:
    def __init__(self, chip, data):
        self.chip, self.data, self.number = chip, data, 0
        self.slot, self.lapses_s, self.ends_s = None, -math.inf, None

    def hear(self, message, now_s):
        self.check(now_s)
        (point,) = message.points
        command = dict(zip(message.joint_names, point.positions, strict=True))
        self.lapses_s = seconds(message.header.stamp) + seconds(point.time_from_start)
        is_new_slot = self.slot not in (None, command["slot"])  # the first may be half over
        self.slot, is_on = command["slot"], command["power_w"] > 0 and now_s < self.lapses_s
        if self.ends_s is not None and (is_new_slot or not is_on):
            self.cut()
        size = PACKET_BYTES - NUMBER_BYTES
        if is_new_slot and is_on and (chunk := self.data[self.number * size :][:size]):
            packet = self.number.to_bytes(NUMBER_BYTES, "big") + chunk.ljust(size, b"\0")
            self.chip.send(packet, 10 * math.log10(command["power_w"]) + 30, int(command["mode"]))
            self.ends_s = now_s + AIRTIME_S

    def check(self, now_s):
        """Call this often. It is the only protection when the planner dies."""
        if self.ends_s is not None and self.ends_s <= min(now_s, self.lapses_s):
            self.number, self.ends_s = self.number + 1, None
        elif self.ends_s is not None and now_s >= self.lapses_s:
            self.cut()

    def cut(self):
        """The packet keeps its number, and is sent again."""
        self.chip.stop()
        self.ends_s = None


def seconds(time):
    return time.sec + 1e-9 * time.nanosec


def main():
    rclpy.init()
    node = rclpy.create_node("packet_driver")
    driver = Driver(Chip(), Path(sys.argv[1]).read_bytes())

    def now_s():
        return node.get_clock().now().nanoseconds * 1e-9

    def hear(message):
        driver.hear(message, now_s())

    node.create_subscription(JointTrajectory, "radio/command", hear, QOS)
    node.create_timer(0.005, lambda: driver.check(now_s()))
    try:
        rclpy.spin(node)
    finally:
        driver.cut()


if __name__ == "__main__":
    main()
