"""Builds records, passes them through JSON, then groups, sorts and indexes them."""

import json
import zlib
from collections import defaultdict

orders = [
    {
        "id": number,
        "customer": f"customer-{number * 7919 % 5003}",
        "note": "fragile " * (number % 9),
        "items": [[f"part-{(number + k) * 31 % 977}", k + 1] for k in range(number % 6)],
    }
    for number in range(7000)
]
text = json.dumps(orders)
parts = defaultdict(list)
for order in json.loads(text):
    for part, count in order["items"]:
        parts[order["customer"]].append((part, count, order["note"].split()))
report = "\n".join(f"{name}: {sorted(items)}" for name, items in sorted(parts.items()))
print(zlib.crc32(text.encode()), len(set(report.split())), zlib.crc32(report.encode()))
