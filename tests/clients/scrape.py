#!/usr/bin/python3
# SPDX-License-Identifier: MIT
"""Prints what the guest's own node exporter makes of its text files, once it listens."""
import time
from http.client import HTTPConnection

for _ in range(120):
    exporter = HTTPConnection("127.0.0.1", 9100)
    try:
        exporter.request("GET", "/metrics?collect[]=textfile")
    except ConnectionRefusedError:
        time.sleep(1)
        continue
    print(exporter.getresponse().read().decode())
    break
