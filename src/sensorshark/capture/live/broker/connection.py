"""One connection to a broker, in the version of MQTT that the broker takes."""

import secrets
import socket
import time
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from sensorshark.capture.live.broker.address import PASSWORD_VARIABLE, BrokerAddress
from sensorshark.capture.live.broker.tls import find_tls_fault, tls_context
from sensorshark.capture.live.tap import UnreachableError, describe_error
from sensorshark.errors import SensorsharkError, explain

_ANSWER_SECONDS, _KEEP_ALIVE_SECONDS, _FAREWELL_SECONDS = 10, 30, 1
_NEVER_EXPIRES = 0xFFFF_FFFF
_DEFAULT_PATH = "/mqtt"
_VERSIONS = (MQTTProtocolVersion.MQTTv311, MQTTProtocolVersion.MQTTv5)
_USUAL_WINDOW, _WIDEST_WINDOW, _LARGEST_PACKET = 20, 1000, 2**28

# The reason codes of MQTT 5.0, section 3.2.2.2. paho converts the return codes of 3.1.1 to them.
_WRONG_VERSION = (0x80, 0x84)
_WRONG_CLIENT_ID = 0x85
_WRONG_LOGIN = (0x86, 0x87)


class Connection:
    """A paho client that has no thread. It works only inside these methods, so its failures reach their caller."""

    def __init__(
        self, address: BrokerAddress, password: str | None, lasting: bool = False, publishes: bool = False
    ) -> None:
        """Connect and log in. With `lasting`, the broker is asked to keep the session while we are away.

        A client that `publishes` tries MQTT 5 first, because only there does a broker say that it refuses a message.
        """
        self._address, self._password, self._lasting = address, password, lasting
        # Every broker must accept up to 23 letters and digits, but may refuse an empty id (MQTT 3.1.1, 3.1.3.1).
        self._client_id = address.client_id or f"sensorshark{secrets.token_hex(6)}"
        self._tls = tls_context(address) if address.uses_tls else None
        self.messages: deque[MQTTMessage] = deque()
        """The publications that have arrived, for the caller to take."""
        self.receipts: deque[tuple[int, ReasonCode]] = deque()
        """The packet id of each of our publications that the broker has answered, and its answer."""
        self.window, self.largest_packet = _USUAL_WINDOW, _LARGEST_PACKET
        """How many publications may await their answer, and how many bytes each may have."""
        self.session_was_kept = False
        self.loss: str | None = None
        """Why the connection has ended, once it has."""
        self._answers: list[ReasonCode] = []

        first, second = reversed(_VERSIONS) if publishes else _VERSIONS
        answer = self._connect(first)
        # paho passes on no refusal of the version, so a connection that ends without an answer may have been one.
        if self.loss and (answer is None or answer.value in _WRONG_VERSION):
            answer = self._connect(second)
        if answer is None or answer.is_failure:
            self.close()
            raise self._refusal(answer)

    def fileno(self) -> int:
        """Return the socket's descriptor for `select`, or -1 once the socket is closed."""
        stream = self._client.socket()
        return stream.fileno() if stream else -1

    def subscribe(self, topic: str, qos: int) -> None:
        """Subscribe to a topic filter, and wait until the broker has agreed."""
        try:
            self._client.subscribe(topic, qos)
        except ValueError:
            raise SensorsharkError("bad topic filter: + and # stand for whole levels, and # comes last") from None
        answer = self._wait_for_answer()
        if answer is None:
            raise UnreachableError(self.loss or f"{self._address} did not answer the subscription")
        if answer.is_failure:
            raise SensorsharkError(f"{self._address} refused the subscription: {answer}")
        if answer.value < qos:
            raise SensorsharkError(f"{self._address} grants only QoS {answer.value}; leave out qos={qos}")

    def publish(self, topic: str, payload: bytes) -> int:
        """Send a message with the address's QoS, and return the packet id under which its receipt will come."""
        return self._client.publish(topic, payload, self._address.qos).mid

    def work(self, seconds: float = 0) -> None:
        """Let the client read a packet and write what is due, waiting at most so many seconds. This may set `loss`."""
        if self.loss:
            return
        try:
            outcome = self._client.loop(seconds)
        except Exception as error:  # paho would stay in the middle of this packet for ever
            self._lose(f"a packet could not be read: {describe_error(error)}")
            return
        if outcome == MQTTErrorCode.MQTT_ERR_PROTOCOL:
            self._lose("it sent something that is not MQTT")
        elif outcome != MQTTErrorCode.MQTT_ERR_SUCCESS:
            self._lose()

    def acknowledge(self, message: MQTTMessage) -> None:
        """Tell the broker that it may forget a message. If the connection is lost, the broker will send it again."""
        if not self.loss:
            self._client.ack(message.mid, message.qos)

    def close(self) -> None:
        """Disconnect, and in a lasting session give the broker a moment to read the last acknowledgements."""
        if self.loss or not self._lasting or self.fileno() < 0:
            self._client.disconnect()
            return
        # paho closes its socket at once. With unread bytes that is a reset, at which a broker stops reading.
        with socket.socket(fileno=socket.dup(self.fileno())) as lingering, suppress(OSError):
            self._client.disconnect()
            lingering.settimeout(_FAREWELL_SECONDS)
            deadline = time.monotonic() + _FAREWELL_SECONDS
            while lingering.recv(65_536) and time.monotonic() < deadline:
                pass

    def _connect(self, version: MQTTProtocolVersion) -> ReasonCode | None:
        """Connect with this version of MQTT, and return the broker's answer if it gives one."""
        address = self._address
        self._client, self.loss = self._new_client(version), None
        try:
            if version == MQTTProtocolVersion.MQTTv5 and self._lasting:
                expiry = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
                expiry.SessionExpiryInterval = _NEVER_EXPIRES
                self._client.connect(
                    address.host, address.port, _KEEP_ALIVE_SECONDS, clean_start=False, properties=expiry
                )
            else:
                self._client.connect(address.host, address.port, _KEEP_ALIVE_SECONDS)
        except UnicodeError:
            raise SensorsharkError(f"cannot connect to {address}: bad host name") from None
        except OSError as error:
            cause = explain(error)
            if isinstance(error, WebsocketConnectionError):
                cause = "it refused the WebSocket handshake; does it need another path=, or another scheme?"
            raise self._tls_fault() or UnreachableError(f"cannot connect to {address}: {cause}") from None
        return self._wait_for_answer()

    def _new_client(self, version: MQTTProtocolVersion) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._client_id,
            clean_session=None if version == MQTTProtocolVersion.MQTTv5 else not self._lasting,
            protocol=version,
            transport="websockets" if self._address.uses_websocket else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = lambda _client, _data, _id, reasons, _properties: self._answers.extend(reasons)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.on_publish = lambda _client, _data, mid, reason, _properties: self.receipts.append((mid, reason))
        client.max_inflight_messages = 0  # the caller keeps to `window`, which paho does not learn from the broker
        client.ws_set_options(self._address.path or _DEFAULT_PATH)
        if self._address.user:
            client.username_pw_set(self._address.user, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _on_connect(
        self, _client: Client, _data: object, flags: ConnectFlags, reason: ReasonCode, limits: Properties | None
    ) -> None:
        self.session_was_kept = flags.session_present
        self.window = min(getattr(limits, "ReceiveMaximum", _USUAL_WINDOW), _WIDEST_WINDOW)
        self.largest_packet = getattr(limits, "MaximumPacketSize", _LARGEST_PACKET)
        self._answers.append(reason)

    def _on_disconnect(
        self, _client: Client, _data: object, flags: DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._lose(f"the broker ended it: {reason}")

    def _lose(self, cause: str = "") -> None:
        """Note that the connection has ended. The first cause stands."""
        if not self.loss:
            self.loss = f"the connection to {self._address} was lost"
            if cause:
                self.loss += f": {cause}"

    def _wait_for_answer(self) -> ReasonCode | None:
        """Return the broker's next reason code, or None if the connection ends or the time runs out."""
        deadline = time.monotonic() + _ANSWER_SECONDS
        while not self._answers and not self.loss and time.monotonic() < deadline:
            self.work(0.1)
        return self._answers.pop() if self._answers else None

    def _tls_fault(self) -> SensorsharkError | None:
        return find_tls_fault(self._address, self._tls) if self._tls else None

    def _refusal(self, answer: ReasonCode | None) -> SensorsharkError:
        """Return the error for a failed login. It is an `UnreachableError` if trying again may help."""
        address = self._address
        if answer is None:
            other_schemes = {"mqtt": "mqtts:// or ws://", "mqtts": "wss://"}.get(address.scheme, "another path=")
            silence = UnreachableError(f"{address} does not answer as a broker would; does it need {other_schemes}?")
            return self._tls_fault() or silence
        refused = f"{address} refused us: {answer}"
        if answer.value in _WRONG_LOGIN:
            return SensorsharkError(f"{refused}; give USER@ and set {PASSWORD_VARIABLE}, or check them and client_id=")
        if answer.value == _WRONG_CLIENT_ID:
            return SensorsharkError(f"{refused}; add ?client_id=NAME with one that it allows")
        return UnreachableError(refused)
