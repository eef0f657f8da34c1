"""Topics by type name, with the project's quality of service."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..onboard.clock import TICK_S
from ..onboard.radio.gate import LAPSE_S
from ..wire import topics
from ..wire.encode import Encoder

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # its name on Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

# Best effort matches both kinds of publisher. Depth 1, because only the newest value counts.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# For a topic that several senders share.
EACH = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
# Reliable matches both kinds of subscriber.
RELIABLE = QoSProfile(depth=10)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A radio value is published within this of being gated, or not at all.
MAX_DELAY_S = TICK_S
# So DDS must give up on delivering it by then, or it would arrive after it has lapsed.
_LAPSING = QoSProfile(depth=10, lifespan=Duration(seconds=LAPSE_S - MAX_DELAY_S))


def _published_with(topic: str) -> Any:
    if topic in topics.RADIO:
        return _LAPSING
    return LATCHED if topic in topics.LATCHED else RELIABLE


class _MessageTypes(dict[str, Any]):
    """Message classes by their type names, each imported when it is first asked for."""

    def __missing__(self, name: str) -> Any:
        module, _, kind = name.replace("/", ".").rpartition(".")
        self[name] = getattr(import_module(module), kind)
        return self[name]


TYPES = _MessageTypes()


def encoder(frame_id: str) -> Encoder:
    return Encoder(TYPES, list, lambda value: bytes([value]), frame_id)


class Endpoints:
    """A node's publishers and subscriptions that are closed together.

    They have no QoS event handlers: the executor visits each handler for every message, and the
    profiles above match either kind of peer.
    """

    def __init__(self, node: Any) -> None:
        self.node = node
        self._publishers: list[Any] = []
        self._subscriptions: list[Any] = []

    def now_s(self) -> float:
        return float(self.node.get_clock().now().nanoseconds * 1e-9)

    def publisher(self, topic: str, type_name: str) -> Any:
        events = PublisherEventCallbacks(use_default_callbacks=False)
        self._publishers.append(
            self.node.create_publisher(
                TYPES[type_name], topic, _published_with(topic), event_callbacks=events
            )
        )
        return self._publishers[-1]

    def subscribe(
        self,
        topic: str,
        type_name: str,
        take: Callable[[Any], object],
        qos: Any = NEWEST,
        raw: bool = False,
    ) -> str:
        """Gives the topic's full name, after remapping."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        subscription = self.node.create_subscription(
            TYPES[type_name], topic, take, qos, raw=raw, event_callbacks=events
        )
        self._subscriptions.append(subscription)
        return str(subscription.topic_name)

    def is_latched(self, topic: str) -> bool:
        """Whether any known publisher keeps its last message for those who come late."""
        publishers = self.node.get_publishers_info_by_topic(topic)
        return any(each.qos_profile.durability == LATCHED.durability for each in publishers)

    def close(self) -> None:
        while self._subscriptions:
            self.node.destroy_subscription(self._subscriptions.pop())
        while self._publishers:
            self.node.destroy_publisher(self._publishers.pop())
