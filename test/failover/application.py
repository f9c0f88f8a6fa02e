"""Encrypts by alias until its input ends. A line of input, "REGION ENDPOINT", switches region.

Prints one JSON line for each call. No call is retried.
"""

import json
import queue
import sys
import threading

import boto3
from botocore.config import Config

orders = queue.Queue()


def read_orders():
    for line in sys.stdin:
        orders.put(line.split())
    orders.put(None)


def connect(region, endpoint):
    config = Config(retries={"total_max_attempts": 1}, inject_host_prefix=False)
    return boto3.client(
        "payment-cryptography-data", region_name=region, endpoint_url=endpoint, config=config
    )


threading.Thread(target=read_orders, daemon=True).start()
order = orders.get()
client = connect(*order)
while True:
    try:
        outcome = client.encrypt_data(
            KeyIdentifier=sys.argv[1],
            PlainText="00" * 16,
            EncryptionAttributes={"Symmetric": {"Mode": "ECB"}},
        )["CipherText"]
    except Exception as error:
        outcome = repr(error)
    print(json.dumps({"region": order[0], "outcome": outcome}), flush=True)
    try:
        order = orders.get(timeout=0.05)
    except queue.Empty:
        continue
    if order is None:
        break
    client = connect(*order)
