"""The test application on the PSRT authors' client: psrt_echo.py ADDRESS TIMEOUT [CA_FILE].

It logs in as "tester", with the password in PSRT_PASSWORD.
"""

import os
import sys
import time
from typing import Any

import psrt  # type: ignore[import-not-found]


def echo(client: Any, _userdata: object, message: Any) -> None:
    client.publish("wc/back/" + message.topic.removeprefix("wc/echo/"), message.payload)


def main(address: str, timeout: str, ca_file: str | None = None) -> None:
    client = psrt.Client(
        path=address,
        user="tester",
        password=os.environ["PSRT_PASSWORD"],
        timeout=int(timeout),
        buf_size=1 << 20,
        tls=ca_file is not None,
        tls_ca=ca_file,
    )
    client.on_message = echo
    client.connect()
    client.subscribe("wc/echo/#")
    while client.is_connected():
        time.sleep(0.05)


if __name__ == "__main__":
    main(*sys.argv[1:])
