"""Drives the PSRT authors' client: their_client.py SCENE TCP_ADDRESS UDP_ADDRESS CA_FILE.

It exits with an error unless the server behaves. interop_test.go runs each scene.
"""

import queue
import sys
import time
from collections.abc import Callable
from typing import Any

import psrt  # type: ignore[import-not-found]

TESTER = {"user": "tester", "password": "interop-password"}
KEY = bytes(range(32))
PATIENCE = 60
scene, tcp, udp, ca_file = sys.argv[1:]
inbox: queue.Queue[tuple[str, bytes]] = queue.Queue()


def connect(**options: object) -> Any:
    defaults = {"path": tcp, "timeout": PATIENCE, "buf_size": 1 << 20}
    client = psrt.Client(**(defaults | options))
    client.on_message = lambda _client, _data, m: inbox.put((m.topic, m.payload))
    client.connect()
    return client


def expect(topic: str, payload: bytes) -> None:
    got = inbox.get(timeout=PATIENCE)
    if got != (topic, payload):
        sys.exit(f"got {got[0]} with {got[1][:40]!r}, want {topic}")


def expect_denial(action: Callable[[], object]) -> None:
    try:
        action()
    except psrt.AccessError:
        return
    sys.exit("access was not denied")


def echo(client: Any) -> None:
    client.subscribe_bulk(["wc/+/b", "wc/c/#", "wc/c/b"])
    for payload in (b"", b"h\0i", bytes(range(250)) * 4000):
        for topic in ("wc/a/b", "wc/c/b", "wc/c/é/e"):
            client.publish(topic, payload)
            expect(topic, payload)
    client.unsubscribe_bulk(["wc/c/#", "wc/c/b"])
    client.publish("wc/c/d", b"unwanted")
    client.publish("wc/a/b", b"marker")
    expect("wc/a/b", b"marker")
    client.bye()


def access() -> None:
    expect_denial(lambda: connect(user="tester", password="wrong"))
    client = connect(**TESTER)
    expect_denial(lambda: client.publish("private/x", b""))
    echo(client)
    expect_denial(lambda: connect(**TESTER).subscribe("private/x"))


def idle() -> None:
    client = connect(timeout=4)
    time.sleep(9)  # past both sides' timeouts
    echo(client)


def datagrams() -> None:
    connect().subscribe("wc/udp")
    for options in (
        {},
        TESTER,
        {"user": "tester", "password": KEY[:16], "auth": psrt.AUTH_KEY_AES_128_GCM},
        {"user": "tester", "password": KEY, "auth": psrt.AUTH_KEY_AES_256_GCM},
    ):
        for need_ack in (False, True):
            psrt.pub_udp(udp, "wc/udp", b"h\0i", need_ack, timeout=PATIENCE, **options)
            expect("wc/udp", b"h\0i")
    expect_denial(lambda: psrt.pub_udp(udp, "wc/udp", b"", user="tester", password="x"))


scenes: dict[str, Callable[[], None]] = {
    "anonymous": lambda: echo(connect()),
    "tls": lambda: echo(connect(tls=True, tls_ca=ca_file, **TESTER)),
    "access": access,
    "idle": idle,
    "udp": datagrams,
}
scenes[scene]()
